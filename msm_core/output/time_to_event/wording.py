"""Sentences and small tables that several sections of the page share."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import Effect
from msm_core.analysis.compare.question import event_question
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.study import TREATMENT, Study
from msm_core.analysis.time_to_event.follow_up import curves_at, observed_answer
from msm_core.inference.risks import Difference
from msm_core.output.beside_headline import beside_headline, how_estimated
from msm_core.output.compare.wording import both_risks, decimals, more_or_fewer, span
from msm_core.output.section import Table
from msm_core.phrases import NOT_ESTIMABLE, capitalised, number, p_figures, p_text
from msm_core.trial.schedule import round_times


def not_adjusted(study: Study) -> str:
    return f"Intervals are {study.confidence}, not adjusted for interim looks."


def interval_text(study: Study, effect: Effect) -> str:
    if not effect.estimable:
        return ""
    limits = f"{number(effect.conf_low)} to {number(effect.conf_high)}"
    return f"{study.confidence} interval {limits}, {p_text(effect.p_value)}"


def term_name(study: Study, term: str) -> str:
    return study.arms.contrast if term == TREATMENT and study.arms else term


def unadjusted_note(study: Study, what: str) -> list[str]:
    return [f"{what} not adjusted for the chosen covariates."] if study.covariates else []


def risks_sentence(study: Study) -> str:
    """`As observed, 9 in 100 died by day 28 with A, against 16 with B: 7 fewer (95% interval 3 to 11 fewer).`"""
    found = observed_answer(study)
    if found.risks is None:
        return found.failure
    gap, places = found.difference, decimals(found)
    risks = f"{capitalised(how_estimated(study, found))}, {both_risks(study, found, places)}"
    if study.arms is None:
        return f"{risks}."
    return f"{risks}: {size_of(gap, places)} ({study.confidence} interval {span(gap, places)})."


def size_of(gap: Difference, places: int) -> str:
    return more_or_fewer(gap.estimate, places) if gap.estimate else "as many"


def other_question(study: Study) -> str:
    """Empty where this page follows the headline's event."""
    if not event_question(study).at_visit:
        return ""
    outcome = study.timed_sample("patient").outcome
    return beside_headline(study, f"A state at one visit has no time, so this follows the time to {outcome}.")


def other_risks(study: Study) -> str:
    """Empty where the curves pass through the headline's own risks."""
    if event_question(study).at_visit or verdict(study).event.method == observed_answer(study).method:
        return other_question(study)
    return beside_headline(study, "These curves use no model of the outcome.")


def has_own_dates(study: Study) -> bool:
    """Whether events have their real times, not those of the visits that recorded them."""
    return study.timed_by_death and study.trial.follow_up.deaths_dated


def curve_table(study: Study, title: str, curves: pd.DataFrame, time: float) -> Table:
    """At round times, and at `time`."""
    unit, level = study.trial.time_unit, study.confidence
    rows = curves_at(curves, np.union1d(round_times(float(curves["time"].max()), unit), time)).dropna()
    rows[["share", "low", "high"]] = (100 * rows[["share", "low", "high"]]).round(1)
    headings = ["Arm", unit.capitalize(), "At risk", "With the event, in 100", f"{level} from", f"{level} to"]
    return Table(title, rows.set_axis(headings, axis=1), folded=True)


def p_cell(p_value: float) -> str:
    return p_figures(p_value) or NOT_ESTIMABLE
