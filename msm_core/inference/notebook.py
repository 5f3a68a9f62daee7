"""Results as HTML for a notebook. Every piece of text is escaped here, since names come from the user's data."""

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np
import pandas as pd

from msm_core.phrases import NOT_ESTIMABLE, p_figures

WIDTH, HEIGHT, MARGIN = 160, 14, 5
MOST_ROWS = 100


def page(lines: Sequence[str], tables: Iterable[str], notes: Iterable[str] = ()) -> str:
    """A bold first line and those below it, then tables made by `table`, then notes."""
    first, *others = map(escape, lines)
    heading = "<br>".join([f"<strong>{first}</strong>", *others])
    listed = "".join(f"<li>{escape(note)}</li>" for note in notes)
    # The classes stop Jupyter from typesetting a name that holds dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{heading}</p>{"".join(tables)}'
        f"{f'<ul>{listed}</ul>' if listed else ''}</div>"
    )


def table(rows: pd.DataFrame, caption: str, pictures: Sequence[str] = ()) -> str:
    if rows.empty:
        return ""
    head = "".join(f"<th>{escape(str(name))}</th>" for name in rows.columns) + "<th></th>" * bool(pictures)
    body = []
    for position, row in enumerate(rows.head(MOST_ROWS).itertuples(index=False)):
        cells = [escape(_cell(name, value)) for name, value in zip(rows.columns, row, strict=True)]
        body.append("".join(f"<td>{cell}</td>" for cell in (*cells, *pictures[position : position + 1])))
    if len(rows) > MOST_ROWS:
        caption += f" (the first {MOST_ROWS} of {len(rows):,} rows)"
    lines = "".join(f"<tr>{cells}</tr>" for cells in body)
    return f"<table><caption>{escape(caption)}</caption><thead><tr>{head}</tr></thead><tbody>{lines}</tbody></table>"


def _cell(column: str, value: object) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if column == "p_value":
        return p_figures(value)
    if np.isnan(value):
        return NOT_ESTIMABLE if column == "estimate" else ""
    return f"{value:.4g}"


def intervals(rows: pd.DataFrame, drawn: Sequence[bool] | None = None) -> list[str]:
    """A small picture of each row's `estimate`, `conf_low` and `conf_high`, on one axis with a line at zero."""
    values = rows[["conf_low", "estimate", "conf_high"]].to_numpy(dtype=float)
    shown = np.isfinite(values).all(axis=1) & (True if drawn is None else np.asarray(drawn, dtype=bool))
    low, high = values[shown].min(initial=0), values[shown].max(initial=0)

    def place(value: float) -> str:
        return f"{MARGIN + (WIDTH - 2 * MARGIN) * (value - low) / (high - low or 1):.1f}"

    middle = HEIGHT // 2
    return [
        f'<svg width="{WIDTH}" height="{HEIGHT}" role="img" aria-label="interval" stroke="currentColor">'
        f'<path d="M{place(0)} 0V{HEIGHT}" opacity="0.4"/>'
        f'<path d="M{place(left)} {middle}H{place(right)}" stroke-width="2"/>'
        f'<circle cx="{place(estimate)}" cy="{middle}" r="3" fill="currentColor"/></svg>'
        if show
        else ""
        for (left, estimate, right), show in zip(values, shown, strict=True)
    ]
