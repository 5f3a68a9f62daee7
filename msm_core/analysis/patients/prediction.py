"""What a hundred patients like one would come to, under each arm."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from msm_core.analysis.compare.curves import risks_at_each_visit
from msm_core.analysis.compare.observed import followed_risks
from msm_core.analysis.compare.question import event_question, event_sample, unknown_outcomes
from msm_core.analysis.ordinal.choices import BY_HORIZON
from msm_core.analysis.ordinal.grid import Scores
from msm_core.analysis.ordinal.scores import study_scores
from msm_core.analysis.patients.choices import PatientsChoices
from msm_core.analysis.patients.effect_curve import known_values
from msm_core.analysis.patients.factors import (
    analysed,
    chosen_factors,
    factor_values,
    is_measurement,
    is_text,
    usual_factors,
)
from msm_core.analysis.patients.risk_model import Predictors, Values
from msm_core.analysis.study import Study, kept
from msm_core.arrays import Floats, Ints
from msm_core.errors import FitError, InputError
from msm_core.inference.risks import Risks
from msm_core.panel.states import NO_STATE
from msm_core.phrases import first_few, quoted
from msm_core.regression.cumulative_logit import fit_cumulative_logit
from msm_core.regression.pseudo_values import RiskModel, pseudo_values

NEAR = 0.5
"""A similar patient's numbers lie within this many standard deviations."""
FOLDS, MOST_TIMES, USUAL_PREDICTORS = 5, 12, 3
PATIENTS_PER_BAND, MOST_BANDS = 100, 10


@dataclass(frozen=True, eq=False)
class WholeScale:
    scores: Scores
    shares: Floats
    """(arms, the scores' states and then one more). The last is the event, where that is no state but has happened."""


class PatientModel:
    def __init__(self, study: Study, names: tuple[str, ...], effect_varies: bool) -> None:
        self.study, self.predictors = study, Predictors(study, known_values(study, names), effect_varies)
        self.model = self.predictors.fit()
        self.left_out = int(analysed(study).sum()) - len(self.predictors.table)

    def risks(self, values: Values) -> pd.DataFrame:
        return self.predictors.risks_for(self.model, values)

    def similar(self, values: Values) -> Ints:
        """By arm."""
        table = self.predictors.table
        alike = np.ones(len(table), dtype=bool)
        for name, column in table.items():
            wanted = values[str(name)]
            alike &= (column - wanted).abs() <= NEAR * column.std() if is_measurement(column) else column == wanted
        return np.bincount(self.predictors.arm[alike], minlength=len(self.study.group_names))

    def over_time(self, values: Values) -> pd.DataFrame:
        """`time`, and the columns of `risks` for each `group`. It has no rows with one visit."""
        arms, ask = len(self.study.group_names), event_question(self.study)
        parts = [
            self.predictors.risks_for(model, values)[:arms].assign(time=time) for time, model in self._by_time.items()
        ]
        if len(parts) < 2:
            return pd.DataFrame()
        table = pd.concat(parts).reset_index(names="group")
        if not ask.at_visit:  # Each time has its own model, yet a risk so far cannot exceed a later one.
            figures = ["risk", "conf_low", "conf_high"]
            table[figures] = table[::-1].groupby("group")[figures].cummin()
        return table

    def whole_scale(self, values: Values) -> WholeScale | None:
        """The predicted risk, and the rest, each shared among its states by a proportional-odds model."""
        study, ask, patients = self.study, event_question(self.study), self.predictors.patients
        visit = study_scores(study).chosen_visit(None) if ask.at_visit else BY_HORIZON
        scores = study_scores(study).for_visits([visit])
        state, event = np.full((2, len(study.trial.ids)), NO_STATE)
        state[scores.patients] = scores.at(visit)
        rows = event_sample(study).rows[~unknown_outcomes(study)]
        event[rows["patient"]] = (rows["event"] == 1) & (ask.at_visit or rows["time"] <= ask.time)
        if not ask.at_visit:
            state[event == 1] = len(scores.names)
        sides = [(event[patients] == side) & (state[patients] != NO_STATE) for side in (0, 1)]
        if len(np.unique(state[patients][sides[0] | sides[1]])) < 3 or not all(side.any() for side in sides):
            return None
        risk = self.risks(values)["risk"].to_numpy()[: len(study.group_names), None]
        without, within = (self._states(side, state[patients], values, len(scores.names) + 1) for side in sides)
        return WholeScale(scores, (1 - risk) * without + risk * within)

    @cached_property
    def calibration(self) -> pd.DataFrame:
        """`predicted` against `observed`, with its limits, in bands of patients whom the model was not fitted to."""
        outcome, design, patients = self.predictors.outcome, self.predictors.design, self.predictors.patients
        units = self.study.clusters.of_patient[patients] if self.study.clusters else np.arange(len(patients))
        fold = (np.random.default_rng(1).permutation(units.max() + 1) % FOLDS)[units]
        predicted = np.empty(len(patients))
        for each in range(FOLDS):
            held = fold == each
            predicted[held] = expit(design[held] @ RiskModel.fit(outcome[~held], design[~held]).point)
        bands = int(np.clip(len(patients) // PATIENTS_PER_BAND, 2, MOST_BANDS))
        rows = []
        for band in np.array_split(np.argsort(predicted, kind="stable"), bands):
            seen = outcome[band].mean()
            error = np.linalg.norm(np.bincount(units[band], outcome[band] - seen)) / len(band)
            limits = np.clip(seen + self.predictors.critical * error * np.array([0, -1, 1]), 0, 1)
            rows.append((len(band), predicted[band].mean(), *limits))
        return pd.DataFrame(rows, columns=["patients", "predicted", "observed", "conf_low", "conf_high"])

    @cached_property
    def _by_time(self) -> dict[float, RiskModel]:
        study, ask, predictors = self.study, event_question(self.study), self.predictors
        found: dict[float, Risks] = {}
        if ask.at_visit:
            found = risks_at_each_visit(study, ask, adjusted=False)
        elif len(times := study.trial.schedule.times[study.trial.schedule.times < ask.time]):
            times = times[times > 0]
            times = times[:: len(times) // MOST_TIMES + 1]
            found = dict(zip(times, followed_risks(study, ask, False, times), strict=True)) if len(times) else {}
        models = {}
        for time, risks in found.items():
            # A visit may lack patients whom the question's own has. They say nothing of it.
            known = np.count_nonzero(risks.influence[predictors.patients], axis=1) > 0
            outcome = pseudo_values(risks, predictors.patients, predictors.arm)
            with contextlib.suppress(FitError):  # Nobody has had the event yet.
                models[float(time)] = predictors.fit(outcome, known if ask.at_visit else None)
        return dict(sorted((models | {ask.time: self.model}).items()))

    def _states(self, side: np.ndarray, state: Ints, values: Values, size: int) -> Floats:
        """(arms, states) the chances of each state, for those on one side of the event."""
        seen, category = np.unique(state[side], return_inverse=True)
        shares, cuts = np.zeros((len(self.study.group_names), size)), len(seen) - 1
        if not cuts:
            shares[:, seen] = 1
            return shares
        terms = self.predictors.design[side, 1:]
        layout = np.concatenate(
            [np.tile(np.eye(cuts), (len(terms), 1, 1)), terms[:, None].repeat(cuts, axis=1)], axis=2
        )
        start = np.append(logit(1 - np.cumsum(np.bincount(category))[:-1] / len(terms)), np.zeros(terms.shape[1]))
        point = fit_cumulative_logit(layout, np.arange(len(terms)), category, start).point
        for arm in range(len(shares)):
            above = expit(point[:cuts] + (self.predictors.rows_for(values, arm)[:, 1:] @ point[cuts:])[:, None])
            shares[arm, seen] = -np.diff([1, *above.mean(axis=0), 0])
        return shares


@kept
def patient_model(study: Study, names: tuple[str, ...], effect_varies: bool) -> PatientModel:
    return PatientModel(study, names, effect_varies)


def model_for(study: Study, given: Mapping[str, object], effect_varies: bool = False) -> tuple[PatientModel, Values]:
    """The model of the factors that are given, and their values as it takes them. Outside the data, it refuses."""
    values = {name: checked_value(study, name, value) for name, value in given.items()}
    model = patient_model(study, tuple(values), effect_varies)
    if not model.similar(values).any():
        raise InputError(
            "No patient in this trial was near this one in all of these at once, so it cannot say what would happen. "
            "Check the values, or leave one out."
        )
    return model, values


def checked_value(study: Study, name: str, value: object) -> float | str:
    column = factor_values(study, name).dropna()
    if column.empty:
        raise InputError(f"No patient analysed has a value for {quoted(name)}. Leave it out.")
    if is_text(column):
        text = f"{float(value):.15g}" if isinstance(value, Real) and not isinstance(value, bool) else str(value)
        if text not in column.cat.categories:
            known = first_few(map(quoted, column.cat.categories), 12, "or")
            raise InputError(f"No patient in this trial had {quoted(text)} for {quoted(name)}. Use {known}.")
        return text
    if not isinstance(value, Real):
        raise InputError(f"{quoted(name)} is a number, and {quoted(value)} is not. Give a number.")
    if not column.min() <= float(value) <= column.max():
        raise InputError(
            f"In this trial {quoted(name)} runs from {column.min():g} to {column.max():g}, so it says nothing about "
            f"{float(value):g}. Give a value in that range."
        )
    return float(value)


def chosen_values(study: Study, choices: PatientsChoices) -> dict[str, float | str]:
    """The page's patient. What has not been entered is the trial's commonest, or middle, value."""
    usual = usual_factors(study)[:USUAL_PREDICTORS]
    values: dict[str, Any] = {}
    entered = dict(choices.patient)
    for name in chosen_factors(study, usual if choices.predictors is None else choices.predictors):
        column, value = factor_values(study, name).dropna(), entered.get(name)
        if is_measurement(column):
            values[name] = value if isinstance(value, float) else float(column.quantile(0.5, interpolation="lower"))
        else:
            values[name] = value if value in set(column) else column.mode().tolist()[0]
    return values


def prediction_table(study: Study, given: Mapping[str, object], effect_varies: bool = False) -> pd.DataFrame:
    model, values = model_for(study, given, effect_varies)
    table = model.risks(values)[: len(study.group_names)].assign(similar=model.similar(values))
    return table.assign(arm=study.group_names)[["arm", *table.columns]]
