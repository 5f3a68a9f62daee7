"""Pictures of one arm's paths: where they ended, each patient's strip, and the moves between states."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.data.paths import SEVERAL
from msm_core.analysis.study import Study
from msm_core.arrays import Ints
from msm_core.output.chart_style import MISSING_COLOUR, colour_by, state_colours, time_title
from msm_core.output.data.marks import MARK, ClickableFigure, Mark
from msm_core.output.data.shading import ink_on_shade, shade
from msm_core.panel.states import NO_STATE
from msm_core.phrases import distinct_names, move_name, quoted

PATHS_PER_ARM = 60
UNUSABLE = "(missing)"
LEVEL_LABEL_LETTERS = 32
"""State names longer than this in all are slanted, to fit a phone."""


def state_key(study: Study) -> dict[int, tuple[str, str]]:
    """The name and colour of each state that is shown."""
    names, grades = study.states.names, study.trial.grades
    *own, several, unusable = distinct_names([*names, "One of several", UNUSABLE])
    key = dict(enumerate(zip(own, state_colours(len(names), study.states.ends_in_death), strict=True)))
    if (grades["best"] != grades["worst"]).any():
        key[SEVERAL] = several, "#8fc7c0"
    return key | {NO_STATE: (unusable, MISSING_COLOUR)}


def path_legend(study: Study) -> tuple[tuple[str, str], ...]:
    return tuple(state_key(study).values())


def _state_colour(study: Study) -> alt.Color:
    labels, colours = zip(*path_legend(study), strict=True)
    return colour_by("state", labels, colours, legend=False)


def _title(arm: str) -> alt.Title:
    return alt.Title(arm, fontSize=14, limit=320)


def endings_figure(study: Study, group: int, last: Ints) -> ClickableFigure:
    """`last` is each of the trial's patients' last state."""
    arm, members = study.group_names[group], study.included & (study.group == group)
    states = {state: name for state, (name, _) in state_key(study).items()}
    found = {state: np.flatnonzero(members & (last == state)) for state in states if (last[members] == state).any()}
    counts = np.array([len(patients) for patients in found.values()])
    share = counts / max(counts.sum(), 1)
    rows = pd.DataFrame(
        {
            "state": [states[state] for state in found],
            "patients": counts,
            "start": share.cumsum() - share,
            "end": share.cumsum(),
            "middle": share.cumsum() - share / 2,
            "label": [f"{count:,}" if part >= 0.08 else "" for count, part in zip(counts, share, strict=True)],
            "ink": ["white" if state > 0.7 * study.states.worst else "#222" for state in found],
            MARK: range(len(found)),
        }
    )
    x = alt.X("start:Q", title=None, scale=alt.Scale(domain=[0, 1]), axis=alt.Axis(format="%", tickCount=5))
    base = alt.Chart(rows)
    bars = base.mark_bar().encode(
        x=x, x2=alt.X2("end:Q"), color=_state_colour(study), tooltip=["state:N", "patients:Q"]
    )
    figures = base.mark_text(fontSize=13).encode(
        x=alt.X("middle:Q"), text=alt.Text("label:N"), fill=alt.Fill("ink:N", scale=None)
    )
    marks = (
        Mark(
            f"{arm}: " + ("no usable visit" if state == NO_STATE else f"last seen as {quoted(states[state])}"), patients
        )
        for state, patients in found.items()
    )
    chart = alt.LayerChart(layer=[bars, figures], title=_title(arm), height=130)
    return ClickableFigure(f"State at the last usable visit: {arm}", chart, tuple(marks))


def strips_figure(study: Study, group: int, visits: pd.DataFrame, span: list[float]) -> ClickableFigure:
    """`visits` are the arm's rows of the panel, each with the time `until` which it is drawn."""
    arm = study.group_names[group]
    ranked = visits.groupby("patient").agg(worst=("state", "max"), end=("until", "max"), mean=("state", "mean"))
    ranked = ranked.sort_values(["worst", "end", "mean"], ascending=False).index
    chosen = ranked[np.linspace(0, len(ranked) - 1, min(PATHS_PER_ARM, len(ranked))).round().astype(int)]
    rows = visits[visits["patient"].isin(chosen)]
    # A daily record of a long trial would swamp the browser, and a repeated state draws nothing new.
    run = (rows["patient"].diff().ne(0) | rows["state"].diff().ne(0)).cumsum()
    rows = rows.groupby(run).agg({"patient": "first", "state": "first", "time": "first", "until": "last"})
    labels = {state: name for state, (name, _) in state_key(study).items()}
    drawn = rows[["time", "until"]].assign(
        state=rows["state"].map(labels), **{MARK: chosen.get_indexer(rows["patient"])}
    )
    chart = (
        alt.Chart(drawn, title=_title(arm), height=400)
        .mark_bar()
        .encode(
            x=alt.X("time:Q", title=time_title(study.trial.time_unit), scale=alt.Scale(domain=span, nice=False)),
            x2=alt.X2("until:Q"),
            y=alt.Y(f"{MARK}:O", axis=None, scale=alt.Scale(paddingInner=0.15)),
            color=_state_colour(study),
            tooltip=["state:N", "time:Q"],
        )
    )
    marks = (Mark(f"{arm}: the strip of {study.trial.ids[patient]}", np.array([patient])) for patient in chosen)
    return ClickableFigure(f"Paths of patients: {arm}", chart, tuple(marks))


def moves_figure(study: Study, group: int, moves: pd.DataFrame) -> ClickableFigure:
    """`moves` are the arm's observed moves."""
    arm, names = study.group_names[group], list(study.states.names)
    made = moves.groupby(["origin", "target"])["patient"]
    cells = made.agg(moves="size", patients="nunique").reset_index()
    share = cells["moves"] / cells.groupby("origin")["moves"].transform("sum")
    cells = cells.assign(share=share, colour=shade(share), ink=ink_on_shade(share), **{MARK: range(len(cells))})
    cells = cells.assign(**{end: np.array(names, dtype=object)[cells[end]] for end in ("origin", "target")})
    origins = names[:-1] if study.states.absorbing else names
    angle = 0 if sum(map(len, names)) <= LEVEL_LABEL_LETTERS - len(names) else -40
    across = alt.Axis(labelAngle=angle, labelOverlap=False, labelFlush=False, labelLimit=0)
    base = alt.Chart(cells).encode(
        x=alt.X("target:N", title="At the next visit", scale=alt.Scale(domain=names), axis=across),
        y=alt.Y(
            "origin:N",
            title=None,
            scale=alt.Scale(domain=origins),
            axis=alt.Axis(labelOverlap=False, labelFlush=False, labelLimit=0),
        ),
        tooltip=[
            alt.Tooltip("origin:N", title="from"),
            alt.Tooltip("target:N", title="to"),
            "moves:Q",
            "patients:Q",
            alt.Tooltip("share:Q", title="share of the row", format=".1%"),
        ],
    )
    layers = [
        base.mark_rect(stroke="white", strokeWidth=1).encode(fill=alt.Fill("colour:N", scale=None)),
        base.mark_text(fontSize=12).encode(text=alt.Text("moves:Q", format=","), fill=alt.Fill("ink:N", scale=None)),
    ]
    marks = (
        Mark(f"{arm}: {move_name(names[origin], names[target])}", patients.to_numpy())
        for (origin, target), patients in made
    )
    chart = alt.LayerChart(layer=layers, title=_title(arm), height=30 * len(origins) + (150 if angle else 110))
    return ClickableFigure(f"Moves between successive visits: {arm}", chart, tuple(marks))
