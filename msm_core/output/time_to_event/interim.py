"""Boundaries for interim looks, with the present trial drawn on them."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import NOTHING_TO_COMPARE
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.choices import InterimChoices
from msm_core.analysis.time_to_event.interim import Position, interim_design, position
from msm_core.errors import FitError
from msm_core.inference.sequential import SPENDING_NAMES, Look, SequentialDesign
from msm_core.output.chart_style import INK, MODEL_COLOURS, NEUTRAL, Chart, arm_colours, colour_by
from msm_core.output.section import Figure, Section, Table
from msm_core.output.time_to_event.wording import other_question
from msm_core.phrases import counted, distinct_names, first_few, number

HIGHEST_Z = 8
"""An early boundary can be far higher, and would flatten the rest of the picture."""


def interim_section(study: Study, choices: InterimChoices) -> Section:
    if study.arms is None:
        raise FitError(NOTHING_TO_COMPARE)
    design, present = interim_design(study, choices), None
    try:
        present = position(study, design, choices.look)
        lead = _lead(study, present)
    except FitError as error:
        lead = str(error)
    alerts = []
    if study.settings.answer.margin:
        alerts.append("These boundaries test for a difference, not for non-inferiority.")
    return Section(
        title="Interim looks",
        lead=lead,
        aside=other_question(study)
        or "This is the Cox model's test, of all follow-up. The headline does not allow for the looks.",
        alerts=tuple(alerts),
        figures=(Figure("Stopping boundaries", _diagram(study, design, present)),),
        caption="The trial may stop at a look if its statistic lies beyond a boundary. Short dashes mark the "
        "boundaries at its own number of events.",
        points=(*_interval(study, present), _inflation(design)),
        tables=(Table("Boundaries", _boundaries(design)),),
        method=f"Boundaries came from a Lan-DeMets spending function of {SPENDING_NAMES[design.spending]} shape, at "
        f"{design.alpha:g} on each side, for looks at {first_few((f'{n:,.0f}' for n in design.looks), 20)} events"
        f"{', with non-binding futility from spending beta in the same shape' * choices.futility}. Earlier looks were "
        "taken to have been held as planned. The statistic is Wald's, from the Cox model. The hazard ratio is not "
        "corrected for the bias of stopping early.",
    )


def _lead(study: Study, present: Position) -> str:
    look, region = present.look, present.region
    which = "the final analysis" if look.final else f"look {look.number}"
    event = f"{study.timed_sample('patient').outcome} ({counted(look.information, 'event')})"
    opening = f"Taken as {which}, the trial has z = {present.z:z.2f} for {event}"
    boundary = f"±{look.efficacy:.2f}" if np.isfinite(look.efficacy) else "infinity"
    beyond = f"beyond the boundary of {np.copysign(look.efficacy, present.z):.2f}"
    crossed = beyond if look.final else f"{beyond}, so by this plan it may stop"
    outcome = {
        "benefit": crossed,
        "harm": crossed,
        "inconclusive": f"within the boundaries of {boundary}",
        "continue": f"within the boundaries of {boundary}, so by this plan it goes on",
        "futility": f"below the futility boundary of {look.futility or 0:.2f}, so by this plan it may stop",
    }[region]
    return f"{opening}, {outcome}.{_why_another_look(present)}"


def _why_another_look(present: Position) -> str:
    look = present.look
    if present.chosen is None or present.chosen == look.number:
        return ""
    if look.final and present.chosen < look.number:
        return f" It is not taken as look {present.chosen}, since it has all the events planned for the final analysis."
    if look.final:
        return ""
    return (
        f" It is not taken as look {present.chosen}, since it has not yet passed the events planned for "
        f"look {look.number}."
    )


def _interval(study: Study, present: Position | None) -> list[str]:
    if present is None or study.arms is None or not np.isfinite(present.effect.conf_high):
        return []
    effect = present.effect
    return [
        f"The hazard ratio for {study.arms.contrast} is {number(effect.ratio)}. At this look's nominal level "
        f"({_level(present.look)}), its interval is {number(effect.conf_low)} to {number(effect.conf_high)}."
    ]


def _level(look: Look) -> str:
    alpha = look.confidence.alpha
    return "over 99.9999%" if alpha < 1e-6 else f"{100 * (1 - alpha):.{max(int(-np.log10(alpha)), 1)}f}%"


def _inflation(design: SequentialDesign) -> str:
    most, single = round(design.looks[-1]), round(design.looks[-1] / design.inflation)
    counts = f": {most:,} in place of {single:,}" * (most != single)
    return (
        f"For {100 * design.power:g}% power, these looks need up to {design.inflation - 1:z.1%} more events than a "
        f"single analysis{counts}."
    )


def _boundaries(design: SequentialDesign) -> pd.DataFrame:
    rows = design.tidy()
    table = {
        "Look": rows["look"],
        "Events": rows["information"].astype(int),
        "Stop beyond z": rows["efficacy"].round(3),
    }
    if "futility" in rows:
        table["Futile below z"] = rows["futility"].round(3)
    return pd.DataFrame(table | {"Two-sided nominal p": 2 * rows["nominal_p"]}).replace([np.inf, -np.inf], np.nan)


def _diagram(study: Study, design: SequentialDesign, present: Position | None) -> Chart:
    control, treated = study.group_names
    names = distinct_names([f"Stop for {treated}", f"Stop for {control}", "Futility"])
    lines = [design.efficacy, -design.efficacy]
    if len(design.futility):
        lines.append(np.append(design.futility, design.efficacy[-1]))
    bounds = pd.concat(
        pd.DataFrame({"events": design.looks, "z": line, "boundary": name})
        for name, line in zip(names, lines, strict=False)
    )
    colour = colour_by("boundary", names[: len(lines)], [*arm_colours(study.group_names)[::-1], NEUTRAL])
    end = 1.08 * max(design.looks[-1], present.look.information if present else 0)
    axis = alt.Axis(grid=False, tickCount=6)
    x = alt.X("events:Q", title="Events", scale=alt.Scale(domain=[0, end], nice=False), axis=axis)
    y = alt.Y("z:Q", title="z (higher is better for treatment)")
    tooltip = ["boundary:N", "events:Q", alt.Tooltip("z:Q", format=".3f")]
    drawn = alt.Chart(bounds[bounds["z"].abs() <= HIGHEST_Z])
    layers = [drawn.mark_line(point=True).encode(x=x, y=y, color=colour, tooltip=tooltip)]
    if present:
        look = present.look
        own = pd.DataFrame({"events": look.information, "z": [look.efficacy, -look.efficacy, look.futility]})
        trial = alt.Chart(pd.DataFrame({"events": [look.information], "z": [present.z]})).encode(x=x, y=y)
        layers += [
            alt.Chart(own[own["z"].abs() <= HIGHEST_Z])
            .mark_tick(orient="horizontal", color=INK, size=16, thickness=2)
            .encode(x=x, y=y),
            trial.mark_point(shape="diamond", size=160, filled=True, opacity=1, color=MODEL_COLOURS["cox"]),
            trial.mark_text(text="This trial", align="right", dx=-12, dy=-14, color=INK, fontSize=12),
        ]
    return alt.layer(*layers).properties(height=350)
