"""Sentences above a table in a text file. Their spaces, commas and quotation marks must not be read as cells."""

import csv
import itertools
import re
from dataclasses import dataclass
from functools import cached_property

FIGURES = re.compile(r"[+-]?[.,]?\d[\d.,/:-]*")
SMALL_WORDS = frozenset(
    "a an and are as at be by each for from had has in is it of on that the these this to was were which with".split()  # noqa: SIM905
)
ROWS_ALIKE = 3


@dataclass
class Line:
    place: int
    cells: list[str]
    is_sentence: bool

    @cached_property
    def figures(self) -> set[int]:
        """Which cells are numbers or dates."""
        return {column for column, cell in enumerate(self.cells) if FIGURES.fullmatch(cell)}


def header_line(texts: list[str], separator: str, width: int) -> int:
    """Where the table starts, counted from 0. It is 0 too if there is any doubt."""
    lines = [_line(place, text, separator) for place, text in enumerate(texts) if text.strip()]
    first = next((row for row in range(len(lines)) if _starts_data(lines[row : row + ROWS_ALIKE], width)), 0)
    # R leaves its row names out of the header, and some programs drop a row's empty last cells.
    if first == 0 or len(lines[first - 1].cells) < width - 1:
        return 0
    # Rows of names, of units, and of data without a number may all lie above the first numbers.
    top = first - 1
    while top and len(lines[top - 1].cells) == width and not lines[top - 1].is_sentence:
        top -= 1
    gaps = [lines[row + 1].place - lines[row].place > 1 for row in range(top, first)]
    if separator == " " and gaps == [True, False] and not lines[top + 1].figures:
        top += 1  # A title that happens to have as many words as there are columns.
    header = lines[top]
    recurs = any(
        name and name == cell for line in lines[first:] for name, cell in zip(header.cells, line.cells, strict=False)
    )
    if recurs or 0 in header.figures or texts[header.place].count('"') % 2:
        return 0
    # Nothing dropped may be part of the table, as its first rows would be if one of them had a cell too many.
    for line, below in itertools.pairwise(lines[: top + 1]):
        like_data = line.figures >= lines[first].figures and abs(len(line.cells) - width) <= 1
        like_names = len(line.cells) == width <= len(below.cells) and below.place == line.place + 1
        if not line.is_sentence and (like_data or like_names):
            return 0
    return header.place


def without_preamble(content: bytes, lines: list[str], start: int) -> bytes:
    """With the lines before `start` left blank, so that rows keep their numbers."""
    if not 0 < start < len(lines) or _has_quoted_line_break(lines[:start]):
        return content
    return b"\n" * start + re.split(rb"\r\n|\r|\n", content, maxsplit=start)[-1]


def is_prose(text: str) -> bool:
    """Whatever the separator may be."""
    words = [word.strip(".,;:()").lower() for word in text.split(" ", 50)]
    return len(words) > 3 and not SMALL_WORDS.isdisjoint(words) and sum(map(str.isalpha, words)) > 0.8 * len(words)


def cells_of(text: str, separator: str) -> list[str]:
    return next(csv.reader([text.strip(" ")], delimiter=separator, skipinitialspace=True))


def _line(place: int, text: str, separator: str) -> Line:
    cells = list(map(str.strip, cells_of(text, separator)))
    spaced = separator == " " or f"{separator} " in text
    ended = text.rstrip().endswith((".", ":", "!")) and cells[-1] != "."
    is_sentence = spaced and (ended or ": " in text or not SMALL_WORDS.isdisjoint(text.lower().split()))
    return Line(place, cells, is_sentence)


def _starts_data(run: list[Line], width: int) -> bool:
    """Full rows with numbers in the same columns. A header may have some numbers, but not all of those."""
    shared = set.intersection(*(line.figures for line in run[1:] or run))
    return bool(shared) and run[0].figures >= shared and all(len(line.cells) == width for line in run)


def _has_quoted_line_break(lines: list[str]) -> bool:
    unclosed = [line for line in lines if line.count('"') % 2]
    return bool(unclosed) and len(unclosed) % 2 == 0 and unclosed[0].startswith('"')
