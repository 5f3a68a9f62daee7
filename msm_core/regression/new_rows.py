"""The patients that a regression is asked to predict for."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from msm_core.arrays import Floats
from msm_core.columns import AnyFrame, plain_columns, rows_with_values
from msm_core.errors import FitError, InputError
from msm_core.inference.design import Design
from msm_core.inference.result import NOT_CONVERGED
from msm_core.phrases import first_few, quoted

MOST_PREDICTIONS = 5_000_000


def require_converged(converged: bool) -> None:
    if not converged:
        raise FitError(NOT_CONVERGED)


def require_size(predictions: int) -> None:
    if predictions > MOST_PREDICTIONS:
        raise InputError(f"That is {predictions:,} predictions; the limit is {MOST_PREDICTIONS:,}. Ask for fewer.")


def new_rows(design: Design, data: AnyFrame, others: Sequence[str] = ()) -> tuple[pd.DataFrame, Floats]:
    """The table, and its rows encoded by `design`; all NaN where a covariate is empty.

    A Series, or a dict of single values, is one patient.
    """
    if design.aliased:
        names = first_few(quoted(term.name) for term in design.aliased)
        raise InputError(f"The effect of {names} is unknown, so other patients cannot be predicted. Refit without it.")
    if isinstance(data, pd.Series):
        data = data.to_dict()
    if isinstance(data, Mapping) and not any(map(pd.api.types.is_list_like, data.values())):
        data = pd.DataFrame(dict(data), index=[0])
    table = plain_columns(data, [*design.covariates, *others])
    known = rows_with_values(table, design.covariates)[0]
    for name in design.covariates:
        if name in design.levels:
            for value in table[name][known].unique():
                design.require_value(name, value)
    encoded = np.full((len(table), len(design.terms)), np.nan)
    if known.any():
        encoded[known] = design.encode(table[known])
    return table, encoded
