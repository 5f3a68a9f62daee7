"""A long table becomes a `Trial`."""

import re

import numpy as np
import pandas as pd

from msm_core.arrays import Ints, run_ends, run_starts, seen_before
from msm_core.columns import numbers
from msm_core.errors import InputError
from msm_core.panel.roles import NAMES, Roles, guess_roles
from msm_core.panel.scales import NO_GRADE, SCALE_NAMES, SKIN, Scale, mrs_scale
from msm_core.panel.trial import Trial
from msm_core.phrases import counted, first_few, quoted

SKIN_SPELLINGS = {grade.lower(): grade for grade in SKIN.grades} | {"1a": "A", "1b": "1", "5": "U"}
REASON = r"na\d{3}|dressing|bandage|cast|not assessed|too unwell|device ulcer|dermatitis"


def build_trial(table: pd.DataFrame, given: Roles | None = None) -> Trial:
    roles, notes = guess_roles(table, given or Roles())
    assert roles.time is not None
    assert roles.time_unit is not None
    subject = _text(table[roles.subject])
    site = _text(table[roles.site]) if roles.site else None
    scale, grade, reason = _grades(_text(table[roles.state]), roles)
    grades = pd.DataFrame(
        {
            "patient": subject.codes.astype(np.intp),
            "time": numbers(table, roles.time),
            "site": 0 if site is None else site.codes.astype(np.intp),
            "grade": grade,
            "reason": reason,
            "row": np.arange(len(table)),
        }
    )

    def leave_out(unwanted: np.ndarray, why: str) -> None:
        nonlocal grades
        if unwanted.any():
            notes.append(f"Left out {counted(unwanted.sum(), 'row')} {why}.")
            grades = grades[~unwanted]

    leave_out((grades["patient"] < 0) | (grades["site"] < 0) | grades["time"].isna(), "with no id, time or site")
    grades = grades.sort_values(["patient", "time", "site", "grade"])
    patients = _patient_columns(table, roles, grades, len(subject.categories))
    last = np.logical_or.reduce([run_ends(grades[key].to_numpy()) for key in ("patient", "time", "site")])
    leave_out(~last, "repeating a visit (the worst grade was kept)")
    if scale.death is not None:
        dead = seen_before((grades["grade"] == scale.death).to_numpy(), grades["patient"].to_numpy())
        leave_out(dead & ~grades["grade"].isin([scale.death, NO_GRADE]), "with a living score after death")
    if grades.empty:
        raise InputError("No row has both an id and a time. Check the columns chosen for them.")
    found = ", ".join(f"{role} {quoted(name)}" for role, name in roles if role in NAMES and name)
    notes.insert(0, f"Columns: {found}. Scale: {SCALE_NAMES[scale.kind]}. Time in {roles.time_unit}s.")
    return Trial(
        grades.reset_index(drop=True),
        subject.categories.to_numpy(),
        patients,
        () if site is None else tuple(site.categories),
        scale,
        roles.time_unit,
        roles,
        table,
        tuple(notes),
    )


def _text(column: pd.Series) -> pd.Categorical:
    codes, values = pd.factorize(column, sort=True)
    names = [f"{value:.15g}" if isinstance(value, float) else str(value).strip() for value in values]
    merged, distinct = pd.factorize(np.array([name or None for name in names], dtype=object))
    return pd.Categorical.from_codes(np.append(merged, -1)[codes], distinct)


def _grades(values: pd.Categorical, roles: Roles) -> tuple[Scale, Ints, pd.Categorical]:
    reasons = [value for value in values.categories if re.fullmatch(REASON, value.lower())]
    found = [value for value in values.categories if value not in reasons]
    if roles.scale == "skin":
        scale, meaning = SKIN, {value: SKIN_SPELLINGS.get(value.lower()) for value in found}
    elif roles.scale == "mrs":
        meaning = {value: value if re.fullmatch(r"[0-6](-[0-6])?", value) else None for value in found}
        scale = mrs_scale(filter(None, meaning.values()))
    else:
        scale, meaning = Scale("custom", roles.order or tuple(found)), {value: value for value in found}
    if strangers := [value for value, grade in meaning.items() if grade not in scale.grades]:
        raise InputError(
            f"{quoted(roles.state)} holds {first_few(map(quoted, strangers))}, which the scale does not have. "
            "Choose another scale, or correct those values."
        )
    positions = [
        scale.grades.index(meaning[value] or "") if value in found else NO_GRADE for value in values.categories
    ]
    return scale, np.array([*positions, NO_GRADE])[values.codes], values.set_categories(reasons)


def _patient_columns(table: pd.DataFrame, roles: Roles, grades: pd.DataFrame, patients: int) -> pd.DataFrame:
    columns = {}
    for name in table.columns.drop([roles.subject, roles.time, roles.state, roles.site], errors="ignore"):
        known = grades[table[name].notna().to_numpy()[grades["row"]]]
        firsts = known[run_starts(known["patient"].to_numpy())]
        values = table[name].iloc[firsts["row"]].set_axis(firsts["patient"]).reindex(range(patients))
        is_label = name in (roles.arm, roles.centre, roles.exit_reason) or values.dtype.kind not in "iuf"
        columns[name] = _text(values) if is_label else values.to_numpy(dtype=float)
    return pd.DataFrame(columns, index=range(patients))
