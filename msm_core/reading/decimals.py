"""Numbers written with decimal commas or thousands separators become plain ones."""

import re

import pandas as pd

from msm_core.literals import DecimalMark
from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import are_numbers, is_number, means_unknown, relabel

WRITTEN_WITH: dict[DecimalMark, re.Pattern[str]] = {
    ".": re.compile(r"[+−-]?(\d*|[1-9]\d{0,2}([, '’]\d{3})+)(\.\d+)?([eE][+-]?\d+)?"),
    ",": re.compile(r"[+−-]?(\d*|[1-9]\d{0,2}([. '’]\d{3})+)(,\d+)?([eE][+-]?\d+)?"),
}
NAMES = {".": "point", ",": "comma"}


def with_decimal_points(
    columns: dict[str, pd.Categorical], given: DecimalMark | None, comma_is_likely: bool, notes: list[str]
) -> dict[str, pd.Categorical]:
    """A column that can be read only one way is read that way. One like `1,234` follows the rest of the file."""
    possible = {name: marks for name, values in columns.items() if (marks := _possible_marks(values))}
    proven = {marks[0] for marks in possible.values() if len(marks) == 1}
    usual: DecimalMark = given or (next(iter(proven)) if len(proven) == 1 else "," if comma_is_likely else ".")
    changed = dict(columns)
    for name, marks in possible.items():
        mark = marks[0] if len(marks) == 1 else usual
        texts = columns[name].categories.tolist()
        if mark == "." and are_numbers(columns[name]):
            continue
        plain = [_plain(text, mark) for text in texts]
        changed[name] = relabel(columns[name], plain)
        example = next((pair for pair in zip(texts, plain, strict=True) if pair[0] != pair[1]), None)
        if len(marks) > 1 and not given and example and re.search("[.,]", example[0]):
            notes.append(
                f"In {quoted(name)}, {quoted(example[0])} is assumed to mean {example[1]}, taking the {NAMES[mark]} "
                "as the decimal mark. Choose the other mark if that is wrong."
            )
    if commas := [quoted(name) for name, marks in possible.items() if marks == [","]]:
        notes.append(f"Decimal commas were read in {first_few(commas)}.")
    return changed


def _possible_marks(values: pd.Categorical) -> list[DecimalMark]:
    """Empty unless the column is mostly numbers, some of them with punctuation."""
    texts, punctuated, words = values.categories.tolist(), [], 0
    joined = "|".join(texts)
    if not re.search(r"[.,'’ −eE]", joined):
        return []
    if are_numbers(values) and re.search(r"\.(\d\d?|\d{4,})(\||$)", joined) and not re.search(r"\.(\D|$)", joined):
        return ["."]
    for text in texts:
        if any(pattern.fullmatch(text) for pattern in WRITTEN_WITH.values()):
            if not text.lstrip("+-").isdigit() and not means_unknown(text):
                punctuated.append(text)
        elif not means_unknown(text):
            words += 1
            if words > len(values.categories) / 2:
                return []
    if not punctuated:
        return []
    return [mark for mark, pattern in WRITTEN_WITH.items() if all(map(pattern.fullmatch, punctuated))]


def _plain(text: str, mark: DecimalMark) -> str:
    if not WRITTEN_WITH[mark].fullmatch(text):
        return text
    plain = re.sub(r"[, '’]" if mark == "." else r"[. '’]", "", text).replace(",", ".").replace("−", "-")
    return plain if is_number(plain) else text
