"""Finding the maximum: starting values, several starts for hidden models, and quadrature that checks itself."""

from dataclasses import dataclass, replace

import numpy as np

from msm_core.arrays import Floats
from msm_core.errors import FitError
from msm_core.inference.design import Design
from msm_core.inference.maximise import Optimum, polish, quasi_newton
from msm_core.inference.quadrature import LOGLIK_ACCURACY
from msm_core.markov.likelihood import Likelihood
from msm_core.markov.model import Model
from msm_core.markov.observations import Observations
from msm_core.notes import Note
from msm_core.phrases import counted, first_few, move_name, quoted

OTHER_ERROR_RATES = (0.015, 0.2)
"""Hidden models are also started from little and from much grading error."""
MOST_NODES = 400


@dataclass(frozen=True, eq=False)
class Maximum:
    optimum: Optimum
    information: Floats
    notes: tuple[str, ...]


def observed_moves(model: Model, observations: Observations) -> tuple[Floats, Floats]:
    """(from, to) counts of successive recorded states, and the time spent between such pairs from each state."""
    size = len(model.structure.states)
    seen = np.flatnonzero((observations.label >= 0) & (observations.label < size))
    unit, label, time = observations.unit[seen], observations.label[seen], observations.time[seen]
    same = unit[1:] == unit[:-1]
    cell = (label[:-1] * size + label[1:])[same]
    counts = np.bincount(cell, minlength=size**2).reshape(size, size).astype(float)
    return counts, np.bincount(cell, np.diff(time)[same], size**2).reshape(size, size).astype(float)


def passages(model: Model, counts: Floats) -> Floats:
    """For each allowed move, how many observed changes of state have it on a shortest route."""
    structure = model.structure
    distances = structure.distances
    via = distances[:, structure.origins].T[:, :, None] + 1 + distances[structure.targets][:, None]
    return ((via == distances) & np.isfinite(distances)).reshape(len(via), -1) @ counts.ravel()


def crude_start(model: Model, observations: Observations) -> Floats:
    counts, times = observed_moves(model, observations)
    stay = (times.sum(axis=0) + times.sum(axis=1)) / (2 * model.time_scale)
    rates = (passages(model, counts) + 0.3) / (stay[model.structure.origins] + 1)
    # Equal rates are the slow case for the matrix exponential, so the start avoids them.
    log_rates = np.minimum(np.log(rates), 0.5) + 0.02 * np.cos(np.arange(len(rates)))
    point = np.zeros(model.count)
    point[model.slots[: model.periods]] = log_rates
    point[model.recording_part] = model.recording.start(observations)
    if model.specification.frailty is not None:
        point[-1] = 0.7
    return point


def find_maximum(likelihood: Likelihood, start: Floats | None = None) -> Maximum:
    """With a `start`, as when refitting resampled data, no other starts are tried."""
    _refuse_impossible(likelihood)
    model, notes = likelihood.model, []
    first = _first_start(likelihood) if start is None else start
    best, information = _climb_to_top(likelihood, first)
    if start is None and model.recording.count:
        found = [_climb(likelihood, other, (best, information)) for other in _other_starts(likelihood, first)]
        values = [best.value, *(other.value for other in found if other is not None and other.converged)]
        better = max((other for other in found if other is not None), key=lambda other: other.value, default=best)
        if better.value > best.value + 1e-3:
            best, information = polish(likelihood, better.point, likelihood.information)
        if max(values) - min(values) > 0.05:
            disagreement = (
                f"The {len(found) + 1} starts disagreed: their log-likelihoods differ by up to "
                f"{max(values) - min(values):.2f}. The best is shown, but the data may support another explanation. "
                "Fix error rates from a reliability study, or allow fewer kinds of error."
            )
            notes.append(Note(disagreement, "starts disagree"))
    return Maximum(best, information, tuple(notes))


def _first_start(likelihood: Likelihood) -> Floats:
    """A large model starts from its rates without covariates, which are found on a few counts."""
    model, seen = likelihood.model, likelihood.observations
    point = crude_start(model, seen)
    if likelihood.blocks and likelihood.has_exact_information and model.design.terms:
        design = Design((), (), {}, np.empty((1, 0)), np.zeros_like(seen.design.pattern), ())
        plain = replace(seen, design=design, pattern=np.zeros_like(seen.pattern))
        pooled = Likelihood(Model(replace(model.specification, ties={}, effects={}), plain), plain)
        rates = point[: pooled.model.count]
        top = quasi_newton(pooled, rates, _first_guess(pooled, rates), pooled.information, tolerance=1e-3)
        point[: len(rates)] = top.point
    return point


def _climb_to_top(likelihood: Likelihood, start: Floats) -> tuple[Optimum, Floats]:
    point = quasi_newton(likelihood, start, _first_guess(likelihood, start), likelihood.information).point
    while likelihood.has_frailty:
        nodes, value = len(likelihood.nodes), likelihood(point)[0]
        likelihood.set_nodes(2 * nodes - 1)
        if abs(likelihood(point)[0] - value) < LOGLIK_ACCURACY:
            likelihood.set_nodes(nodes)
            break
        if nodes > MOST_NODES:
            raise FitError(
                "The clusters are too large, or too different, for the frailty to be integrated accurately. "
                "Use cluster-robust errors instead."
            )
        point = quasi_newton(likelihood, point, _first_guess(likelihood, point), likelihood.information).point
    return polish(likelihood, point, likelihood.information)


def _first_guess(likelihood: Likelihood, point: Floats) -> Floats:
    return likelihood.rough_information(point) + 0.01 * np.eye(len(point))


def _climb(likelihood: Likelihood, start: Floats, known: tuple[Optimum, Floats]) -> Optimum | None:
    """Another start's maximum, or None once it is clearly heading for the one already known."""

    def arrived(point: Floats) -> bool:
        gap = point - known[0].point
        return bool(gap @ known[1] @ gap < 1 and 0 <= known[0].value - likelihood(point)[0] < 0.5)

    found = quasi_newton(likelihood, start, _first_guess(likelihood, start), likelihood.information, stop=arrived)
    return None if arrived(found.point) else found


def _other_starts(likelihood: Likelihood, first: Floats) -> list[Floats]:
    model, recording = likelihood.model, likelihood.model.recording
    starts = []
    for direction, error_rate in zip((1, -1), OTHER_ERROR_RATES, strict=True):
        point = first.copy()
        # The more of the movement is put down to error, the slower the true rates must be.
        point[model.slots[: model.periods]] += 0.3 if direction > 0 else -0.8
        hidden = recording.start(likelihood.observations, error_rate)
        hidden[recording.miss_part] += direction * np.linspace(-1, 1, len(recording.can_miss))
        point[model.recording_part] = hidden
        starts.append(point)
    return starts


def _refuse_impossible(likelihood: Likelihood) -> None:
    visits = likelihood.impossible_visits()
    if not len(visits):
        return
    observations, model = likelihood.observations, likelihood.model
    labels = [*model.structure.states, *model.specification.censored, "missing"]
    visits = visits[np.unique(observations.unit[visits], return_index=True)[1]]
    examples = []
    for visit in visits[:3]:
        path = observations.label[visit:][observations.unit[visit:] == observations.unit[visit]]
        time = observations.time[visit:]
        step = _first_forbidden(model, path)
        seen = (
            f"{move_name(labels[path[step[0]]], labels[path[step[1]]])} between times {time[step[0]]:g} and "
            f"{time[step[1]]:g}"
            if step
            else f"the record from time {time[0]:g}"
        )
        examples.append(f"{quoted(observations.ids[observations.unit[visit]])} ({seen})")
    raise FitError(
        f"The allowed moves cannot explain {counted(len(visits), 'record')}, such as {first_few(examples)}. "
        "Allow that move, use the worst state so far, or correct the data."
    )


def _first_forbidden(model: Model, path: np.ndarray) -> tuple[int, int] | None:
    seen = np.flatnonzero((path >= 0) & (path < len(model.structure.states)))
    blocked = np.flatnonzero(np.isinf(model.structure.distances[path[seen[:-1]], path[seen[1:]]]))
    return (int(seen[blocked[0]]), int(seen[blocked[0] + 1])) if len(blocked) else None
