"""Parquet files, whose columns keep their types."""

from dataclasses import replace

import pandas as pd
import pyarrow as pa

from msm_core.errors import InputError
from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import cell_texts, in_order, relabel, unique_names
from msm_core.reading.containers import damaged
from msm_core.reading.export import Export
from msm_core.reading.grid import NO_ROWS
from msm_core.reading.isolation import parse_apart


def read_parquet(content: bytes) -> Export:
    [(cells, categories, nested)] = parse_apart("parquet", "Parquet file", content).whole()
    try:
        table = cells.to_pandas(ignore_metadata=True).drop(columns="__index_level_0__", errors="ignore")
    except (pa.ArrowException, ValueError, OverflowError, LookupError):
        raise damaged("Parquet file") from None
    if table.empty:
        raise InputError(NO_ROWS)
    columns = {}
    for name, (stored, column) in zip(unique_names(table.columns), table.items(), strict=True):
        is_text = isinstance(column.dtype, pd.CategoricalDtype) and stored not in categories
        columns[name] = (
            in_order(relabel(column.array, cell_texts(column.cat.categories.tolist()))) if is_text else column
        )
    skipped = [f"Skipped {first_few(map(quoted, nested))}, whose cells hold lists."] if nested else []
    export = Export.of(pd.DataFrame(columns, copy=False))
    stated_order = export.stated_order & set(unique_names(categories))
    return replace(export, notes=("Read as a Parquet file.", *skipped), stated_order=stated_order)
