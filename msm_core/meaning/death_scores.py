"""Whether the scores bear out what a scale's worst grade was taken to mean."""

from dataclasses import replace

import numpy as np

from msm_core.arrays import Bools, Floats, Ints
from msm_core.meaning.audit import Audit
from msm_core.meaning.custom_scale import Outcome, direction_question
from msm_core.meaning.deaths import Reported
from msm_core.meaning.grading import Grades
from msm_core.meaning.roles import Roles
from msm_core.meaning.rows import Rows
from msm_core.meaning.scales import NO_GRADE
from msm_core.phrases import counted, quoted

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
