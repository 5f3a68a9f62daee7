"""Where patients are on the scale at each visit, and how they move between visits."""

import itertools

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.ordinal.choices import LAST, Visit
from msm_core.analysis.ordinal.scores import Scores, move_counts
from msm_core.output.chart_style import NEUTRAL, Chart, colour_by
from msm_core.output.ordinal.pieces import accounting, death_method, score_colours, stacked_bars
from msm_core.output.section import Figure, Section, Table
from msm_core.phrases import distinct_names, percent

MOST_DRAWN = 4
FEWEST_SCORED = 0.25
"""Visits with a smaller share of patients scored are tabulated but not drawn, if there are others to draw."""
NO_SCORE = "No score"
NODE, SPACE = 0.07, 0.015


def distribution_section(scores: Scores) -> Section:
    arms, main = scores.study.group_names, scores.chosen_visit(None)
    extra: list[Visit] = [LAST] if main == LAST else []
    drawn, colours = _visits_drawn(scores), score_colours(scores)
    figures = [
        Figure(
            f"Scores at {scores.when(visit)}",
            stacked_bars(scores.counts(visit), arms, scores.names, colours).properties(
                title=alt.Title(scores.label(visit), fontSize=14, anchor="start", offset=0)
            ),
        )
        for visit in [*drawn, *extra]
    ]
    rows = [
        [scores.label(visit), arm, *counts, counts.sum(), np.sum(scores.group == group) - counts.sum()]
        for visit in [*scores.times.tolist(), *extra]
        for group, (arm, counts) in enumerate(zip(arms, scores.counts(visit), strict=True))
    ]
    table = pd.DataFrame(rows, columns=distinct_names(["Visit", "Arm", *scores.names, "Scored", NO_SCORE]))
    some = f" {len(drawn)} of the {len(scores.times)} visits are drawn; the table has all." * (
        len(drawn) < len(scores.times)
    )
    return Section(
        title="The whole scale, visit by visit",
        lead=_poor_outcome_sentence(scores, main),
        figures=tuple(figures),
        legend=tuple(zip(scores.names, colours, strict=True)),
        caption="Each bar shares out the patients scored at that visit, best state on the left."
        + " Dashed lines that all lean one way show a shift across the whole scale." * (len(arms) > 1)
        + some,
        tables=(Table("Patients in each state", table, folded=True), *accounting(scores)),
        warnings=scores.warnings,
        method="Each score counts at the planned visit nearest to it, under the sidebar's states and missing-data "
        f"rules.{death_method(scores)}",
    )


def _visits_drawn(scores: Scores) -> list[float]:
    times = scores.times.tolist()
    attended = [time for time in times if scores.scored_share(time) >= FEWEST_SCORED]
    times = attended if len(attended) > 1 else times
    return [times[at] for at in np.unique(np.linspace(0, len(times) - 1, MOST_DRAWN).round().astype(int))]


def _poor_outcome_sentence(scores: Scores, visit: Visit) -> str:
    event = scores.event
    shares = [
        percent(counts[event:].sum() / counts.sum()) + (f" with {arm}" if scores.study.arms else " of patients")
        for arm, counts in zip(scores.study.group_names, scores.counts(visit), strict=True)
        if counts.sum()
    ]
    if not shares:
        return f"Nobody has a score at {scores.when(visit)}."
    return (
        f"At {scores.when(visit)}, {' and '.join(reversed(shares))} were in “{scores.or_worse(scores.names[event])}”."
    )


def flow_section(scores: Scores) -> Section:
    title = "Moves between visits"
    if len(scores.times) < 2:
        return Section(title, "There is only one visit, so there are no moves to draw.")
    arms, visits = scores.study.group_names, _visits_drawn(scores)
    names, colours = distinct_names([*scores.names, NO_SCORE]), [*score_colours(scores), NEUTRAL]
    steps = list(itertools.pairwise(visits))
    moves = np.array([move_counts(scores, *step) for step in steps])
    labels = [scores.label(visit) for visit in visits]
    rows = [
        [f"{labels[step]} to {scores.when(visits[step + 1])}", arm, name, *counts]
        for step in range(len(steps))
        for group, arm in enumerate(arms)
        for name, counts in zip(names, moves[step, group], strict=True)
        if counts.any()
    ]
    table = pd.DataFrame(rows, columns=distinct_names(["Visits", "Arm", "From", *(f"To {name}" for name in names)]))
    return Section(
        title=title,
        lead=_movement_sentence(scores, moves[0].sum(axis=0), *steps[0]),
        figures=tuple(
            Figure(f"Moves between visits: {arm}", flow_chart(moves[:, group], labels, names, colours, arm))
            for group, arm in enumerate(arms)
            if moves[:, group].any()
        ),
        per_row=len(arms),
        legend=tuple(zip(names, colours, strict=True)),
        caption="A ribbon's width is the share of the arm that made that move, and its colour is where they began. "
        "Falling ribbons are patients who got worse or, if they end in grey, were not scored.",
        tables=(Table("Patients making each move", table, folded=True),),
        method=f"Every patient counts at every visit drawn, if only as having no score.{death_method(scores)}",
    )


def _movement_sentence(scores: Scores, counts: np.ndarray, earlier: float, later: float) -> str:
    """Patients who had already ended follow-up could not move, and would swell the unchanged."""
    ended = scores.worst_is_final
    counts = counts[: len(scores.names) - ended, : len(scores.names)]
    between = f"{scores.when(earlier)} and {scores.when(later)}"
    if not counts.sum():
        return f"Nobody who could move was scored at both {between}."
    same, better, worse = (
        part.sum() / counts.sum() for part in (np.diag(counts), np.tril(counts, -1), np.triu(counts, 1))
    )
    who = f"Of those scored at both {between}" + (f", and not already in “{scores.names[-1]}”" if ended else "")
    return f"{who}, {same:.0%} were unchanged, {better:.0%} improved and {worse:.0%} got worse."


def flow_chart(moves: np.ndarray, visits: list[str], names: list[str], colours: list[str], title: str) -> Chart:
    """`moves` are (steps, from, to) counts of the same patients at every step."""
    shares = moves / moves[0].sum()
    sizes = np.vstack([shares.sum(axis=2), shares[-1].sum(axis=0)])
    tops = (sizes + SPACE).cumsum(axis=1) - sizes - SPACE
    leaving = tops[:-1, :, None] + shares.cumsum(axis=2) - shares
    arriving = tops[1:, None, :] + shares.cumsum(axis=1) - shares
    ribbons = [
        (ribbon, step + along, top, top + shares[step, old, new], names[old], names[new], moves[step, old, new])
        for ribbon, (step, old, new) in enumerate(np.argwhere(moves))
        for along, top in zip(
            (NODE, 0.42, 0.58, 1 - NODE), np.repeat([leaving[step, old, new], arriving[step, old, new]], 2), strict=True
        )
    ]
    nodes = [
        (visit - NODE, visit + NODE, tops[visit, state], tops[visit, state] + size, names[state], size)
        for (visit, state), size in np.ndenumerate(sizes)
        if size
    ]
    x = alt.X("x:Q", axis=None, scale=alt.Scale(domain=[-0.2, len(visits) - 0.8], nice=False))
    y = alt.Y("top:Q", axis=None, scale=alt.Scale(domain=[0, 1 + SPACE * len(names)], reverse=True, nice=False))
    colour = colour_by("state", names, colours, legend=False)
    return alt.layer(
        alt.Chart(pd.DataFrame(ribbons, columns=["ribbon", "x", "top", "bottom", "state", "to", "patients"]))
        .mark_area(interpolate="basis", opacity=0.5)
        .encode(x=x, y=y, y2="bottom:Q", detail="ribbon:N", color=colour, tooltip=["state:N", "to:N", "patients:Q"]),
        alt.Chart(pd.DataFrame(nodes, columns=["x", "x2", "top", "bottom", "state", "share"]))
        .mark_rect()
        .encode(
            x=x, x2="x2:Q", y=y, y2="bottom:Q", color=colour, tooltip=["state:N", alt.Tooltip("share:Q", format=".1%")]
        ),
        alt.Chart(pd.DataFrame({"x": range(len(visits)), "visit": visits}))
        .mark_text(color=NEUTRAL, fontSize=12, baseline="top")
        .encode(x=x, y=alt.value(alt.expr("height")), text="visit:N"),
    ).properties(title=alt.Title(title, fontSize=14), height=400)
