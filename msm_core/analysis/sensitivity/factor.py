"""Error in a baseline factor: its rates from repeated measurements, and the logistic model corrected for it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.analysis.compare.design import require_independent_patients
from msm_core.analysis.compare.question import logistic_sample
from msm_core.analysis.sensitivity.choices import FactorChoices
from msm_core.analysis.sensitivity.refits import cell_texts, require_arms, visit_columns
from msm_core.analysis.study import Study, column_name
from msm_core.arrays import Floats, run_starts
from msm_core.errors import FitError, InputError
from msm_core.inference.confidence import USUAL, Confidence
from msm_core.markov.fit import fit_msm
from msm_core.markov.result import BASELINE, MultiStateFit
from msm_core.phrases import counted, first_few, number, quoted
from msm_core.progress import Progress, silent
from msm_core.regression.simex import SimexFit, fit_simex
from msm_core.trial.trial import Trial

MOST_LEVELS = 4
FEWEST_MEASUREMENTS = 3
USUAL_RATE = 0.05
"""What a typed error rate is until the user changes it."""


@dataclass(frozen=True, eq=False)
class Factor:
    column: str
    levels: tuple[str, ...]
    cut: float | None
    measurements: pd.DataFrame
    """`patient`, `time` and `level`, sorted, with one row per visit at which the factor was recorded."""

    @property
    def repeated(self) -> bool:
        """Whether it was measured often enough, and ever differently, to reveal its errors."""
        by_patient = self.measurements.groupby("patient")["level"]
        return bool(((by_patient.size() >= FEWEST_MEASUREMENTS) & (by_patient.nunique() > 1)).any())


@dataclass(frozen=True, eq=False)
class FactorErrors:
    plain: MultiStateFit
    hidden: MultiStateFit
    table: pd.DataFrame
    """The chance of each `recorded_state` given the `true_state`, with intervals."""
    stays: pd.DataFrame
    """By level, the mean time before a real change, in the `plain` and the `hidden` model (first period)."""
    notes: tuple[str, ...]

    @property
    def matrix(self) -> Floats:
        return self.table["estimate"].to_numpy().reshape(len(self.stays), -1)

    @property
    def has_error(self) -> bool:
        return self.hidden.aic < self.plain.aic


@dataclass(frozen=True, eq=False)
class FactorCorrection:
    fit: SimexFit
    outcome: str
    errors: Floats
    replicates: int
    seed: int
    notes: tuple[str, ...]


def factor_columns(trial: Trial) -> list[str]:
    """Numbers, and text with a few levels. Those that change between visits for most patients come first."""
    row, patient = trial.grades["row"].to_numpy(), trial.grades["patient"].to_numpy()
    changing = {}
    for name in visit_columns(trial):
        codes, texts = cell_texts(trial.table[name])
        if len(texts) >= 2 and (len(texts) <= MOST_LEVELS or trial.table[name].dtype.kind in "iuf"):
            known = codes[row] >= 0
            changing[name] = (run_starts(codes[row][known]) & ~run_starts(patient[known])).any(), known.mean()
    return sorted(changing, key=lambda name: changing[name], reverse=True)


def read_factor(study: Study, choices: FactorChoices) -> Factor:
    trial, columns = study.trial, factor_columns(study.trial)
    if not columns:
        raise InputError(f"The file has no baseline factor: a column of numbers, or of 2 to {MOST_LEVELS} categories.")
    name = choices.column if choices.column in columns else columns[0]
    grades = trial.grades[study.included[trial.grades["patient"]]]
    values = trial.table[name].iloc[grades["row"]].reset_index(drop=True)
    rows = pd.DataFrame({"patient": grades["patient"].to_numpy(), "time": grades["time"].to_numpy(), "level": values})
    rows = rows.dropna().drop_duplicates(["patient", "time"])
    cut = None
    if rows["level"].nunique() > MOST_LEVELS:
        values = rows["level"].astype(float)
        cut = choices.cut
        if cut is None or not values.min() < cut <= values.max():
            baseline = values[run_starts(rows["patient"].to_numpy())]
            cut = float(max(baseline.median(), values[values > values.min()].min()))
        level = pd.Categorical.from_codes((values >= cut).astype(int), [f"below {cut:g}", f"{cut:g} or more"])
    else:
        codes, texts = cell_texts(rows["level"])
        level = pd.Categorical(np.array([text or None for text in texts], dtype=object)[codes])
    if len(level.categories) < 2:
        raise InputError(f"{quoted(name)} is the same for everyone analysed. Choose another factor.")
    return Factor(name, tuple(level.categories), cut, rows.assign(level=level).dropna())


def estimate_factor_errors(
    factor: Factor, breaks: Sequence[float] = (), confidence: Confidence = USUAL
) -> FactorErrors:
    """A hidden Markov model whose first state is unknown, beside the plain model that believes every record."""
    if not factor.repeated:
        raise InputError(
            f"Errors in {quoted(factor.column)} show only if it was measured at {FEWEST_MEASUREMENTS} or more visits "
            "and sometimes differs between them. Type its error rates instead."
        )
    levels, rows = list(factor.levels), factor.measurements
    rows = rows[rows.duplicated("patient", keep=False)]
    pairs = list(itertools.permutations(levels, 2))
    # Both models include the first visit's shares, so their likelihoods are of the same data.
    plain, hidden = (
        fit_msm(
            rows,
            subject="patient",
            time="time",
            state="level",
            transitions=pairs,
            breaks=breaks,
            first_state="hidden",
            misclassified=errors,
        )
        for errors in ((), pairs)
    )
    if not (plain.converged and hidden.converged):
        raise FitError(f"The model of errors in {quoted(factor.column)} did not settle. Type its error rates instead.")

    # The hidden states have no names of their own: each takes the level that it is mostly recorded as.
    table = hidden.at(confidence).error_matrix()
    matrix = table["estimate"].to_numpy().reshape(len(levels), -1)
    order = list(max(itertools.permutations(range(len(levels))), key=lambda order: matrix[list(order)].trace()))
    table = table.iloc[np.arange(len(table)).reshape(matrix.shape)[order].ravel()]
    table = table.assign(true_state=np.repeat(levels, len(levels))).reset_index(drop=True)
    stays = pd.DataFrame({"plain": _stays(plain, levels), "hidden": _stays(hidden, levels)[order]}, index=levels)

    notes = list(hidden.notes)
    gap = rows.groupby("patient")["time"].diff().median()
    if not stays["hidden"].min() >= 2 * gap:
        notes.append(
            f"{quoted(factor.column)} really changes within about two visits (usually {number(gap)} apart), which "
            "looks just like error. These rates are not dependable: type in rates from a reliability study."
        )
    return FactorErrors(plain, hidden, table, stays, tuple(notes))


def typed_rate(choices: FactorChoices, true: str, recorded: str) -> float:
    return next((one.rate for one in choices.rates if (one.true, one.recorded) == (true, recorded)), USUAL_RATE)


def typed_errors(factor: Factor, choices: FactorChoices) -> Floats:
    """(true, recorded) probabilities."""
    levels = factor.levels
    matrix = np.array([[typed_rate(choices, true, seen) * (true != seen) for seen in levels] for true in levels])
    if over := [level for level, total in zip(levels, matrix.sum(axis=1), strict=True) if total > 1]:
        raise InputError(f"The error rates of {first_few(map(quoted, over))} add up to more than 100%. Lower them.")
    return matrix + np.diag(1 - matrix.sum(axis=1))


def correct_factor(
    study: Study,
    factor: Factor,
    errors: Floats,
    choices: FactorChoices | None = None,
    seed: int = 1,
    progress: Progress = silent,
) -> FactorCorrection:
    """The logistic model of the study's question, adjusted for the factor's first value and corrected by MC-SIMEX."""
    require_arms(study)
    require_independent_patients(study, "The correction")
    choices, sample, name = choices or FactorChoices(), logistic_sample(study), column_name(factor.column)
    first = factor.measurements.drop_duplicates("patient").set_index("patient")
    analysed = first.reindex(sample.rows["patient"])
    frame = study.frame(sample.rows, "patient").assign(**{name: analysed["level"].array})
    fit = fit_simex(
        frame,
        outcome="event",
        covariates=study.terms("patient"),
        factor=name,
        errors=pd.DataFrame(errors, list(factor.levels), list(factor.levels)),
        replicates=choices.replicates,
        extrapolant=choices.extrapolant,
        seed=seed,
        progress=progress,
    )
    notes, wrong = list(fit.notes), 1 - np.diag(errors)
    if wrong.sum() < 0.05:
        notes.append("These error rates are so small that the correction may overshoot. Prefer the uncorrected fit.")
    if wrong.max() > 0.3:
        notes.append("With an error rate above 30%, MC-SIMEX removes only a small part of the bias.")
    began = study.trial.grades.groupby("patient")["time"].min().reindex(analysed.index)
    if late := int((analysed["time"] > began.clip(lower=0)).sum()):
        notes.append(
            f"For {counted(late, 'patient')}, {quoted(factor.column)} was first recorded after the first visit, so "
            "treatment may already have affected it."
        )
    return FactorCorrection(fit, sample.outcome, errors, choices.replicates, seed, tuple(notes))


def _stays(fit: MultiStateFit, levels: Sequence[str]) -> Floats:
    table = fit.tidy(exponentiate=True)
    leaving = table[table["term"] == BASELINE].groupby("from_state")["estimate"].sum().reindex(levels)
    return (1 / leaving).to_numpy()
