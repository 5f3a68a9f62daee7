"""Breaking a chart's labels into lines, since Vega can only cut them short."""

import textwrap
import unicodedata

WHOLE_LINES = "split(datum.label, '\\n')"
"""The `labelExpr` of an axis whose labels were joined from `wrapped` lines."""


def wrapped(text: str, letters: int) -> list[str]:
    """Lines about as wide as `letters` ordinary letters at most."""
    text = " ".join(text.split()) or " "
    room = max(int(letters * len(text) / sum(map(_width, text))), 1)
    return textwrap.wrap(text, min(room, letters)) or [""]


def _width(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF" or letter in "MW@":
        return 1.9
    return 1.35 if letter.isupper() else 1.0
