"""Beside the event: deaths and going home by arm, and each arm on its own."""

import altair as alt
import pandas as pd

from msm_core.analysis.compare.answers import Answer
from msm_core.analysis.compare.curves import observed_curve
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.compare.versions import each_arm
from msm_core.analysis.study import Study
from msm_core.output.chart_style import INK, NEUTRAL, TREATED, arm_colours
from msm_core.output.compare.expected import risk_axis, time_axis
from msm_core.output.compare.wording import (
    allowance,
    both_risks,
    counts,
    decimals,
    happened,
    span,
)
from msm_core.output.section import Figure, Section, Table
from msm_core.output.specs import colour_by, layered, mark, number, tooltip
from msm_core.phrases import NOT_ESTIMABLE, first_few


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
    x, colour = time_axis(study), colour_by("arm", key)
    layers = [
        mark(
            "area",
            {"opacity": 0.14, "interpolate": "step-after"},
            x=x,
            y=risk_axis("low"),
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
        figures=(Figure(f"{title} by arm", layered(layers, rows, height=300)),),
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
