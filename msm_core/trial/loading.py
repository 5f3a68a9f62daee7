"""Building a `Trial` from an export's settled parts. Nothing here guesses, or matches words."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msm_core.arrays import Floats, Ints
from msm_core.collecting import collector_paused
from msm_core.errors import InputError
from msm_core.meaning.audit import Audit, explain_refusal
from msm_core.meaning.death_scores import first_times
from msm_core.meaning.deaths import Reported
from msm_core.meaning.grading import Grades
from msm_core.meaning.interpretation import Meaning, interpret
from msm_core.meaning.roles import DAYS_PER_UNIT, Roles
from msm_core.meaning.rows import Rows
from msm_core.meaning.scales import NO_GRADE
from msm_core.reading.cells import with_plain_numbers
from msm_core.reading.export import Export
from msm_core.trial.deaths import place_deaths, with_death_grade, with_death_rows
from msm_core.trial.follow_up import record_follow_up
from msm_core.trial.schedule import schedule_of
from msm_core.trial.trial import Trial


def build_trial(table: pd.DataFrame, given: Roles | None = None) -> Trial:
    return load_trial(Export.of(table), given or Roles())


@collector_paused()
def load_trial(export: Export, given: Roles, patient_file: Export | None = None, audit: Audit | None = None) -> Trial:
    """`audit` is filled in as far as reading gets, even if the export is then refused."""
    audit = audit or Audit()
    try:
        meaning = interpret(export, given, patient_file, audit)
    except InputError as refusal:
        explain_refusal(refusal, audit.assumed, export.name if len(export.sheets) > 1 and not export.chosen else None)
        raise
    return _built(meaning, audit)


def _built(meaning: Meaning, audit: Audit) -> Trial:
    rows, grades, exits = meaning.rows, meaning.grades, meaning.exits
    roles, scale = rows.roles, grades.scale
    assert roles.time_unit
    order, death_time, dated = _deaths(grades, rows, meaning.order, exits.deaths, meaning.timed, audit)
    table = _grade_table(grades, rows, order)
    if (start := meaning.starting_grade) is not None:
        baseline = table[table["time"] > 0].assign(time=0.0, grade=start, best=start, worst=start)
        table = pd.concat([baseline.astype(table.dtypes), table]).sort_values(["patient", "time"], ignore_index=True)
    if exits.deaths.died.any() and (scale := with_death_grade(grades)).death is not None:
        any_row = np.zeros(len(meaning.patients) + 1, dtype=np.intp)
        any_row[rows.subject.codes] = np.arange(len(rows.subject))
        table = with_death_rows(table, death_time, scale.death, any_row, audit)
    trial = Trial(
        table,
        rows.subject.categories.to_numpy(),
        meaning.patients,
        () if rows.site is None else tuple(rows.site.categories),
        scale,
        roles.time_unit,
        roles,
        with_plain_numbers(meaning.source.table, keep=roles.subject),
        (),
        record_follow_up(table, exits.reason, exits.kinds, exits.time, death_time, dated, exits.deaths_traced),
        meaning.has_baseline,
        meaning.timed,
        audit,
    )
    return replace(trial, notes=(*audit.notes, *(check.describe() for check in audit.checks if check.count)))


def _deaths(
    grades: Grades, rows: Rows, order: Ints, reported: Reported, timed: bool, audit: Audit
) -> tuple[Ints, Floats, bool]:
    """The rows without living scores after death, each patient's time of death, and whether those are dated."""
    count, dated, revived = len(reported.died), False, np.zeros(len(order), dtype=bool)
    death_time = np.full(count, np.inf)
    if reported.died.any() or grades.dead.any():
        patient, time, dead = rows.subject.codes[order], rows.time[order], grades.dead[order]
        scored = first_times(dead, patient, time, count)
        if not timed:
            reported = Reported(reported.died, *np.full((count, 3), [np.nan, -np.inf, np.inf]).T)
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
