"""Each arm's observed risk over time, with what each model expects drawn over it."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.answers import answer, followed_answer, time_well
from msm_core.analysis.compare.curves import model_curve, numbers_at_risk, observed_curve
from msm_core.analysis.compare.question import Ask, event_question, event_sample, unknown_outcomes
from msm_core.analysis.multistate.model import settled
from msm_core.analysis.study import Study
from msm_core.errors import FitError
from msm_core.output.chart_style import NEUTRAL, arm_colours, time_title
from msm_core.output.compare.wording import (
    METHOD_TITLES,
    at_time,
)
from msm_core.output.section import Figure, Section
from msm_core.output.specs import Spec, colour_by, layered, mark, number, tooltip
from msm_core.panel.derivation import mixed_state_note
from msm_core.panel.exits import COMPETING

SYMBOLS = {
    "steps": "M-1,-.3H1V.3H-1Z",
    "dots": "M0,-.5a.5,.5 0 1,0 .001,0Z",
    "multistate": "M-1,-.1H1V.1H-1Z",
    "cox": "M-1,-.1H-.6V.1H-1ZM-.2,-.1H.2V.1H-.2ZM.6,-.1H1V.1H.6Z",
    "logistic": "M0,-.7L.7,0L0,.7L-.7,0ZM0,-.45L-.45,0L0,.45L.45,0Z",
}
"""How each line looks in the key."""


def risk_section(study: Study) -> Section:
    ask = event_question(study)
    if answer(study, ask, "observed").risks is None:
        raise FitError(f"There are no risks to draw. {answer(study, ask, 'observed').failure}")
    curves = {
        "observed": observed_curve(study, ask),
        "multistate": model_curve(study, ask, "multistate"),
        "cox": pd.DataFrame() if ask.at_visit else model_curve(study, ask, "cox"),
        "logistic": model_curve(study, ask, "logistic").query("time == @ask.time"),
    }
    drawn = {part: rows for part, rows in curves.items() if len(rows)}
    counted_as = "scored at each visit" if ask.at_visit else "still followed and free of the event"
    return Section(
        title="Expected against observed",
        figures=(Figure("Each arm's observed risk, and what each model expects", _panel(study, ask, drawn)),),
        caption=f"{'Dots and bars' if ask.at_visit else 'Thick steps and bands'} are what was observed, with "
        f"{study.confidence} intervals. A model that fits follows them. Beneath are the numbers {counted_as}.",
        points=tuple(_why_they_differ(study, ask)),
        warnings=tuple(mixed_state_note(study.states)),
    )


def time_axis(study: Study) -> Spec:
    axis: Spec = {"format": ".6~g", "grid": False, "tickCount": 7}
    if event_question(study).at_visit:
        axis["values"] = [0, *study.trial.schedule.times.tolist()]
    title = time_title(study.trial.time_unit) if study.trial.timed else None
    scale = {"nice": False, "padding": 10, "zero": True}
    return number("time", title=title, scale=scale, axis=axis if study.trial.timed else None)


def risk_axis(field: str, top: float | None = None) -> Spec:
    scale = {"zero": True} if top is None else {"domain": [0, top], "nice": False}
    return number(
        field, title="In 100", scale=scale, axis={"labelExpr": "format(100 * datum.value, '~g')", "tickCount": 5}
    )


def arm_labels(ends: pd.DataFrame) -> pd.DataFrame:
    """Rows that name each arm at the end of its curve: the higher above it, and the lower below."""
    return ends.assign(part="name", lift=np.where(np.arange(len(ends)) == ends["risk"].argmax(), -20, 24))


def arm_label_layer(x: Spec, colour: Spec) -> Spec:
    style = {"align": "right", "dx": -12, "dy": {"expr": "datum.lift"}, "fontSize": 14, "fontWeight": 600}
    return mark("text", style | {"limit": 220}, "name", x=x, y=number("risk"), text={"field": "arm"}, color=colour)


def _panel(study: Study, ask: Ask, curves: dict[str, pd.DataFrame]) -> Spec:
    arms, seen = study.group_names, curves["observed"]
    names = {str(method): title for method, title in METHOD_TITLES.items()}
    names["observed"] = METHOD_TITLES[followed_answer(study, ask).method]
    followed = numbers_at_risk(study, ask)
    rows = pd.concat(
        [
            *(each.assign(part=part, line=names[part]) for part, each in curves.items()),
            arm_labels(seen[seen["time"] == seen["time"].max()]),
            followed.assign(part="followed"),
            followed.drop_duplicates("group").assign(part="followed by"),
        ],
        ignore_index=True,
    )
    rows["arm"] = [arms[group] for group in rows["group"]]
    top = max(min(1.0, 1.1 * rows[["risk", "high"]].max().max()), 0.01)
    x, colour = time_axis(study), colour_by("arm", list(zip(arms, arm_colours(arms), strict=True)))
    x["axis"] = x["axis"] and x["axis"] | {"values": followed["time"].unique().tolist(), "labelOverlap": True}
    tips = tooltip("arm", "line", numbers=["time"], shares=["risk"])
    line = {"x": x, "y": number("risk"), "color": colour, "tooltip": tips}
    band = {"x": x, "y": risk_axis("low", top), "y2": {"field": "high"}, "color": colour}
    steps, apart = {"interpolate": "step-after"}, {"xOffset": {"expr": f"{len(arms) - 1} * (8 * datum.group - 4)"}}
    if ask.at_visit:
        observed = [
            mark("rule", apart | {"strokeWidth": 2}, "observed", **band),
            mark("circle", apart | {"size": 80, "opacity": 1}, "observed", **line),
        ]
    else:
        apart = {}
        observed = [
            mark("area", steps | {"opacity": 0.12}, "observed", **band),
            mark("line", steps | {"strokeWidth": 6, "opacity": 0.45}, "observed", **line),
        ]
    symbols = [SYMBOLS.get(part) or SYMBOLS["dots" if ask.at_visit else "steps"] for part in curves]
    key = {"orient": "top", "title": None, "symbolOpacity": 1, "symbolSize": 420, "offset": 0, "columnPadding": 6}
    shape = {"field": "line", "type": "nominal", "legend": key | {"symbolFillColor": NEUTRAL, "symbolStrokeWidth": 0}}
    shape["scale"] = {"domain": [names[part] for part in curves], "range": symbols}
    beneath = {"y": {"expr": "height + 56 + 17 * datum.group"}, "fontSize": 13}
    layers = [
        *observed,
        mark("line", steps | {"strokeWidth": 2, "strokeDash": [2, 3]}, "cox", **line),
        mark("line", {"strokeWidth": 2}, "multistate", **line),
        mark("point", apart | {"size": 900, "filled": True, "opacity": 1}, "logistic", **line, shape=shape),
        arm_label_layer(x, colour),
        mark("text", beneath, "followed", x=x, text=number("patients", format=","), color=colour),
        mark(
            "text",
            beneath | {"x": -16, "align": "right", "limit": 120},
            "followed by",
            text={"field": "arm"},
            color=colour,
        ),
    ]
    return layered(layers, rows, height=420)


def _why_they_differ(study: Study, ask: Ask) -> list[str]:
    points, when = [], at_time(study, ask.time)
    multistate = answer(study, ask, "multistate").risks
    if not ask.at_visit:
        if answer(study, ask, "logistic").timeless:
            points.append(
                f"The logistic model knows no time. It counts those who left before {when} "
                f"({unknown_outcomes(study).mean():.0%}) as free of the event, so it is lower."
            )
        exits = []
        if unknown_outcomes(study).any():
            who = "were lost" if study.ends_at_home else "went home or were lost"
            exits.append(f"Those who {who} are taken to go on like those who stayed, and were in the same state.")
        if (event_sample(study).rows["status"] == COMPETING).any():
            first = "Going home, death" if study.ends_at_home else "Death"
            exits.append(f"{first} or another competing exit ends the chance of the event.")
        points += [" ".join(exits)] if exits else []
    if ask.at_visit and multistate and ask.time == study.trial.schedule.times[0]:
        points.append(
            f"At {when} the multi-state model has only first scores to go on, so it must agree with the logistic "
            "model. Later visits test it."
        )
    if multistate and (told := " ".join(filter(None, [_change_point(study), _time_well(study, ask)]))):
        points.append(told)
    return points


def _change_point(study: Study) -> str:
    change_at = settled(study, "patient").change_at
    return (
        ""
        if change_at is None
        else f"Constant rates clearly fail, so the multi-state model lets them change at {at_time(study, change_at)}."
    )


def _time_well(study: Study, ask: Ask) -> str:
    spent = time_well(study)
    if spent is None or study.arms is None or study.settings.endpoint.ulcer:
        return ""
    unit, length, gain = study.trial.time_unit, spent.end - spent.start, spent.shares.difference(study.confidence)
    threshold, states = study.states.binary_event, study.states
    well = (
        f"at {states.or_better(threshold - (not ask.good))}"
        if ask.at_visit
        else "recovered"
        if ask.good
        else "alive and free of the event"
        if study.has_deaths
        else "free of the event"
    )
    control, treated = length * spent.shares.values
    return (
        f"From {unit} {spent.start:g} to {spent.end:g}{' and had nobody gone home' if study.ends_at_home else ''}, "
        f"the multi-state model expects a patient to spend {treated:.1f} "
        f"{unit}s {well} with {study.arms.names[1]}, against {control:.1f} (difference "
        f"{length * gain.conf_low:+z.1f} to "
        f"{length * gain.conf_high:+z.1f})."
    )
