"""The grades as they were read, by arm and visit and for a few patients, so that a wrong reading looks wrong."""

import numpy as np
import pandas as pd

from msm_core.analysis.study import Study
from msm_core.meaning.scales import NO_GRADE
from msm_core.output import specs
from msm_core.output.chart_style import MISSING_COLOUR, NEUTRAL, ink_on, state_colours, time_title
from msm_core.output.section import Figure, Section
from msm_core.phrases import capitalised, counted, distinct_names, moment
from msm_core.trial.trial import Trial

MOST_VISITS, PATIENTS_PER_ARM = 5, 5
LEAST_LABELLED_SHARE = 0.09
Key = list[tuple[str, str]]


def first_look_section(study: Study) -> Section:
    trial, scale = study.trial, study.trial.scale
    *names, missing = distinct_names([*map(scale.label, scale.grades), "(missing)"])
    key = [*zip(names, state_colours(len(names), scale.death is not None), strict=True), (missing, MISSING_COLOUR)]
    visits = trial.grades.groupby(["patient", "time"], as_index=False)["worst"].max()
    visits = visits[study.included[visits["patient"]]]
    planned, counted_at = trial.schedule.times, trial.schedule.snap(visits["time"].to_numpy())
    visits = visits.assign(visit=counted_at, arm=study.group[visits["patient"]])
    shown = _spread(planned, MOST_VISITS)
    if trial.roles.shape == "event-times":  # There are no visits: only how each patient's follow-up ended.
        shown = planned[:1]
        visits["visit"] = np.where(visits["patient"].duplicated(keep="last"), np.nan, shown[0])
    arms = [(name, own) for arm, name in enumerate(study.group_names) if len(own := visits[visits["arm"] == arm])]
    widest = max(own["patient"].nunique() for _, own in arms)
    figures = [_counts(study, name, own, shown, key, widest) for name, own in arms]
    caption = ["Patients at each grade, from best to worst."]
    if not trial.one_visit:
        span = [float(visits["time"].min()), float(visits["time"].max())]
        figures += [_paths(study, name, own, key, span) for name, own in arms]
        caption.append("Below them are a few patients, with a dot for each visit.")
    if _by_visit(trial) and (unplanned := int((~np.isin(counted_at, planned)).sum())):
        caption.append(f"Not in the bars: {counted(unplanned, 'visit')} at other times than the usual ones.")
    if len(trial.sites) > 1:
        caption.append("A visit has the grade of its worst site.")
    if (trial.grades["best"] != trial.grades["worst"]).any():
        caption.append("A group of grades is drawn as its worst.")
    if others := int((~study.included).sum()):
        caption.append(f"Not drawn: {counted(others, 'patient')} outside the comparison.")
    present = set(visits["worst"].replace(NO_GRADE, len(names)))
    return Section(
        title="Does this look like your trial?",
        figures=tuple(figures),
        per_row=len(arms),
        legend=tuple(entry for place, entry in enumerate(key) if place in present),
        caption=" ".join(caption),
    )


def _by_visit(trial: Trial) -> bool:
    return trial.timed and trial.roles.shape != "event-times"


def _spread(values: np.ndarray, most: int) -> np.ndarray:
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)]


def _counts(study: Study, arm: str, visits: pd.DataFrame, shown: np.ndarray, key: Key, widest: int) -> Figure:
    trial, rows = study.trial, []
    labels = distinct_names(
        [capitalised(moment(trial.time_unit, time)) if _by_visit(trial) else "Outcome" for time in shown]
    )
    for time, label in zip(shown, labels, strict=True):
        grades = visits[visits["visit"] == time].groupby("patient")["worst"].max().replace(NO_GRADE, len(key) - 1)
        counts = np.bincount(grades, minlength=len(key))
        rows += [
            {
                "visit": label,
                "grade": name,
                "patients": count,
                "start": end - count,
                "end": end,
                "middle": end - count / 2,
                "label": f"{count:,}" if count >= LEAST_LABELLED_SHARE * widest else "",
                "ink": ink_on(colour),
            }
            for (name, colour), count, end in zip(key, counts, counts.cumsum(), strict=True)
            if count
        ]
    y = {"field": "visit", "type": "nominal", "title": None, "scale": {"domain": labels}}
    bars = specs.mark(
        "bar",
        {},
        x=specs.number("start", axis=None, scale={"domain": [0, widest], "nice": False}),
        x2={"field": "end"},
        y=y,
        color=specs.colour_by("grade", key),
        tooltip=specs.tooltip("visit", "grade", numbers=["patients"]),
    )
    ink = {"field": "ink", "type": "nominal", "scale": None}
    figures = specs.mark("text", {"fontSize": 12}, x=specs.number("middle"), y=y, text={"field": "label"}, fill=ink)
    title = f"{arm} ({visits['patient'].nunique():,})"
    chart = specs.layered([bars, figures], pd.DataFrame(rows), height=26 * len(shown) + 55, title=title)
    return Figure(f"Patients by visit and grade: {arm}", chart)


def _paths(study: Study, arm: str, visits: pd.DataFrame, key: Key, span: list[float]) -> Figure:
    ranked = visits.groupby("patient")["worst"].mean().sort_values(kind="stable").index.to_numpy()
    own = visits[visits["patient"].isin(_spread(ranked, PATIENTS_PER_ARM))]
    rows = pd.DataFrame(
        {
            "patient": study.trial.ids[own["patient"]],
            "time": own["time"],
            "grade": [key[grade][0] for grade in own["worst"].replace(NO_GRADE, len(key) - 1)],
        }
    )
    x = specs.number("time", title=time_title(study.trial.time_unit), scale={"domain": span, "padding": 10})
    y = {"field": "patient", "type": "nominal", "title": None, "axis": {"labelLimit": 90, "labelOverlap": False}}
    lines = specs.mark("line", {"color": NEUTRAL, "strokeWidth": 1}, x=x, y=y, detail={"field": "patient"})
    dots = specs.mark(
        "circle",
        {"size": 130, "opacity": 1, "stroke": NEUTRAL, "strokeWidth": 0.5},
        x=x,
        y=y,
        color=specs.colour_by("grade", key),
        tooltip=specs.tooltip("patient", "grade", numbers=["time"]),
    )
    return Figure(f"A few patients' paths: {arm}", specs.layered([lines, dots], rows, height=240, title=arm))
