"""Placing each death in time, and making the scores agree with it."""

import numpy as np
import pandas as pd

from msm_core.arrays import Floats, Ints, run_starts
from msm_core.meaning.audit import Audit
from msm_core.meaning.death_scores import first_times
from msm_core.meaning.deaths import MOSTLY_DATED, Reported
from msm_core.meaning.grading import Grades
from msm_core.meaning.scales import NO_GRADE, Scale
from msm_core.phrases import counted
from msm_core.trial.schedule import Schedule


def place_deaths(
    reported: Reported, scored: Floats, last_alive: Floats, schedule: Schedule, half_day: float, audit: Audit
) -> tuple[Floats, bool]:
    """Each patient's time of death, and whether such times are real ones.

    `scored` is the first time that a score says death, and `last_alive` that of the last living score before it.
    """
    planned = schedule.times
    gap = planned[-1] - (planned[-2] if len(planned) > 1 else 0) or 1.0
    last_visit = schedule.visit_of(np.where(np.isfinite(last_alive), last_alive, planned[0]))
    seen = np.where(np.isfinite(last_alive) & (last_visit >= 0), np.fmax(planned[last_visit], last_alive), last_alive)
    following = np.append(planned, np.nan)[np.searchsorted(planned, np.fmax(seen, 0), side="right")]
    following = np.where(np.isnan(following), np.fmax(seen, 0) + gap, following)
    dated = ~np.isnan(reported.time)
    undated = reported.died & ~dated & np.isinf(scored)
    time = np.fmin(scored, np.where(undated, np.clip(following, reported.after, reported.by), reported.time))
    # Someone scored alive on the day that they died, died later that day.
    time = np.where(time == last_alive, time + half_day, time)
    died = np.isfinite(time)
    if undated.any():
        audit.notes.append(
            f"The file gives no time for {counted(undated.sum(), 'death')}. Each is put at the first planned visit "
            "after the patient's last score, or after follow-up if there is none."
        )
    by_score = died & ~dated & ~undated
    if by_score.any() and (schedule.visit_of(scored[by_score]) < 0).mean() >= 0.25:
        dated = dated | by_score  # Scores of death that fall between the visits are dated to the day.
    return time, bool(died.any() and dated[died].mean() >= MOSTLY_DATED)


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
