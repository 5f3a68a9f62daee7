"""The difference between arms in the risk of an event and in event-free time, averaged over the trial's patients."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from msm_core.arrays import Floats, Ints, distinct_rows, sum_by
from msm_core.errors import FitError, InputError
from msm_core.inference.result import Z_95
from msm_core.markov.engine import Engine, probability_columns
from msm_core.markov.hidden_paths import HiddenPaths
from msm_core.markov.prediction import stopped_at, travel
from msm_core.markov.structure import State
from msm_core.phrases import counted, quoted


def arm_difference(
    engine: Engine,
    arm: str,
    event: Sequence[State],
    end: float,
    first_state_is_baseline: bool = True,
    early_events: tuple[int, int] = (0, 0),
) -> pd.DataFrame:
    """See `MultiStateFit.arm_difference`.

    `early_events` counts each arm's subjects who had had the event by their first visit and so are not in the fit.
    """
    model, seen = engine.model, engine.observations
    group_of_pattern, arms = model.design.groups(arm)
    if len(arms) != 2:
        raise InputError(f"{quoted(arm)} has {counted(len(arms), 'value')}, but a difference needs exactly two arms.")
    stops = np.isin(range(len(model.structure.states)), [*map(model.structure.state_index, event)])
    origin = float(seen.time.min())
    if not origin < end < np.inf:
        raise InputError(f"The horizon must lie after the first visit, at time {origin:g}, but is {end:g}.")

    first = np.flatnonzero(seen.first)
    start = _first_states(engine)
    counts = seen.time[first] <= end
    if first_state_is_baseline:
        counts &= start[:, stops].sum(axis=1) < 1 - 1e-9
    first, start = first[counts], start[counts]
    group = group_of_pattern[seen.pattern[first]]
    if len(set(group)) < 2:
        raise FitError("One arm has nobody at risk of that event by that time. Choose a later time or a worse state.")

    # Every subject is predicted under both arms, or only under their own.
    subject = np.tile(np.arange(len(first)), 2) if first_state_is_baseline else np.arange(len(first))
    given = np.repeat([0, 1], len(first)) if first_state_is_baseline else group
    kind, example = distinct_rows(seen.pattern[first][subject], pd.factorize(seen.time[first])[0][subject], given)
    visits = first[subject[example]]
    covariates = model.design.patterns[seen.pattern[visits]]
    for number, name in enumerate(arms):
        rows = given[example] == number
        covariates[rows] = model.design.with_values(covariates[rows], {arm: name})
    durations = model.durations(seen.time[visits], np.full(len(visits), end))
    head_start = (seen.time[first] - origin) * start[:, ~stops].sum(axis=1)
    totals = np.bincount(given) + (0 if first_state_is_baseline else np.array(early_events))
    extra = (totals - np.bincount(given))[:, None] * np.array([1.0, 0.0])

    def predictions(point: Floats) -> Floats:
        """(predictions, 2) risk and event-free time."""
        by_state = np.zeros((len(visits), len(stops), 2))
        rates = model.rates(point, covariates)
        for frailty, weight in zip(*model.frailties(point), strict=True):
            matrix, integral = travel(stopped_at(model.structure, rates * frailty, stops), durations)
            by_state += weight * np.stack([matrix @ stops, integral @ ~stops], axis=2)
        own = np.einsum("si,siq->sq", start[subject], by_state[kind])
        return own + np.outer(head_start[subject], [0, 1])

    def means(point: Floats) -> Floats:
        by_arm = (sum_by(given, predictions(point), 2) + extra) / totals[:, None]
        return np.vstack([by_arm, by_arm[1] - by_arm[0]])

    value, error = engine.with_errors(means)
    sampling = _sampling_variance(predictions(engine.point), given, seen.cluster[first][subject], value, totals)
    return _table(value, np.sqrt(error**2 + sampling), arms, end - origin)


def _first_states(engine: Engine) -> Floats:
    """(subjects, states) what is known of each subject's true state at their first visit."""
    seen, model = engine.observations, engine.model
    label, size = seen.label[seen.first], len(model.structure.states)
    if (label < size).all() and model.specification.first_state == "recorded":
        return np.eye(size)[label]
    return HiddenPaths(engine).probabilities()[seen.first]


def _sampling_variance(own: Floats, given: Ints, cluster: Ints, means: Floats, totals: Ints) -> Floats:
    """The part of the variance that comes from which patients happened to be recruited."""
    share = (own - means[given]) / totals[given, None]
    by_arm = [sum_by(cluster, share * (given == number)[:, None], int(cluster.max()) + 1) for number in (0, 1)]
    early = (totals - np.bincount(given))[:, None] * ((np.array([1.0, 0.0]) - means[:2]) / totals[:, None]) ** 2
    spread = np.array([(part**2).sum(axis=0) for part in (*by_arm, by_arm[1] - by_arm[0])])
    return spread + np.vstack([early, early.sum(axis=0)])


def _table(value: Floats, error: Floats, arms: Sequence[object], span: float) -> pd.DataFrame:
    parts = []
    for column, (quantity, scale) in enumerate((("risk", 1.0), ("event-free time", span))):
        bounded = probability_columns(value[:2, column] / scale, error[:2, column] / scale)
        difference, margin = value[2, column], Z_95 * error[2, column]
        parts.append(
            pd.DataFrame(
                {
                    "quantity": quantity,
                    "arm": pd.Series([*arms, "difference"], dtype=object),
                    "estimate": value[:, column],
                    "std_error": error[:, column],
                    "conf_low": [*bounded["conf_low"] * scale, difference - margin],
                    "conf_high": [*bounded["conf_high"] * scale, difference + margin],
                    "p_value": [np.nan, np.nan, 2 * ndtr(-Z_95 * abs(difference) / margin) if margin > 0 else np.nan],
                }
            )
        )
    return pd.concat(parts, ignore_index=True)
