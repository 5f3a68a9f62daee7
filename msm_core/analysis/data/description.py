"""Describing a trial before any model: its patients at baseline, and where its grades are missing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.analysis.study import Study
from msm_core.arrays import Ints, run_starts
from msm_core.panel.states import NO_STATE
from msm_core.phrases import distinct_names, percent
from msm_core.trial.scales import NO_GRADE

MOST_LEVELS = 8
MOST_CHARACTERISTICS = 40
NO_REASON, NO_ROW = "No reason given", "No row in the file"


@dataclass(frozen=True, eq=False)
class Baseline:
    table: pd.DataFrame
    differences: pd.DataFrame
    """`characteristic` and its standardised `difference`, treated minus control. Empty without two arms."""
    left_off: tuple[str, ...]


def describe_baseline(study: Study) -> Baseline:
    trial, groups = study.trial, [study.included & (study.group == g) for g in range(len(study.group_names))]
    columns = {name: trial.patients[name] for name in trial.covariates}
    crowded = [name for name, column in columns.items() if _is_text(column) and column.nunique() > MOST_LEVELS]
    shown = [name for name in columns if name not in crowded]
    characteristics = [(name, columns[name]) for name in shown[:MOST_CHARACTERISTICS]]
    if trial.scale.kind != "mrs":  # The first mRS is an outcome.
        characteristics.append(("State at first visit", _first_states(study)))

    rows: list[list[str]] = [["Patients", *(f"{group.sum():,}" for group in groups)]]
    differences = []
    for name, column in characteristics:
        parts = [column[group].dropna() for group in groups]
        if _is_text(column) or column.nunique() <= 2:
            levels = column.cat.categories if _is_text(column) else np.sort(column.dropna().unique())
            for position, level in enumerate(levels):
                title = f"{name}: {level if isinstance(level, str) else format(level, 'g')}"
                rows.append([title, *(f"{(p == level).sum():,} ({percent((p == level).mean())})" for p in parts)])
                if len(levels) > 2 or position:
                    differences.append((title, _standardised([(part == level).astype(float) for part in parts])))
        else:
            rows.append([f"{name}: mean (SD)", *(_figures("{:.4g} ({:.3g})", p.mean(), p.std()) for p in parts)])
            quartiles = (_figures("{:.4g} ({:.4g} to {:.4g})", *part.quantile([0.5, 0.25, 0.75])) for part in parts)
            rows.append([f"{name}: median (quartiles)", *quartiles])
            differences.append((name, _standardised(parts)))
        absent = [group.sum() - len(part) for group, part in zip(groups, parts, strict=True)]
        if any(absent):
            rows.append([f"{name}: missing", *(f"{count:,}" for count in absent)])
    return Baseline(
        pd.DataFrame(rows, columns=distinct_names(["Characteristic", *study.group_names])),
        pd.DataFrame(differences, columns=["characteristic", "difference"]).dropna(),
        (*crowded, *shown[MOST_CHARACTERISTICS:]),
    )


def _is_text(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _figures(pattern: str, *values: float) -> str:
    return pattern.format(*values) if np.isfinite(values).all() else "too few"


def _first_states(study: Study) -> pd.Series:
    grades = study.trial.grades
    patient, time = grades["patient"].to_numpy(), grades["time"].to_numpy()
    # The baseline is the last visit up to time 0, or else the first.
    at = np.full(len(study.trial.ids), np.nan)
    at[patient[run_starts(patient)]] = time[run_starts(patient)]
    if study.trial.scale.kind == "skin":
        np.fmax.at(at, patient[time <= 0], time[time <= 0])
    first = time == at[patient]
    worst = np.full(len(at), NO_STATE)
    np.maximum.at(worst, patient[first], study.states.of_grades(grades["grade"].to_numpy()[first]))
    return pd.Series(pd.Categorical.from_codes(worst, study.states.names))


def _standardised(parts: list[pd.Series]) -> float:
    if len(parts) != 2 or min(map(len, parts)) < 2:
        return np.nan
    spread = np.sqrt((parts[0].var() + parts[1].var()) / 2)
    return float((parts[1].mean() - parts[0].mean()) / spread) if spread > 0 else np.nan


def grades_due(study: Study) -> pd.DataFrame:
    """One row for each grade that there should be: `patient`, `visit`, `site`, and a `reason` if it is missing.

    `visit` is a position in the trial's schedule. A visit is due for every site that its patient has any row for. For
    the mRS every planned visit is due until death; other trials discharge patients, so only recorded visits are.
    """
    trial = study.trial
    grades = trial.grades[study.included[trial.grades["patient"].to_numpy()]]
    patient, time, site, grade = (grades[name].to_numpy() for name in ("patient", "time", "site", "grade"))
    planned = trial.schedule.times
    visit = np.searchsorted((planned[1:] + planned[:-1]) / 2, time)
    reasons = list(dict.fromkeys([*grades["reason"].cat.categories, NO_REASON, NO_ROW]))
    given = grades["reason"].cat.codes.to_numpy()
    reason = np.where(grade != NO_GRADE, -1, np.where(given >= 0, given, reasons.index(NO_REASON)))
    if trial.scale.kind == "mrs":
        died = np.full(len(trial.ids), np.inf)
        np.minimum.at(died, patient[grade == trial.scale.death], time[grade == trial.scale.death])
        due = study.included[:, None] & (planned < died[:, None])
        due[patient, visit] = False
        lacking, when = np.nonzero(due)
        absent: tuple[Ints, ...] = lacking, when, np.zeros(len(lacking), dtype=np.intp)
        alive = time <= died[patient]
        patient, visit, site, reason = patient[alive], visit[alive], site[alive], reason[alive]
    else:
        starts = run_starts(patient) | run_starts(time)
        has_site = np.zeros((len(trial.ids), max(len(trial.sites), 1)), dtype=bool)
        has_site[patient, site] = True
        due = has_site[patient[starts]]
        due[np.cumsum(starts) - 1, site] = False
        which, where = np.nonzero(due)
        absent = patient[starts][which], visit[starts][which], where
    rows = dict(zip(("patient", "visit", "site"), map(np.append, (patient, visit, site), absent), strict=True))
    codes = np.append(reason, np.full(len(absent[0]), reasons.index(NO_ROW)))
    return pd.DataFrame(rows | {"reason": pd.Categorical.from_codes(codes, reasons)})
