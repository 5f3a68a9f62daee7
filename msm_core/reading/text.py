"""CSV and its relatives."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from msm_core import limits
from msm_core.errors import InputError
from msm_core.phrases import counted, first_few, quoted
from msm_core.reading.cells import cell_text, cell_texts, from_texts
from msm_core.reading.encoding import UNREADABLE, as_utf8, unreadable_note, without_nuls
from msm_core.reading.export import Export
from msm_core.reading.grid import TOP_ROWS, Grid, table_in
from msm_core.reading.options import SEPARATORS, ReadingOptions
from msm_core.reading.preamble import cells_of, header_line, is_prose, without_preamble

SAMPLE_BYTES = 2**23
SAMPLE_LINES = 1_000
LONG_QUOTATION = re.compile(rb'(?<=[,;|\t])"(?:[^"]|""){200,}+"')
BATCH_CELLS = 500_000


def read_text(content: bytes, options: ReadingOptions) -> Export:
    content, encoding = as_utf8(content, options.encoding)
    content, notes = without_nuls(content)
    if declared := re.match(rb'"?sep=([\t -~])"?(?=[\r\n])', content):
        content = content[declared.end() :]
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_BYTES))
    top = _first_lines(content)
    sample = _without_prose(top)
    separator = options.separator or (declared[1].decode() if declared else _separator(sample))
    width = _usual_width(sample, separator)[1]
    limits.check_table(_line_count(content) - TOP_ROWS, width)
    start = header_line(top, separator, width)
    content = without_preamble(content, top, start if options.header_row is None else _above(options.header_row, top))
    grid = _regular_grid(content, separator, width)
    if grid is None:
        grid = _ragged_grid(content, separator, width, start > 0, notes)
    export = table_in(grid, options, comma_is_likely=separator == ";")
    notes += unreadable_note(content.count(UNREADABLE.encode()))
    found = f"Read as {encoding.upper()} text separated by {SEPARATORS.get(separator, quoted(separator))}."
    return replace(export, kind="text", notes=(found, *export.notes, *notes))


def _first_lines(content: bytes) -> list[str]:
    """With long quoted cells emptied, since the prose in one could outvote the table."""
    sample = LONG_QUOTATION.sub(b'""', content[:SAMPLE_BYTES]) if b'"' in content[:SAMPLE_BYTES] else content
    lines = re.split(rb"\r\n|\r|\n", sample[:SAMPLE_BYTES], maxsplit=SAMPLE_LINES)[:SAMPLE_LINES]
    ends = itertools.accumulate(map(len, lines), initial=0)
    return [line.decode(errors="ignore") for line, end in zip(lines, ends, strict=False) if end < SAMPLE_BYTES / 8]


def _without_prose(lines: list[str]) -> list[str]:
    rest = [line for line in lines if line.strip() and not is_prose(line)]
    return rest if len(rest) > 2 else lines


def _line_count(content: bytes) -> int:
    return max(content.count(b"\n"), content.count(b"\r"))


def _above(header_row: int, lines: list[str]) -> int:
    """How many lines lie above a chosen header, unless a cell there may run over several."""
    return 0 if sum(line.count('"') % 2 for line in lines[:header_row]) > 1 else header_row - 1


def _separator(lines: list[str]) -> str:
    """The one that splits most lines alike. Commas and spaces also occur inside values, so they lose a tie."""
    shapes = {mark: _usual_width(lines, mark) for mark in "\t;|, "}
    usable = [mark for mark, (_, width) in shapes.items() if width > 1]
    if not usable:
        raise InputError(
            "The file has only one column: no comma, semicolon, tab or space divides its lines. "
            "Check that it is the trial's data, or choose its separator."
        ).lifted_by("separator")
    return max(usable, key=lambda mark: shapes[mark][0] * (0.5 if mark == " " else 1))


def _usual_width(lines: list[str], separator: str) -> tuple[int, int]:
    """How many lines have the commonest number of cells above one, and that number."""
    widths = Counter(len(cells_of(line, separator)) for line in lines if separator in line and line.strip())
    return max(((count, width) for width, count in widths.items() if width > 1), default=(0, 1))


def _regular_grid(content: bytes, separator: str, width: int) -> Grid | None:
    """The quick way, for a file whose rows all have the same length. None if it needs a closer look."""
    if separator == " ":
        return None
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            # Each block has a dictionary for each column, so a wide file takes few blocks.
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=max(2**22, width * 2**14)),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=True, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))),
        )
    except pa.ArrowException:
        return None
    grid = []
    for column in table.columns:
        cells = column.combine_chunks()
        texts = cells.dictionary.to_pylist()
        # An unclosed quotation mark swallows the rows after it, and one after a space is not seen as a quote.
        joined = "\0".join(["", *texts])
        if any(sign in joined for sign in ("\n", "\r", '\0 "')):
            return None
        grid.append(from_texts(cells.indices.to_numpy(), cell_texts(texts)))
    return grid


def _ragged_grid(content: bytes, separator: str, width: int, after_preamble: bool, notes: list[str]) -> Grid:
    rows = _rows(content, separator)
    top = list(itertools.islice(rows, SAMPLE_LINES))
    named = [row for row in top if row]
    # R leaves the column of row names out of the header.
    if [row[0] for row in named[1:3]] == ["1", "2"] and len(named[0]) == width - 1 and named[1][-1]:
        named[0].insert(0, "")
    # Some programs drop a row's empty last cells, so the header may be longer than most rows.
    width = max([width, *(len(row) for row in named[:1] if all(row) and (row is top[0] or after_preamble))])
    limits.check_table(_line_count(content) - TOP_ROWS, width)
    rows = itertools.chain(top, rows)
    parts: list[list[pd.Categorical]] = []
    lengths: list[int] = []
    while batch := list(itertools.islice(rows, BATCH_CELLS // width)):
        for line, row in enumerate(batch, start=len(lengths) + 1):
            if len(row) > width and any(map(str.strip, row[width:])) and not row[0].startswith("#"):
                raise InputError(
                    f"Row {line:,} has {len(row)} cells where the others have {width}. A value there probably "
                    f"contains {quoted(separator)}: put it in quotation marks, or export the file again."
                ).lifted_by("separator", "header_row")
        lengths += map(len, batch)
        cells = np.array([(row + [""] * width)[:width] for row in batch], dtype=object)
        parts.append([pd.Categorical.from_codes(*pd.factorize(column)) for column in cells.T])
    if not parts:
        raise InputError("The file is empty. Export it again with its data.")
    _check_short_rows(np.array(lengths), width, content.endswith((b"\n", b"\r")), parts[-1][0][-1], notes)
    columns = [pd.api.types.union_categoricals(list(pieces)) for pieces in zip(*parts, strict=True)]
    _check_swallowed_rows(columns, separator)
    return [from_texts(column.codes, [cell_text(text) for text in column.categories]) for column in columns]


def _check_swallowed_rows(columns: list[pd.Categorical], separator: str) -> None:
    """Two stray quotation marks make one well-formed cell of all the rows between them."""
    for column in columns:
        for code, text in enumerate(column.categories):
            inner = text.splitlines()[1:-1] if "\n" in text or "\r" in text else []
            full = (line.count(separator) == len(columns) - 1 and f"{separator} " not in line for line in inner)
            if inner and separator != " " and all(full):
                raise _unclosed(int(np.argmax(column.codes == code)) + 1)


def _unclosed(row: int) -> InputError:
    return InputError(
        f"Row {row:,} has a quotation mark that is not closed properly, so the file is damaged or cut short. "
        "Correct that row, or export the file again."
    )


def _check_short_rows(lengths: np.ndarray, width: int, finished: bool, last_start: str, notes: list[str]) -> None:
    full = np.flatnonzero(lengths >= width)
    short = np.flatnonzero((lengths > 1) & (lengths < width))
    short = short[short > full[0]] if len(full) else short
    follows_data = len(full) > 0 and full[-1] == len(lengths) - 2
    if not finished and follows_data and len(short) <= 1 and (lengths[-1] > 1 or " " not in last_start):
        raise InputError(
            f"The file is cut short: its last row, {len(lengths):,}, has {lengths[-1]} of {width} cells. "
            "Download or export it again."
        )
    if len(short):
        notes.append(
            f"{counted(len(short), 'row')} had fewer cells than the header, and the last columns were read as "
            f"empty there: row {first_few(short + 1)}."
        )


def _rows(content: bytes, separator: str) -> Iterator[list[str]]:
    stream = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    padding = re.compile(rf'(?<=") +(?={re.escape(separator)}|\r?$)')
    lines = (line.strip() if separator == " " else padding.sub("", line) if '" ' in line else line for line in stream)
    done = 0
    try:
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True):
            done += 1
            yield row
    except csv.Error:
        raise _unclosed(done + 1) from None
