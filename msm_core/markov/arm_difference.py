"""The difference between arms in the risk of an event and in event-free time, averaged over the trial's patients."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from msm_core.arrays import Bools, Floats, Ints, distinct_rows, sum_by
from msm_core.errors import FitError, InputError
from msm_core.inference.confidence import Confidence
from msm_core.markov.engine import Engine, probability_columns
from msm_core.markov.hidden_paths import HiddenPaths
from msm_core.markov.prediction import stopped_at, travel
from msm_core.markov.structure import State
from msm_core.phrases import counted, quoted


@dataclass(frozen=True, eq=False)
class Subjects:
    """Those to average over, as they were when first seen."""

    covariates: Floats
    """(subjects, terms), standardised."""
    time: Floats
    state: Floats
    """(subjects, states) chances."""
    cluster: Ints
    origin: float
    """The time from which event-free time counts. Anyone seen before it starts there."""


def fitted_subjects(engine: Engine) -> Subjects:
    seen, model = engine.observations, engine.model
    label, size = seen.label[seen.first], len(model.structure.states)
    certain = (label < size).all() and model.specification.first_state == "recorded"
    state = np.eye(size)[label] if certain else HiddenPaths(engine).probabilities()[seen.first]
    covariates = model.design.patterns[seen.pattern[seen.first]]
    return Subjects(covariates, seen.time[seen.first], state, seen.cluster[seen.first], seen.origin)


def arm_difference(
    engine: Engine, subjects: Subjects, arm: str, event: Sequence[State], end: float, first_state_is_baseline: bool
) -> pd.DataFrame:
    """See `MultiStateFit.arm_difference`."""
    model, design, origin = engine.model, engine.model.design, subjects.origin
    arms = design.groups(arm)[1]
    if len(arms) != 2:
        raise InputError(f"{quoted(arm)} has {counted(len(arms), 'value')}, but a difference needs exactly two arms.")
    stops = np.isin(range(len(model.structure.states)), [*map(model.structure.state_index, event)])
    if not origin < end < np.inf:
        raise InputError(f"The horizon must lie after the first visit, at time {origin:g}, but is {end:g}.")

    event_free = subjects.state[:, ~stops].sum(axis=1)
    counts = np.flatnonzero((subjects.time <= end) & ((event_free > 1e-9) | (not first_state_is_baseline)))
    under = [design.with_values(subjects.covariates, {arm: name}) for name in arms]
    own_arm = (np.abs(under[1] - subjects.covariates).max(axis=1)[counts] < 1e-9).astype(np.intp)
    if len(set(own_arm)) < 2:
        raise FitError("One arm has nobody at risk of that event by that time. Choose a later time or a worse state.")

    # Every subject is predicted under both arms, or only under their own.
    subject = np.tile(counts, 2) if first_state_is_baseline else counts
    given = np.repeat([0, 1], len(counts)) if first_state_is_baseline else own_arm
    covariates, begins = np.array(under)[given, subject], np.maximum(subjects.time[subject], origin)
    kind, example = distinct_rows(*(pd.factorize(column)[0] for column in (begins, *covariates.T)))
    durations = model.durations(begins[example], np.full(len(example), end))
    head_start = np.outer((begins - origin) * event_free[subject], [0, 1])
    totals = np.bincount(given)

    def predictions(point: Floats) -> Floats:
        """(predictions, 2) risk and event-free time."""
        by_state = np.zeros((len(example), len(stops), 2))
        rates = model.rates(point, covariates[example])
        for frailty, weight in zip(*model.frailties(point), strict=True):
            matrix, integral = travel(stopped_at(model.structure, rates * frailty, stops), durations)
            by_state += weight * np.stack([matrix @ stops, integral @ ~stops], axis=2)
        return np.einsum("si,siq->sq", subjects.state[subject], by_state[kind]) + head_start

    def means(point: Floats) -> Floats:
        by_arm = sum_by(given, predictions(point), 2) / totals[:, None]
        return np.vstack([by_arm, by_arm[1] - by_arm[0]])

    value, error = engine.with_errors(means)
    # A rate estimated as zero has no usable standard error, so neither has a risk that rests on it.
    unfounded = engine.undetermined(lambda point: np.log(means(point)[:2, 0] + 1e-300)) & (value[:2, 0] < 1e-3)
    unfounded |= value[:2, 0] == 0
    if unfounded.all():
        raise FitError("Nobody had that event, so there are no risks to compare. Choose a commoner event.")
    sampling = _sampling_variance(predictions(engine.point), given, subjects.cluster[subject], value)
    return _table(
        value,
        np.sqrt(error**2 + sampling),
        np.append(unfounded, unfounded.any()),
        arms,
        end - origin,
        engine.confidence,
    )


def _sampling_variance(own: Floats, given: Ints, cluster: Ints, means: Floats) -> Floats:
    """The part of the variance that comes from which patients happened to be recruited."""
    share = (own - means[given]) / np.bincount(given)[given, None]
    by_arm = [sum_by(cluster, share * (given == number)[:, None], int(cluster.max()) + 1) for number in (0, 1)]
    return np.array([(part**2).sum(axis=0) for part in (*by_arm, by_arm[1] - by_arm[0])])


def _table(
    value: Floats, error: Floats, unfounded: Bools, arms: Sequence[object], span: float, confidence: Confidence
) -> pd.DataFrame:
    parts = []
    for column, (quantity, scale) in enumerate((("risk", 1.0), ("event-free time", span))):
        bounded = probability_columns(value[:2, column] / scale, error[:2, column] / scale, confidence)
        difference, margin = value[2, column], confidence.z * error[2, column]
        part = pd.DataFrame(
            {
                "quantity": quantity,
                "arm": pd.Series([*arms, "difference"], dtype=object),
                "estimate": value[:, column],
                "std_error": error[:, column],
                "conf_low": [*bounded["conf_low"] * scale, difference - margin],
                "conf_high": [*bounded["conf_high"] * scale, difference + margin],
                "p_value": [np.nan, np.nan, 2 * ndtr(-abs(difference) / error[2, column]) if margin > 0 else np.nan],
            }
        )
        part.loc[unfounded, "std_error":] = np.nan
        parts.append(part)
    return pd.concat(parts, ignore_index=True)
