"""The win odds at one visit, within strata if the user wishes."""

from dataclasses import dataclass

from msm_core.analysis.compare.models import Effect
from msm_core.analysis.ordinal.choices import Visit
from msm_core.analysis.ordinal.scores import Scores
from msm_core.analysis.ordinal.shift import odds_ratio
from msm_core.analysis.study import TREATMENT
from msm_core.regression.win_odds import Pairs, WinOdds, win_odds


@dataclass(frozen=True, eq=False)
class Wins:
    scores: Scores
    visit: Visit
    result: WinOdds

    def effect(self, pairs: Pairs) -> Effect:
        """Above 1 favours treatment."""
        return odds_ratio(pairs.log_odds, pairs.error, self.scores.study.confidence)


def fit_wins(scores: Scores, visit: Visit) -> Wins:
    frame = scores.both_arms(visit)
    result = win_odds(frame, outcome="state", arm=TREATMENT, control=0, covariates=scores.study.terms("patient")[1:])
    return Wins(scores, visit, result.at(scores.study.confidence))
