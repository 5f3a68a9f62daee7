"""A table of any shape becomes a `Trial`."""

import numpy as np
import pandas as pd

from msm_core.arrays import distinct_rows
from msm_core.errors import InputError
from msm_core.phrases import quoted
from msm_core.reading.cells import from_texts, in_order, relabel, with_plain_numbers
from msm_core.reading.export import Export
from msm_core.trial.audit import Audit, Question
from msm_core.trial.checks import Rows, usable_rows
from msm_core.trial.grading import read_grades
from msm_core.trial.guessing import guess_roles, require_roles
from msm_core.trial.joining import join_patients
from msm_core.trial.patients import patient_table
from msm_core.trial.roles import ROLE_NAMES, Roles
from msm_core.trial.scales import NO_GRADE, SCALE_NAMES
from msm_core.trial.shapes import one_measure, to_long, with_redcap_arms, with_whole_dates
from msm_core.trial.source import Source
from msm_core.trial.timing import read_times
from msm_core.trial.trial import Trial
from msm_core.trial.wording import SIDES, mentions, merge_spellings, site_name

MOST_SITES = 200


def build_trial(table: pd.DataFrame, given: Roles | None = None) -> Trial:
    return load_trial(Export.of(table), given or Roles())


def load_trial(export: Export, given: Roles, patient_file: Export | None = None) -> Trial:
    if export.table.empty:
        raise InputError("The table has no rows. Load one with data.")
    audit = Audit(notes=list(export.notes))
    source, roles = detect(export, given, patient_file, audit)
    require_roles(source, roles)
    named = ", ".join(f"{title} {quoted(name)}" for role, title in ROLE_NAMES.items() if (name := getattr(roles, role)))
    audit.notes.append(f"Columns: {named}." if named else "No column has a role but the scores.")
    source, roles = one_measure(source, roles, audit)
    audit.source_roles = roles
    if not roles.arm and given.arm is None:
        source, roles = with_redcap_arms(source, roles, audit)
    outcome = roles.outcome_columns or (roles.state,)
    codes = {text: code for name in outcome for text, code in export.codes.get(name or "", {}).items()}
    title = "The outcome" if roles.outcome_columns else quoted(roles.state)
    source, roles = to_long(source, roles, audit)
    assert roles.subject
    assert roles.state

    subject, typed, site = source.known(roles.subject), source.text(roles.state), _sites(source, roles)
    if not len(subject.categories):
        raise Question(f"{quoted(roles.subject)} is empty. Choose the column with the patient id.")
    scale, grade, reason = read_grades(typed, title, roles, codes, audit)
    timing = read_times(source, roles, subject.codes, grade != NO_GRADE, audit)
    roles = timing.roles
    assert roles.time_unit
    audit.notes.append(f"Scale: {SCALE_NAMES[scale.kind]}. Time in {roles.time_unit}s.")
    rows = Rows(subject, timing.time, site, grade, typed, source.lines, roles)
    order = usable_rows(rows, scale, audit)
    if not (grade[order] != NO_GRADE).any():
        raise Question("No grade has both a patient id and a time. Check the columns chosen for them.")
    grades = {
        "patient": subject.codes[order].astype(np.intp),
        "time": timing.time[order],
        "site": np.zeros(len(order), dtype=np.intp) if site is None else site.codes[order].astype(np.intp),
        "grade": grade[order],
        "best": grade[order],
        "worst": grade[order],
        "reason": reason[order],
        "row": order,
    }
    patients = patient_table(source, rows, order, timing.exit_time, audit)
    death_time = np.full(len(patients), np.inf)
    fatal = order[grade[order] == scale.death]
    np.minimum.at(death_time, subject.codes[fatal], timing.time[fatal])
    return Trial(
        pd.DataFrame(grades, copy=False),
        subject.categories.to_numpy(),
        patients,
        () if site is None else tuple(site.categories),
        scale,
        roles.time_unit,
        roles,
        with_plain_numbers(source.table, keep=roles.subject),
        (*audit.notes, *(check.describe() for check in audit.checks if check.count)),
        death_time,
        death_is_dated=False,
        has_baseline=scale.kind != "mrs" and roles.first_visit != "outcome",
        audit=audit,
    )


def detect(export: Export, given: Roles, patient_file: Export | None, audit: Audit) -> tuple[Source, Roles]:
    """The file's columns with any from the patient file, and the best guess at their roles, however incomplete."""
    source = with_whole_dates(Source(export.table, export.lines), audit)
    if patient_file is not None:
        audit.notes += [f"Patient file: {note}" for note in patient_file.notes]
        source, given = join_patients(source, Source(patient_file.table, patient_file.lines), given, audit)
    return source, guess_roles(source, given)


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
