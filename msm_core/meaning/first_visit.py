"""Whether each patient's first visit came before treatment, or is already an outcome."""

from dataclasses import replace

import numpy as np

from msm_core.arrays import Bools, Floats, Ints, run_starts
from msm_core.meaning.audit import Audit, Question
from msm_core.meaning.cdisc import baseline_flags, is_study_day
from msm_core.meaning.rows import Rows
from msm_core.meaning.scales import NO_GRADE
from msm_core.meaning.source import Source
from msm_core.meaning.timing import Timing, baseline_rows, earliest
from msm_core.phrases import counted, quoted

FEWEST_ALIKE = 20
"""If this many patients all start in one grade, that grade was a condition of entry."""


def from_day_zero(source: Source, timing: Timing, patient: Ints, graded: Bools, audit: Audit) -> tuple[Timing, Bools]:
    """Times with the baseline at 0 where the file has no day 0, and the rows that a flagged baseline replaces."""
    roles, time = timing.roles, timing.time
    nothing = np.zeros(len(time), dtype=bool)
    if (
        roles.scale == "mrs"
        or roles.first_visit == "outcome"
        or roles.shape == "event-times"
        or not roles.time
        or not graded.any()
    ):
        return timing, nothing
    flagged = baseline_flags(source) & (patient >= 0)
    study_day = is_study_day(roles.time)
    if roles.time_unit == "day" and (study_day or roles.scale == "skin") and not (time == 0).any():
        first = earliest(np.where(graded, time, np.nan), patient)
        first = first[~np.isnan(first)]
        called_baseline = flagged.any() or roles.first_visit == "baseline" or baseline_rows(source).any()
        if len(first) and (first <= 1).mean() >= 0.5 and (time == 1).any() and (called_baseline or study_day):
            audit.notes.append(
                f"{quoted(roles.time)} counts the baseline as day 1, so each later day is one less here."
            )
            time = _elapsed(time)
            exit_time, death_time = (d if d is None else _elapsed(d) for d in (timing.exit_time, timing.death_time))
            timing = replace(timing, time=time, exit_time=exit_time, death_time=death_time)
    if not flagged.any():
        return timing, nothing
    site = source.text(roles.site).codes + np.intp(1) if roles.site else np.zeros(len(time), dtype=np.intp)
    unit = patient.astype(np.intp) * (int(site.max()) + 1) + site
    replaced = np.isin(unit, unit[flagged]) & ~flagged & (time <= 0)
    others = f", in place of {counted(replaced.sum(), 'other row')} up to time 0" if replaced.any() else ""
    audit.notes.append(f"The baseline is the row that “ABLFL” marks{others}.")
    return replace(timing, time=np.where(flagged, np.fmin(time, 0), time)), replaced


def from_own_baseline(timing: Timing, patient: Ints, graded: Bools, audit: Audit) -> Timing:
    """First visits far from 0 that differ between patients are on a clock, such as age, that did not start at entry."""
    roles, time = timing.roles, timing.time
    if roles.scale == "mrs" or roles.first_visit == "outcome" or not timing.plain or not graded.any():
        return timing
    first = earliest(np.where(graded, time, np.nan), patient)
    second = earliest(np.where(graded & (time > first[patient]), time, np.nan), patient)
    if np.isnan(second).all():
        return timing
    low, high = np.nanquantile(first, [0.25, 0.75])
    if low <= 0 or high - low <= np.nanmedian(second - first):
        return timing
    if roles.first_visit is None:
        text = (
            f"First visits are at widely different times ({low:.4g} to {high:.4g} for the middle half). Is each the "
            "patient's own baseline, or did they come late to a trial that began at time 0, so that it is an outcome?"
        )
        audit.assume(Question(text, "first_visit"), "Each is assumed to be a baseline.")
    audit.notes.append("Time counts from each patient's first visit.")
    origin = first[patient]
    exit_time, death_time = (t if t is None else np.round(t - origin, 9) for t in (timing.exit_time, timing.death_time))
    return replace(timing, time=np.round(time - origin, 9), exit_time=exit_time, death_time=death_time)


def _elapsed(days: Floats) -> Floats:
    return np.where(days >= 1, days - 1, days)


def has_baseline(source: Source, rows: Rows, order: Ints, timing: Timing, audit: Audit) -> bool:
    roles = timing.roles
    if roles.shape == "event-times":
        return True
    if roles.scale == "mrs" or not timing.timed:
        return False
    if roles.first_visit:
        return roles.first_visit == "baseline"
    row = order[rows.worst[order] != NO_GRADE]
    patient, time, worst = rows.subject.codes[row], rows.time[row], rows.worst[row]
    first = run_starts(patient)
    at_zero = (time[first] <= 0).mean() >= 0.5
    # A skin trial always examines the skin before treatment, so its first date needs no question.
    if at_zero and (not timing.from_first_visit or roles.scale == "skin"):
        return True
    if baseline_rows(source)[row[first]].mean() >= 0.5:
        return True
    if not at_zero and (first | ~run_starts(time)).all():
        return False
    if first.sum() >= FEWEST_ALIKE and roles.scale != "skin" and len(np.unique(worst[first])) == 1:
        return True
    unit = "time" if any(question.topic == "time_unit" for question in audit.assumed) else roles.time_unit
    when = (
        "The file has dates of visits but no date of randomisation."
        if at_zero
        else f"The first visit is usually at {unit} {np.quantile(time[first], 0.5, method='lower'):.4g}, not 0."
    )
    audit.assume(
        Question(f"{when} Was it a baseline, before treatment, or is it already an outcome?", "first_visit"),
        "The first visit is assumed to be a baseline, so an event at it does not count.",
    )
    return True
