"""The win odds at one visit, within strata if the user wishes."""

from dataclasses import dataclass

import pandas as pd

from msm_core.analysis.compare.models import Effect
from msm_core.analysis.ordinal.bands import NO_BAND, baseline_columns, split
from msm_core.analysis.ordinal.choices import Visit
from msm_core.analysis.ordinal.grid import Scores
from msm_core.analysis.ordinal.shift import odds_ratio
from msm_core.analysis.study import TREATMENT
from msm_core.phrases import distinct_names
from msm_core.regression.win_odds import Pairs, WinOdds, win_odds

MOST_STRATA = 200
NOT_RECORDED = "not recorded"


@dataclass(frozen=True, eq=False)
class Wins:
    scores: Scores
    visit: Visit
    strata: str | None
    result: WinOdds

    def effect(self, pairs: Pairs) -> Effect:
        """Above 1 favours treatment."""
        return odds_ratio(pairs.log_odds, pairs.error, self.scores.study.confidence)


def strata_columns(scores: Scores) -> list[str]:
    return list(baseline_columns(scores, MOST_STRATA))


def fit_wins(scores: Scores, visit: Visit, strata: str | None = None) -> Wins:
    """A numeric column is split at its tertiles, and patients with no value form a stratum of their own."""
    scores = scores.for_visits([visit])
    frame, column = scores.both_arms(visit), baseline_columns(scores, MOST_STRATA).get(strata) if strata else None
    if column is not None:
        _, names, band = split(column)
        band[band == NO_BAND] = len(names)
        frame["unit"] = pd.Categorical.from_codes(band[scores.scored(visit)], distinct_names([*names, NOT_RECORDED]))
    result = win_odds(
        frame.assign(state=frame["state"].cat.codes),
        outcome="state",
        arm=TREATMENT,
        control=0,
        strata=None if column is None else "unit",
        covariates=scores.covariates,
    )
    return Wins(scores, visit, None if column is None else strata, result.at(scores.study.confidence))
