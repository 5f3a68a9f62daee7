"""The patients that a regression is asked to predict for."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from msm_core.arrays import Floats
from msm_core.columns import AnyFrame, as_frame, plain_columns, rows_with_values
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
    if isinstance(data, pd.Series):
        data = data.to_dict()
    if isinstance(data, Mapping) and not any(map(pd.api.types.is_list_like, data.values())):
        data = pd.DataFrame(dict(data), index=[0])
    data = as_frame(data)
    names = design.covariates
    if not design.formula:
        names = tuple(dict.fromkeys([*names, *(term.covariate for term in design.aliased)]))
    if absent := [quoted(name) for name in (*names, *others) if name not in (*data.columns, *data.index.names)]:
        raise InputError(f"There is no column {absent[0]}. A prediction needs every covariate and stratum.")
    table = plain_columns(data, [*names, *others])
    known = rows_with_values(table, names)[0]
    for name in design.levels:
        for value in table[name][known].unique():
            design.require_level(name, value)
    encoded = np.full((len(table), len(design.terms)), np.nan)
    if known.any():
        encoded[known] = design.encode(table[known])
        if not design.keeps_aliases(table[known], encoded[known]):
            unknown = first_few(quoted(term.name) for term in design.aliased)
            raise InputError(
                f"The effect of {unknown} is unknown, and some of these patients would need it. Refit without it."
            )
    return table, encoded
