"""Closing the empty space between a sheet's data and a stray cell far away, which calamine would hold cell by cell."""

import io
import itertools
import re
import zipfile
from bisect import bisect_right
from collections.abc import Callable, Iterable

SMALL_SPAN = 2_000_000
SPARSE = 30
"""A sheet is sparse if it spans this many times as many cells as it fills."""
WIDEST_GAP = 100
"""So many empty rows or columns are kept, so that what was apart stays apart."""
CELL = re.compile(rb'(<(?:\w+:)?c\b[^>]*?\sr=")([A-Z]{1,3})(\d{1,7})(?=")')
ROW = re.compile(rb'(<(?:\w+:)?row\b[^>]*?\sr=")(\d{1,7})(?=")')
RANGE = re.compile(rb'(\sref=")([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})(?=")')


def compacted(content: bytes) -> bytes:
    """An .xlsx workbook with its sparse sheets drawn together. Anything else is returned as it is."""
    if not content.startswith(b"PK"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        sheets = (name for name in book.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name))
        changed = {name: _compact(xml) for name in sheets if _is_sparse(xml := book.read(name))}
        if not changed:
            return content
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as rewritten:
            for name in book.namelist():
                rewritten.writestr(name, changed.get(name) or book.read(name))
    return buffer.getvalue()


def _is_sparse(xml: bytes) -> bool:
    last_row = re.compile(rb'\sr="[A-Z]*(\d+)"').match(xml, max(xml.rfind(b' r="'), 0))
    width = 16_384 if re.search(rb' r="[A-Z]{3}', xml) else 702 if re.search(rb' r="[A-Z]{2}', xml) else 26
    return last_row is not None and int(last_row[1]) * width > max(SMALL_SPAN, SPARSE * xml.count(b' r="'))


def _compact(xml: bytes) -> bytes:
    cells = [(letters, int(row)) for _, letters, row in CELL.findall(xml)]
    row = _closing_gaps({row for _, row in cells} | {int(row) for _, row in ROW.findall(xml)})
    column = _closing_gaps(map(_column_number, {letters for letters, _ in cells}))

    def address(letters: bytes, number: bytes) -> bytes:
        return b"%b%d" % (_column_letters(column(_column_number(letters))), row(int(number)))

    xml = CELL.sub(lambda found: found[1] + address(found[2], found[3]), xml)
    xml = ROW.sub(lambda found: b"%b%d" % (found[1], row(int(found[2]))), xml)
    return RANGE.sub(lambda found: found[1] + address(found[2], found[3]) + b":" + address(found[4], found[5]), xml)


def _closing_gaps(used: Iterable[int]) -> Callable[[int], int]:
    """From a row's or column's number to its new one."""
    old, new = [0, *sorted(used)], [0]
    for before, after in itertools.pairwise(old):
        new.append(new[-1] + min(after - before, WIDEST_GAP + 1))

    def renumbered(number: int) -> int:
        place = bisect_right(old, number) - 1
        return new[place] + min(number - old[place], WIDEST_GAP)

    return renumbered


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _column_letters(number: int) -> bytes:
    return _column_letters((number - 1) // 26) + bytes([ord("A") + (number - 1) % 26]) if number else b""
