"""From an export to its settled parts. What could not be settled is assumed, and left open in the audit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Ints
from msm_core.columns import numbers
from msm_core.errors import InputError
from msm_core.literals import ExitKind
from msm_core.meaning.audit import Audit, Question
from msm_core.meaning.cdisc import one_measure, parameter_title
from msm_core.meaning.columns import resolve_columns
from msm_core.meaning.custom_scale import Outcome
from msm_core.meaning.date_columns import with_counted_dates, with_whole_dates
from msm_core.meaning.death_columns import with_coded_deaths
from msm_core.meaning.death_scores import reviewed
from msm_core.meaning.deaths import Reported, reported_deaths
from msm_core.meaning.design import settled_design, with_sites_as_units
from msm_core.meaning.empty_grades import ask_about_empty_grades, with_empty_named
from msm_core.meaning.event_times import starting_grade, with_two_statuses
from msm_core.meaning.exit_kinds import ask_whether_traced, settled_kinds, with_assumed_kinds
from msm_core.meaning.first_visit import from_day_zero, from_own_baseline, has_baseline
from msm_core.meaning.frequencies import one_row_each
from msm_core.meaning.grading import Grades, read_grades, with_stated_reasons
from msm_core.meaning.identity import ask_about_ids, with_unique_ids
from msm_core.meaning.joining import join_patients, stated_ids, with_unvisited
from msm_core.meaning.missed_deaths import NEAR_THE_END, ask_about_missed_deaths, ask_about_unlikely_deaths
from msm_core.meaning.named_scales import SCALE_NAME
from msm_core.meaning.patients import patient_table
from msm_core.meaning.redcap import with_redcap_arms, with_repeats_as_visits
from msm_core.meaning.roles import DAYS_PER_UNIT, ROLE_NAMES, Roles
from msm_core.meaning.rows import Rows, ask_about_losses, report_oddities, usable_rows
from msm_core.meaning.scales import NO_GRADE, SCALE_NAMES, SKIN
from msm_core.meaning.shapes import to_long
from msm_core.meaning.shared_columns import without_shared_exit_time
from msm_core.meaning.sites import read_sites
from msm_core.meaning.source import Source
from msm_core.meaning.tables import apply_dictionaries, ask_about_tables, join_others, source_of
from msm_core.meaning.timing import Timing, read_times
from msm_core.meaning.unexplained_exits import ask_about_unexplained_exits
from msm_core.meaning.visit_order import in_visit_order
from msm_core.meaning.wording import mentions
from msm_core.phrases import quoted
from msm_core.reading.export import Export


@dataclass(frozen=True, eq=False)
class Exits:
    """By patient."""

    reason: pd.Categorical
    kinds: Mapping[str, ExitKind | None]
    time: np.ndarray
    deaths: Reported
    deaths_traced: bool


@dataclass(frozen=True, eq=False)
class Meaning:
    source: Source
    """The export in long form."""
    rows: Rows
    order: Ints
    """The usable rows, by patient, time and site."""
    grades: Grades
    patients: pd.DataFrame
    exits: Exits
    timed: bool
    has_baseline: bool
    starting_grade: int | None
    """For event times, the grade in which everybody began."""


def interpret(export: Export, given: Roles, patient_file: Export | None, audit: Audit) -> Meaning:
    if export.table.empty:
        raise InputError("The table has no rows. Load one with data.")
    audit.notes += export.notes
    export = apply_dictionaries(export, audit)
    source, roles, outcome = _long_table(export, given, patient_file, audit)
    source, roles = with_sites_as_units(source, roles, audit)
    rows, grades, timing, replaced = _rows(source, roles, given, outcome, audit)
    roles, patient, graded = rows.roles, rows.subject.codes, grades.worst != NO_GRADE
    order = usable_rows(rows, replaced, audit)
    if not graded[order].any():
        raise Question("No grade has both a patient id and a time. Check the columns chosen for them.")
    ask_about_losses(rows, order, given, audit)
    report_oddities(rows, order, grades.scale, audit)

    kinds = settled_kinds(source, roles)
    unscored = np.where(graded & ~grades.dead, np.nan, timing.time) if roles.death else timing.time
    deaths = reported_deaths(source, roles, given, kinds, patient, unscored, timing, audit)
    grades = reviewed(grades, rows, order, deaths, outcome, given, audit)
    baseline = has_baseline(source, rows, order, timing, audit)
    patients = patient_table(source, rows, order, timing.exit_time, audit)
    died = deaths.died | (np.bincount(patient[order], grades.dead[order], len(patients)) > 0)
    ask_about_unlikely_deaths(rows, graded & ~grades.dead, deaths, given, audit)
    ask_about_missed_deaths(source, rows, given, died, audit)
    exits = _exits(source, rows, order, grades, patients, kinds, deaths, died, given, audit)
    ask_about_ids(source, roles, given, audit)
    ask_about_tables(export, given, bool(died.any()), audit)
    rows = replace(rows, roles=settled_design(source, patients, roles, audit))
    start = starting_grade(grades, timing.time, str(roles.state), audit) if roles.shape == "event-times" else None
    return Meaning(source, rows, order, grades, patients, exits, timing.timed, baseline, start)


def joined_table(export: Export, given: Roles, patient_file: Export | None, audit: Audit) -> tuple[Source, Roles]:
    """The export's columns, with those of its patient-level tables. Joining may settle the id and the centre."""
    source = with_repeats_as_visits(with_whole_dates(source_of(export, given, audit), audit))
    audit.source = source
    source, given = with_unique_ids(source, given, audit)
    if patient_file is not None:
        audit.notes += [f"Patient file: {note}" for note in patient_file.notes]
        extra = source_of(patient_file, given, audit)
        subject, key = stated_ids(source, extra, given)
        source, given = (
            join_patients(source, extra, subject, key, given, audit),
            given.but(subject=subject, patient_file_id=key),
        )
        if patient_file.name in audit.tables:
            audit.tables[patient_file.name] = "columns for each patient"
    source, given = join_others(source, export, given, audit)
    audit.source = with_counted_dates(source, export.from_sas, audit)
    return with_coded_deaths(audit.source, given), given


def _long_table(
    export: Export, given: Roles, patient_file: Export | None, audit: Audit
) -> tuple[Source, Roles, Outcome]:
    source, said = joined_table(export, given, patient_file, audit)
    roles = audit.source_roles = resolve_columns(source, said, export.weight, audit)
    named = ", ".join(f"{title} {quoted(name)}" for role, title in ROLE_NAMES.items() if (name := getattr(roles, role)))
    audit.notes.append(f"Columns: {named}." if named else "No column has a role but the scores.")
    unvisited = source.unvisited
    source, roles = one_measure(source, roles, audit)
    source = with_unvisited(source, unvisited, roles, audit)
    audit.source_roles = roles
    roles = without_shared_exit_time(roles, audit)
    if roles.shape == "event-times":
        source, roles = with_two_statuses(source, roles)
    if not roles.arm and given.arm is None:
        source, roles = with_redcap_arms(source, roles, audit)
    source, roles = one_row_each(source, roles, audit)
    columns = roles.outcome_columns or (str(roles.state),)
    titles = tuple(name if mentions(name, SCALE_NAME) else source.titles.get(name, name) for name in columns)
    outcome = Outcome(
        quoted(roles.parameter or columns[0]) if len(columns) == 1 else f"The outcome ({quoted(columns[0])} and so on)",
        (parameter_title(source, roles.measure, roles.parameter),) if roles.measure and roles.parameter else titles,
        {text: code for name in columns for text, code in export.codes.get(name, {}).items()},
        len(columns) == 1 and columns[0] in export.stated_order,
    )
    return *to_long(source, roles, audit), outcome


def _rows(
    source: Source, roles: Roles, given: Roles, outcome: Outcome, audit: Audit
) -> tuple[Rows, Grades, Timing, Bools]:
    """Also which rows a flagged baseline replaces."""
    subject, typed = source.known(str(roles.subject)), with_empty_named(source.text(str(roles.state)), roles)
    if not len(subject.categories):
        raise Question(f"{quoted(roles.subject)} is empty. Choose the column with the patient id.", role="subject")
    grades = read_grades(typed, outcome, roles, audit)
    if roles.missing_reason:
        grades = with_stated_reasons(grades, source.known(roles.missing_reason))
    ask_about_empty_grades(typed, grades, outcome.name, roles, audit)
    patient, graded = subject.codes, grades.worst != NO_GRADE
    timing = in_visit_order(source, read_times(source, roles, patient, graded, audit), subject, given, audit)
    timing, replaced = from_day_zero(source, from_own_baseline(timing, patient, graded, audit), patient, graded, audit)
    if roles.shape == "event-times" and not roles.death_time:  # A death is at the time that its row gives.
        timing = replace(timing, exit_time=timing.time if timing.exit_time is None else timing.exit_time)
    roles = timing.roles.but(better=grades.better)
    when = f"Time in {roles.time_unit}s." if timing.timed else "Each patient has one outcome, with no time."
    audit.notes.append(f"Scale: {SCALE_NAMES[grades.scale.kind]}. {when}")
    rows = Rows(subject, timing.time, read_sites(source, roles), grades.best, grades.worst, typed, source.lines, roles)
    return rows, grades, timing, replaced


def _exits(
    source: Source,
    rows: Rows,
    order: Ints,
    grades: Grades,
    patients: pd.DataFrame,
    kinds: Mapping[str, ExitKind],
    deaths: Reported,
    died: Bools,
    given: Roles,
    audit: Audit,
) -> Exits:
    roles, patient, count = rows.roles, rows.subject.codes, len(patients)
    reason = patients[roles.exit_reason].array if roles.exit_reason else pd.Categorical([None] * count)
    exit_time = numbers(patients, roles.exit_time) if roles.exit_time else np.full(count, np.nan)
    scored = order[rows.worst[order] != NO_GRADE]
    last_scored = np.full(count, -np.inf)
    np.maximum.at(last_scored, patient[scored], rows.time[scored])
    stayed = last_scored >= NEAR_THE_END * np.quantile(last_scored[np.isfinite(last_scored)], 0.9, method="higher")
    if roles.shape != "event-times":
        final = SKIN.grades.index("2") if grades.scale.kind == "skin" else len(grades.scale.grades) - 1
        ended = np.bincount(patient[scored], rows.best[scored] >= final, count) > 0
        ask_about_unexplained_exits(source, rows, last_scored, stayed, died | ended, given, audit)
    assumed = with_assumed_kinds(reason, kinds, died, stayed, given, audit)
    traced = roles.deaths_traced
    if traced is None:
        dated, day = np.where(np.isnan(deaths.time), np.inf, deaths.time), 1 / DAYS_PER_UNIT[roles.time_unit or "day"]
        traced = ask_whether_traced(exit_time, dated, died, float(rows.time[order].max()), day, audit)
    return Exits(reason, assumed, exit_time, deaths, traced)
