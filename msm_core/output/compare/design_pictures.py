"""A picture of each design: the clusters, the wedge, the pairs, a registry's balance, and a factorial's cells."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msm_core.analysis.compare.design import counted_events
from msm_core.analysis.compare.factorial import factorial
from msm_core.analysis.compare.question import event_question
from msm_core.analysis.study import Study
from msm_core.output.chart_style import NEUTRAL, arm_colours
from msm_core.output.compare.wording import happened, in_100, more_or_fewer, span
from msm_core.output.data.description import baseline_section
from msm_core.output.section import Figure, Section, Table
from msm_core.output.specs import Spec, colour_by, layered, mark, number, tooltip
from msm_core.phrases import distinct_names, p_text, quoted
from msm_core.reading.cells import cell_text

ROW_HEIGHT, MOST_HEIGHT = 22, 520


def design_section(study: Study) -> Section | None:
    """None where patients were randomised one by one."""
    roles = study.trial.roles
    if study.arms is None or roles.design == "parallel":
        return None
    if roles.design == "observational":
        return replace(baseline_section(study), title="How alike were the arms, before adjusting?", tables=())
    if roles.design == "within-patient":
        return _pairs(study)
    return _wedge(study) if roles.period else _clusters(study)


def factorial_section(study: Study) -> Section | None:
    if study.arms is None or not (name := study.trial.roles.factor):
        return None
    found, (control, treated) = factorial(study), study.arms.names
    rows = [
        [level, *(f"{in_100(risk, 1)} ({events:,} of {size:,})" for risk, (events, size) in zip(*cells, strict=True))]
        for level, *cells in zip(found.levels, found.risks, found.counts, strict=True)
    ]
    test = "cannot be tested" if np.isnan(found.interaction_p) else f"has {p_text(found.interaction_p)}"
    return Section(
        title="The four cells",
        lead=f"Averaged over {quoted(name)}, {more_or_fewer(found.arm_effect.estimate, 1)} in 100 had the event with "
        f"{treated} than {control} ({span(found.arm_effect, 1)}). Averaged over the arms, "
        f"{more_or_fewer(found.factor_effect.estimate, 1)} had it with {quoted(found.levels[1])} than "
        f"{quoted(found.levels[0])} ({span(found.factor_effect, 1)}). Their interaction {test}.",
        tables=(
            Table(
                f"In 100, how many {happened(study, event_question(study))}",
                pd.DataFrame(rows, columns=distinct_names([name, control, treated])),
            ),
        ),
        method="Each main effect gave equal weight to the two levels of the other factor. Their interaction was tested "
        "by likelihood ratio, in the logistic model at a visit or the Cox model by a time.",
    )


def _key(study: Study) -> tuple[tuple[str, str], ...]:
    return tuple(zip(study.group_names, arm_colours(study.group_names), strict=True))


def _labels(study: Study, column: str | None) -> pd.Series:
    return study.trial.patients[column].astype(object).map(cell_text)


def _names(field: str, order: list[str], title: str | None = None, **axis: object) -> Spec:
    return {"field": field, "type": "nominal", "scale": {"domain": order}, "axis": {"title": title, **axis}}


def _clusters(study: Study) -> Section:
    name, seen = study.trial.roles.cluster, counted_events(study)
    seen = seen.assign(cluster=_labels(study, name).to_numpy()[seen["patient"]])
    rows = seen.groupby(["arm", "cluster"])["event"].agg(share="mean", patients="size").reset_index()
    rows["arm"] = np.array(study.group_names, dtype=object)[rows["arm"]]
    dots = mark(
        "circle",
        {"opacity": 0.6},
        x=number("share", axis={"title": "Share seen to have the event", "format": ".0%", "tickCount": 8}),
        y=_names("arm", list(study.group_names)),
        size=number("patients", legend=None, scale={"range": [10, 500], "zero": True}),
        color=colour_by("arm", _key(study)),
        tooltip=tooltip("cluster", "arm", numbers=["patients"], shares=["share"]),
    )
    return Section(
        title="Each cluster, by arm",
        figures=(Figure("The share with the event in each cluster", layered([dots], rows, height=230)),),
        caption=f"A dot is one {quoted(name)}, and larger with more patients. The more that one arm's dots differ, "
        "the less each patient tells.",
    )


def _wedge(study: Study) -> Section:
    roles, patients = study.trial.roles, study.trial.patients
    known = (study.group >= 0) & patients[[roles.cluster, roles.period]].notna().all(axis=1)
    table = pd.DataFrame({"cluster": _labels(study, roles.cluster), "period": _labels(study, roles.period)})
    table = table.assign(treated=study.group, order=patients[roles.period])[known].sort_values("order")
    rows = table.groupby(["cluster", "period"])["treated"].agg(treated="mean", patients="size").reset_index()
    rows["arm"] = np.array(study.group_names, dtype=object)[(rows["treated"] > 0.5).astype(int)]
    clusters = rows.groupby("cluster")["treated"].mean().sort_values(ascending=False, kind="stable").index.tolist()
    cells = mark(
        "rect",
        {"stroke": "white"},
        x=_names("period", table["period"].unique().tolist(), "Period", labelAngle=0),
        y=_names("cluster", clusters, labelOverlap=True),
        color=colour_by("arm", _key(study)),
        tooltip=tooltip("cluster", "period", "arm", numbers=["patients"]),
    )
    height = min(ROW_HEIGHT * len(clusters) + 80, MOST_HEIGHT)
    return Section(
        title="The wedge",
        figures=(Figure("Each cluster's arm in each period", layered([cells], rows, height=height)),),
        legend=_key(study),
        caption="The arms are compared within each period, so one in which every cluster had the same arm is left out.",
    )


def _pairs(study: Study) -> Section:
    control, treated = study.group_names
    had = counted_events(study).pivot_table("event", "cluster", "arm", "max").reindex(columns=[0, 1]).dropna()
    names = [f"Only with {control}", f"Only with {treated}", "With both", "With neither"]
    kinds = ((1, 0), (0, 1), (1, 1), (0, 0))
    rows = pd.DataFrame({"event": names, "patients": [int((had == kind).all(axis=1).sum()) for kind in kinds]})
    colours = [*arm_colours(study.group_names), NEUTRAL, NEUTRAL]
    bars = mark(
        "bar",
        {},
        x=number("patients", axis={"title": "Patients", "tickMinStep": 1, "tickCount": 8}),
        y=_names("event", names, labelLimit=260),
        color=colour_by("event", list(zip(names, colours, strict=True))),
        tooltip=tooltip("event", numbers=["patients"]),
    )
    return Section(
        title="Each patient's own pair",
        lead=f"{rows['patients'][0]:,} patients had the event only with {control}, and {rows['patients'][1]:,} only "
        f"with {treated}.",
        figures=(Figure("Patients by which of their sites had the event", layered([bars], rows, height=230)),),
        caption="Only the patients whose sites differ say which arm is better.",
    )
