"""The utility-weighted mRS: each state is given a worth, and the arms' means are compared."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from msm_core.analysis.ordinal.choices import Visit
from msm_core.analysis.ordinal.grid import Scores
from msm_core.arrays import Floats
from msm_core.errors import FitError, InputError
from msm_core.meaning.scales import mrs_scores
from msm_core.phrases import first_few, quoted
from msm_core.typed_numbers import parse_numbers

PUBLISHED = (1.0, 0.91, 0.76, 0.65, 0.33, 0.0, 0.0)
"""For mRS 0 to 6 (Chaisinanunkul and others, 2015)."""
Weights = tuple[tuple[str, float], ...]


@dataclass(frozen=True, eq=False)
class Utilities:
    scores: Scores
    visit: Visit
    weights: tuple[float, ...]
    published: bool
    shares: Floats
    """(control and treated, states), standardised for any covariates."""
    conf_low: float
    conf_high: float
    p_value: float
    notes: tuple[str, ...]

    @property
    def means(self) -> Floats:
        return self.shares @ np.array(self.weights)

    @property
    def difference(self) -> float:
        """Treated less control."""
        return float(np.diff(self.means)[0])


def state_weights(scores: Scores, chosen: Weights = ()) -> list[float | None]:
    """Those chosen, if they are for these states; else the published ones, or None for a state that mixes several."""
    if set(scores.names) <= set(typed := dict(chosen)):
        return [typed[name] for name in scores.names]
    found = [
        {PUBLISHED[score] for grade in scores.scale.grades(span) for score in mrs_scores(grade)}
        | ({0.0} if span[1] == scores.scale.death else set())
        for span in scores.spans
    ]
    return [weights.pop() if len(weights) == 1 else None for weights in found]


def parse_weights(text: str, names: tuple[str, ...]) -> Weights:
    """`1, 0.9, 0` for three states. Empty text means the published weights."""
    weights = parse_numbers(text)
    if not weights:
        return ()
    if len(weights) != len(names) or max(map(abs, weights)) > 1:
        raise InputError(f"Give {len(names)} weights from -1 to 1 with commas between, for {first_few(names, 13)}.")
    if (np.diff(weights) > 0).any() or weights[0] == weights[-1]:
        raise InputError(f"The weights must fall from the best state, {quoted(names[0])}, to the worst. Reorder them.")
    return tuple(zip(names, weights, strict=True))


def fit_utilities(scores: Scores, visit: Visit, chosen: Weights = ()) -> Utilities:
    scores = scores.for_visits([visit])
    found = state_weights(scores, chosen)
    if mixed := [quoted(name) for name, weight in zip(scores.names, found, strict=True) if weight is None]:
        raise FitError(
            f"The published weights are for single scores, and differ within {first_few(mixed)}. Type a weight for "
            f"each of the {len(found)} states above or, if the file has single scores, analyse them ungrouped."
        )
    weights, balance, state = (
        np.array(found, dtype=float),
        scores.balance(visit),
        scores.at(visit)[scores.scored(visit)],
    )
    degrees, variance = len(state) - 2, balance.variance(weights[state])
    if degrees < 1 or variance < 1e-24:
        raise FitError(f"Utilities do not vary within the arms at {scores.when(visit)}. Choose another visit.")
    error, difference = np.sqrt(variance * len(state) / degrees), float(np.diff(balance.means(weights[state]))[0])
    margin = float(stdtrit(degrees, 1 - scores.study.confidence.alpha / 2) * error)
    return Utilities(
        scores,
        visit,
        tuple(weights.tolist()),
        published=found == state_weights(scores),
        shares=balance.shares(state, len(weights)),
        conf_low=difference - margin,
        conf_high=difference + margin,
        p_value=float(2 * stdtr(degrees, -abs(difference) / error)),
        notes=balance.notes,
    )
