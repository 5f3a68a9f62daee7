"""Breaking a chart's labels into lines, since Vega can only cut them short."""

import textwrap
import unicodedata
from collections.abc import Iterable

import altair as alt

from msm_core.phrases import distinct_names

LABEL_LETTERS, LABEL_LINE = 22, 13


def wrapped(text: str, letters: int) -> list[str]:
    """Lines about as wide as `letters` ordinary letters at most."""
    text = " ".join(text.split()) or " "
    room = max(int(letters * len(text) / sum(map(_width, text))), 1)
    return textwrap.wrap(text, min(room, letters)) or [""]


def row_labels(names: Iterable[str]) -> dict[str, str]:
    """For a `row_axis`: each name in lines, and still distinct from the others."""
    distinct = list(dict.fromkeys(names))
    return dict(zip(distinct, distinct_names(["\n".join(wrapped(n, LABEL_LETTERS)) for n in distinct]), strict=True))


def row_axis() -> alt.Axis:
    # Vega hangs a label's later lines below its first, so it is lifted by half of them.
    lift = alt.ExprRef(f"-{LABEL_LINE / 2} * (length(split(datum.value, '\\n')) - 1)")
    return alt.Axis(
        labelExpr="split(datum.label, '\\n')",
        labelLimit=0,
        labelOverlap=False,
        labelFlush=False,
        labelLineHeight=LABEL_LINE,
        labelOffset=lift,
        maxExtent=400,
    )


def rows_height(labels: dict[str, str], padding: int = 10) -> int:
    return len(labels) * (padding + LABEL_LINE * max(label.count("\n") + 1 for label in labels.values()))


def _width(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF" or letter in "MW@":
        return 1.9
    return 1.35 if letter.isupper() else 1.0
