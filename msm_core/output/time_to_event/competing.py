"""Cumulative incidence, Gray's test and Fine-Gray regression."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import cox_cluster
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.follow_up import FollowUp, curves_at, fine_gray, follow_up, unseen_before_exit
from msm_core.inference.testing import ALPHA
from msm_core.output.section import Figure, Section, Table
from msm_core.output.tables import RATIO_HEADINGS
from msm_core.output.time_to_event.advice import competition, crossing_note
from msm_core.output.time_to_event.charts import incidence_chart
from msm_core.output.time_to_event.wording import (
    NOT_ADJUSTED,
    curve_table,
    interval_text,
    shares_sentence,
    term_name,
    unadjusted_note,
)
from msm_core.panel.exits import competing_reasons
from msm_core.phrases import change, first_few, number, p_text, percent, quoted
from msm_core.regression.incidence import gray_test


def competing_section(study: Study) -> Section:
    followed, unit = follow_up(study), study.trial.time_unit
    curves, horizon = followed.incidence(), followed.usual_horizon
    lead = shares_sentence(curves, horizon, unit, followed.outcome)
    figures = [Figure("Cumulative incidence", incidence_chart(curves, followed.names, unit, "With the event"))]
    title = "Cumulative incidence, with competing exits"
    if not followed.competing.any():
        lead = f"Nothing competes with the event here, so these are the Kaplan-Meier curves. {lead}."
        why = competition(study, followed)
        return Section(title, lead, figures=tuple(figures), caption=NOT_ADJUSTED, points=(why,))

    exits = followed.incidence(of_competing=True)
    figures.append(Figure("Competing exits", incidence_chart(exits, followed.names, unit, "With a competing exit")))
    reasons = first_few(map(quoted, competing_reasons(study.trial, study.settings.endpoint)), 8)
    naive = curves_at(followed.kaplan_meier(), np.array([horizon]))["share"]
    points = [f"Kaplan-Meier, which ignores the competition, gives {' and '.join(map(percent, naive[::-1]))} instead."]
    tables, warnings = [Table("Competing exits by arm", _exits(study, followed))], crossing_note(curves, unit)
    clustering = ""
    if study.arms:
        gray, (fit, effect) = gray_test(followed.time, followed.status, followed.group).p_value, fine_gray(study)
        if np.isfinite(gray):
            verdict = "The arms differ clearly" if gray < ALPHA else "The gap could be chance"
            lead += f". {verdict} (Gray's test, {p_text(gray)})"
        if effect.estimable:
            points.append(
                f"Fine-Gray ratio for {study.arms.contrast}: {number(effect.ratio)} ({interval_text(effect)}). The "
                f"rate at which the left-hand curve climbs is {change(effect.ratio)} with {study.arms.names[1]}."
            )
        warnings += [f"Fine-Gray: {note}" for note in (fit.notes if fit else [effect.note])]
        warnings += _uneven_exits(followed)
        points += unadjusted_note(study, "Unlike the Fine-Gray ratio, the curves and Gray's test are")
        if cox_cluster(study, "patient"):
            clustering = " and errors clustered by centre"
            points.append("Centre is not a random effect in the Fine-Gray model: its errors are clustered by centre.")
        if fit:
            terms = fit.tidy(exponentiate=True).drop(columns="std_error")
            terms["term"] = [term_name(study, term) for term in terms["term"]]
            terms = terms.rename(columns={"term": "Term", "estimate": "Subdistribution ratio"} | RATIO_HEADINGS)
            tables.append(Table("Fine-Gray regression", terms))
    return Section(
        title=title,
        lead=f"{lead}.",
        figures=tuple(figures),
        per_row=2,
        caption=f"Left: the event. Right: leaving before it for a reason that competes ({reasons}). {NOT_ADJUSTED}",
        points=tuple(points),
        tables=(*tables, curve_table("Cumulative incidence of the event", curves, unit)),
        warnings=tuple(warnings),
        method=f"Cumulative incidence is the Aalen-Johansen estimate, with {reasons} as competing events, dated at the "
        "last assessment. Gray's test compares it between arms. Fine-Gray regression used Breslow ties, one censoring "
        f"distribution for all patients, the sandwich variance{clustering}.",
    )


def _uneven_exits(followed: FollowUp) -> list[str]:
    p_value = gray_test(followed.time, followed.exit_status, followed.group).p_value
    if not p_value < ALPHA:
        return []
    return [
        f"Competing exits differ between the arms (Gray's test, {p_text(p_value)}). An arm can show fewer events only "
        "because more of its patients left first, so read the Cox hazard ratio as well."
    ]


def _exits(study: Study, followed: FollowUp) -> pd.DataFrame:
    table = pd.DataFrame({"Arm": followed.names, "Competing exits": followed.count(followed.competing)})
    if study.trial.roles.exit_time:
        gaps = [pd.Series(gap) for gap in unseen_before_exit(study, followed)]
        table[f"Median {study.trial.time_unit}s from last assessment to exit"] = [gap.median() for gap in gaps]
        table["Longest"] = [gap.max() for gap in gaps]
    return table
