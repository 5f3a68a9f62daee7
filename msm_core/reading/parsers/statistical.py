"""The files of SPSS, Stata and SAS, through ReadStat."""

import io
import re
from collections.abc import Iterator
from itertools import accumulate
from typing import Any, Literal

import pyreadstat

from msm_core import limits
from msm_core.reading.parsers.results import Column, DataSet, Variable

RECORD = 80
LIBRARY_HEADER = 3 * RECORD
PART_OF_TRANSPORT = re.compile(rb"HEADER RECORD\*{7}(LIBRARY |LIBV8   |MEMBER  |MEMBV8  )HEADER RECORD!{7}")
TRANSPORT_ZERO = 1e-70
"""IBM floating point has no smaller numbers, so anything below this was written as zero."""
LAYOUT_AT, WEIGHT_AT = 64, 76
BYTE_FOR_BYTE = "ISO-8859-1"


def parse(content: bytes, kind: str, undecoded: bool) -> Iterator[DataSet]:
    for member in _members(content) if kind == "xport" else [content]:
        try:
            yield _data_set(member, kind, undecoded)
        except (UnicodeError, pyreadstat.ReadstatError):
            # Older files do not say how their text is encoded, and SAS cuts text in the middle of a character.
            yield _data_set(member, kind, undecoded=True)


def _members(content: bytes) -> Iterator[bytes]:
    """Each data set as a transport file of its own, since ReadStat takes a second one for more rows of the first."""
    starts = [found.start() for found in PART_OF_TRANSPORT.finditer(content) if found.start() % RECORD == 0]
    library = b""
    for start, end in zip(starts, [*starts[1:], len(content)], strict=True):
        if content.startswith(b"HEADER RECORD*******LIB", start):
            library = content[start : start + LIBRARY_HEADER]
        else:
            yield library + content[start:end]


def _data_set(content: bytes, kind: str, undecoded: bool) -> DataSet:
    read = getattr(pyreadstat, f"read_{kind}")
    options: dict[str, Any] = {"output_format": "dict", "encoding": BYTE_FOR_BYTE if undecoded else None}
    if kind != "xport":
        options["user_missing"] = True
    width = max(len(read(io.BytesIO(content), metadataonly=True, **options)[1].column_names), 1)
    limits.check_shape(0, width)
    data, about = read(io.BytesIO(content), row_limit=min(limits.MAX_ROWS, limits.MAX_CELLS // width) + 1, **options)
    limits.check_table(max(map(len, data.values()), default=0), width)

    def stored(value: Any) -> Any:
        if isinstance(value, float) and abs(value) < TRANSPORT_ZERO:
            return 0.0
        return value.encode(BYTE_FOR_BYTE, "replace") if undecoded and isinstance(value, str) else value

    variables = []
    for name, cells in data.items():
        values, positions = Column.of(cells)
        missing = [(span["lo"], span["hi"]) for span in about.missing_ranges.get(name, ())]
        missing += [(value, value) for value in about.missing_user_values.get(name, ())]
        variables.append(
            Variable(
                stored(name or ""),
                Column([stored(value) for value in values], positions),
                stored(about.column_names_to_labels.get(name)),
                {stored(code): stored(label) for code, label in about.variable_value_labels.get(name, {}).items()},
                [(stored(low), stored(high)) for low, high in missing],
            )
        )
    weight = _weight(content, [about.variable_storage_width[name] for name in data]) if kind == "sav" else None
    return DataSet(stored(about.table_name or ""), variables, weight=weight)


def _weight(content: bytes, widths: list[int]) -> int | None:
    """SPSS's header counts its way to the weight in slots of eight bytes, from 1. ReadStat does not pass it on."""
    order: Literal["little", "big"] = "little" if content[LAYOUT_AT] else "big"
    slot = int.from_bytes(content[WEIGHT_AT : WEIGHT_AT + 4], order)
    starts = list(accumulate((-(-width // 8) for width in widths[:-1]), initial=1))
    return starts.index(slot) if slot in starts else None
