"""What was known of each patient at entry, and how it splits them into groups."""

from collections.abc import Sequence
from itertools import islice, pairwise

import numpy as np
import pandas as pd

from msm_core.analysis.compare.question import event_sample
from msm_core.analysis.patients.choices import MOST_LEVELS
from msm_core.analysis.study import BASELINE_STATE, Study, kept
from msm_core.analysis.time_to_event.late_covariates import recorded_late, varies_between_visits
from msm_core.arrays import Bools
from msm_core.errors import InputError
from msm_core.meaning import allocation
from msm_core.meaning.wording import mentions, says
from msm_core.panel.arms import patient_column
from msm_core.phrases import quoted

MOST_USUAL_FACTORS = 6
LATER = r"(per ?)?protocol|pp|complian\w*|adheren\w*|discharge\w*|device\w*|treatment end"
"""Names that only keep a column from being looked at unasked."""
GOES_WITH_ARM_P, MOSTLY_KNOWN, FEWEST_IN_SECOND = 1e-3, 0.8, 0.03


@kept
def analysed(study: Study) -> Bools:
    """For each of the trial's patients, whether they are in the headline's risks."""
    return np.isin(np.arange(len(study.trial.ids)), event_sample(study).rows["patient"])


def factor_values(study: Study, name: str) -> pd.Series:
    """A number or a category for each of the trial's patients; empty for those who are not analysed."""
    if name == BASELINE_STATE and study.trial.has_baseline and name not in study.trial.covariates:
        column = pd.Series(pd.Categorical.from_codes(study.baseline_states, study.states.names))
    else:
        column = patient_column(study.trial, name).reset_index(drop=True)
    column = column.where(analysed(study))
    return column.cat.remove_unused_categories() if is_text(column) else column


def is_text(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def is_measurement(column: pd.Series) -> bool:
    """A number with too many values for each to be a group."""
    return not is_text(column) and column.nunique() > MOST_LEVELS


@kept
def possible_factors(study: Study) -> list[str]:
    def splits(column: pd.Series) -> bool:
        return is_measurement(column) or 2 <= column.nunique() <= MOST_LEVELS

    names = dict.fromkeys([*([BASELINE_STATE] if study.trial.has_baseline else []), *study.trial.covariates])
    return [name for name in names if splits(factor_values(study, name))]


@kept
def usual_factors(study: Study) -> tuple[str, ...]:
    """The first few that show no sign of coming after randomisation, those with a telling name first."""
    roles = study.trial.roles
    names = [name for name in possible_factors(study) if name not in (roles.centre, roles.cluster, roles.period)]
    names.sort(key=lambda name: not (name == BASELINE_STATE or says(name, "patient.lifelong", "patient.at_entry")))
    return tuple(islice((name for name in names if _looks_usual(study, name)), MOST_USUAL_FACTORS))


def chosen_factors(study: Study, wanted: Sequence[str] | None) -> tuple[str, ...]:
    if wanted is None:
        return usual_factors(study)
    return tuple(name for name in dict.fromkeys(wanted) if name in possible_factors(study))


def may_come_later(study: Study, name: str) -> bool:
    """Whether the values suggest that treatment could have changed it."""
    trial = study.trial
    if name not in trial.covariates:
        return False
    if varies_between_visits(trial, name) or recorded_late(trial, name)[study.included].any():
        return True
    if study.arms is None or trial.roles.design not in (None, "parallel"):
        return False
    codes = allocation.in_bands(allocation.group_codes(factor_values(study, name)))
    return allocation.association_p(codes, study.group) < GOES_WITH_ARM_P


def seems_later(study: Study, name: str) -> bool:
    """By its name too. That is only ever a reason not to show it unasked."""
    return mentions(name, LATER) or may_come_later(study, name)


def _looks_usual(study: Study, name: str) -> bool:
    values = factor_values(study, name)[analysed(study)]
    lopsided = values.value_counts(normalize=True).max() > 1 - FEWEST_IN_SECOND
    return values.notna().mean() >= MOSTLY_KNOWN and not (lopsided or seems_later(study, name))


def thirds(column: pd.Series) -> tuple[float, ...]:
    """To three figures, where that still parts the patients."""
    values = column.dropna().to_numpy()
    exact = np.quantile(values, [1 / 3, 2 / 3], method="higher")
    rounded = [float(f"{cut:.3g}") for cut in exact]
    same = all(
        abs((values < near).mean() - (values < cut).mean()) < 0.02 for near, cut in zip(rounded, exact, strict=True)
    )
    cuts = sorted({float(cut) for cut in (rounded if same else exact) if values.min() < cut <= values.max()})
    return tuple(cuts) or (float(values[values > values.min()].min()),)


def split(study: Study, name: str, cuts: Sequence[float] | None = None) -> pd.Categorical:
    """Each of the trial's patients' group. Each cut begins a group; with none, its own levels or thirds."""
    column = factor_values(study, name)
    if column.nunique() < 2:
        raise InputError(f"{quoted(name)} is the same for every patient analysed, so it forms no groups.")
    if is_text(column):
        if cuts:
            raise InputError(f"{quoted(name)} is text, so it cannot be cut. Give it no cut points.")
        if column.nunique() > MOST_LEVELS:
            raise InputError(f"{quoted(name)} has more than {MOST_LEVELS} values. Add a column that groups them.")
        return column.array
    if not cuts and not is_measurement(column):
        return pd.Categorical(column).rename_categories("{:.15g}".format)
    edges = sorted(set(cuts or thirds(column)))
    if outside := [cut for cut in edges if not column.min() < cut <= column.max()]:
        raise InputError(
            f"{quoted(name)} runs from {column.min():g} to {column.max():g}, so a cut at {outside[0]:g} leaves a group "
            "empty. Cut it within that range."
        )
    if len(edges) >= MOST_LEVELS:
        raise InputError(f"{quoted(name)} can have at most {MOST_LEVELS - 1} cut points. Leave some out.")
    middle = [f"{low:.15g} to under {high:.15g}" for low, high in pairwise(edges)]
    labels = [f"under {edges[0]:.15g}", *middle, f"{edges[-1]:.15g} or more"]
    return pd.cut(column, [-np.inf, *edges, np.inf], right=False, labels=labels).array.remove_unused_categories()
