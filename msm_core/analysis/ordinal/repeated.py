"""All the follow-up visits in one model, with a random intercept for each patient."""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import Effect, attempt
from msm_core.analysis.ordinal.choices import RepeatedChoices, RepeatedModel, TimeCoding
from msm_core.analysis.ordinal.grid import Scores
from msm_core.analysis.ordinal.shift import odds_ratio, settled
from msm_core.analysis.study import TREATMENT
from msm_core.arrays import Floats, sum_by
from msm_core.errors import FitError
from msm_core.phrases import quoted
from msm_core.progress import Progress, silent
from msm_core.regression.ordered_outcome import OrdinalFit
from msm_core.regression.ordinal import attenuation, fit_ordinal, fit_partial_odds

MODEL_NAMES: dict[RepeatedModel, str] = {
    "proportional": "Proportional odds",
    "binary": "Binary: split at the event",
    "partial": "Partial: arm and time differ by cut",
    "unconstrained": "Partial: arm by time differs too",
}
TIME_NAMES: dict[TimeCoding, str] = {"categories": "As categories", "linear": "Linear", "root": "Square root"}
FEWEST_PAIRS = 30


@dataclass(frozen=True, eq=False)
class Repeated:
    scores: Scores
    choices: RepeatedChoices
    visits: list[float]
    frame: pd.DataFrame
    fit: OrdinalFit
    in_time: tuple[str, ...]
    """The terms for time."""
    arm_by_time: dict[str, Floats]
    """Each interaction term's value at each visit, in the treated group."""

    def treatment_effect(self, visit: float, cut: Hashable | None = None) -> Effect:
        position = self.visits.index(visit)
        weights = {term: values[position] for term, values in self.arm_by_time.items() if values[position]}
        return odds_ratio(*self.fit.combination({TREATMENT: 1.0} | weights, cut), self.fit.confidence)

    def correlations(self) -> tuple[float, float]:
        """Of scores at neighbouring visits, and at those half the follow-up or more apart. The model has them equal."""
        frame = self.frame.assign(state=self.frame["state"].cat.codes.astype(float))
        frame["state"] -= frame.groupby(["time", *[TREATMENT] * (TREATMENT in frame)])["state"].transform("mean")
        grid = frame.assign(patient=frame["patient"].cat.codes).pivot(index="patient", columns="time", values="state")
        between = grid.corr(min_periods=FEWEST_PAIRS).to_numpy()
        apart = np.abs(np.subtract.outer(*[np.arange(len(between))] * 2))
        near, far = (pd.Series(between[pairs]).mean() for pairs in (apart == 1, apart >= max(len(between) // 2, 2)))
        return float(near), float(far)

    def proportions(self) -> pd.DataFrame:
        """`observed` and `expected` shares by `arm`, `time` and `state`, among the `followed` patients scored then."""
        arms, states, frame = self.scores.study.group_names, self.fit.categories, self.frame
        cell = frame["time"].to_numpy() + len(self.visits) * np.asarray(frame.get(TREATMENT, 0))
        cells = len(arms) * len(self.visits)
        seen = frame["state"].cat.remove_unused_categories().cat.codes.to_numpy()
        observed = sum_by(cell, np.eye(len(states))[seen], cells)
        followed = observed.sum(axis=1).repeat(len(states))
        table = pd.DataFrame(itertools.product(arms, self.visits, states), columns=["arm", "time", "state"]).assign(
            followed=followed.astype(int),
            observed=observed.ravel() / np.maximum(followed, 1),
            expected=sum_by(cell, self.fit.probabilities(), cells).ravel() / np.maximum(followed, 1),
        )
        return table[followed > 0]


def fit_repeated(scores: Scores, choices: RepeatedChoices) -> Repeated:
    study = scores.study
    visits = [visit for visit in scores.follow_up if scores.scored_share(visit) > 0]
    if len(visits) < 2:
        raise FitError("Repeated measures need scores at two visits or more after any baseline. Use the shift instead.")
    scores = scores.for_visits(visits)
    frame = scores.frame(list(visits))
    if choices.model == "binary":
        frame["state"] = _split_at_event(scores, frame["state"])
    in_time = _time_terms(scores, visits, choices.time)
    arm_by_time = {f"{TREATMENT} × {term}": in_time[term] for term in in_time if study.arms and choices.arm_by_time}
    for term, values in (in_time | arm_by_time).items():
        frame[term] = values[frame["time"]] * (frame[TREATMENT] if term in arm_by_time else 1)
    covariates = [*study.terms("patient"), *in_time, *arm_by_time]
    if choices.model in ("binary", "proportional"):
        fit = fit_ordinal(frame, outcome="state", covariates=covariates, cluster="patient")
    else:
        varying = [*([TREATMENT] if study.arms else []), *in_time]
        varying += arm_by_time if choices.model == "unconstrained" else []
        fit = fit_partial_odds(frame, outcome="state", covariates=covariates, varying=varying, cluster="patient")
    return Repeated(scores, choices, visits, frame, settled(fit).at(study.confidence), tuple(in_time), arm_by_time)


def _split_at_event(scores: Scores, state: pd.Series) -> pd.Categorical:
    poor, names = scores.poor, scores.names
    if scores.study.states.worst_so_far or scores.scale.is_final((scores.spans[poor][0],) * 2):
        raise FitError(
            f"Nobody ever leaves {quoted(scores.or_worse(names[poor]))}, so repeated visits only date the "
            "event. Use the Time to event page, or choose states as recorded and a milder event in the sidebar."
        )
    sides = [scores.or_better(names[poor - 1]), scores.or_worse(names[poor])]
    return pd.Categorical.from_codes((state.cat.codes >= poor).astype(int), sides, ordered=True)


def _time_terms(scores: Scores, visits: list[float], coding: TimeCoding) -> dict[str, Floats]:
    """Each term's value at each visit. All are zero at the first, so `treatment` is the effect there."""
    times, unit = np.array(visits, dtype=float), scores.study.trial.time_unit
    if coding == "categories":
        return {f"at {scores.when(visit)}": (times == visit).astype(float) for visit in visits[1:]}
    if coding == "linear":
        return {f"{unit}s since {scores.when(visits[0])}": times - times[0]}
    roots = np.sqrt(times - min(times[0], 0))
    return {f"square root of {unit}s": roots - roots[0]}


def compare_time_codings(scores: Scores, choices: RepeatedChoices, progress: Progress = silent) -> pd.DataFrame:
    """The chosen model under every coding of time, with and without arm by time."""
    variants = list(itertools.product(TIME_NAMES, (False, True) if scores.study.arms else (False,)))
    rows = []
    for done, (time, arm_by_time) in enumerate(variants):
        progress(done / len(variants))
        variant = choices.but(time=time, arm_by_time=arm_by_time)
        fit, failure = attempt(lambda: fit_repeated(scores, variant).fit)  # noqa: B023 (called at once)
        figures = (fit.parameters, fit.loglik, fit.aic) if fit else (np.nan,) * 3
        rows.append((TIME_NAMES[time], arm_by_time, *figures, failure or ""))
    return pd.DataFrame(rows, columns=["time", "arm_by_time", "parameters", "loglik", "aic", "note"])


def averaged_ratio(effect: Effect, variance: float) -> float:
    return float(effect.ratio ** attenuation(variance))
