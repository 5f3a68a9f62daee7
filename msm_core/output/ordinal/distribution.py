"""Where patients are on the scale at each visit, and how they move between visits."""

import itertools
from dataclasses import replace

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.ordinal.choices import Visit
from msm_core.analysis.ordinal.grid import Scores, move_counts
from msm_core.analysis.ordinal.whole_scale import Span
from msm_core.arrays import Floats
from msm_core.errors import FitError
from msm_core.output.beside_headline import beside_headline
from msm_core.output.chart_style import MISSING_COLOUR, NEUTRAL, Chart, colour_by
from msm_core.output.ordinal.bars import score_bars, score_colours
from msm_core.output.ordinal.pieces import accounting, death_method, standardising_method
from msm_core.output.section import Figure, Section, Table
from msm_core.phrases import distinct_names, first_few, percent, quoted

MOST_DRAWN = 4
FEWEST_SCORED = 0.25
"""Visits with a smaller share of patients scored are tabulated but not drawn, if there are others to draw."""
NO_SCORE = "No score"
NODE, SPACE = 0.07, 0.015


def distribution_section(scores: Scores, standardised: bool = False) -> Section:
    """`standardised` gives both arms the same mix of the covariates, at each visit where that can be done."""
    arms, main, drawn = scores.study.group_names, scores.chosen_visit(None), _visits_drawn(scores)
    standardised = standardised and bool(scores.covariates) and len(arms) > 1
    if not isinstance(main, str) and main not in drawn:
        drawn = sorted({*drawn[:1], *sorted(drawn[1:], key=lambda visit: abs(visit - main))[1:], main})
    shown: list[Visit] = [*drawn, *([main] if isinstance(main, str) else [])]
    key: dict[Span, tuple[str, str]] = {}
    figures, warnings, lead = [], scores.warnings_at(main), ""
    # Where patients go home, the dead would come to fill the later bars. The main bar still counts them.
    crowded = scores.scale.death_is_added and scores.death == "worst" and scores.piling_up(drawn)
    without_dead = [visit for visit in drawn if crowded and visit != main and visit in scores.follow_up]
    for visit in shown:
        merged, shares, among = scores.for_visits([visit]), None, ""
        if visit in without_dead:
            merged, among = merged.only(merged.at(visit) != len(merged.spans) - 1), ", the living still followed"
        if standardised:
            try:
                balance = merged.balance(visit)
                shares = balance.shares(merged.at(visit)[merged.scored(visit)], len(merged.spans))
                warnings += balance.notes
            except FitError as problem:
                warnings.append(f"The bars for {scores.when(visit)} are not standardised. {problem}")
        figures.append(score_bars(merged, visit, shares, among))
        key |= dict(zip(merged.spans, zip(merged.names, score_colours(merged), strict=True), strict=True))
        if visit == main:
            lead = _event_sentence(merged, visit, shares)
    if not crowded and not scores.piling_up([main]) and (piling := scores.piling_up(drawn)):
        warnings.append(f"Many patients have no score at some of these visits.{piling}")
    grouped = any(span not in scores.spans for span in key)
    return Section(
        title="The whole scale, visit by visit" if len(scores.times) > 1 else "The whole scale",
        lead=lead,
        aside=beside_headline(scores.study, "The bars here count only those who were scored, in their state then."),
        figures=tuple(figures),
        legend=tuple(key[span] for span in sorted(key)),
        caption="Each bar shares out the patients scored at that visit, best state on the left."
        + " Dashed lines that all lean one way suggest a shift across the whole scale." * (len(arms) > 1)
        + " States that the file groups at a visit are merged there." * grouped
        + f" {len(drawn)} of the {len(scores.times)} visits are drawn; the table has all."
        * (len(drawn) < len(scores.times)),
        tables=(
            Table("Patients in each state", _count_table(scores, shown[len(drawn) :]), folded=True),
            *accounting(scores),
        ),
        warnings=tuple(dict.fromkeys(warnings)),
        method="Each score counts at the planned visit nearest to it, under the chosen states and missing-data "
        f"rules.{standardising_method(scores) * standardised}{death_method(scores)}",
    )


def _count_table(scores: Scores, extra: list[Visit]) -> pd.DataFrame:
    """As counted. A state that the file groups with others at a visit is empty there."""
    merged = {visit: scores.for_visits([visit]) for visit in [*scores.times.tolist(), *extra]}
    spans = sorted({span for at_visit in merged.values() for span in at_visit.spans})
    rows = [
        [
            scores.label(visit),
            arm,
            *map(dict(zip(at_visit.spans, counts, strict=True)).get, spans),
            counts.sum(),
            np.sum(scores.group == group) - counts.sum(),
        ]
        for visit, at_visit in merged.items()
        for group, (arm, counts) in enumerate(zip(scores.study.group_names, at_visit.counts(visit), strict=True))
    ]
    headings = distinct_names(["Visit", "Arm", *map(scores.scale.name, spans), "Scored", NO_SCORE])
    table = pd.DataFrame(rows, columns=headings)
    return table.astype({name: "Int64" for name in headings if table[name].isna().any()})


def _visits_drawn(scores: Scores) -> list[float]:
    times = scores.times.tolist()
    attended = [time for time in times if scores.scored_share(time) >= FEWEST_SCORED]
    times = attended if len(attended) > 1 else times
    return [times[at] for at in np.unique(np.linspace(0, len(times) - 1, MOST_DRAWN).round().astype(int))]


def _event_sentence(scores: Scores, visit: Visit, standardised: Floats | None) -> str:
    study, poor, counts = scores.study, scores.poor, scores.counts(visit)
    if not counts.any():
        return f"Nobody has a score at {scores.when(visit)}."
    shares = counts / np.maximum(counts.sum(axis=1), 1)[:, None] if standardised is None else standardised
    groups = np.flatnonzero(counts.any(axis=1))[::-1]

    def by_arm(states: slice, named: bool = True) -> str:
        whose = [f" with {arm}" if study.arms else "" for arm in study.group_names]
        return " and ".join(percent(shares[group, states].sum()) + whose[group] * named for group in groups)

    side, name = slice(poor, None), scores.or_worse(scores.names[poor])
    if study.states.recovery:
        side, name = slice(poor), scores.or_better(scores.names[poor - 1])
    adjusted = "" if standardised is None else f", standardised for {first_few(scores.covariates)}"
    # A bare score does not say which end of the scale it is.
    end = {scores.names[0]: "the best state, ", scores.names[-1]: "the worst state, "}.get(name, "") * name.isdigit()
    sentence = f"Of those scored at {scores.when(visit)}{adjusted}, {by_arm(side)} were in {end}{quoted(name)}"
    if not (scores.scale.death_is_added and scores.death == "worst" and counts[:, -1].any()):
        return f"{sentence}."
    dead = by_arm(slice(-1, None), named=False)
    return (
        f"{sentence}; {dead} had died." if study.states.recovery else f"{sentence}, counting the {dead} who had died."
    )


def flow_section(scores: Scores) -> Section:
    title = "Moves between visits"
    if len(scores.times) < 2:
        return Section(title, "There is only one visit, so there are no moves to draw.")
    arms, visits = scores.study.group_names, _visits_drawn(scores)
    scores = replace(scores, warnings=()).for_visits(visits)
    names, colours = distinct_names([*scores.names, NO_SCORE]), [*score_colours(scores), MISSING_COLOUR]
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
        "One that ends in a darker state is patients who got worse. Pale grey is no score.",
        tables=(Table("Patients making each move", table, folded=True),),
        warnings=scores.warnings,
        method=f"Every patient counts at every visit drawn, if only as having no score.{death_method(scores)}",
    )


def _movement_sentence(scores: Scores, counts: np.ndarray, earlier: float, later: float) -> str:
    """Patients who had already ended follow-up could not move, and would swell the unchanged."""
    ended = scores.worst_is_final and bool(counts[len(scores.names) - 1].any())
    counts = counts[: len(scores.names) - ended, : len(scores.names)]
    between = f"{scores.when(earlier)} and {scores.when(later)}"
    if not counts.sum():
        return f"Nobody who could move was scored at both {between}."
    same, better, worse = (
        part.sum() / counts.sum() for part in (np.diag(counts), np.tril(counts, -1), np.triu(counts, 1))
    )
    who = f"Of those scored at both {between}" + (f", and not already in “{scores.names[-1]}”" if ended else "")
    if scores.study.states.worst_so_far:
        return f"{who}, {worse:.0%} reached a worse state. States are the worst so far, so no improvement can show."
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
        .encode(
            x=x,
            y=y,
            y2=alt.Y2("bottom:Q"),
            detail=alt.Detail("ribbon:N"),
            color=colour,
            tooltip=["state:N", "to:N", "patients:Q"],
        ),
        alt.Chart(pd.DataFrame(nodes, columns=["x", "x2", "top", "bottom", "state", "share"]))
        .mark_rect()
        .encode(
            x=x,
            x2=alt.X2("x2:Q"),
            y=y,
            y2=alt.Y2("bottom:Q"),
            color=colour,
            tooltip=["state:N", alt.Tooltip("share:Q", format=".1%")],
        ),
        alt.Chart(pd.DataFrame({"x": range(len(visits)), "visit": visits}))
        .mark_text(color=NEUTRAL, fontSize=12, baseline="top")
        .encode(x=x, y=alt.YValue(alt.expr("height")), text=alt.Text("visit:N")),
    ).properties(title=alt.Title(title, fontSize=14), height=340)
