"""The significance level, which every interval and verdict follows."""

from collections.abc import Sized
from dataclasses import dataclass
from numbers import Real

from scipy.special import ndtri

from msm_core.errors import InputError


@dataclass(frozen=True)
class Confidence:
    alpha: float = 0.05
    """Two-sided."""

    @classmethod
    def of_level(cls, level: float) -> "Confidence":
        if not 0 < level < 1:
            raise InputError(f"The confidence level must lie between 0 and 1, such as 0.95, but is {level:g}.")
        return cls(1 - level)

    @classmethod
    def given(cls, confidence: "Confidence | float") -> "Confidence":
        """Accept a level, such as 0.9, where a `Confidence` is expected."""
        if isinstance(confidence, Confidence):
            return confidence
        if isinstance(confidence, Real):
            return cls.of_level(float(confidence))
        shown = f"a {type(confidence).__name__}" if isinstance(confidence, Sized) else repr(confidence)
        raise InputError(f"The confidence level must be a number, such as 0.95, but is {shown}.")

    @property
    def level(self) -> float:
        return 1 - self.alpha

    @property
    def z(self) -> float:
        return float(ndtri(1 - self.alpha / 2))

    def clear(self, p_value: float) -> bool:
        return bool(p_value < self.alpha)

    def __str__(self) -> str:
        """`95%`."""
        return f"{100 * self.level:.4g}%"


USUAL = Confidence()
