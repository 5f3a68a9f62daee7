"""Cumulative incidence, Gray's test and Fine-Gray regression."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import cox_cluster
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.curves import observed_incidence
from msm_core.analysis.time_to_event.follow_up import (
    FollowUp,
    competing_causes,
    curves_at,
    follow_up,
    unseen_before_exit,
)
from msm_core.analysis.time_to_event.models import fine_gray, is_clustered
from msm_core.inference.result import Fit
from msm_core.inference.testing import FEW_CLUSTERS
from msm_core.output.beside_headline import if_nobody_went_home
from msm_core.output.compare.alerts import risk_alerts
from msm_core.output.compare.wording import at_time, in_100
from msm_core.output.section import Figure, Section, Table
from msm_core.output.tables import ratio_headings
from msm_core.output.time_to_event.advice import competition, crossing_note
from msm_core.output.time_to_event.charts import incidence_chart
from msm_core.output.time_to_event.curves import curves_lead
from msm_core.output.time_to_event.wording import (
    curve_table,
    interval_text,
    not_adjusted,
    other_risks,
    term_name,
    unadjusted_note,
)
from msm_core.phrases import first_few, number, p_text
from msm_core.regression.incidence import gray_test

TITLE = "Cumulative incidence, with competing exits"


def competing_section(study: Study) -> Section:
    followed, unit = follow_up(study), study.trial.time_unit
    if not followed.competing.any():
        lead = f"Nothing competes with the event here. {competition(study, followed)}"
        return Section(TITLE, lead, alerts=risk_alerts(study, followed))

    curves, asked, causes = (
        observed_incidence(study),
        followed.ask.time,
        first_few(competing_causes(study, followed), 8),
    )
    exits, naive = followed.exit_incidence(), followed.kaplan_meier()
    points, tables = _kaplan_meier_note(study, naive, asked), [Table("Competing exits by arm", _exits(study, followed))]
    warnings, regression = crossing_note(study, curves), ""
    if study.arms:
        fit, effect = fine_gray(study)
        if effect.estimable:
            points.append(
                f"Fine-Gray ratio for {study.arms.contrast}: {number(effect.ratio)} ({interval_text(study, effect)}). "
                "It averages over follow-up; below 1 means that fewer have the event."
            )
        warnings += [f"Fine-Gray: {note}" for note in (fit.notes if fit else [effect.note])]
        warnings += _uneven_exits(followed)
        points += unadjusted_note(study, "Gray's test, Kaplan-Meier and the curves of the exits are")
        if fit:
            terms = fit.tidy(exponentiate=True).drop(columns="std_error")
            terms["term"] = [term_name(study, term) for term in terms["term"]]
            headings = {"term": "Term", "estimate": "Subdistribution ratio"} | ratio_headings(study.confidence)
            tables.append(Table("Fine-Gray regression", terms.rename(columns=headings), folded=True))
            regression = f" Gray's test compares it between arms. {_regression_method(study, fit)}"
    return Section(
        title=TITLE,
        lead=curves_lead(study, followed),
        aside=other_risks(study),
        alerts=risk_alerts(study, followed),
        figures=(
            Figure("Cumulative incidence", incidence_chart(curves, followed.names, unit, "With the event", asked)),
            Figure("Competing exits", incidence_chart(exits, followed.names, unit, "With a competing exit", asked)),
        ),
        per_row=2,
        caption=f"First the event; then what came before it and competes with it ({causes}). {not_adjusted(study)}",
        points=tuple(points),
        tables=(*tables, curve_table(study, "Kaplan-Meier estimates, which ignore the competition", naive, asked)),
        warnings=tuple(warnings),
        method=f"The event's curves are the observed risks, competing with {causes}. Those of the "
        "exits are plain Aalen-Johansen estimates, which ignore the last state. An exit is dated at "
        f"the last assessment; in the curves, one that really came after {at_time(study, asked)} does not compete "
        "before then." + regression,
    )


def _kaplan_meier_note(study: Study, naive: pd.DataFrame, time: float) -> list[str]:
    shares = curves_at(naive, np.array([time]))["share"][::-1]
    if shares.isna().any():
        return []
    figures = " against ".join(in_100(share, 1) for share in shares)
    return [
        f"Kaplan-Meier gives {figures} in 100 by {at_time(study, time)}. It asks how many would have the event if no "
        f"exit competed{if_nobody_went_home(study)}, and ignores the state in which patients left."
    ]


def _regression_method(study: Study, fit: Fit) -> str:
    centres = ""
    if is_clustered(fit):
        centres = ", clustered by centre"
    elif cox_cluster(study, "patient"):
        centres = (
            f". Centre is not in this model: errors are clustered by centre only if the centres are worth "
            f"{FEW_CLUSTERS} of equal size and that widens the interval"
        )
    return (
        "Fine-Gray regression used Breslow ties, one censoring distribution for all patients, and the sandwich "
        f"variance{centres}."
    )


def _uneven_exits(followed: FollowUp) -> list[str]:
    p_value = gray_test(followed.time, followed.exit_status, followed.group).p_value
    if not followed.confidence.clear(p_value):
        return []
    return [
        f"Competing exits differ between the arms (Gray's test, {p_text(p_value)}). An arm may show fewer events just "
        "because more of its patients died, went home or left first, so read both pictures, and the Cox hazard ratio."
    ]


def _exits(study: Study, followed: FollowUp) -> pd.DataFrame:
    table = pd.DataFrame({"Arm": followed.names, "Competing exits": followed.count(followed.competing)})
    gaps = [pd.Series(gap) for gap in unseen_before_exit(study, followed)]
    if any(map(len, gaps)):
        table[f"Median {study.trial.time_unit}s from last assessment to exit"] = [gap.median() for gap in gaps]
        table["Longest"] = [gap.max() for gap in gaps]
    return table
