"""Sentences above a table in a text file. Their spaces, commas and quotation marks must not be read as cells."""

import csv
import re

from msm_core.reading.cells import is_empty_mark

FIGURES = re.compile(r"[+-]?[.,]?\d[\d.,/:-]*")
SMALL_WORDS = frozenset(
    "a an and are as at be by each for from had has in is it of on that the these this to was were which with".split()  # noqa: SIM905
)
ROWS_ALIKE = 3


def header_line(lines: list[str], separator: str, width: int) -> int:
    """Where the table starts, counted from 0. It is 0 too if that cannot be told."""
    rows = [(place, cells_of(line, separator)) for place, line in enumerate(lines) if line.strip()]
    figures = [{place for place, cell in enumerate(cells) if FIGURES.fullmatch(cell)} for _, cells in rows]
    for first in range(1, len(rows)):
        run = range(first, min(first + ROWS_ALIKE, len(rows)))
        if all(len(rows[row][1]) == width for row in run) and set.intersection(*(figures[row] for row in run)):
            break
    else:
        return 0
    # Rows of names, of units, and of data without a number may all lie above the first numbers.
    top = first
    while top and _belongs(lines, rows[top - 1], separator, width, is_header=top == first):
        top -= 1
        if top and rows[top - 1][0] < rows[top][0] - 1 and _are_names(rows[top][1]):
            break
    place, names = rows[top]
    recurs = any(set(names) & set(cells) - {""} for _, cells in rows[first:])
    if top == first or recurs or FIGURES.fullmatch(names[0]) or lines[place].count('"') % 2:
        return 0
    # Nothing dropped may be part of the table, as its first rows would be if one of them had a cell too many.
    for row, (earlier, cells) in enumerate(rows[:top]):
        like_data = figures[row] >= figures[first] and abs(len(cells) - width) <= 1
        if cells == names or (like_data and not _is_sentence(lines[earlier], separator)):
            return 0
    return place


def without_preamble(content: bytes, lines: list[str], start: int) -> bytes:
    """With the lines before `start` left blank, so that rows keep their numbers."""
    if not 0 < start < len(lines) or _has_quoted_line_break(lines[:start]):
        return content
    return b"\n" * start + re.split(rb"\r\n|\r|\n", content, maxsplit=start)[-1]


def cells_of(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _belongs(lines: list[str], row: tuple[int, list[str]], separator: str, width: int, is_header: bool) -> bool:
    place, cells = row
    # R leaves its row names out of the header, and some programs drop a row's empty last cells.
    fits = len(cells) == width or (is_header and len(cells) >= width - 1)
    return fits and (is_header or not _is_sentence(lines[place], separator))


def _is_sentence(line: str, separator: str) -> bool:
    words = re.findall(r"[^\W_]+", line.lower())
    small = sum(word in SMALL_WORDS for word in words)
    spaced = separator == " " or f"{separator} " in line
    ended = line.rstrip().endswith((".", ":", "!")) and not line.rstrip().endswith(f"{separator}.")
    return spaced and (ended or small > 0 or ": " in line)


def _are_names(cells: list[str]) -> bool:
    return not any(FIGURES.fullmatch(cell) or is_empty_mark(cell) for cell in cells)


def _has_quoted_line_break(lines: list[str]) -> bool:
    unclosed = [line for line in lines if line.count('"') % 2]
    return bool(unclosed) and len(unclosed) % 2 == 0 and unclosed[0].startswith('"')
