"""Group-sequential boundaries from Lan and DeMets's (1983) spending functions.

The score is a Brownian motion in the share of the planned information. Its density among trials that have not yet
stopped is carried from look to look by numerical integration (Armitage, McPherson and Rowe 1969).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, roots_legendre

from msm_core.arguments import public
from msm_core.arrays import Floats
from msm_core.errors import InputError
from msm_core.inference import notebook
from msm_core.inference.confidence import Confidence
from msm_core.phrases import counted

Spending = Literal["obrien-fleming", "pocock"]
SPENDING_NAMES: dict[Spending, str] = {"obrien-fleming": "O'Brien-Fleming", "pocock": "Pocock"}
MOST_LOOKS = 20
CLOSEST_LOOKS = 0.005
"""As a share of the later look's information. Closer looks would need too fine a grid."""
TAIL, FARTHEST = 8.0, 38.0
"""Standard deviations beyond which a normal tail is negligible, and beyond which it underflows."""


@dataclass(frozen=True)
class Look:
    """The boundaries for an analysis as it was really held."""

    number: int
    information: float
    final: bool
    efficacy: float
    futility: float | None

    @property
    def confidence(self) -> Confidence:
        """The nominal level: a two-sided interval at it leaves out no effect just when z passes the boundary."""
        return Confidence(float(2 * ndtr(-self.efficacy)))


@dataclass(frozen=True, eq=False, repr=False)
class SequentialDesign:
    """A trial stops for benefit when z reaches `efficacy`, and may stop for futility when it is below `futility`.

    Attributes
    ----------
    efficacy, futility
        z at each look, and at each interim look (empty without futility).
    inflation
        The information at the last look, as a multiple of what a trial with no interim looks needs for that power.
    """

    looks: Floats
    alpha: float
    power: float
    spending: Spending
    efficacy: Floats
    futility: Floats
    inflation: float

    def tidy(self) -> pd.DataFrame:
        """One row per look. `nominal_p` and `alpha_spent`, which is cumulative, are one-sided."""
        fractions = self.looks / self.looks[-1]
        rows = {"look": np.arange(1, len(fractions) + 1), "information": self.looks, "fraction": fractions}
        futility = {"futility": np.append(self.futility, np.nan)} if len(self.futility) else {}
        spent = {"nominal_p": ndtr(-self.efficacy), "alpha_spent": _spent(self.spending, self.alpha, fractions)}
        return pd.DataFrame(rows | {"efficacy": self.efficacy} | futility | spent)

    @public
    def held_at(self, information: float, look: int | None = None) -> Look:
        """The boundaries for a look held with this much information, the earlier ones having been held as planned.

        `look` counts from 1, and defaults to the nearest. The last look spends all the alpha that is left, as does
        any that has reached the planned information.
        """
        if not (isinstance(information, Real) and 0 < information < 1e3 * self.looks[-1]):
            raise InputError(f"`information` must be a number above 0, in the unit of the looks, not {information!r}.")
        count = len(self.looks)
        if look is not None and look not in range(1, count + 1):
            raise InputError(f"`look` must be a whole number from 1 to {count}, not {look!r}.")
        place = int(np.abs(self.looks - information).argmin()) if look is None else int(look) - 1
        final = bool(place == count - 1 or information >= self.looks[-1])
        earlier = self.looks[: count - 1 if final else place]
        fractions = np.append(earlier[earlier <= information * (1 - CLOSEST_LOOKS)], information) / self.looks[-1]
        spent = _spent(self.spending, self.alpha, np.append(fractions[:-1], 1 if final else fractions[-1]))
        efficacy, futility = _efficacy(fractions, spent), None
        if len(self.futility) and not final:
            drift = np.sqrt(self.inflation) * _fixed_drift(self.alpha, self.power)
            beta = _spent(self.spending, 1 - self.power, fractions)
            futility = float(_under_effect(fractions, efficacy, beta, drift)[0][-1])
        return Look(len(fractions), float(information), final, float(efficacy[-1]), futility)

    def summary(self) -> str:
        return "\n".join(
            [*self._heading(), self.tidy().to_string(index=False, na_rep="", float_format="{:.4g}".format)]
        )

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return notebook.page(self._heading(), [notebook.table(self.tidy(), "Boundaries, as z")])

    def _heading(self) -> list[str]:
        futility = ", with non-binding futility" * bool(len(self.futility))
        return [
            f"Group-sequential design: {counted(len(self.looks), 'look')}, {SPENDING_NAMES[self.spending]} spending",
            f"One-sided alpha {self.alpha:g}, power {100 * self.power:.4g}%{futility}",
            f"It needs up to {self.inflation:.4f} times the information of a design with one look",
        ]


@public
def sequential_design(
    looks: int | Sequence[float],
    *,
    alpha: float = 0.025,
    power: float = 0.9,
    spending: Spending = "obrien-fleming",
    futility: bool = False,
) -> SequentialDesign:
    """Boundaries for a trial with interim looks, and how much larger the looks make it.

    Parameters
    ----------
    looks
        The information at each look, the last included: events, patients or shares. Or a number of equal steps.
    alpha
        One-sided: 0.025 matches a two-sided test at 0.05.
    spending
        How alpha is spent: "obrien-fleming" spends little early, and "pocock" about evenly.
    futility
        Also spend 1 - `power` in that shape. The boundary is non-binding: ignoring it does not raise the error rate.
    power
        As planned. It sets the futility boundary and the extra information needed.

    Returns
    -------
    The design, with its boundaries from `tidy()`, its `inflation`, and `held_at()` for a look that came off plan.

    Examples
    --------
    >>> from msm_core import sequential_design
    >>> sequential_design([300, 445, 588]).efficacy.round(2).tolist()
    [2.93, 2.35, 2.02]
    """
    information = _checked_looks(looks)
    if not (isinstance(alpha, Real) and 1e-8 <= alpha < 0.5):
        raise InputError(f"`alpha` is one-sided, and must be from 1e-8 to under 0.5, such as 0.025, not {alpha!r}.")
    if not (isinstance(power, Real) and 0.5 <= power <= 0.9999):
        raise InputError(f"`power` must be a share from 0.5 to 0.9999, such as 0.9, not {power!r}.")
    if not (isinstance(spending, str) and spending in get_args(Spending)):
        raise InputError(f'`spending` must be "obrien-fleming" or "pocock", not {spending!r}.')
    fractions, fixed = information / information[-1], _fixed_drift(alpha, power)
    efficacy = _efficacy(fractions, _spent(spending, alpha, fractions))
    beta = _spent(spending, 1 - power, fractions) * bool(futility)
    drift = _root(lambda drift: _under_effect(fractions, efficacy, beta, drift)[1] - power, fixed / 2, 2 * fixed + 3)
    lower = _under_effect(fractions, efficacy, beta, drift)[0][:-1] if futility else np.empty(0)
    return SequentialDesign(information, float(alpha), float(power), spending, efficacy, lower, (drift / fixed) ** 2)


def _checked_looks(looks: int | Sequence[float]) -> Floats:
    how = "Give the events or patients at each look, such as [300, 445, 588], or a number of equal steps, such as 3."
    try:
        values = np.asarray(looks, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"The looks must be numbers. {how}") from None
    if values.ndim == 0 and values in range(1, MOST_LOOKS + 1):
        return np.arange(1, values + 1) / values
    if values.ndim != 1 or not 1 <= len(values) <= MOST_LOOKS:
        raise InputError(f"There must be 1 to {MOST_LOOKS} looks. {how}")
    if not (np.isfinite(values).all() and values[0] > 0 and (values[:-1] <= values[1:] * (1 - CLOSEST_LOOKS)).all()):
        raise InputError(f"The looks must be above 0 and rise, each by at least {CLOSEST_LOOKS:.1%}. {how}")
    return values.copy()


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq  # Slow to import, and every set of settings imports this module.

    return float(brentq(function, low, high))


def _fixed_drift(alpha: float, power: float) -> float:
    return float(ndtri(power) - ndtri(alpha))


def _spent(spending: Spending, total: float, fractions: Floats) -> Floats:
    if spending == "pocock":
        return total * np.log1p((np.e - 1) * fractions)
    return 2 * ndtr(ndtri(total / 2) / np.sqrt(fractions))


@cache
def _nodes(count: int) -> tuple[Floats, Floats]:
    return roots_legendre(count)


@dataclass(frozen=True)
class _Running:
    """The trials still going after a look: the chance `mass` that each `score` stands for."""

    drift: float
    fraction: float
    score: Floats
    mass: Floats

    @classmethod
    def start(cls, drift: float) -> "_Running":
        return cls(drift, 0.0, np.zeros(1), np.ones(1))

    def beyond(self, fraction: float, z: float, side: int) -> float:
        """The chance of reaching the next look and lying above (side 1) or below (side -1) `z` there."""
        step = fraction - self.fraction
        return float(self.mass @ ndtr(side * (self.score + self.drift * step - z * np.sqrt(fraction)) / np.sqrt(step)))

    def boundary(self, fraction: float, chance: float, side: int) -> float:
        """The z beyond which `chance` lies. It is infinite if there is no chance to spend, or too few trials left."""
        centre = self.drift * np.sqrt(fraction)
        far, near = centre + side * FARTHEST, centre - side * TAIL
        if self.beyond(fraction, far, side) >= chance:
            return side * np.inf
        if self.beyond(fraction, near, side) <= chance:
            return -side * np.inf
        return _root(lambda z: self.beyond(fraction, z, side) - chance, near, far)

    def between(self, fraction: float, low: float, high: float, next_fraction: float) -> "_Running":
        root, step = np.sqrt(fraction), fraction - self.fraction
        low = max(low, self.drift * root - TAIL)
        # With no effect, the far upper tail is where the tiny alpha of an early look is spent.
        high = max(min(high, self.drift * root + (TAIL if self.drift else FARTHEST)), low)
        half = root * (high - low) / 2
        nodes, weights = _nodes(32 * (1 + int(half / np.sqrt(min(step, next_fraction - fraction)) / 6)))
        score = root * low + half * (nodes + 1)
        kernel = np.exp(-((score[:, None] - self.score - self.drift * step) ** 2) / (2 * step))
        return _Running(self.drift, fraction, score, half * weights * (kernel @ self.mass) / np.sqrt(2 * np.pi * step))


def _efficacy(fractions: Floats, spent: Floats) -> Floats:
    running, bounds = _Running.start(0.0), np.empty(len(fractions))
    for look, (fraction, chance) in enumerate(zip(fractions, np.diff(spent, prepend=0), strict=True)):
        bounds[look] = running.boundary(fraction, chance, 1)
        if look + 1 < len(fractions):
            running = running.between(fraction, -np.inf, bounds[look], fractions[look + 1])
    return bounds


def _under_effect(fractions: Floats, efficacy: Floats, spent: Floats, drift: float) -> tuple[Floats, float]:
    """The futility boundary that spends this beta, and the power that is left."""
    running, bounds, power = _Running.start(drift), np.empty(len(fractions)), 0.0
    for look, (fraction, chance) in enumerate(zip(fractions, np.diff(spent, prepend=0), strict=True)):
        power += running.beyond(fraction, efficacy[look], 1)
        bounds[look] = min(running.boundary(fraction, chance, -1), efficacy[look])
        if look + 1 < len(fractions):
            running = running.between(fraction, bounds[look], efficacy[look], fractions[look + 1])
    return bounds, power
