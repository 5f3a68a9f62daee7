"""Making the scores agree with the deaths: no living score after one, and a score of death for each."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats, Ints, run_starts
from msm_core.meaning.audit import Audit
from msm_core.meaning.custom_scale import Outcome, direction_question
from msm_core.meaning.grading import Grades
from msm_core.meaning.roles import Roles
from msm_core.meaning.scales import NO_GRADE, Scale
from msm_core.phrases import counted, quoted
from msm_core.trial.checks import Rows
from msm_core.trial.deaths import Reported

FEWEST_TO_TELL = 3


def reviewed(
    grades: Grades, rows: Rows, order: Ints, reported: Reported, outcome: Outcome, given: Roles, audit: Audit
) -> Grades:
    """A scale's death grade may be borne out by the other columns, or belied by the scores that follow it."""
    scale = grades.scale
    guessed_mrs = scale.kind == "mrs" and not given.scale and grades.dead.any()
    if not guessed_mrs and (scale.kind != "custom" or not (grades.dead.any() or reported.died.any())):
        return grades
    order = order[grades.worst[order] != NO_GRADE]
    patient, time = rows.subject.codes[order], rows.time[order]
    fatal = grades.dead[order] if grades.dead.any() else grades.best[order] == len(scale.grades) - 1
    first = first_times(fatal, patient, time, len(reported.died))
    later = time > first[patient]
    revived, followed = (len(np.unique(patient[flag])) for flag in (later & ~fatal, later))
    holders = np.isfinite(first)
    if grades.dead.any():
        # Some trials number a named scale backwards.
        # A few mistyped scores among many deaths do not put the mRS in doubt.
        could_recover = int((first < time.max()).sum()) if guessed_mrs else followed
        recovers = revived >= max(FEWEST_TO_TELL, could_recover / 2)
        at_best = first_times(grades.worst[order] == 0, patient, time, len(first)) < np.inf
        unborne = reported.died[holders].mean() < 0.5 if holders.any() else False
        misplaced = unborne and (reported.died & at_best).sum() >= max(FEWEST_TO_TELL, reported.died.sum() / 2)
        if grades.death and not given.better and (recovers or misplaced):
            low, high = (scale.grades[0], scale.grades[-1])[:: -1 if grades.better == "higher" else 1]
            sign = f"{counted(revived, 'patient')} improve from it" if recovers else "the dead have the other end"
            doubt = f"Its name says that {grades.death} is death, but {sign}. "
            question = direction_question(outcome, low, high, doubt)
            if guessed_mrs:
                question.keywords += ("scale",)
                audit.assume(question, "It is assumed to be the mRS. If higher is better, make it a custom scale.")
                return grades
            audit.assume(question, f"{str(grades.better).title()} is assumed to be better.")
            return replace(
                grades, scale=replace(scale, ends_in_death=False), dead=np.zeros_like(grades.dead), death=None
            )
        return grades
    dated = ~np.isnan(reported.time[holders])
    borne_out = reported.died[holders].all() and not revived and not (first < reported.time).any()
    # Without dates, the sickest may all have died later; but then some of the dead would have been missed.
    enough = dated.all() or holders.sum() >= max(FEWEST_TO_TELL, 0.9 * reported.died.sum())
    if holders.any() and borne_out and enough and len(scale.grades) > 1:
        audit.notes.append(f"Only the dead have the score {quoted(scale.grades[-1])}, so it is taken to mean death.")
        return replace(grades, scale=replace(scale, ends_in_death=True), dead=grades.best == len(scale.grades) - 1)
    return grades


def first_times(flagged: Bools, patient: Ints, time: Floats, count: int) -> Floats:
    first = np.full(count, np.inf)
    np.minimum.at(first, patient[flagged], time[flagged])
    return first


def with_death_grade(grades: Grades) -> Scale:
    """The scale with its grade for death, where it has one that no score in the file uses."""
    scale = grades.scale
    if scale.death is None and grades.death and not grades.dead.any():
        return Scale(scale.kind, (*scale.grades, grades.death), scale.kind == "custom")
    return scale


def with_death_rows(table: pd.DataFrame, death_time: Floats, grade: int, any_row: Ints, audit: Audit) -> pd.DataFrame:
    """A death after follow-up has ended gets no row, since nothing says that the others were still alive then."""
    patient, time = table["patient"].to_numpy(), table["time"].to_numpy()
    scored = first_times(table["grade"].to_numpy() == grade, patient, time, len(death_time))
    wanted = (death_time < scored) & (death_time <= time.max())
    if not wanted.any():
        return table
    audit.notes.append(f"{counted(wanted.sum(), 'death')} recorded outside the scores became the score for death.")
    own = table[wanted[patient]].sort_values(["patient", "site"], kind="stable")
    unit = np.cumsum(run_starts(own["patient"].to_numpy()) | run_starts(own["site"].to_numpy()))
    # Each new row points at a row of the file: an empty one if there is one, so as not to borrow another's score.
    added = own.iloc[np.lexsort((own["worst"] == NO_GRADE, unit))].groupby(np.sort(unit)).tail(1)
    unseen = np.setdiff1d(np.flatnonzero(wanted), added["patient"])
    if len(unseen):
        blank = table.iloc[np.zeros(len(unseen), dtype=int)].assign(patient=unseen, site=0, row=any_row[unseen])
        added = pd.concat([added, blank])
    no_reason = pd.Categorical.from_codes(np.full(len(added), -1), dtype=table["reason"].dtype)
    added = added.assign(time=death_time[added["patient"]], grade=grade, best=grade, worst=grade, reason=no_reason)
    keys = ["patient", "time", "site"]
    merged = pd.concat([table, added.astype(table.dtypes)]).drop_duplicates(keys, keep="last")
    return merged.sort_values(keys, kind="stable", ignore_index=True)
