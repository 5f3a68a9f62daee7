"""Pictures, tables and sentences that several of the ordinal sections use."""

from collections.abc import Iterable, Sequence

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import Effect
from msm_core.analysis.ordinal.scores import Scores, death_rules
from msm_core.arrays import Ints
from msm_core.inference.result import Fit
from msm_core.output.chart_style import NEUTRAL, Chart, colour_by, state_colours
from msm_core.output.forest import forest_chart
from msm_core.output.section import Table
from msm_core.phrases import distinct_names

BAR = 30
SHARE_WIDTH = 18
"""Pixels that a piece of a bar needs to hold its percentage."""
DARK_TEXT, LIGHT_TEXT = "#1c1c28", "#ffffff"
ForestRow = tuple[str, str, Effect]
"""A label, a series and an odds ratio."""


def score_colours(scores: Scores) -> list[str]:
    """Each state keeps its colour whatever is done with death."""
    colours = state_colours(len(scores.study.states.names))
    return [*colours[:-2], colours[-1]] if scores.death == "merged" else colours[: len(scores.names)]


def stacked_bars(counts: Ints, rows: Sequence[str], parts: Sequence[str], colours: Sequence[str]) -> Chart:
    """One bar of shares for each row of `counts`, with lines that join the same boundary in neighbouring bars."""
    rows, totals = distinct_names(list(rows)), counts.sum(axis=1)
    shares = counts / np.maximum(totals, 1)[:, None]
    ends = shares.cumsum(axis=1)
    pieces = pd.DataFrame(
        {
            "row": np.repeat(rows, len(parts)),
            "part": np.tile(parts, len(rows)),
            "patients": counts.ravel(),
            "share": shares.ravel(),
            "start": (ends - shares).ravel(),
            "end": ends.ravel(),
            "middle": (ends - shares / 2).ravel(),
            "ink": np.tile([_ink(colour) for colour in colours], len(rows)),
        }
    )
    joins = pd.DataFrame(
        [
            (rows[row], rows[row + 1], ends[row, part], ends[row + 1, part])
            for row in np.flatnonzero(totals[:-1] * totals[1:])
            for part in range(len(parts) - 1)
        ],
        columns=["row", "next", "start", "end"],
    )
    margin = min(150, 9 * max(map(len, rows)) + 10)
    labels = alt.Axis(title=None, ticks=False, domain=False, labelLimit=150, minExtent=margin, labelFontSize=13)
    y = alt.Y("row:N", scale=alt.Scale(domain=rows), axis=labels)
    x = alt.X("start:Q", scale=alt.Scale(domain=[0, 1], nice=False), axis=None)
    tooltip = [
        alt.Tooltip("part:N", title="In"),
        alt.Tooltip("patients:Q", title="Patients"),
        alt.Tooltip("share:Q", title="Share", format=".1%"),
    ]
    return (
        alt.layer(
            alt.Chart(pieces)
            .mark_bar(size=BAR)
            .encode(x=x, x2="end:Q", y=y, color=colour_by("part", parts, colours, legend=False), tooltip=tooltip),
            alt.Chart(joins)
            .mark_rule(color=NEUTRAL, strokeDash=[3, 2], yOffset=BAR / 2, y2Offset=-BAR / 2)
            .encode(x=x, x2="end:Q", y=y, y2="next:N"),
            alt.Chart(pieces[pieces["share"] >= 0.035])
            .mark_text(fontSize=12, opacity=alt.expr(f"datum.share * width >= {SHARE_WIDTH} ? 1 : 0"))
            .encode(x="middle:Q", y=y, text=alt.Text("share:Q", format=".0%"), color=alt.Color("ink:N", scale=None)),
            alt.Chart(pd.DataFrame({"row": rows, "text": [f"n = {total:,}" for total in totals]}))
            .mark_text(align="left", dx=8, color=NEUTRAL, fontSize=12)
            .encode(y=y, x=alt.value(alt.expr("width")), text="text:N"),
        )
        .resolve_scale(color="independent")
        .properties(height=46 * len(rows) + 32, padding={"right": 4, "top": 2})
    )


def _ink(colour: str) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return DARK_TEXT if 0.299 * red + 0.587 * green + 0.114 * blue > 135 else LIGHT_TEXT


def odds_forest(rows: Iterable[ForestRow], title: str) -> Chart:
    figures = [(label, series, effect.ratio, effect.conf_low, effect.conf_high) for label, series, effect in rows]
    table = pd.DataFrame(figures, columns=["label", "series", "ratio", "conf_low", "conf_high"])
    return forest_chart(table.assign(label=distinct_names(list(table["label"]))), title)


def odds_table(fit: Fit) -> pd.DataFrame:
    headings = {"term": "Term", "cut": "Cut below", "estimate": "Odds ratio", "conf_low": "From", "conf_high": "To"}
    return fit.tidy(exponentiate=True).drop(columns="std_error").rename(columns=headings | {"p_value": "p"})


def accounting(scores: Scores) -> tuple[Table, ...]:
    """Who and what was left out, if anything was."""
    return (Table("What was left out", pd.DataFrame({"Note": scores.notes}), folded=True),) * bool(scores.notes)


def death_method(scores: Scores) -> str:
    wording = death_rules(scores.study).get(scores.death)
    if wording is None:
        return ""
    what = "Death" if scores.study.trial.scale.kind == "mrs" else f"The final state, {scores.study.states.names[-1]},"
    carried = ", at every later visit too" if scores.death in ("worst", "merged") else ""
    return f" {what} is handled thus: {wording[0].lower()}{wording[1:]}{carried}."
