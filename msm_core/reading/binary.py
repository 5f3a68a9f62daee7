"""Workbooks, Parquet, and the files of SPSS, Stata and SAS."""

import os
import pickle
import re
import subprocess
import sys
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from msm_core import limits
from msm_core.errors import InputError
from msm_core.phrases import counted, first_few, quoted
from msm_core.reading import worker
from msm_core.reading.cells import DECLARED_MISSING, cell_text, from_texts, in_order, is_number, unique_names
from msm_core.reading.containers import PROTECTED, Format, damaged
from msm_core.reading.export import Export
from msm_core.reading.grid import NO_ROWS, TOP_ROWS, Grid, table_in
from msm_core.reading.options import ReadingOptions

NAMES = {
    "workbook": "workbook",
    "sav": "SPSS file",
    "dta": "Stata file",
    "sas7bdat": "SAS file",
    "xport": "SAS transport file",
}
PATIENCE_SECONDS = 300
MOST_LABELLED_VALUES = 15
TRANSPORT_RECORD = 80
TRANSPORT_ZERO = 1e-70
"""IBM floating point has no smaller numbers, so anything below this was written as zero."""
OUTCOME_HEADING = r"mrs|rankin|grade|categor|stage|state|score|aval|sacr|heel|buttock"
ABOUT_THE_DATA = r"read ?me|dictionary|code ?book|notes?|instructions?|legend|summary|metadata"


def read_workbook(content: bytes, options: ReadingOptions) -> Export:
    found = _in_worker(content, "workbook", None)
    grids = {name: [_text(column) for column in columns] for name, (_, columns) in found.items() if columns}
    if not grids:
        raise InputError("Every sheet of the workbook is empty. Export it again with its data.")
    if options.sheet is not None and options.sheet not in grids:
        raise InputError(
            f"There is no sheet {quoted(options.sheet)} with data. Choose from {first_few(map(quoted, grids), 12)}."
        )
    sheet = options.sheet or max(grids, key=lambda name: (found[name][0], *_promise(name, grids[name])))
    export = table_in(grids[sheet], options)
    others = first_few((quoted(name) for name in grids if name != sheet), 6)
    note = f"Read the sheet {quoted(sheet)}" + (f", and not {others}." if others else ".")
    return replace(export, kind="workbook", sheets=tuple(grids), notes=(note, *export.notes))


def _promise(name: str, grid: Grid) -> tuple[bool, bool, int]:
    """Larger for a sheet more likely to hold the visits."""
    cells = sum(int((column.codes >= 0).sum()) for column in grid)
    top = " ".join(text for column in grid for text in column[:TOP_ROWS].dropna().unique())
    is_table = len(grid) > 1 and not re.fullmatch(rf"(data )?({ABOUT_THE_DATA})", name.lower())
    return is_table, bool(re.search(OUTCOME_HEADING, top.lower())) and len(grid[0]) > 5, cells


def _text(column: worker.Column) -> pd.Categorical:
    values, codes = column
    return from_texts(np.asarray(codes), [cell_text(value) for value in values])


def read_statistical(content: bytes, kind: Format, options: ReadingOptions) -> Export:
    if kind == "xport" and len(content) % TRANSPORT_RECORD:
        raise damaged(NAMES[kind])
    found = _in_worker(content, kind, options.encoding)
    rows = max((len(codes) for _, codes in found["columns"].values()), default=0)
    limits.check_shape(rows, len(found["columns"]))
    if not rows:
        raise InputError(NO_ROWS)
    # A name such as VAR00003 says nothing, so its label stands in for it.
    names = unique_names(
        (re.fullmatch(r"(?i)(v|var|q|x)\d+", name or "") and found["titles"].get(name)) or name
        for name in found["columns"]
    )
    columns, codes, declared = {}, {}, 0
    for shown, (name, (values, positions)) in zip(names, found["columns"].items(), strict=True):
        values = [0.0 if isinstance(value, float) and abs(value) < TRANSPORT_ZERO else value for value in values]
        missing = [_is_declared_missing(value, name, found) for value in values]
        declared += int(np.array(missing)[np.asarray(positions)].sum())
        titles = {cell_text(code): cell_text(label) for code, label in found["value_labels"].get(name, {}).items()}
        cells = in_order(_text((values, positions)))
        absent = {cell_text(value) for value, flag in zip(values, missing, strict=True) if flag}
        texts = _labelled(list(cells.categories), titles, absent)
        columns[shown] = from_texts(cells.codes, texts)
        if labelled := {text: code for text, code in zip(texts, cells.categories, strict=True) if text != code}:
            codes[shown] = labelled
    notes = [f"Read as {'an' if kind == 'sav' else 'a'} {NAMES[kind]}."]
    if used := [quoted(name) for name, found in codes.items() if any(DECLARED_MISSING not in text for text in found)]:
        notes.append(f"Value labels were used for {first_few(used, 6)}.")
    if declared:
        notes.append(f"The file declares {counted(declared, 'value')} missing.")
    table, from_sas = pd.DataFrame(columns, copy=False), kind in ("xport", "sas7bdat")
    return Export(table, np.arange(1, rows + 1), tuple(notes), codes=codes, from_sas=from_sas)


def _is_declared_missing(value: Any, name: str, found: dict[str, Any]) -> bool:
    spans = [span for span in found["missing_ranges"].get(name, ()) if isinstance(value, type(span["lo"]))]
    return value in found["missing_values"].get(name, ()) or any(span["lo"] <= value <= span["hi"] for span in spans)


def _labelled(codes: list[str], titles: dict[str, str], missing: set[str]) -> list[str]:
    """A measurement with a few labelled values, such as `0 = no pain`, keeps its numbers."""
    unlabelled = [code for code in codes if code not in titles and code not in missing]
    measured = len(unlabelled) > MOST_LABELLED_VALUES or (len(unlabelled) > 7 and all(map(is_number, unlabelled)))
    texts = []
    for code in codes:
        title = titles.get(code) or code
        if code in missing or (measured and re.search(r"(?i)missing|unknown|^not |refused", title)):
            texts.append(f"{DECLARED_MISSING} {titles.get(code, '')}".strip())
        else:
            texts.append(code if measured else title)
    return texts


def _in_worker(content: bytes, kind: Format, encoding: str | None) -> Any:
    try:
        done = subprocess.run(
            [sys.executable, "-P", worker.__file__],
            input=pickle.dumps((content, kind, encoding, limits.MAX_ROWS)),
            capture_output=True,
            timeout=PATIENCE_SECONDS,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"The {NAMES[kind]} took too long to read. Export the data as CSV instead.") from None
    if done.returncode == 0:
        return pickle.loads(done.stdout)
    if b"PasswordError" in done.stderr:
        raise InputError(PROTECTED)
    if re.search(rb"MemoryError|memory allocation|Cell limit", done.stderr):
        raise InputError(
            f"The {NAMES[kind]} is damaged, or spans too many cells to hold in memory. "
            "Delete any stray cells far from the data, or export it as CSV."
        )
    raise damaged(NAMES[kind])


def read_parquet(content: bytes) -> Export:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        limits.check_shape(about.num_rows, about.num_columns)
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        limits.check_bytes(size, " once decompressed")
        flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        texts = [field.name for field in file.schema_arrow if field.type in (pa.string(), pa.large_string())]
        cells = pyarrow.parquet.ParquetFile(pa.BufferReader(content), read_dictionary=texts).read(flat)
        cells.validate(full=True)
        table = cells.to_pandas(ignore_metadata=True).drop(columns="__index_level_0__", errors="ignore")
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError):
        raise damaged("Parquet file") from None
    if table.empty:
        raise InputError(NO_ROWS)
    for name in set(texts) & set(table.columns):
        table[name] = in_order(table[name].array)
    nested = [quoted(name) for name in file.schema_arrow.names if name not in flat]
    skipped = [f"Skipped {first_few(nested)}, whose cells hold lists."] if nested else []
    return replace(Export.of(table), notes=("Read as a Parquet file.", *skipped))
