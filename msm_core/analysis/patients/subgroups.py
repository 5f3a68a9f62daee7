"""The headline's question within subgroups, one factor at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.analysis.compare.answers import NO_DIFFERENCE
from msm_core.analysis.compare.design import FEWEST_CLUSTERS
from msm_core.analysis.compare.interaction import risks_among, same_effect_p
from msm_core.analysis.compare.models import NOTHING_TO_COMPARE
from msm_core.analysis.compare.observed import event_counts, followed_risks
from msm_core.analysis.compare.question import event_question, event_sample
from msm_core.analysis.patients.choices import PatientsChoices
from msm_core.analysis.patients.factors import analysed, chosen_factors, factor_values, is_measurement, split
from msm_core.analysis.study import Study, kept
from msm_core.arrays import Bools, Ints
from msm_core.errors import FitError
from msm_core.inference.risks import Difference, Risks
from msm_core.inference.testing import holm
from msm_core.phrases import distinct_names

NOT_RECORDED = "not recorded"
FEWEST_EXPECTED = 2
"""A group in which an arm expects fewer events, or non-events, than this would make the test too ready to find."""
Factors = Mapping[str, Sequence[float] | None]
"""Each with its cut points, if they are chosen."""


@dataclass(frozen=True, eq=False)
class Group:
    level: str
    members: Bools
    """For each of the trial's patients."""
    patients: Ints
    events: Ints
    """By arm, control first."""
    risks: Risks | None = None
    difference: Difference = NO_DIFFERENCE
    failure: str = ""

    @property
    def sparse(self) -> bool:
        share = self.events.sum() / self.patients.sum()
        return bool(self.patients.min() * min(share, 1 - share) < FEWEST_EXPECTED)


@dataclass(frozen=True, eq=False)
class Moderator:
    factor: str
    groups: tuple[Group, ...]
    interaction_p: float
    untested: tuple[str, ...]
    """The levels that the test leaves out."""


def chosen_cuts(study: Study, choices: PatientsChoices) -> dict[str, tuple[float, ...] | None]:
    """The page's factors. Cut points that these patients do not span give way to the usual ones."""
    found: dict[str, tuple[float, ...] | None] = {}
    for name in chosen_factors(study, choices.factors):
        column, cuts = factor_values(study, name), dict(choices.cuts).get(name, ())
        usable = is_measurement(column) and all(column.min() < cut <= column.max() for cut in cuts)
        found[name] = cuts if cuts and usable else None
    return found


def moderators(study: Study, factors: Factors) -> list[Moderator]:
    if study.arms is None:
        raise FitError(NOTHING_TO_COMPARE)
    followed_risks(study, event_question(study), adjusted=False)  # What stops the headline stops these too.
    return [_moderator(study, name, tuple(cuts or ())) for name, cuts in factors.items()]


def singled_out(study: Study, found: Sequence[Moderator]) -> list[Moderator]:
    """Those whose interaction is clear even after allowing for every factor that was looked at."""
    adjusted = holm([each.interaction_p for each in found])
    return [each for each, p_value in zip(found, adjusted, strict=True) if study.confidence.clear(p_value)]


def group_of(study: Study, level: str, members: Bools) -> Group:
    ask, rows = event_question(study), event_sample(study).rows
    counts = np.bincount(study.group[members], minlength=2), event_counts(study, ask, rows[members[rows["patient"]]])
    try:
        risks = risks_among(study, ask, members)
    except FitError as error:
        return Group(level, members, *counts, failure=str(error))
    if study.clusters:
        sizes = study.clusters.among(np.flatnonzero(members), study.group[members]).sizes
        if np.count_nonzero(sizes, axis=0).min() < FEWEST_CLUSTERS:
            return Group(level, members, *counts, failure="Too few clusters have such patients.")
    return Group(level, members, *counts, risks, risks.difference(study.confidence))


@kept
def _moderator(study: Study, name: str, cuts: tuple[float, ...]) -> Moderator:
    parts = split(study, name, cuts)
    *levels, blank = distinct_names([*map(str, parts.categories), NOT_RECORDED])
    groups = [group_of(study, level, parts.codes == code) for code, level in enumerate(levels)]
    tested = [code for code, group in enumerate(groups) if group.risks and not group.sparse]
    codes = np.where(np.isin(parts.codes, tested), parts.codes, -1)
    p_value = same_effect_p(study, event_question(study), codes) if len(tested) > 1 else np.nan
    if (unknown := analysed(study) & (parts.codes < 0)).any():
        groups.append(group_of(study, blank, unknown))
    untested = tuple(group.level for code, group in enumerate(groups) if code not in tested)
    return Moderator(name, tuple(groups), p_value, untested)


def subgroups_table(study: Study, found: Sequence[Moderator]) -> pd.DataFrame:
    adjusted = holm([each.interaction_p for each in found])
    return pd.DataFrame(
        {
            "factor": each.factor,
            "level": group.level,
            **{
                f"patients_{arm}": int(count) for arm, count in zip(("control", "treated"), group.patients, strict=True)
            },
            **{f"events_{arm}": int(count) for arm, count in zip(("control", "treated"), group.events, strict=True)},
            "risk_control": group.risks.values[0] if group.risks else np.nan,
            "risk_treated": group.risks.values[1] if group.risks else np.nan,
            "difference": group.difference.estimate,
            "conf_low": group.difference.conf_low,
            "conf_high": group.difference.conf_high,
            "interaction_p": each.interaction_p,
            "adjusted_p": allowing_for_all,
            "note": group.failure or ("Not in the test of interaction." if group.level in each.untested else ""),
        }
        for each, allowing_for_all in zip(found, adjusted, strict=True)
        for group in each.groups
    )
