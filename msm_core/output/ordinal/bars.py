"""Stacked bars of shares, whose segments lead to their patients."""

from collections.abc import Sequence
from dataclasses import dataclass

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.ordinal.choices import Visit
from msm_core.analysis.ordinal.grid import Scores
from msm_core.arrays import Floats, Ints
from msm_core.output.chart_style import DEATH_COLOUR, INK, NEUTRAL, Chart, colour_by, ink_on, state_colours
from msm_core.output.data.marks import MARK, ClickableFigure, Mark
from msm_core.phrases import distinct_names

BAR = 30
LETTER_WIDTH = 6.5
"""Pixels that a segment needs for each character of its label."""


@dataclass(frozen=True)
class Bars:
    rows: Sequence[str]
    parts: Sequence[str]
    colours: Sequence[str]
    heading: str = ""
    named: Sequence[str] = ()
    """The parts that are named on the bars, since their colour is like another's."""

    def of_patients(
        self, title: str, patients: Ints, row: Ints, part: Ints, shares: Floats | None = None
    ) -> ClickableFigure:
        """A patient with a negative row or part is not drawn. The shares are those counted, unless they are given."""
        shape = len(self.rows), len(self.parts)
        cell = np.where((row >= 0) & (part >= 0), row * shape[1] + part, -1)
        counts = np.bincount(cell[cell >= 0], minlength=shape[0] * shape[1]).reshape(shape)
        start = f"{self.heading}, " if self.heading else ""
        marks = tuple(
            Mark(f"{start}{self.rows[at // shape[1]]}: {self.parts[at % shape[1]]}", patients[cell == at])
            for at in np.flatnonzero(counts).tolist()
        )
        shares = counts / np.maximum(counts.sum(axis=1), 1)[:, None] if shares is None else shares
        return ClickableFigure(title, self.chart(shares, counts), marks)

    def chart(self, shares: Floats, counts: Ints | None = None) -> Chart:
        """One bar for each row of `shares`, with lines that join the same boundary in neighbouring bars."""
        rows, ends = distinct_names(list(self.rows)), shares.cumsum(axis=1)
        pieces = pd.DataFrame(
            {
                "row": np.repeat(rows, len(self.parts)),
                "part": np.tile(self.parts, len(rows)),
                "share": shares.ravel(),
                "start": (ends - shares).ravel(),
                "end": ends.ravel(),
                "middle": (ends - shares / 2).ravel(),
                "ink": np.tile([ink_on(colour) for colour in self.colours], len(rows)),
            }
        )
        tooltip = [alt.Tooltip("part:N", title="In"), alt.Tooltip("share:Q", title="Share", format=".1%")]
        if counts is not None:
            pieces = pieces.assign(patients=counts.ravel())[counts.ravel() > 0]
            pieces[MARK] = range(len(pieces))
            tooltip.append(alt.Tooltip("patients:Q", title="Patients"))
        labelled = pieces[pieces["share"] >= 0.035]
        texts = [
            f"{f'{p}: ' * (p in self.named)}{s:.0%}" for p, s in zip(labelled["part"], labelled["share"], strict=True)
        ]
        joins = pd.DataFrame(
            [
                (rows[row], rows[row + 1], ends[row, part], ends[row + 1, part])
                for row in np.flatnonzero(ends[:-1, -1] * ends[1:, -1])
                for part in range(len(self.parts) - 1)
            ],
            columns=["row", "next", "start", "end"],
        )
        margin = min(150, 9 * max(map(len, rows)) + 10)
        labels = alt.Axis(title=None, ticks=False, domain=False, labelLimit=150, minExtent=margin, labelFontSize=13)
        y = alt.Y("row:N", scale=alt.Scale(domain=rows), axis=labels)
        x = alt.X("start:Q", scale=alt.Scale(domain=[0, 1], nice=False), axis=None)
        colour = colour_by("part", self.parts, self.colours, legend=False)
        fits = alt.expr(f"datum.share * width >= {LETTER_WIDTH} * (length(datum.text) + 1) ? 1 : 0")
        layers = [
            alt.Chart(pieces).mark_bar(size=BAR).encode(x=x, x2=alt.X2("end:Q"), y=y, color=colour, tooltip=tooltip),
            alt.Chart(joins)
            .mark_rule(color=NEUTRAL, strokeDash=[3, 2], yOffset=BAR / 2, y2Offset=-BAR / 2)
            .encode(x=x, x2=alt.X2("end:Q"), y=y, y2=alt.Y2("next:N")),
            alt.Chart(labelled.assign(text=texts))
            .mark_text(fontSize=13, opacity=fits)
            .encode(x=alt.X("middle:Q"), y=y, text=alt.Text("text:N"), color=alt.Color("ink:N", scale=None)),
        ]
        if counts is not None:
            layers.append(
                alt.Chart(pd.DataFrame({"row": rows, "text": [f"n = {total:,}" for total in counts.sum(axis=1)]}))
                .mark_text(align="left", dx=8, color=INK, fontSize=12)
                .encode(y=y, x=alt.XValue(alt.expr("width")), text=alt.Text("text:N"))
            )
        chart = alt.layer(*layers).resolve_scale(color="independent")
        chart = chart.properties(height=46 * len(rows) + 30, padding={"right": 4, "top": 2})
        title = alt.Title(self.heading, fontSize=14, anchor="start", offset=0)
        return chart.properties(title=title) if self.heading else chart


def score_colours(scores: Scores) -> list[str]:
    """Each state keeps its colour whatever is merged. A run of states takes that of its middle, or of death."""
    scale = scores.scale
    living = len(scale.states.names) - scale.states.ends_in_death
    colours = state_colours(2 * living - 1)
    return [DEATH_COLOUR if last >= living else colours[first + last] for first, last in scores.spans]


def score_bars(scores: Scores, visit: Visit, shares: Floats | None = None, among: str = "") -> ClickableFigure:
    """Each arm's states at a visit for which `scores` has been merged."""
    runs = [name for name, (first, last) in zip(scores.names, scores.spans, strict=True) if first < last]
    bars = Bars(scores.study.group_names, scores.names, score_colours(scores), scores.label(visit) + among, runs)
    return bars.of_patients(f"Scores at {scores.when(visit)}", scores.patients, scores.group, scores.at(visit), shares)
