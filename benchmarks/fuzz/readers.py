"""Small valid trials in every format, with awkward cells, damaged bytes or odd options."""

import io
import zipfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rdata.conversion import convert_python_to_r_data
from rdata.unparser import unparse_data

from msm_core.analysis.opening import open_trial
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.reading.table import read_table
from tests.exports import BINARY_FORMATS, MRS_SHAPES, SKIN_SHAPES, TEXT_FORMATS, random_trial, shaped, written

SHAPES = [("skin", shape) for shape in SKIN_SHAPES] + [("mrs", shape) for shape in MRS_SHAPES]
SAVED_BY_R = Path(__file__).parents[2] / "tests" / "reading" / "r_files" / "workspace.RData"
SHARE_BINARY = 0.12
"""Each starts a process, so even this share takes most of the time."""
AWKWARD = (
    *("", " ", "-", "NA", "nan", "inf", "-inf", "1e99", "-1e99", "1e-99", "1e308", "-0", "9" * 25, "0.1.2", "1,5"),
    *("٣", "²", "½", "Ⅳ", "İ", "\u202e", "😀", '"', "\n", "=1+1", "{0}", "%s", "(", "[", "\\", "constructor"),
    *("0000-00-00", "31/02/2024", "9999-12-31", "24:61", "Day -1", "Month 1e9", "0-1", "5-2", "Dead", "arm", "time"),
)
REPEATED = ("1", "a", "1 ", "1,", "1.", "-", ", ", "(", "\u0301\u0316", "day ", "0-", "_", ":", "a1", '""')
LONG_RUN = 40_000
OPTIONS: dict[str, Sequence[Any]] = {
    "sheet": ("Data", "Notes", "people", ""),
    "patient_sheet": ("Data", "people", ""),
    "header_row": (1, 2, 3, 40, 5_000_000),
    "separator": (",", ";", " ", "\t", "1", "\\", "]", "."),
    "decimal": (",", "."),
    "encoding": ("utf-8", "utf-16", "utf-7", "cp932", "ascii", "punycode", "hex", "undefined", "\0", ""),
}


def one_of(generator: np.random.Generator, options: Sequence[Any]) -> Any:
    return options[int(generator.integers(len(options)))]


def case(generator: np.random.Generator) -> tuple[str, Callable[[], object]]:
    scale, shape = one_of(generator, SHAPES)
    binary = generator.random() < SHARE_BINARY
    kind = one_of(generator, (*BINARY_FORMATS, "rds", "RData") if binary else (*TEXT_FORMATS, "spaces"))
    table, changes = shaped(generator, random_trial(generator, scale), shape), []
    for _ in range(generator.integers(3)):
        changes.append(_spoil_cells(generator, table))
    content = _saved(table, kind)
    if not changes or generator.random() < 0.4:
        content = _damaged_member(generator, content) if content[:2] == b"PK" else damaged(generator, content)
        changes.append("damaged bytes")
    options = {name: one_of(generator, values) for name, values in OPTIONS.items() if generator.random() < 0.04}
    run = partial(read_table, content) if generator.random() < 0.2 else partial(_open, content, options)
    return f"{scale}, {shape}, {kind}, {options}, {', '.join(changes)}", run


def _open(content: bytes, options: dict[str, Any]) -> None:
    settings = Settings.checked(reading=options)
    Study(open_trial(content, settings), settings).panel("patient")


def _spoil_cells(generator: np.random.Generator, table: pd.DataFrame) -> str:
    text = one_of(generator, AWKWARD)
    if generator.random() < 0.15:
        run = one_of(generator, REPEATED)
        text = run * (LONG_RUN // len(run)) + one_of(generator, ("x", "!", "1"))
    name = one_of(generator, list(table.columns))
    share = one_of(generator, (None, 0.05, 0.05, 0.5, 1))
    if share is None and text not in table.columns:
        table.rename(columns={name: text}, inplace=True)
        return f"heading {name[:20]!r} becomes {text[:12]!r} ({len(text)} long)"
    table[name] = table[name].astype(str).mask(generator.random(len(table)) <= (share or 0), text)
    return f"{share} of {name[:20]!r} becomes {text[:12]!r} ({len(text)} long)"


def _saved(table: pd.DataFrame, kind: str) -> bytes:
    if kind == "RData":
        return SAVED_BY_R.read_bytes()
    try:
        if kind == "rds":
            return bytes(unparse_data(convert_python_to_r_data(table.astype(str))))
        if kind == "spaces":
            return b'A trial, said to be "small.\n\n' + table.to_csv(sep=" ", index=False, na_rep="NA").encode()
        return bytes(written(table, kind))
    except Exception:  # The format's writer refuses such a name or cell.
        return bytes(written(table, "csv"))


def _damaged_member(generator: np.random.Generator, content: bytes) -> bytes:
    """Inside the archive, since damage outside it seldom gets past the checksums."""
    if generator.random() < 0.3:
        return damaged(generator, content)
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w") as new:
        largest = sorted(old.infolist(), key=lambda member: -member.file_size)[:3]
        victim = one_of(generator, largest).filename
        for name in old.namelist():
            new.writestr(name, damaged(generator, old.read(name)) if name == victim else old.read(name))
    return buffer.getvalue()


def damaged(generator: np.random.Generator, original: bytes) -> bytes:
    content = bytearray(original)
    for _ in range(generator.integers(1, 4)):
        at, size = int(generator.integers(len(content) + 1)), int(generator.integers(1, 40))
        match generator.integers(6):
            case 0:
                del content[at:]
            case 1:
                del content[at : at + size]
            case 2:
                content[at:at] = bytes(generator.choice(list(b'",;\n\r\t -.09eA\xc3\xe2'), size % 6 + 1).tolist())
            case 3:
                content[at:at] = content[at : at + size] * one_of(generator, (1, 50, 2000))
            case 4:
                content[at : at + 1] = generator.bytes(1)
            case 5:
                at -= at % 4
                content[at : at + 4] = one_of(
                    generator, (b"\x7f\xff\xff\xff", b"\xff\xff\xff\x7f", b"\xff" * 4, bytes(4))
                )
    return bytes(content)
