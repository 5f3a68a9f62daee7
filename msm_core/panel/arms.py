"""Which arms are compared, and which patients take part."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Ints
from msm_core.choices import Choices
from msm_core.errors import InputError
from msm_core.meaning.parts.arm import not_randomised, propose_control
from msm_core.meaning.patients import CONSTANT
from msm_core.phrases import first_few, quoted
from msm_core.trial.trial import Trial

NO_ARM = -1
POOLED = " + "


class Subgroup(Choices):
    """Patients whose `column` is one of `levels`, or lies between `low` and `high` inclusive."""

    column: str
    levels: tuple[str, ...] | None = None
    low: float | None = None
    high: float | None = None

    @property
    def restricts(self) -> bool:
        """Not yet, while only its column has been chosen."""
        return (self.levels, self.low, self.high) != (None, None, None)

    def describe(self) -> str:
        if self.levels is not None:
            return f"{self.column}: {', '.join(self.levels)}"
        bounds = (
            f"{word} {bound:g}" for word, bound in (("from", self.low), ("up to", self.high)) if bound is not None
        )
        return " ".join([self.column, *bounds])


@dataclass(frozen=True, eq=False)
class Arms:
    control: str
    treated: tuple[str, ...]
    """Pooled, if there are several."""
    group: Ints
    """For each of the trial's patients: 0 control, 1 treated, or `NO_ARM`."""
    names: tuple[str, str]
    """The control's and the treated group's, as shown."""
    assumptions: tuple[str, ...]
    open_keywords: tuple[str, ...] = ()
    """The choices that would settle the assumptions. They do not change which of the two arms does better."""

    @property
    def values(self) -> tuple[str, str]:
        """The control and the treated group, as the file names them."""
        return self.control, POOLED.join(self.treated)

    @property
    def contrast(self) -> str:
        return f"{self.names[1]} against {self.names[0]}"


def choose_arms(
    trial: Trial, control: str | None, treated: tuple[str, ...] | None, renamed: Mapping[str, str] | None = None
) -> Arms | None:
    """None when there is nothing to compare, which leaves the natural history. `renamed` is keyed as `Arms.values`."""
    arms = trial.arms
    for arm in (control, *(treated or ())):
        if arm is not None and arm not in arms:
            choices = f"Choose from {first_few(map(quoted, arms), 8)}." if arms else "Choose the arm column first."
            raise InputError(f"There is no arm {quoted(arm)}. {choices}")
    if len(arms) < 2:
        return None
    assumptions = {}
    column = trial.patients[trial.roles.arm]
    # A mistyped name makes an arm of one or two patients, which must not be the one assumed.
    sizes = column.value_counts()
    arms = tuple(sorted(arms, key=lambda arm: (not_randomised(arm), sizes[arm] < sizes.max() / 10)))
    if control is None:
        free = [arm for arm in arms if arm not in (treated or ())] or list(arms)
        control, settled = propose_control(free, str(trial.roles.arm))
        if not settled and len(free) > 1:
            assumptions["control"] = f"No arm is plainly the control, so {quoted(control)} is assumed to be it."
    treated = tuple(dict.fromkeys(treated or ()))
    if not treated:
        treated = tuple(arm for arm in arms if arm != control)[:1]
        if len(arms) > 2:
            assumptions["treated"] = (
                f"Of the {len(arms)} arms, {quoted(treated[0])} is compared with {quoted(control)}."
            )
    if control in treated:
        raise InputError(f"{quoted(control)} cannot be both the control and a treatment. Choose it as one only.")
    group = np.select([column == control, column.isin(treated)], [0, 1], NO_ARM)
    # A bare code means nothing in a sentence without its column's name.
    prefix = f"{trial.roles.arm} " if all(len(arm) < 2 or arm.lower() in ("yes", "no") for arm in arms) else ""
    renamed = renamed or {}
    names = (
        renamed.get(control, "").strip() or prefix + control,
        renamed.get(POOLED.join(treated), "").strip() or prefix + _pooled_name(treated, control),
    )
    if names[0] == names[1]:
        raise InputError(f"Both arms would be called {quoted(names[0])}. Give each a name of its own.")
    return Arms(control, treated, group, names, tuple(assumptions.values()), tuple(assumptions))


def _pooled_name(treated: tuple[str, ...], control: str) -> str:
    """`Oxygen (pooled)` when the arms share words that the control lacks; otherwise all their names."""
    shared = [word for word in treated[0].split() if all(word in arm.split() for arm in treated)]
    if len(treated) > 1 and set(shared) - set(control.split()):
        name = " ".join(shared)
        # It may open a sentence. A name such as "rt-PA" or "mCIMT" keeps its case.
        return f"{name.capitalize() if name.islower() and all(arm[0].isupper() for arm in treated) else name} (pooled)"
    return POOLED.join(treated)


def in_subgroup(trial: Trial, subgroup: Subgroup) -> Bools:
    column = patient_column(trial, subgroup.column)
    is_text = isinstance(column.dtype, pd.CategoricalDtype)
    if subgroup.levels is not None:
        labels = column if is_text else column.map("{:g}".format).astype("category")
        if strangers := [level for level in subgroup.levels if level not in labels.cat.categories]:
            raise InputError(
                f"{quoted(subgroup.column)} has no value {quoted(strangers[0])}. "
                f"Choose from {first_few(map(quoted, labels.cat.categories), 8)}."
            )
        return labels.isin(subgroup.levels).to_numpy()
    if subgroup.low is None and subgroup.high is None:
        return np.ones(len(column), dtype=bool)
    if is_text:
        raise InputError(f"{quoted(subgroup.column)} is text, so it has no range. Choose some of its values instead.")
    low, high = -np.inf if subgroup.low is None else subgroup.low, np.inf if subgroup.high is None else subgroup.high
    return column.between(low, high).to_numpy()


def patient_column(trial: Trial, name: str) -> pd.Series:
    why_not = trial.audit.unsuitable.get(name)
    if why_not not in (None, CONSTANT):
        raise InputError(f"{quoted(name)} {why_not}, so it cannot describe a patient. Choose another column.")
    if name not in trial.covariates and why_not is None:
        choices = first_few(map(quoted, trial.covariates), 12) or "none: the file has no other columns"
        raise InputError(f"There is no patient-level column {quoted(name)}. Choose from {choices}.")
    return trial.patients[name]
