"""The data frames among R's saved objects. `rdata` parses the file; no R code in it is ever run."""

import contextlib
import datetime
import io
import sys
import zoneinfo
from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np
from rdata.parser import CharFlags, RObject, RObjectType, parse_data

from msm_core import limits
from msm_core.errors import InputError
from msm_core.reading.parsers.r_objects import UnknownObjectError, pass_over_other_objects
from msm_core.reading.parsers.results import Column, DataSet, Variable

DEEPEST_LIST = 3
MOST_OBJECTS = 20_000
NUMBERS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL)
EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
STRING_HEADER, HAS_ATTRIBUTES = 8, 0b10
"""R writes four bytes of type and flags, then four of length."""
SAVE_ALONE = "In R, save the trial's data frame alone, with saveRDS or write.csv, and load that."


def parse(content: bytes) -> Iterator[DataSet]:
    sys.setrecursionlimit(2 * MOST_OBJECTS)  # The parser goes two calls deeper for each saved object.
    _parse_each_string_once()
    pass_over_other_objects()
    try:
        # `1:1e9` takes a few bytes, so such vectors are spelt out only when they are needed and known to fit.
        root = parse_data(content, expand_altrep=False).object
    except (NotImplementedError, UnknownObjectError):
        raise InputError(f"The R data file is damaged, or holds a kind of object not read here. {SAVE_ALONE}") from None
    saved = _pairs(root) if content.startswith(b"RD") else {"data": root}
    frames = [frame for name, each in saved.items() for frame in _frames(_shown(name), each, 0)]
    if not frames:
        raise InputError(f"The R data file holds no data frame. {SAVE_ALONE}")
    size = 0
    for _, columns, _ in frames:
        rows = max((_length(column) for _, column in columns), default=0)
        limits.check_table(rows, len(columns))
        limits.check_bytes(size := size + 4 * rows * len(columns), " once decompressed")
    for name, columns, rows_named in frames:
        found = [(title, _variable(title, column)) for title, column in (*rows_named, *columns)]
        variables = [variable for _, variable in found if variable]
        if len({len(variable.cells.positions) for variable in variables}) > 1:
            raise ValueError("columns of different lengths")
        yield DataSet(name, variables, [title for title, variable in found if not variable])


def _parse_each_string_once() -> None:
    """rdata builds an object for every cell of text, which takes most of its time. This changes only the speed."""
    with contextlib.suppress(ImportError):
        from rdata.parser._xdr import ParserXDR

        known: dict[bytes, RObject] = {}
        one_by_one = getattr(ParserXDR, "_parse_vector_value", None)

        def members(parser: Any, *context: Any) -> Any:
            if not hasattr(parser, "file") and one_by_one:
                return one_by_one(parser, *context)
            file, found = parser.file, []
            for _ in range(parser.parse_int()):
                stored = file.read(STRING_HEADER)
                if is_string := stored[3:4] == b"\x09" and not stored[2] & HAS_ATTRIBUTES:
                    stored += file.read(max(int.from_bytes(stored[4:], signed=True), 0))
                if (member := known.get(stored)) is None:
                    file.seek(-len(stored), io.SEEK_CUR)
                    member = parser.parse_R_object(*context)
                    if is_string:
                        known[stored] = member
                found.append(member)
            return found

        ParserXDR._parse_vector_value = members  # type: ignore[method-assign, assignment]


Named = list[tuple[Any, RObject]]


def _frames(name: str, saved: RObject, depth: int) -> Iterator[tuple[str, Named, Named]]:
    """The name, columns and row names of each data frame, inside plain lists too."""
    about = _attributes(saved)
    classes, saved = _cells(about.get("class")), _unwrapped(saved)
    if saved.info.type != RObjectType.VEC:
        if len(shape := _cells(about.get("dim"))) == 2 and "dimnames" in about and not classes:
            yield from _matrix(name, saved, shape[0], _cells(_unwrapped(about["dimnames"]).value[1]))
        return
    names = _cells(about.get("names")) or [""] * len(saved.value)
    if "data.frame" in classes:
        yield name, list(zip(names, saved.value, strict=True)), _row_names(about.get("row.names"))
    elif not classes and depth < DEEPEST_LIST:
        for position, (title, member) in enumerate(zip(names, saved.value, strict=True), start=1):
            yield from _frames(f"{name}${_shown(title)}" if title else f"{name}[[{position}]]", member, depth + 1)


def _matrix(name: str, matrix: RObject, rows: int, names: list[Any]) -> Iterator[tuple[str, Named, Named]]:
    if names and matrix.info.type in (*NUMBERS, RObjectType.STR):
        slices = (matrix.value[place * rows : (place + 1) * rows] for place in range(len(names)))
        yield name, [(title, RObject(matrix.info, cells, None)) for title, cells in zip(names, slices, strict=True)], []


def _row_names(names: RObject | None) -> Named:
    """Worth a column only if they are words, which may be the patients' ids."""
    worded = names and names.info.type == RObjectType.STR
    if names and worded and not all(str(name).replace(".", "").isdigit() for name in _cells(names)):
        return [("row names", names)]
    return []


def _variable(name: Any, column: RObject) -> Variable | None:
    """None for a list or a matrix, which has several values in each cell."""
    about = _attributes(column)
    if _unwrapped(column).info.type not in (*NUMBERS, RObjectType.STR, RObjectType.ALTREP):
        return None
    if any(size != 1 for size in _cells(about.get("dim"))[1:]):
        return None
    classes = _cells(about.get("class"))
    title = next(iter(_cells(about.get("label"))), None)
    if "factor" in classes:
        levels = _cells(about.get("levels"))
        positions = array("i", (len(levels) if code is None else code - 1 for code in _cells(column)))
        if positions and not 0 <= min(positions) <= max(positions) <= len(levels):
            raise ValueError("a factor with a code that has no level")
        return Variable(name, Column([*levels, None], positions), title, is_factor=True, is_ranked="ordered" in classes)
    if "integer64" in classes:
        wholes = _unwrapped(column).value.view(np.int64).tolist()
        return Variable(name, Column.of(None if whole == -(2**63) else whole for whole in wholes), title)
    values, positions = Column.of(_cells(column))
    if "Date" in classes:
        values = [None if days is None else _moment(days // 1 * 86_400, datetime.UTC) for days in values]
    elif "POSIXct" in classes:
        zone = _zone(_cells(about.get("tzone")))
        values = [None if seconds is None else _moment(seconds, zone) for seconds in values]
    variable = Variable(name, Column(values, positions), title)
    if "difftime" in classes:
        variable.unit = _shown(next(iter(_cells(about.get("units"))), ""))
    if "labels" in about:  # As the haven package keeps the value labels of SPSS, Stata and SAS.
        words = _cells(_attributes(about["labels"]).get("names"))
        labels = zip(_cells(about["labels"]), words, strict=False)
        variable.labels = {code: word for code, word in labels if code is not None}
    variable.missing = [(code, code) for code in _cells(about.get("na_values"))]
    if len(span := _cells(about.get("na_range"))) == 2:
        variable.missing.append((span[0], span[1]))
    return variable


def _zone(names: list[Any]) -> datetime.tzinfo | None:
    """None for R's default: the zone of whoever opens the file, with the offset that it had on each date."""
    with contextlib.suppress(LookupError, ValueError, OSError):
        return zoneinfo.ZoneInfo(_shown(names[0]))
    return None


def _moment(seconds: float, zone: datetime.tzinfo | None) -> datetime.datetime | str:
    try:
        moment = EPOCH + datetime.timedelta(seconds=seconds)
        try:
            return moment.astimezone(zone).replace(tzinfo=None)
        except OSError:  # Windows knows no local time before 1970. The calendar repeats every 28 years.
            shift = datetime.timedelta(days=4 * 28 * 365.25)
            return (moment + shift).astimezone(zone).replace(tzinfo=None) - shift
    except (OverflowError, ValueError, OSError):
        return "not a date"


def _cells(vector: RObject | None) -> list[Any]:
    """A vector's values, with None for NA."""
    if vector is None:
        return []
    vector = _unwrapped(vector)
    if vector.info.type == RObjectType.STR:
        return [_string(cell) for cell in vector.value]
    if vector.info.type == RObjectType.LGL:
        return vector.value.astype(int).tolist()
    if vector.info.type in NUMBERS:
        return [cell if cell == cell else None for cell in vector.value.tolist()]
    if vector.info.type != RObjectType.ALTREP:
        return []
    state = vector.value[1]
    if _compact_form(vector) == "deferred_string":
        return [None if cell is None else f"{cell:.15g}" for cell in _cells(state.value[0])]
    limits.check_shape(count := _length(vector), 0)
    first, step = int(state.value[1]), int(state.value[2])
    return list(range(first, first + count * step, step))


def _length(vector: RObject) -> int:
    vector = _unwrapped(vector)
    if vector.info.type != RObjectType.ALTREP:
        return len(vector.value) if vector.info.type in (*NUMBERS, RObjectType.STR) else 0
    form, state = _compact_form(vector), vector.value[1]
    if form not in ("deferred_string", "compact_intseq", "compact_realseq"):
        raise InputError(f"The R data file has a column that only an R package can read. {SAVE_ALONE}")
    return _length(state.value[0]) if form == "deferred_string" else max(int(state.value[0]), 0)


def _string(cell: RObject) -> str | bytes | None:
    text: bytes | None = cell.value
    if text is None or text.isascii():
        return None if text is None else text.decode()
    if cell.info.gp & (CharFlags.UTF8 | CharFlags.LATIN1):
        return text.decode("utf-8" if cell.info.gp & CharFlags.UTF8 else "cp1252", "replace")
    return text


def _shown(name: str | bytes | None) -> str:
    return name.decode(errors="replace") if isinstance(name, bytes) else str(name or "")


def _compact_form(vector: RObject) -> str:
    return _symbol(vector.value[0].value[0])


def _unwrapped(saved: RObject) -> RObject:
    while saved.info.type == RObjectType.ALTREP and _compact_form(saved).startswith("wrap_"):
        saved = saved.value[1].value[0]
    return saved


def _symbol(symbol: RObject) -> str:
    return _shown(_string((symbol.referenced_object or symbol).value))


def _attributes(saved: RObject) -> dict[str, RObject]:
    return _pairs(saved.value[2] if saved.info.type == RObjectType.ALTREP else saved.attributes)


def _pairs(link: RObject | None) -> dict[str, RObject]:
    pairs = {}
    while link is not None and link.info.type == RObjectType.LIST and link.tag is not None:
        pairs[_symbol(link.tag)], link = link.value
    return pairs
