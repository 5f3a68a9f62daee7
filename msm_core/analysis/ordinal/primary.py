"""The whole scale as a trial's primary analysis. No choice made on the Ordinal outcome page changes it."""

from dataclasses import dataclass
from typing import Literal

from msm_core.analysis.compare.models import Effect
from msm_core.analysis.ordinal.choices import Visit
from msm_core.analysis.ordinal.grid import Scores
from msm_core.analysis.ordinal.scores import study_scores
from msm_core.analysis.ordinal.shift import odds_ratios, settled
from msm_core.analysis.ordinal.wins import fit_wins
from msm_core.analysis.study import TREATMENT, Study, kept
from msm_core.errors import FitError
from msm_core.regression.ordinal import fit_ordinal
from msm_core.regression.win_odds import win_odds

WholeScaleMethod = Literal["shift", "win-odds"]


@dataclass(frozen=True)
class WholeScale:
    effect: Effect
    """The common odds ratio of a worse state (below 1 favours treatment), or the win odds (above 1 does)."""
    favours_treatment: bool
    """Which way the estimate points, whether or not it is clear."""
    patients: int
    visit: Visit
    wins_less_losses: float
    """As a share of all pairs of one treated and one control patient. Its inverse is the number needed to treat."""
    when: str
    """The visit in words: `month 3`."""
    warnings: tuple[str, ...]


@kept
def whole_scale_effect(study: Study, method: WholeScaleMethod) -> WholeScale:
    """At the study's own visit, with its covariates and with death as the worst state. Kept with the study."""
    return _whole_scale_effect(study_scores(study), method)


def _whole_scale_effect(scores: Scores, method: WholeScaleMethod) -> WholeScale:
    study, visit = scores.study, scores.chosen_visit(None)
    scores = scores.for_visits([visit])
    frame = scores.both_arms(visit)
    if method == "win-odds":
        wins = fit_wins(scores, visit)
        pairs, notes = wins.result.overall, wins.result.notes
        effect = wins.effect(pairs)
    else:
        fit = settled(fit_ordinal(frame, outcome="state", covariates=study.terms("patient")))
        (effect,), notes = odds_ratios(fit.at(study.confidence), TREATMENT), ()
        try:
            pairs = fit_wins(scores, visit).result.overall
        except FitError:  # The model can take covariates that are too many to weight for.
            pairs = win_odds(frame, outcome="state", arm=TREATMENT, control=0).overall
    if not effect.estimable:
        raise FitError(
            f"The {'win odds are' if method == 'win-odds' else 'common odds ratio is'} not estimable at "
            f"{scores.when(visit)}: the arms' scores hardly overlap, or a covariate repeats the arm. "
            "Choose another primary analysis."
        )
    return WholeScale(
        effect,
        favours_treatment=effect.ratio > 1 if method == "win-odds" else effect.ratio < 1,
        patients=len(frame),
        visit=visit,
        wins_less_losses=pairs.wins - pairs.losses,
        when=scores.when(visit),
        warnings=(*scores.warnings_at(visit), *notes),
    )
