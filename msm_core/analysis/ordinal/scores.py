"""Every patient's state at every planned visit, under one way of handling death."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from msm_core.analysis.ordinal.choices import LAST, DeathRule, Visit
from msm_core.analysis.study import Study
from msm_core.arrays import Bools, Floats, Ints, run_ends, run_starts
from msm_core.errors import FitError
from msm_core.panel.samples import visit_sample
from msm_core.panel.states import NO_STATE
from msm_core.phrases import counted, first_few, quoted

WELL_ATTENDED = 0.7
"""A visit at which fewer patients than this were scored is not the default one."""


@dataclass(frozen=True, eq=False)
class Scores:
    study: Study
    names: tuple[str, ...]
    """The states that remain under the rule for death, best first."""
    patients: Ints
    """Positions among the trial's patients."""
    times: Floats
    grid: Ints
    """(patients, times) positions in `names`, or `NO_STATE`."""
    last: Ints
    """Each patient's last state after any baseline, whenever it was seen."""
    has_baseline: bool
    """Whether the first of `times` comes before treatment could act."""
    death: DeathRule = "worst"
    notes: tuple[str, ...] = ()
    """Who and what was left out."""
    warnings: tuple[str, ...] = ()

    @property
    def group(self) -> Ints:
        return self.study.group[self.patients]

    @property
    def follow_up(self) -> list[float]:
        return self.times[int(self.has_baseline) :].tolist()

    @property
    def event(self) -> int:
        """The sidebar's event state or, if the rule for death took that away, the worst that is left."""
        return min(self.study.states.binary_event, len(self.names) - 1)

    @property
    def worst_is_final(self) -> bool:
        """Whether nobody leaves the worst of `names`."""
        return self.study.states.absorbing and self.names[-1] == self.study.states.names[-1]

    def at(self, visit: Visit) -> Ints:
        return self.last if visit == LAST else self.grid[:, self.times.tolist().index(visit)]

    def when(self, visit: Visit) -> str:
        return "the last visit" if visit == LAST else f"{self.study.trial.time_unit} {visit:g}"

    def label(self, visit: Visit) -> str:
        return "Each patient's last visit" if visit == LAST else self.when(visit).capitalize()

    def or_worse(self, state: object) -> str:
        return str(state) if state == self.names[-1] else f"{state} or worse"

    def counts(self, visit: Visit) -> Ints:
        """(groups, states)."""
        state, shape = self.at(visit), (len(self.study.group_names), len(self.names))
        cell = (self.group * shape[1] + state)[state != NO_STATE]
        return np.bincount(cell, minlength=shape[0] * shape[1]).reshape(shape)

    def scored_share(self, visit: Visit) -> float:
        return float(np.mean(self.at(visit) != NO_STATE))

    def chosen_visit(self, wish: Visit | None) -> Visit:
        """The wish if there is such a visit; else the sidebar's for mRS, the final one, or each patient's last."""
        for visit in (wish, self.study.states.visit):
            if visit == LAST or (visit is not None and visit in self.follow_up):
                return visit
        return self.follow_up[-1] if self.follow_up and self.scored_share(self.follow_up[-1]) >= WELL_ATTENDED else LAST

    def frame(self, visits: list[Visit]) -> pd.DataFrame:
        """A `Study.frame` of the scores at these visits. `time` is a position in `visits`."""
        grid = np.column_stack([self.at(visit) for visit in visits])
        row, visit = np.nonzero(grid != NO_STATE)
        if not len(row):
            raise FitError(f"Nobody has a score at {first_few(map(self.when, visits))}. Choose another visit.")
        frame = self.study.frame(pd.DataFrame({"patient": self.patients[row], "time": visit}), "patient")
        return frame.assign(state=pd.Categorical.from_codes(grid[row, visit], self.names, ordered=True))

    def both_arms(self, visit: Visit) -> pd.DataFrame:
        """The `frame` of one visit, for an analysis that needs patients in each arm."""
        if not self.study.arms:
            raise FitError("There are no arms to compare. Choose the arm column on the Data page.")
        for arm, counts in zip(self.study.group_names, self.counts(visit), strict=True):
            if not counts.any():
                raise FitError(f"Nobody in {quoted(arm)} has a score at {self.when(visit)}. Choose another visit.")
        return self.frame([visit])

    def who_counts(self, visit: Visit) -> str:
        scored = int(np.sum(self.at(visit) != NO_STATE))
        unscored = len(self.patients) - scored
        rest = f"; {unscored:,} more have no score then" if unscored else ""
        return f"{counted(scored, 'patient')} analysed at {self.when(visit)}{rest}."

    def warnings_at(self, visit: Visit) -> list[str]:
        share = self.scored_share(visit)
        thin = (
            f"Only {share:.0%} of patients have a score at {self.when(visit)}. "
            "Those still followed then may not be typical of their arm."
        )
        return [*self.warnings, *([thin] if share < WELL_ATTENDED else [])]

    def without(self, unwanted: Bools, reason: str) -> "Scores":
        if not unwanted.any():
            return self
        if unwanted.all():
            raise FitError(f"No patient is left: every one of them {reason}. Change the choices that leave them out.")
        return replace(
            self,
            patients=self.patients[~unwanted],
            grid=self.grid[~unwanted],
            last=self.last[~unwanted],
            notes=(*self.notes, f"Left out {counted(unwanted.sum(), 'patient')} who {reason}."),
        )


def death_rules(study: Study) -> dict[DeathRule, str]:
    """The ways of handling death that this scale allows, in words. A custom scale's final state counts as death."""
    names = study.states.names
    if study.trial.scale.death is None and not _death_is_a_state(study):
        return {}
    rules: dict[DeathRule, str] = {
        "worst": "As the worst score",
        "merged": f"Merged with {names[-2]}",
        "missing": "Missing from then on",
        "survivors": "Survivors only",
    }
    if _death_is_a_state(study) and len(names) == 2:
        return {"worst": rules["worst"]}
    return {rule: wording for rule, wording in rules.items() if rule != "merged" or _death_is_a_state(study)}


def study_scores(study: Study, death: DeathRule = "worst") -> Scores:
    recorded = study.keep("ordinal scores", lambda: _as_recorded(study))
    if death == "worst" or death not in death_rules(study):
        return recorded
    return study.keep(("ordinal scores", death), lambda: _under_death_rule(replace(recorded, death=death)))


def _death_is_a_state(study: Study) -> bool:
    states = study.states
    if states.scale.kind == "custom":
        return states.absorbing
    return states.scale.death is not None and len(states.groups[-1].grades) == 1


def _as_recorded(study: Study) -> Scores:
    trial, states, panel = study.trial, study.states, study.panel("patient")
    times = trial.schedule.times
    grid = np.full((len(trial.ids), len(times)), NO_STATE)
    for visit, time in enumerate(times):
        rows = visit_sample(trial, panel, time).rows
        grid[rows["patient"], visit] = rows["state"]
    usable = panel.visits[panel.visits["state"] != NO_STATE]
    patient, time, state = (usable[name].to_numpy() for name in ("patient", "time", "state"))
    if not len(patient):
        raise FitError("Nobody has a usable score. Check the outcome column and the missing-data rules.")
    first, final = run_starts(patient), run_ends(patient)
    patients = patient[first]
    has_baseline = len(times) > 1 and (states.scale.kind == "skin" or bool(times[0] <= 0))
    notes = [
        f"Left out {counted(len(e.patients), 'patient')}: {e.reason}." for e in panel.exclusions if len(e.patients)
    ]
    ended = (state == states.worst) & states.absorbing
    notes += [*panel.notes, *_unused_scores(patient[~ended], trial.schedule.visit_of(time[~ended]))]
    if states.scale.kind == "skin" and states.absorbing:
        notes.append(_end_with_follow_up(study, grid, patient[ended], time[ended]))
    scores = Scores(
        study, states.names, patients, times, grid[patients], state[final], has_baseline, notes=tuple(notes)
    )
    if states.hides_deaths:
        warning = (
            f"This file does not tell death from the rest of {states.names[-1]}, so deaths cannot be carried forward. "
            "If the dead have no later rows, later visits describe the survivors only."
        )
        scores = replace(scores, warnings=(warning,))
    if not has_baseline:
        return scores
    at_baseline = (trial.schedule.visit_of(time) == 0) | (states.scale.kind == "skin")
    already, unfollowed = (ended & at_baseline)[first], (first & at_baseline)[final]
    scores = scores.without(already, f"had already reached {states.or_worse(states.worst)} at baseline")
    return scores.without(unfollowed[~already], "had no usable visit after baseline")


def _unused_scores(patient: Ints, visit: Ints) -> list[str]:
    counts = {
        "far from every planned visit": np.sum(visit < 0),
        "second to a nearer one at the same planned visit": np.sum(
            (visit >= 0) & ~run_starts(patient) & ~run_starts(visit)
        ),
    }
    unused = [f"{counted(int(count), 'score')} {why}" for why, count in counts.items() if count]
    return [f"Not counted at any planned visit: {first_few(unused)}."] if unused else []


def _end_with_follow_up(study: Study, grid: Ints, patient: Ints, onset: Floats) -> str:
    """Stop carrying an ulcer forward once its patient has left, or ulcers would pile up as the others go home."""
    trial, name = study.trial, study.states.names[-1]
    left = trial.grades.groupby("patient")["time"].max().loc[patient].to_numpy()
    if not (left > onset).any():
        return (
            f"Records end at {name}, so those patients are counted at every later visit. "
            "That overstates it at visits by which others had left."
        )
    gone = trial.schedule.times > np.maximum(trial.schedule.snap(left), left)[:, None]
    grid[patient] = np.where(gone, NO_STATE, grid[patient])
    return f"A patient who reached {name} stays there for as long as they were followed."


def _under_death_rule(scores: Scores) -> Scores:
    study, names, worst = scores.study, scores.names, len(scores.names) - 1
    if scores.death == "merged":
        return replace(
            scores,
            names=(*names[:-2], f"{names[-2]} or {names[-1].replace('Dead', 'dead')}"),
            grid=np.minimum(scores.grid, worst - 1),
            last=np.minimum(scores.last, worst - 1),
        )
    panel = study.panel("patient")
    death_time, visits = panel.death_time, panel.visits[panel.visits["state"] != NO_STATE]
    if _death_is_a_state(study):
        ended = visits[visits["state"] == worst]
        death_time = np.full(len(death_time), np.inf)
        death_time[ended["patient"]] = ended["time"]
        scores = replace(scores, names=names[:-1])
    died, when = np.isfinite(death_time[scores.patients]), death_time[scores.patients]
    died_words = "died" if study.trial.scale.kind == "mrs" else f"reached {names[-1]}"
    if scores.death == "survivors":
        warning = (
            f"Leaving out everyone who {died_words} breaks randomisation. A treatment that keeps the sickest patients "
            "alive will look worse than it is, so do not read these results as its effect."
        )
        return replace(scores.without(died, died_words), warnings=(warning,))

    dead = (scores.grid == worst) & (scores.times >= np.minimum(study.trial.schedule.snap(when), when)[:, None])
    living = visits[visits["time"].to_numpy() < death_time[visits["patient"]]]
    if scores.has_baseline:
        living = living[study.trial.schedule.visit_of(living["time"].to_numpy()) != 0]
    last = living.groupby("patient")["state"].last().reindex(scores.patients, fill_value=NO_STATE).to_numpy()
    warning = (
        f"Scores are missing from then on for the {counted(died.sum(), 'patient')} who {died_words}. The arms are "
        "no longer compared as randomised, and any effect of treatment on that outcome is ignored."
    )
    return replace(scores, grid=np.where(dead, NO_STATE, scores.grid), last=last, warnings=(warning,))


def move_counts(scores: Scores, earlier: float, later: float) -> Ints:
    """(groups, from, to) patients between two visits. The last position stands for no score."""
    size = len(scores.names) + 1
    cell = (scores.group * size + scores.at(earlier) % size) * size + scores.at(later) % size
    return np.bincount(cell, minlength=len(scores.study.group_names) * size**2).reshape(-1, size, size)
