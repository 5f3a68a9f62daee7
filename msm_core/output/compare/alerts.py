"""The warnings that stand beside the headline."""

import contextlib

import numpy as np

from msm_core.analysis.compare.imbalance import imbalances, uneven_assessment
from msm_core.analysis.compare.question import event_sample, primary_analysis
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.data.flow import left_out_of_comparison
from msm_core.analysis.settings import ViewChoices
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.follow_up import FollowUp, censored_deaths, follow_up
from msm_core.analysis.time_to_event.models import assigned_by_centre
from msm_core.errors import MsmExplorerError
from msm_core.output.compare.design import design_warnings
from msm_core.output.compare.wording import (
    METHOD_WORDS,
    at_time,
)
from msm_core.output.time_to_event.endpoints import endpoint_warnings, population_note
from msm_core.panel.derivation import mixed_state_note
from msm_core.panel.states import USUAL_MRS_DAY
from msm_core.phrases import counted, percent, quoted

NEAR_DAYS = 21
MANY_LEFT_OUT = 0.25


def warnings(study: Study) -> tuple[str, ...]:
    """What could make the headline wrong."""
    found, notes = verdict(study), list[str]()
    if found.failure and found.event.risks:
        primary = METHOD_WORDS[primary_analysis(study)]
        notes.append(f"The headline uses the observed risks, since {primary} gives no answer. {found.failure}")
    if "departs" in found.event.doubts:
        notes.append(
            f"The headline follows {METHOD_WORDS[found.event.method]}, which does not fit the observed risks. "
            "Compare them in the picture, and consider making the observed risks the primary analysis."
        )
    ask = found.event.ask
    notes += (*_unusual_visit(study), *_between_visits(study), *_many_left_out(study), *_uneven_assessment(study))
    for each in imbalances(study):
        shares = ", against ".join(
            f"{percent(s)} with {n}" for s, n in zip(each.shares[::-1], study.group_names[::-1], strict=True)
        )
        if each.reason is not None:
            notes.append(
                f"Exits for {quoted(each.reason)} differ clearly between the arms ({shares}), which could make "
                "or hide a difference."
            )
            continue
        when = f" {'at' if ask.at_visit else 'by'} {at_time(study, ask.time)}" * study.trial.timed
        notes.append(
            f"Missing outcomes differ clearly between the arms: the outcome{when} is unknown for {shares}. That could "
            "make or hide a difference, in deaths too. A sensitivity analysis can show how much it matters."
        )
    with contextlib.suppress(MsmExplorerError):  # With nobody to follow, the headline says so.
        notes += _clustered(study) if ask.at_visit else risk_alerts(study, follow_up(study))
    if found.whole_scale:
        notes += found.whole_scale.warnings
    if study.settings.subgroup:
        notes.append(
            f"This is a subgroup ({study.settings.subgroup.describe()}), so the result is exploratory unless it "
            "was planned."
        )
    return (*notes, *design_warnings(study), *population_note(study), *endpoint_warnings(study))


def reading_warnings(study: Study) -> tuple[str, ...]:
    """What was assumed or left out in reading the file."""
    checks = [check for check in study.trial.audit.checks if check.count]
    return (
        *mixed_state_note(study.states),
        *(f"{question} {question.assumption}".strip() for question in study.open_questions),
        *(study.arms.assumptions if study.arms else ()),
        *(f"{check.title}: {counted(check.count, check.noun)}, {check.action}." for check in checks),
    )


def unadjusted_looks(view: ViewChoices) -> tuple[str, ...]:
    if len(view.survival.interim.events) < 2:
        return ()
    return ("Interim looks were planned, and the headline and its interval make no allowance for them.",)


def risk_alerts(study: Study, followed: FollowUp) -> tuple[str, ...]:
    """What could make the risks, or their intervals, wrong."""
    alerts, when = [], at_time(study, followed.ask.time)
    if dead := censored_deaths(study, followed):
        alerts.append(
            f"{counted(dead, 'patient')} who died by {when} count as if they could still have had the event, which "
            "overstates its chance. Add death to the exits that compete, under Endpoint options."
        )
    if followed.ends_early:
        alerts.append(
            f"Nobody in one arm is at risk after {at_time(study, followed.longest_horizon)}, so its risk by {when} is "
            "only carried forward from then."
        )
    return (*alerts, *_clustered(study))


def _unusual_visit(study: Study) -> tuple[str, ...]:
    """With no visit near the usual day, the nearest is only a guess at the protocol's."""
    trial, visit = study.trial, study.states.visit
    if visit is None or trial.one_visit or visit != trial.schedule.nearest(USUAL_MRS_DAY / trial.days_per_unit):
        return ()
    last = float(trial.schedule.times[-1])
    if visit == last or abs(visit * trial.days_per_unit - USUAL_MRS_DAY) <= NEAR_DAYS:
        return ()
    return (
        f"No visit is near day {USUAL_MRS_DAY}, when the mRS is usually judged. This answer is for "
        f"{at_time(study, visit)}, and follow-up runs to {at_time(study, last)}: choose the visit that your protocol "
        "names.",
    )


def _between_visits(study: Study) -> tuple[str, ...]:
    ask = verdict(study).event.ask
    if ask.at_visit or ask.time >= study.horizon:
        return ()
    return (
        f"No visit was planned at {at_time(study, study.horizon)}, so this answer is for the last one before it, at "
        f"{at_time(study, ask.time)}. If that is not your plan, give the schedule of visits.",
    )


def _uneven_assessment(study: Study) -> tuple[str, ...]:
    if (rates := uneven_assessment(study)) is None:
        return ()
    more, fewer = (study.group_names[arm] for arm in np.argsort(-rates))
    return (
        f"The arms were assessed at clearly different frequencies: {100 * rates.max() / max(rates.min(), 0.01):.0f} "
        f"times with {more} for every 100 with {fewer}. Looking more often finds more events, and finds them sooner.",
    )


def _many_left_out(study: Study) -> tuple[str, ...]:
    """In a trial of treatment, many patients begin with the event, and the headline is then about the others."""
    exclusions = left_out_of_comparison(study, event_sample(study))
    total, lacking = int(study.included.sum()), sum(len(each.patients) for each in exclusions)
    if lacking < MANY_LEFT_OUT * total:
        return ()
    most = max(exclusions, key=lambda each: len(each.patients))
    who = (
        f"This answer leaves out {lacking:,} of the {total:,} patients"
        if lacking < total
        else "Every patient is left out"
    )
    text = f"{who}. {most.reason}: {len(most.patients):,}."
    if most.kind == "already there" and not study.event_is_good:
        text += " To ask how many of them got better, make the event a recovery."
    return (text,)


def _clustered(study: Study) -> tuple[str, ...]:
    if study.clusters or not assigned_by_centre(study):
        return ()
    return (
        "No centre has patients in both arms. The intervals of the risks treat patients as independent, so they are "
        "too sure; with few centres, so are the ratios'.",
    )
