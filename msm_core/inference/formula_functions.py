"""R's functions inside a formula. Imported on first use, since formulaic is slow to import."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import C
from formulaic.transforms.contrasts import TreatmentContrasts
from formulaic.utils.stateful_transforms import stateful_transform


def _remembered(summary: Callable[..., Any]) -> Any:
    """A summary that keeps its value from the rows fitted, so that new rows are not centred on their own mean."""

    def transform(values: Any, *others: Any, _state: Any = None) -> float:
        if "value" not in _state:
            _state["value"] = float(summary(np.asarray(values, dtype=float), *others))
        return float(_state["value"])

    return stateful_transform(transform)


def _relevel(values: Any, ref: Any) -> Any:
    return C(getattr(values, "__wrapped__", values), TreatmentContrasts(base=ref))


R_FUNCTIONS = {
    "factor": C,
    "relevel": _relevel,
    "sqrt": np.sqrt,
    "ifelse": lambda test, yes, no: pd.Series(np.where(test, yes, no), getattr(test, "index", None)),
    "pmin": np.minimum,
    "pmax": np.maximum,
    "mean": _remembered(lambda values: values.mean()),
    "median": _remembered(lambda values: np.median(values)),
    "sd": _remembered(lambda values: values.std(ddof=1)),
    "min": _remembered(lambda values: values.min()),
    "max": _remembered(lambda values: values.max()),
    "quantile": _remembered(np.quantile),
}
