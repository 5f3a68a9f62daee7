"""The body map: each skin site coloured by its share of ulcers, or of missing grades, arm beside arm."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.data.choices import MapMeasure
from msm_core.analysis.data.site_shares import SiteShares, map_time, site_shares
from msm_core.analysis.study import Study
from msm_core.arrays import Ints
from msm_core.output.chart_style import INK, NEUTRAL
from msm_core.output.data import body
from msm_core.output.data.marks import MARK, ClickableFigure, Mark
from msm_core.output.data.shading import ink_on_shade, shade
from msm_core.output.data.wrapping import wrapped
from msm_core.output.section import Figure, Section, Table
from msm_core.phrases import counted, distinct_names, first_few, percent, quoted

MOST_LISTED = 8
LIST_LETTERS, LIST_LINE = 48, 14
STEADY_TOTAL = 20
"""A share of fewer than this is too unsteady to set the top of the colour scale."""
METHODS: dict[MapMeasure, str] = {
    "ulcers": "A site's share is of the patients who had been graded there by that time. A patient counts once a "
    "Category 2, 3, 4 or unstageable ulcer is recorded there, at baseline or later, even if it heals. The grades are "
    "as they were read, whatever the state definition or endpoint.",
    "missing": "At each recorded visit, a grade is due for every site that the patient has any row for. A site's share "
    "is of its grades due up to that time, before any rule for missing data is applied.",
}


def body_map_section(study: Study, measure: MapMeasure = "ulcers", time: float | None = None) -> Section:
    trial, time = study.trial, map_time(study, time)
    shares = site_shares(study, measure)
    at = int(np.searchsorted(shares.times, time))
    cases, totals, when = shares.cases[at], shares.totals[at], f"{trial.time_unit} {round(time, 2):g}"
    placed = body.place_sites(trial.sites)
    unplaced = [
        int(site) for site in np.argsort(-shares.cases[-1].sum(axis=0), kind="stable") if site not in placed.index
    ]
    top, what = _top_of_scale(shares), "an ulcer" if measure == "ulcers" else "a missing grade"

    share = "patients with a Category 2+ ulcer" if measure == "ulcers" else "grades missing"
    key = f"% of {share} by {when}"

    def figure(arm: int) -> Figure:
        name = study.group_names[arm]
        spots = _spots(trial.sites, cases[arm], totals[arm], top)
        marks = tuple(
            Mark(f"{name}: {site}, with {what} by {when}", shares.patients(study, time, arm, position))
            for position, site in enumerate(trial.sites)
        )
        title = alt.Title(wrapped(name, 36), subtitle=key, fontSize=14, subtitleColor=INK, anchor="middle")
        chart = _chart(spots, placed, unplaced[:MOST_LISTED]).properties(title=title)
        return ClickableFigure(
            f"Body map of {'ulcers' if measure == 'ulcers' else 'missing grades'}: {name}", chart, marks
        )

    caveat = " The shares ignore how long each patient was followed." if measure == "ulcers" else ""
    more = len(unplaced) - MOST_LISTED
    return Section(
        title="Where on the body are the ulcers?" if measure == "ulcers" else "Where on the body are grades missing?",
        lead=_lead(trial.sites, cases.sum(axis=0), totals.sum(axis=0), measure, when),
        figures=tuple(map(figure, range(len(study.group_names)))),
        per_row=len(study.group_names),
        legend=_legend(top),
        caption=f"Left and right are the patient's own.{caveat}",
        points=(f"The table also has {counted(more, 'more site')} that cannot be placed.",) if more > 0 else (),
        tables=(Table(f"Every site, by {when}", _table(study, cases, totals), folded=True),),
        method=f"{METHODS[measure]} The colours keep their meaning in both arms and at every time.",
    )


def _lead(sites: tuple[str, ...], cases: Ints, totals: Ints, measure: MapMeasure, when: str) -> str:
    most = np.flatnonzero(cases == cases.max())
    things = "ulcers" if measure == "ulcers" else "missing grades"
    if not cases.any():
        return f"By {when} there were no {'Category 2+ ulcers' if measure == 'ulcers' else things}."
    names, count, total = first_few(quoted(sites[site]) for site in most), cases.max(), totals[most[0]]
    if len(most) > 1:
        return f"By {when} the sites with most {things} were {names}, with {count:,} each."
    among = f"{counted(total, 'patient')} graded there" if measure == "ulcers" else f"{total:,} due"
    return f"By {when} the site with most {things} was {names}: {count:,} of {among} ({percent(count / total)})."


def _top_of_scale(shares: SiteShares) -> float:
    """A round share that covers every steady one, at any time."""
    steady = shares.totals >= min(STEADY_TOTAL, max(shares.totals.max(), 1))
    highest = (shares.cases[steady] / shares.totals[steady]).max(initial=0)
    return next(top for top in (0.01, 0.02, 0.04, 0.06, 0.08, 0.12, 0.16, 0.2, 0.4, 0.6, 0.8, 1.0) if top >= highest)


def _legend(top: float) -> tuple[tuple[str, str], ...]:
    steps = np.linspace(0, 1, 5)
    labels = [f"{100 * top * step:g}%" + (" or more" if step == 1 and top < 1 else "") for step in steps]
    return tuple(zip(labels, shade(steps), strict=True))


def _figure_in_spot(cases: int, total: int) -> str:
    """A percentage in three characters or so, which is 0 or 100 only when that is exact."""
    if not total:
        return "–"
    share = 100 * cases / total
    if 0 < share < 0.05:
        return "<0.1"
    if 99.5 <= share < 100:
        return ">99"
    return f"{share:.1f}" if 0 < share < 9.95 else f"{share:.0f}"


def _in_words(cases: int, total: int) -> str:
    return f"{cases:,} of {total:,} ({percent(cases / total)})" if total else "None graded"


def _spots(sites: tuple[str, ...], cases: Ints, totals: Ints, top: float) -> pd.DataFrame:
    strength = cases / np.maximum(totals, 1) / top
    counts = list(map(_in_words, cases, totals))
    return pd.DataFrame(
        {
            "site": sites,
            "count": counts,
            "spoken": [f"{site}: {count}" for site, count in zip(sites, counts, strict=True)],
            "figure": list(map(_figure_in_spot, cases, totals)),
            "colour": np.where(totals > 0, shade(strength), "#b8bcc4"),
            "ink": ink_on_shade(strength),
            MARK: range(len(sites)),
        }
    )


def _table(study: Study, cases: Ints, totals: Ints) -> pd.DataFrame:
    order = np.argsort(-cases.sum(axis=0), kind="stable")
    rows = [[study.trial.sites[site], *map(_in_words, cases[:, site], totals[:, site])] for site in order]
    return pd.DataFrame(rows, columns=distinct_names(["Site", *study.group_names]))


def _chart(spots: pd.DataFrame, placed: pd.DataFrame, listed: list[int]) -> alt.LayerChart:
    places, words, bottom = [placed[["x", "y"]]] if len(placed) else [], [], body.HEIGHT + 8.0 if len(placed) else -24.0
    if listed:
        words.append(("Not placed on the body:", -body.HALF_WIDTH + 4, bottom + 18))
        bottom += 28
    for site in listed:
        lines = wrapped(spots["site"][site], LIST_LETTERS)
        places.append(pd.DataFrame({"x": -body.HALF_WIDTH + 16, "y": bottom + 13}, index=[site]))
        words.append(("\n".join(lines), -body.HALF_WIDTH + 34, bottom + 13))
        bottom += 13 + LIST_LINE * len(lines)
    # The drawing keeps its proportions in the middle of a wide column, and narrows a little on a phone.
    reach = f"min(width / 2, {body.HALF_WIDTH * 1.1:g})"
    sides = [alt.ExprRef(f"width / 2 - {reach}"), alt.ExprRef(f"width / 2 + {reach}")]
    across = alt.Scale(domain=[-body.HALF_WIDTH, body.HALF_WIDTH], range=sides, nice=False)
    at: dict[str, Any] = {
        "x": alt.X("x:Q", axis=None, scale=across),
        "y": alt.Y("y:Q", axis=None, scale=alt.Scale(domain=[bottom + 4, -24], nice=False)),
    }
    layers = _body_layers(placed, at) if len(placed) else []
    drawn = alt.Chart(spots.join(pd.concat(places), how="inner")).encode(**at)
    layers += [
        drawn.mark_point(shape="circle", size=560, opacity=1, stroke=NEUTRAL, strokeWidth=1).encode(
            fill=alt.Fill("colour:N", scale=None),
            tooltip=["site:N", "count:N"],
            description=alt.Description("spoken:N"),
        ),
        drawn.mark_text(fontSize=11, dy=0.5, aria=False).encode(
            text=alt.Text("figure:N"), fill=alt.Fill("ink:N", scale=None)
        ),
    ]
    if words:
        names = alt.Chart(pd.DataFrame(words, columns=["text", "x", "y"])).encode(**at, text=alt.Text("text:N"))
        layers.append(
            names.mark_text(align="left", fontSize=12, color=INK, lineBreak="\n", lineHeight=LIST_LINE, aria=False)
        )
    return alt.LayerChart(layer=layers, height=round(bottom) + 90)


def _body_layers(placed: pd.DataFrame, at: dict[str, Any]) -> list[alt.Chart]:
    def strokes(points: pd.DataFrame, **style: Any) -> alt.Chart:
        drawn = alt.Chart(points).mark_line(stroke=NEUTRAL, strokeCap="round", aria=False, **style)
        return drawn.encode(**at, detail=alt.Detail("stroke:N"), order=alt.Order("step:Q"))

    labels = alt.Chart(body.region_labels(placed)).encode(**at)
    leaders = labels.mark_rule(color=NEUTRAL, strokeDash=[1, 2], aria=False)
    return [
        strokes(body.outlines(), interpolate="cardinal-closed", strokeWidth=1.5, fill=NEUTRAL, fillOpacity=0.12),
        strokes(body.features(), interpolate="cardinal", strokeWidth=1),
        leaders.encode(x=alt.X("edge:Q", axis=None), x2=alt.X2("site_x:Q"), y2=alt.Y2("site_y:Q")),
        labels.mark_text(fontSize=11, color=INK, aria=False).encode(text=alt.Text("text:N")),
        alt.Chart(body.bearings())
        .mark_text(fontSize=12, fontWeight="bold", color=INK, aria=False)
        .encode(**at, text=alt.Text("text:N")),
    ]
