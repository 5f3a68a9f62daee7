"""A small picture of a column's values, by which its owner would know it."""

from collections.abc import Sequence
from html import escape

import numpy as np
import pandas as pd

from msm_core.meaning.source import Source
from msm_core.phrases import counted, first_few, percent
from msm_core.reading.cells import tally

MOST_BARS, MOST_LINES, MOST_COLUMNS = 12, 6, 20
STYLE = """
.msm-values { font-size: 0.8rem; min-height: 4.4rem; }
.msm-values p { margin: 0.15rem 0 0; font-size: 0.8rem; opacity: 0.8; overflow-wrap: anywhere; }
.msm-values i { display: block; background: #7b8fb5; border-radius: 2px; min-width: 2px; min-height: 2px; }
.msm-values .bars { display: flex; gap: 2px; align-items: end; height: 3.6rem; max-width: 26rem; }
.msm-values .bars > div { flex: 1 1 0; min-width: 0; text-align: center; white-space: nowrap; line-height: 1.2rem; }
.msm-values .lines { display: grid; grid-template-columns: fit-content(55%) 1fr auto; gap: 0 0.4rem;
  align-items: center; line-height: 1.15rem; max-width: 26rem; }
.msm-values .lines span { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
"""


def values_html(source: Source, columns: Sequence[str]) -> str:
    """Several columns are pooled, as a run of visits or sites is."""
    cells = [source.known(name) for name in columns[:MOST_COLUMNS]]
    counts = pd.concat([pd.Series(tally(each), each.categories) for each in cells]).groupby(level=0, sort=False).sum()
    empty = 1 - counts.sum() / (len(cells) * len(source.table))
    notes = [f"{percent(empty)} empty"] if empty >= 0.01 else []
    numbers = pd.to_numeric(counts.index.to_series(), errors="coerce")
    if counts.empty:
        picture = ""
    elif np.isfinite(numbers).all() and len(counts) > MOST_BARS:
        heights, _ = np.histogram(numbers, min(len(counts), 2 * MOST_BARS), weights=counts)
        picture = _bars([""] * len(heights), heights.tolist())
        notes.insert(0, f"{counted(len(counts), 'value')}, from {numbers.min():g} to {numbers.max():g}")
    elif np.isfinite(numbers).all() and max(map(len, counts.index)) <= 3:
        counts = counts[numbers.sort_values().index]
        picture = _bars(counts.index.tolist(), counts.tolist())
    elif len(counts) > 2 * MOST_BARS:
        picture = ""
        notes.insert(0, f"{counted(len(counts), 'value')}: {first_few(text[:30] for text in counts.index)}")
    else:
        picture = _lines(counts.nlargest(MOST_LINES))
        if len(counts) > MOST_LINES:
            notes.insert(0, counted(len(counts) - MOST_LINES, "rarer value"))
    return f'<div class="msm-values">{picture}<p>{escape("; ".join(notes))}</p></div>'


def _bars(labels: Sequence[str], counts: Sequence[int]) -> str:
    bars = (
        f'<div title="{count:,}"><i style="height:{2.4 * count / max(counts):.2f}rem"></i>{escape(label)}</div>'
        for label, count in zip(labels, counts, strict=True)
    )
    return f'<div class="bars">{"".join(bars)}</div>'


def _lines(counts: pd.Series) -> str:
    lines = (
        f'<span>{escape(str(label)[:80])}</span><i style="height:0.6rem;width:{count / counts.max():.0%}"></i>'
        f"<span>{count:,}</span>"
        for label, count in counts.items()
    )
    return f'<div class="lines">{"".join(lines)}</div>'
