"""What every design shares: its size, its limits, and the ways in which a caller may write its values."""

from collections.abc import Mapping, Sequence, Set
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field, ValidationError

from msm_core.choices import Choices
from msm_core.complaints import in_plain_words
from msm_core.errors import InputError
from msm_core.limits import MAX_STATES
from msm_core.phrases import first_few, quoted

MIN_PATIENTS, MAX_PATIENTS = 10, 100_000
MAX_REPLICATES = 1_000_000
LARGEST = 1_000_000
"""Of a time or a rate, in any unit."""

Positive = Annotated[float, Field(gt=0, le=LARGEST)]
Rate = Annotated[float, Field(ge=0, le=LARGEST)]
Share = Annotated[float, Field(ge=0, le=1)]
Shares = Annotated[tuple[Share, ...], Field(max_length=MAX_STATES)]
Ratio = Annotated[float, Field(ge=0.01, le=100)]
Allocation = Annotated[float, Field(ge=0.1, le=10)]
StateNames = Annotated[tuple[Annotated[str, Field(max_length=200)], ...], Field(max_length=MAX_STATES)]


class Simulation(Choices):
    LISTS: ClassVar[tuple[str, ...]] = ()
    """The settings that are lists. One value alone stands for a list of one."""

    n: int = Field(default=500, ge=MIN_PATIENTS, le=MAX_PATIENTS)
    """Patients in both arms together."""
    alpha: float = Field(default=0.05, ge=1e-12, le=0.5)
    replicates: int = Field(default=1000, ge=1, le=MAX_REPLICATES)
    seed: int = Field(default=1, ge=0, le=2**128)

    def __init__(self, /, *unnamed: Any, **values: Any) -> None:
        if unnamed:
            name = type(self).__name__
            raise InputError(f"{name} takes its settings by name. Write {name}(n=500), or {name}(**settings).")
        self.require_known(values)
        try:
            super().__init__(**{name: _plain(name, value, name in self.LISTS) for name, value in values.items()})
        except ValidationError as error:
            raise InputError(in_plain_words(error)) from None

    @classmethod
    def require_known(cls, names: Mapping[str, Any]) -> None:
        if strangers := [name for name in names if name not in {*cls.model_fields, *cls.LISTS}]:
            raise InputError(
                f"This study has no setting {first_few(map(quoted, strangers))}. "
                f"It has {first_few(cls.model_fields, 30)}."
            )


def _plain(name: str, value: Any, listed: bool) -> Any:
    """NumPy's and pandas' values as Python's own. A list is read by position, so labels would be lost in silence."""
    axes = value.axes if isinstance(value, pd.Series | pd.DataFrame) else []
    if listed and (isinstance(value, Mapping | Set) or not all(axis.equals(pd.RangeIndex(len(axis))) for axis in axes)):
        raise InputError(
            f"{quoted(name)} is read by position, which a {type(value).__name__} "
            f"{'with labels ' * bool(axes)}does not fix. Give a plain list, in the order of the states or the moves."
        )
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.DataFrame | pd.Index):
        value = np.asarray(value).tolist()
    return (value,) if listed and isinstance(value, int | float | str) else value


def split_arms(n: int, allocation: float) -> tuple[int, int]:
    """Controls and treated patients."""
    treated = round(n * allocation / (1 + allocation))
    if not 2 <= treated <= n - 2:
        raise InputError("The allocation leaves an arm with fewer than 2 patients. Add patients, or even it out.")
    return n - treated, treated


def require_whole(name: str, shares: Sequence[float]) -> None:
    if abs(sum(shares) - 1) > 1e-6:
        raise InputError(f"{name} must sum to 1, but sum to {sum(shares):.6g}. Correct the shares.")


def require_names(names: Sequence[str], count: int) -> None:
    if len(set(names)) < len(names) or len(names) < count or not all(map(str.strip, names)):
        raise InputError(f"The states need {count} different names, one for each.")
