"""A table of any shape becomes a `Trial`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msm_core.arrays import Floats, Ints, distinct_rows
from msm_core.columns import numbers
from msm_core.errors import InputError
from msm_core.meaning.audit import Audit, Question
from msm_core.meaning.cdisc import one_measure, parameter_title
from msm_core.meaning.custom_scale import Outcome
from msm_core.meaning.death_columns import with_coded_deaths
from msm_core.meaning.exit_kinds import settled_kinds, with_assumed_kinds
from msm_core.meaning.grading import Grades, read_grades
from msm_core.meaning.redcap import with_redcap_arms
from msm_core.meaning.roles import DAYS_PER_UNIT, ROLE_NAMES, ExitKind, Roles
from msm_core.meaning.scales import NO_GRADE, SCALE_NAMES
from msm_core.meaning.shapes import to_long
from msm_core.meaning.source import Source
from msm_core.meaning.timing import Timing, read_times
from msm_core.meaning.wording import SIDES, mentions, merge_spellings, site_name
from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import from_texts, in_order, relabel, with_plain_numbers
from msm_core.reading.export import Export
from msm_core.trial.checks import Rows, report_oddities, usable_rows
from msm_core.trial.date_columns import with_counted_dates, with_whole_dates
from msm_core.trial.death_scores import first_times, reviewed, with_death_grade, with_death_rows
from msm_core.trial.deaths import Reported, place_deaths, reported_deaths
from msm_core.trial.empty_grades import ask_about_empty_grades, with_empty_named
from msm_core.trial.finding_arm import ask_about_arm
from msm_core.trial.first_visit import from_day_zero, has_baseline
from msm_core.trial.follow_up import FollowUpRecord, ask_whether_traced, last_times, record_follow_up
from msm_core.trial.frequencies import one_row_each
from msm_core.trial.guessing import guess_roles, require_roles
from msm_core.trial.identity import ask_about_ids, with_unique_ids
from msm_core.trial.joining import join_patients, with_unvisited
from msm_core.trial.missed_deaths import NEAR_THE_END, ask_about_missed_deaths, ask_about_unlikely_deaths
from msm_core.trial.missing_codes import with_codes_declared
from msm_core.trial.patients import patient_table
from msm_core.trial.schedule import schedule_of
from msm_core.trial.shared_columns import without_shared_exit_time
from msm_core.trial.trial import Trial
from msm_core.trial.unused_scores import ask_about_unused_scores
from msm_core.trial.visit_order import in_visit_order

MOST_SITES = 200


def build_trial(table: pd.DataFrame, given: Roles | None = None) -> Trial:
    return load_trial(Export.of(table), given or Roles())


def load_trial(export: Export, given: Roles, patient_file: Export | None = None) -> Trial:
    if export.table.empty:
        raise InputError("The table has no rows. Load one with data.")
    audit = Audit(notes=list(export.notes))
    if export.alike:
        text = (
            f"The table that was read has the same columns as {first_few(map(quoted, export.alike), 6)}. If they are "
            "parts of one trial, put their rows in one sheet. Otherwise choose the sheet to analyse."
        )
        audit.assume(Question(text, keywords=("sheet",)), "Only one of them is analysed.")
    source, roles, outcome = _long_table(export, given, patient_file, audit)
    assert roles.subject
    assert roles.state
    subject, typed = source.known(roles.subject), with_empty_named(source.text(roles.state), roles)
    if not len(subject.categories):
        raise Question(f"{quoted(roles.subject)} is empty. Choose the column with the patient id.", role="subject")
    grades = read_grades(typed, outcome, roles, audit)
    ask_about_empty_grades(typed, grades, outcome.name, roles, audit)
    graded = grades.worst != NO_GRADE
    timing = in_visit_order(source, read_times(source, roles, subject.codes, graded, audit), subject, given, audit)
    timing, replaced = from_day_zero(source, timing, subject.codes, graded, audit)
    roles = timing.roles.but(better=grades.better)
    assert roles.time_unit
    when = f"Time in {roles.time_unit}s." if timing.timed else "Each patient has one outcome, with no time."
    audit.notes.append(f"Scale: {SCALE_NAMES[grades.scale.kind]}. {when}")

    rows = Rows(subject, timing.time, _sites(source, roles), grades.best, grades.worst, typed, source.lines, roles)
    order = usable_rows(rows, replaced, audit)
    if not graded[order].any():
        raise Question("No grade has both a patient id and a time. Check the columns chosen for them.")
    unscored = np.where(graded & ~grades.dead, np.nan, timing.time) if roles.death else timing.time
    kinds = settled_kinds(source, roles)
    reported = reported_deaths(
        source, roles, given, kinds, subject.codes, unscored, timing.death_time, timing.exit_time, audit
    )
    grades = reviewed(grades, rows, order, reported, outcome, given, audit)
    order, death_time, dated = _deaths(grades, rows, order, reported, timing, audit)
    ask_about_unlikely_deaths(rows, graded & ~grades.dead, reported, given, audit)
    ask_about_missed_deaths(source, rows, given, np.isfinite(death_time), export.sheets, audit)
    report_oddities(rows, order, grades.scale, audit)

    table, scale = _grade_table(grades, rows, order), grades.scale
    baseline = has_baseline(source, table, timing, audit)
    patients = patient_table(source, rows, order, timing.exit_time, audit)
    if reported.died.any() and (scale := with_death_grade(grades)).death is not None:
        any_row = np.zeros(len(patients) + 1, dtype=np.intp)
        any_row[subject.codes] = np.arange(len(subject))
        table = with_death_rows(table, death_time, scale.death, any_row, audit)
    trial = Trial(
        table,
        subject.categories.to_numpy(),
        patients,
        () if rows.site is None else tuple(rows.site.categories),
        scale,
        roles.time_unit,
        roles,
        with_plain_numbers(source.table, keep=roles.subject),
        (),
        _follow_up(table, patients, roles, given, kinds, death_time, dated, audit),
        baseline,
        timing.timed,
        audit,
    )
    ask_about_ids(source, trial, given, audit)
    if given.arm is None and (audit.source_roles.arm or not roles.arm):
        ask_about_arm(source, patients, roles, audit)
    # Saving the settings writes out the guesses, which must not pass for answers.
    audit.source_roles = audit.source_roles.but(**{q.role: getattr(given, q.role) for q in audit.assumed if q.role})
    return replace(trial, notes=(*audit.notes, *(check.describe() for check in audit.checks if check.count)))


def detect(export: Export, given: Roles, patient_file: Export | None, audit: Audit) -> tuple[Source, Roles]:
    """The file's columns with any from the patient file, and the best guess at their roles, however incomplete."""
    source = with_whole_dates(with_codes_declared(Source(export.table, export.lines), given, audit), audit)
    source, given = with_unique_ids(source, given, audit)
    if patient_file is not None:
        audit.notes += [f"Patient file: {note}" for note in patient_file.notes]
        extra = with_codes_declared(Source(patient_file.table, patient_file.lines), given, audit)
        source, given = join_patients(source, extra, given, audit)
    source = with_coded_deaths(with_counted_dates(source, export.from_sas, audit), given)
    return source, guess_roles(source, given)


def _long_table(
    export: Export, given: Roles, patient_file: Export | None, audit: Audit
) -> tuple[Source, Roles, Outcome]:
    source, roles = detect(export, given, patient_file, audit)
    require_roles(source, roles, given)
    named = ", ".join(f"{title} {quoted(name)}" for role, title in ROLE_NAMES.items() if (name := getattr(roles, role)))
    audit.notes.append(f"Columns: {named}." if named else "No column has a role but the scores.")
    ask_about_unused_scores(source, roles, given, audit)
    unvisited = source.unvisited
    source, roles = one_measure(source, roles, audit)
    source = with_unvisited(source, unvisited, roles, audit)
    audit.source_roles = roles
    roles = without_shared_exit_time(roles, audit)
    if not roles.arm and given.arm is None:
        source, roles = with_redcap_arms(source, roles, audit)
    source, roles = one_row_each(source, roles, audit)
    columns = roles.outcome_columns or (str(roles.state),)
    outcome = Outcome(
        quoted(roles.parameter or columns[0]) if len(columns) == 1 else f"The outcome ({quoted(columns[0])} and so on)",
        (parameter_title(source, roles.measure, roles.parameter),) if roles.measure and roles.parameter else columns,
        {text: code for name in columns for text, code in export.codes.get(name, {}).items()},
        len(columns) == 1 and columns[0] in export.stated_order,
    )
    return *to_long(source, roles, audit), outcome


def _deaths(
    grades: Grades, rows: Rows, order: Ints, reported: Reported, timing: Timing, audit: Audit
) -> tuple[Ints, Floats, bool]:
    """The rows without living scores after death, each patient's time of death, and whether those are dated."""
    count, dated, revived = len(reported.died), False, np.zeros(len(order), dtype=bool)
    death_time = np.full(count, np.inf)
    if reported.died.any() or grades.dead.any():
        patient, time, dead = rows.subject.codes[order], rows.time[order], grades.dead[order]
        scored = first_times(dead, patient, time, count)
        if not timing.timed:
            reported = Reported(reported.died, np.full(count, np.nan), np.full(count, np.inf))
        living = (grades.worst[order] != NO_GRADE) & ~dead
        limit = np.fmin(scored, np.where(np.isnan(reported.time), reported.by, reported.time))[patient]
        # A group such as `5-6` may hold the dead too.
        surely = living & ~grades.perhaps_dead[order]
        last_alive = -first_times(surely & (time <= limit) & (time < scored[patient]), patient, -time, count)
        days_per_unit = DAYS_PER_UNIT[rows.roles.time_unit or "day"]
        visits = ~dead if (~dead).any() else dead
        schedule = schedule_of(patient[visits], time[visits], days_per_unit, frequent=grades.scale.kind == "skin")
        death_time, dated = place_deaths(reported, scored, last_alive, schedule, min(0.5 / days_per_unit, 0.5), audit)
        revived = surely & (time >= death_time[patient])
    rows.report(audit, "after death", "Living scores after death", "left out", order[revived])
    return order[~revived] if revived.any() else order, death_time, dated


def _follow_up(
    grades: pd.DataFrame,
    patients: pd.DataFrame,
    roles: Roles,
    given: Roles,
    kinds: dict[str, ExitKind],
    death_time: Floats,
    dated: bool,
    audit: Audit,
) -> FollowUpRecord:
    count, end = len(patients), float(grades["time"].max())
    reason = patients[roles.exit_reason].array if roles.exit_reason else pd.Categorical([None] * count)
    exit_time = numbers(patients, roles.exit_time) if roles.exit_time else np.full(count, np.nan)
    last_scored = last_times(grades, count)[0]
    stayed = last_scored >= NEAR_THE_END * np.quantile(last_scored[np.isfinite(last_scored)], 0.99, method="lower")
    assumed = with_assumed_kinds(reason, kinds, np.isfinite(death_time), stayed, given, audit)
    traced = roles.deaths_traced
    if traced is None:
        day = 1 / DAYS_PER_UNIT[roles.time_unit or "day"]
        traced = dated and ask_whether_traced(exit_time, death_time, end, day, audit)
    return record_follow_up(grades, reason, assumed, exit_time, death_time, dated, traced)


def _grade_table(grades: Grades, rows: Rows, order: Ints) -> pd.DataFrame:
    best, worst = grades.best[order], grades.worst[order]
    columns = {
        "patient": rows.subject.codes[order].astype(np.intp),
        "time": rows.time[order],
        "site": np.zeros(len(order), dtype=np.intp) if rows.site is None else rows.site.codes[order].astype(np.intp),
        "grade": np.where(best == worst, best, NO_GRADE).astype(np.intp),
        "best": best,
        "worst": worst,
        "reason": grades.reason[order],
        "row": order,
    }
    return pd.DataFrame(columns, copy=False)


def _sites(source: Source, roles: Roles) -> pd.Categorical | None:
    if not roles.site:
        return None
    sites = source.known(roles.site)
    if len(sites.categories) > MOST_SITES:
        raise Question(f"{quoted(roles.site)} has too many values to be the skin site. Choose another column, or none.")
    if roles.side:
        sides = source.known(roles.side)
        side_of = [next((s for s, mark in SIDES.items() if mentions(text, mark)), "") for text in sides.categories]
        pair, example = distinct_rows(sites.codes + np.intp(1), sides.codes + np.intp(1))
        texts = [
            f"{[*side_of, ''][side]} {sites.categories[site]}".strip() if site >= 0 else None
            for site, side in zip(sites.codes[example], sides.codes[example], strict=True)
        ]
        sites = from_texts(pair, texts)
    return in_order(merge_spellings(relabel(sites, [site_name(text) for text in sites.categories])))
