"""Describing a trial before any model: its patients at baseline, and where its grades are missing."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from msm_core.analysis.patients.factors import seems_later
from msm_core.analysis.study import Study
from msm_core.arrays import Floats, Ints, run_starts
from msm_core.meaning.scales import NO_GRADE
from msm_core.panel.states import NO_STATE
from msm_core.phrases import distinct_names, percent
from msm_core.trial.trial import Trial

MOST_LEVELS = 8
USUAL_CHARACTERISTICS, MOST_CHARACTERISTICS = 10, 40
OVERALL = "Overall"
NO_REASON, NO_ROW = "No reason given", "No row in the file"


@dataclass(frozen=True, eq=False)
class Baseline:
    table: pd.DataFrame
    differences: pd.DataFrame
    """`characteristic` and its standardised `difference`, treated minus control. Empty without two arms."""
    left_off: tuple[str, ...]


def describable(study: Study) -> list[str]:
    trial = study.trial
    columns = {name: trial.patients[name] for name in trial.covariates if name != trial.roles.cluster}
    return [name for name, column in columns.items() if not (_is_text(column) and column.nunique() > MOST_LEVELS)]


def chosen_characteristics(study: Study, wanted: Sequence[str] | None) -> list[str]:
    """An export also holds what happened later, which has no place in a table of the baseline."""
    names = describable(study)
    if wanted is not None:
        return [name for name in dict.fromkeys(wanted) if name in names]
    usual = {
        *study.settings.covariates,
        *islice((n for n in names if not seems_later(study, n)), USUAL_CHARACTERISTICS),
    }
    return [name for name in names if name in usual]


def describe_baseline(study: Study, names: Sequence[str] | None = None) -> Baseline:
    trial, groups = study.trial, [study.included & (study.group == g) for g in range(len(study.group_names))]
    headings = [*study.group_names, OVERALL] if study.arms else study.group_names
    groups += [study.included] if study.arms else []
    shown = list(describable(study) if names is None else names)[:MOST_CHARACTERISTICS]
    characteristics = [(name, trial.patients[name]) for name in shown]
    if trial.has_baseline:
        characteristics.append(("State at first visit", _first_states(study)))

    rows: list[list[str]] = [["Patients", *(f"{group.sum():,}" for group in groups)]]
    if cluster := trial.roles.cluster:
        rows.append([f"Clusters ({cluster})", *(f"{trial.patients[cluster][group].nunique():,}" for group in groups)])
    differences = []
    for name, column in characteristics:
        parts = [column[group].dropna() for group in groups]
        if _is_text(column) or column.nunique() <= 2:
            levels = column.cat.categories if _is_text(column) else np.sort(column.dropna().unique())
            for position, level in enumerate(levels):
                title = f"{name}: {level if isinstance(level, str) else format(level, 'g')}"
                rows.append([title, *(f"{(p == level).sum():,} ({percent((p == level).mean())})" for p in parts)])
                if len(levels) > 2 or position:
                    differences.append((title, _standardised([(part == level).astype(float) for part in parts[:2]])))
        else:
            figure = f"{{:.{_places(column[study.included].std())}f}}"
            rows.append([f"{name}: mean (SD)", *(_figures(f"{figure} ({figure})", p.mean(), p.std()) for p in parts)])
            quartiles = (_figures("{:.4g} ({:.4g} to {:.4g})", *part.quantile([0.5, 0.25, 0.75])) for part in parts)
            rows.append([f"{name}: median (quartiles)", *quartiles])
            differences.append((name, _standardised(parts[:2])))
        absent = [group.sum() - len(part) for group, part in zip(groups, parts, strict=True)]
        if any(absent):
            rows.append([f"{name}: missing", *(f"{count:,}" for count in absent)])
    return Baseline(
        pd.DataFrame(rows, columns=distinct_names(["Characteristic", *headings])),
        pd.DataFrame(differences, columns=["characteristic", "difference"]).dropna(),
        tuple(name for name in trial.covariates if name not in (*shown, trial.roles.cluster)),
    )


def _is_text(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _places(spread: float) -> int:
    """Enough decimals for two figures of the standard deviation, and at least one."""
    return int(np.clip(1 - np.floor(np.log10(spread)), 1, 8)) if 0 < spread < np.inf else 1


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
    least, most = np.full((2, len(at)), NO_STATE)
    for state, end in ((least, "best"), (most, "worst")):
        np.maximum.at(state, patient[first], study.states.of_grades(grades[end].to_numpy()[first]))
    return pd.Series(pd.Categorical.from_codes(np.where(least == most, most, NO_STATE), study.states.names))


def _standardised(parts: list[pd.Series]) -> float:
    if len(parts) != 2 or min(map(len, parts)) < 2:
        return np.nan
    spread = np.sqrt((parts[0].var() + parts[1].var()) / 2)
    return float((parts[1].mean() - parts[0].mean()) / spread) if spread > 0 else np.nan


def every_visit_is_due(trial: Trial) -> bool:
    """Other trials discharge their patients, so a visit that has no row may never have been due."""
    return trial.scale.kind == "mrs" or trial.one_visit


def nearest_visit(trial: Trial, times: Floats) -> Ints:
    """Positions in the trial's schedule."""
    planned = trial.schedule.times
    return np.searchsorted((planned[1:] + planned[:-1]) / 2, times)


def grades_due(study: Study) -> pd.DataFrame:
    """One row for each grade that there should be: `patient`, `time`, `visit`, `site`, and a `reason` if it is missing.

    `visit` is a position in the trial's schedule. A visit is due for every site that its patient has any row for, and
    nothing is due from the dead. A grade that is known only as one of a group is not missing.
    """
    trial = study.trial
    grades = trial.grades[study.included[trial.grades["patient"].to_numpy()]]
    patient, time, site = (grades[name].to_numpy() for name in ("patient", "time", "site"))
    reasons = list(dict.fromkeys([*grades["reason"].cat.categories, NO_REASON, NO_ROW]))
    given = grades["reason"].cat.codes.to_numpy()
    reason = np.where(grades["best"] != NO_GRADE, -1, np.where(given >= 0, given, reasons.index(NO_REASON)))
    if every_visit_is_due(trial) and len(trial.sites) <= 1:
        due = np.repeat(study.included[:, None], len(trial.schedule.times), axis=1)
        due[patient, nearest_visit(trial, time)] = False
        lacking, when = np.nonzero(due)
        absent: tuple[Ints, ...] = lacking, trial.schedule.times[when], np.zeros(len(lacking), dtype=np.intp)
    else:
        starts = run_starts(patient) | run_starts(time)
        has_site = np.zeros((len(trial.ids), max(len(trial.sites), 1)), dtype=bool)
        has_site[patient, site] = True
        due = has_site[patient[starts]]
        due[np.cumsum(starts) - 1, site] = False
        which, where = np.nonzero(due)
        absent = patient[starts][which], time[starts][which], where
    patient, time, site = map(np.append, (patient, time, site), absent)
    reason = np.append(reason, np.full(len(absent[0]), reasons.index(NO_ROW)))
    rows = {"patient": patient, "time": time, "visit": nearest_visit(trial, time), "site": site}
    died = trial.follow_up.death_time[patient]
    alive = (time < died) | ((time == died) & (reason < 0))
    return pd.DataFrame(rows | {"reason": pd.Categorical.from_codes(reason, reasons)})[alive].reset_index(drop=True)
