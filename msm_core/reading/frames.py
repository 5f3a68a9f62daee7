"""Any library's data frame, with any types of column, as the pandas one that the rest of the code expects."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from msm_core.columns import as_frame
from msm_core.reading.cells import cell_text, unique_names


def plain_frame(data: Any) -> pd.DataFrame:
    """With distinct names, rows counted from 0, and only NumPy's types and categories."""
    table = as_frame(data)
    if keys := [name for name in table.index.names if name is not None and name not in table.columns]:
        table = table.reset_index(keys, allow_duplicates=True)
    names = (" ".join(map(cell_text, name)) if isinstance(name, tuple) else name for name in table.columns)
    columns = zip(unique_names(names), table.items(), strict=True)
    rows = pd.RangeIndex(len(table))
    return pd.DataFrame({name: _plain(column).set_axis(rows) for name, (_, column) in columns}, rows, copy=False)


def _plain(column: pd.Series) -> pd.Series:
    kind = column.dtype
    if isinstance(kind, pd.CategoricalDtype):
        return column
    if isinstance(kind, pd.ArrowDtype):
        return _plain(pa.chunked_array([pa.array(column.array)]).to_pandas())
    if isinstance(kind, pd.SparseDtype):
        return _plain(column.sparse.to_dense())
    if isinstance(kind, pd.DatetimeTZDtype):
        return column.dt.tz_localize(None)
    if not isinstance(kind, np.dtype):
        if kind.kind == "f" or (kind.kind in "iub" and not column.hasnans):
            return _plain(column.astype(kind.numpy_dtype))
        # A float would round a long id.
        exact = kind.kind in "iu" and not (column.abs() > 2**53).any()
        values = column.to_numpy(float, na_value=np.nan) if exact else column.astype(object).where(column.notna(), None)
        return _plain(pd.Series(values, dtype=values.dtype))
    if kind.kind == "f" and kind.itemsize != 8:
        # By way of text, so that 0.1 stays 0.1.
        distinct, positions = np.unique(column.to_numpy(), return_inverse=True)
        return pd.Series(distinct.astype(str).astype(float)[positions])
    if kind.kind == "O" and pd.api.types.infer_dtype(column) in ("mixed", "mixed-integer", "unknown-array"):
        return column.map(cell_text, na_action="ignore")
    return column
