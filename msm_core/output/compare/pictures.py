"""The observed risk over time with each model's prediction drawn over it, deaths by arm, and each arm on its own."""

from collections.abc import Sequence

import altair as alt
import pandas as pd

from msm_core.analysis.compare.answers import Answer, answer, followed_answer, time_well
from msm_core.analysis.compare.curves import model_curve, observed_curve
from msm_core.analysis.compare.models import MODEL_TITLES
from msm_core.analysis.compare.question import Ask, cox_question, event_question, event_sample, unknown_outcomes
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.compare.versions import each_arm
from msm_core.analysis.multistate.model import settled
from msm_core.analysis.study import Study
from msm_core.errors import FitError
from msm_core.output.chart_style import INK, MODEL_COLOURS, NEUTRAL, OBSERVED, TREATED, arm_colours, time_title
from msm_core.output.compare.wording import (
    METHOD_TITLES,
    allowance,
    at_time,
    both_risks,
    counts,
    decimals,
    happened,
    span,
)
from msm_core.output.section import Figure, Section, Table
from msm_core.output.specs import Spec, colour_by, layered, mark, number, tooltip
from msm_core.panel.derivation import mixed_state_note
from msm_core.panel.exits import COMPETING
from msm_core.phrases import NOT_ESTIMABLE, first_few


def risk_section(study: Study) -> Section:
    ask, cox = event_question(study), cox_question(study)
    if answer(study, ask, "observed").risks is None:
        raise FitError(f"There are no risks to draw. {answer(study, ask, 'observed').failure}")
    names: dict[str, str] = {str(model): title for model, title in MODEL_TITLES.items()}
    names["observed"] = METHOD_TITLES[followed_answer(study, ask).method]
    parts = {
        "observed": observed_curve(study, ask),
        "logistic": model_curve(study, ask, "logistic"),
        "cox": model_curve(study, cox, "cox") if not cox.at_visit else pd.DataFrame(),
        "multistate": model_curve(study, ask, "multistate"),
    }
    if cox != ask:
        names["cox"] = "Cox: deaths only" if cox.topic == "death" else f"Cox: ever {_event_words(study)}"
    colours = {"observed": OBSERVED, **MODEL_COLOURS}
    drawn = {part: rows for part, rows in parts.items() if len(rows)}
    rows = pd.concat(each.assign(part=part, line=names[part]) for part, each in drawn.items())
    top = max(min(1.0, 1.04 * rows[["risk", "high"]].max().max()), 0.01)
    key = tuple((names[part], colours[part]) for part in drawn)
    figures = tuple(
        Figure(f"Observed and predicted risk: {arm}", _panel(study, ask, rows[rows["group"] == group], arm, top, key))
        for group, arm in enumerate(study.group_names)
    )
    shown = "Dots" if ask.at_visit else "Grey steps"
    return Section(
        title="What was observed, and what each model expects",
        figures=figures,
        per_row=len(figures),
        legend=key,
        caption=f"{shown} are what was observed, with {study.confidence} intervals. A model that fits follows them."
        + " Cox cannot say who is in a state at a visit, so its dotted line answers another question."
        * (cox != ask and "cox" in drawn),
        points=tuple(_why_they_differ(study, ask)),
        warnings=tuple(mixed_state_note(study.states)),
    )


def deaths_section(study: Study) -> Section | None:
    method = (
        "Deaths were compared as observed, in the same way as the event. A death counted wherever the file recorded "
        "it, and a survivor was taken to be alive until their exit or, without one, their last row."
    )
    return _beside_the_event(study, verdict(study).death, "Deaths", method)


def going_home_section(study: Study) -> Section | None:
    method = "Going home was compared as observed, with death as a competing exit."
    return _beside_the_event(study, verdict(study).home, "Going home", method)


def _beside_the_event(study: Study, found: Answer | None, title: str, method: str) -> Section | None:
    if found is None or found.risks is None:
        return None
    places = decimals(found)
    lead = both_risks(study, found, places)
    if opening := allowance(study, found):
        lead = f"{opening}, {lead}"
    if study.arms:
        lead += f" ({span(found.difference, places)} in 100)"
    lead += f". The counts are {' against '.join(counts(found)[::-1])}"
    if found.ask.at_visit:
        return Section(title, f"{lead}.")
    rows, arms = observed_curve(study, found.ask), study.group_names
    rows = rows.assign(arm=[arms[g] for g in rows["group"]])
    key = tuple(zip(arms, arm_colours(arms), strict=True))
    x, colour = _time_axis(study), colour_by("arm", key)
    layers = [
        mark(
            "area",
            {"opacity": 0.14, "interpolate": "step-after"},
            x=x,
            y=_risk_axis("low"),
            y2={"field": "high"},
            color=colour,
        ),
        mark(
            "line",
            {"interpolate": "step-after", "strokeWidth": 2.5},
            x=x,
            y=number("risk"),
            color=colour,
            tooltip=tooltip("arm", numbers=["time"], shares=["risk"]),
        ),
    ]
    return Section(
        title=title,
        lead=f"{lead}.",
        figures=(Figure(f"{title} by arm", layered(layers, rows, height=230)),),
        legend=key,
        caption=f"The curves are as observed, with {study.confidence} intervals.",
        method=method,
    )


def each_arm_section(study: Study) -> Section:
    assert study.arms is not None
    answers, own = each_arm(study), verdict(study).event
    if len(study.arms.treated) > 1:
        answers[f"{first_few(study.arms.treated, 4)}, pooled"] = own
    rows = pd.DataFrame(
        {
            "arm": arm,
            "difference": 100 * found.difference.estimate,
            "low": 100 * found.difference.conf_low,
            "high": 100 * found.difference.conf_high,
            "text": span(found.difference, 1) if found.risks else NOT_ESTIMABLE,
            "p": found.difference.p_value,
            "Patients": found.patients,
            "Note": found.failure,
        }
        for arm, found in answers.items()
    )
    y = alt.Y(
        "arm:N", sort=None, title=None, axis=alt.Axis(labelLimit=300, labelOverlap=False, ticks=False, domain=False)
    )
    x = alt.X("low:Q", title=f"Fewer ← patients in 100, against {study.arms.names[0]} → more")
    drawn = alt.Chart(rows[["arm", "difference", "low", "high", "text"]]).encode(y=y, tooltip=["arm:N", "text:N"])
    chart = alt.layer(
        alt.Chart(pd.DataFrame({"low": [0]})).mark_rule(color=NEUTRAL, strokeDash=[4, 3]).encode(x=x),
        drawn.mark_rule(color=TREATED, strokeWidth=2).encode(x=x, x2=alt.X2("high:Q")),
        drawn.mark_square(color=TREATED, size=90, opacity=1).encode(x=alt.X("difference:Q")),
        drawn.mark_text(dy=-13, color=INK, fontSize=12).encode(x=alt.X("difference:Q"), text=alt.Text("text:N")),
    ).properties(height=48 * len(rows) + 70)
    level = study.confidence
    headings = {"arm": "Arm", "difference": "Difference in 100", "low": f"{level} from", "high": f"{level} to"}
    return Section(
        title="Each arm against the control",
        lead=f"How many more or fewer in 100 {happened(study, own.ask, own.timeless)} than with {study.arms.names[0]}.",
        figures=(Figure("Each arm against the control", chart),),
        caption=f"Lines are {level} intervals, with no allowance for making several comparisons.",
        tables=(
            Table(
                "Each arm's difference",
                rows.drop(columns="text").round({"difference": 1, "low": 1, "high": 1}).rename(columns=headings),
                folded=True,
            ),
        ),
    )


def _event_words(study: Study) -> str:
    return study.states.event_words(study.states.timed_event)


def _time_axis(study: Study) -> Spec:
    axis: Spec = {"format": ".6~g", "grid": False, "tickCount": 7}
    if event_question(study).at_visit:
        axis["values"] = [0, *study.trial.schedule.times.tolist()]
    title = time_title(study.trial.time_unit) if study.trial.timed else None
    scale = {"nice": False, "padding": 10, "zero": True}
    return number("time", title=title, scale=scale, axis=axis if study.trial.timed else None)


def _risk_axis(field: str, top: float | None = None) -> Spec:
    scale = {"zero": True} if top is None else {"domain": [0, top], "nice": False}
    return number(
        field, title="In 100", scale=scale, axis={"labelExpr": "format(100 * datum.value, '~g')", "tickCount": 5}
    )


def _panel(study: Study, ask: Ask, rows: pd.DataFrame, arm: str, top: float, key: Sequence[tuple[str, str]]) -> Spec:
    x, colour, risk, high = _time_axis(study), colour_by("line", key), number("risk"), {"field": "high"}
    line = {"x": x, "y": risk, "color": colour, "tooltip": tooltip("line", numbers=["time"], shares=["risk"])}
    band = {"x": x, "y": _risk_axis("low", top), "y2": high, "color": colour}
    steps = {"interpolate": "step-after"}
    if ask.at_visit:
        observed = [
            mark("rule", {"strokeWidth": 1.5}, "observed", **band),
            mark("circle", {"size": 70, "opacity": 1}, "observed", **line),
        ]
        logistic = mark(
            "point", {"shape": "diamond", "size": 260, "strokeWidth": 2.5, "opacity": 1}, "logistic", **line
        )
    else:
        observed = [
            mark("area", steps | {"opacity": 0.15}, "observed", **band),
            mark("line", steps | {"strokeWidth": 5, "opacity": 0.55}, "observed", **line),
        ]
        logistic = mark("line", {"strokeWidth": 2, "strokeDash": [6, 4]}, "logistic", **line)
    models = [
        mark("line", steps | {"strokeWidth": 2, "strokeDash": [2, 3] if ask.at_visit else [1, 0]}, "cox", **line),
        mark("line", {"strokeWidth": 2}, "multistate", **line),
    ]
    return layered([*observed, *models, logistic], rows, height=330, title=arm)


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
