"""Every patient's state at every planned visit: what all the ordinal analyses start from."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from msm_core.analysis.ordinal.choices import BY_HORIZON, LAST, DeathRule, Visit
from msm_core.analysis.ordinal.whole_scale import Span, WholeScaleStates
from msm_core.analysis.study import TREATMENT, Study
from msm_core.arrays import Bools, Floats, Ints
from msm_core.errors import FitError
from msm_core.panel.states import NO_STATE
from msm_core.phrases import counted, first_few, moment, p_text, quoted
from msm_core.regression.balance import Balance

WELL_ATTENDED = 0.7
"""A visit at which fewer patients than this were scored is thinly attended."""


@dataclass(frozen=True, eq=False)
class Scores:
    study: Study
    scale: WholeScaleStates
    spans: tuple[Span, ...]
    """The states in use, best first, each a run of the scale's."""
    patients: Ints
    """Positions among the trial's patients."""
    times: Floats
    ranges: Ints
    """(patients, `visits`, best and worst) positions in `names`, or `NO_STATE`. The two differ for a grouped score."""
    has_baseline: bool
    """Whether the first of `times` comes before treatment could act."""
    death: DeathRule = "worst"
    notes: tuple[str, ...] = ()
    """Who and what was left out."""
    warnings: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(self.scale.name, self.spans))

    @property
    def visits(self) -> list[Visit]:
        return [*self.times.tolist(), BY_HORIZON, LAST]

    @property
    def grid(self) -> Ints:
        """(patients, times) as `at` gives them."""
        return np.column_stack([self.at(time) for time in self.times.tolist()])

    @property
    def group(self) -> Ints:
        return self.study.group[self.patients]

    @property
    def follow_up(self) -> list[float]:
        return self.times[int(self.has_baseline) :].tolist()

    @property
    def covariates(self) -> list[str]:
        return list(self.study.covariates)

    @property
    def poor(self) -> int:
        """The first state on the bad side of the study's event or, if that cut is gone, of the next that is left."""
        after = (state for state, (first, _) in enumerate(self.spans) if first >= self.scale.poor)
        return max(next(after, len(self.spans) - 1), 1)

    @property
    def worst_is_final(self) -> bool:
        """Whether nobody leaves the worst of `names`."""
        return self.scale.is_final(self.spans[-1])

    def at(self, visit: Visit) -> Ints:
        """Each patient's state. A grouped score has none until `for_visits` has merged its states."""
        best, worst = self.ranges[:, self.visits.index(visit)].T
        return np.where(best == worst, best, NO_STATE)

    def scored(self, visit: Visit) -> Bools:
        return np.asarray(self.ranges[:, self.visits.index(visit), 0] != NO_STATE)

    def for_visits(self, visits: Sequence[Visit]) -> "Scores":
        """With the states merged that some patient's score at these visits does not tell apart."""
        best, worst = self.ranges[:, [self.visits.index(visit) for visit in visits]].reshape(-1, 2).T
        grouped = np.unique(np.column_stack([best, worst])[best < worst], axis=0)
        if not len(grouped):
            return self
        merged = self.merging({state for low, high in grouped.tolist() for state in range(low + 1, high + 1)})
        made = first_few(quoted(self.scale.name(span)) for span in merged.spans if span not in self.spans)
        where = self.when(visits[0]) if len(visits) == 1 else "these visits"
        note = (
            f"The file gives {counted(int(np.sum(best < worst)), 'score')} at {where} only as a group, so states are "
            f"merged into {made} for everyone."
        )
        return replace(merged, warnings=(*self.warnings, note))

    def merging(self, joined: set[int]) -> "Scores":
        """Each of the states `joined` becomes one with the state before it."""
        starts = [state for state in range(len(self.spans)) if state not in joined]
        runs = itertools.pairwise([*starts, len(self.spans)])
        spans = tuple((self.spans[first][0], self.spans[end - 1][1]) for first, end in runs)
        return replace(self, spans=spans, ranges=np.searchsorted(starts, self.ranges, side="right") - 1)

    def when(self, visit: Visit) -> str:
        if visit == LAST:
            return "the last visit"
        if visit == BY_HORIZON:
            return f"the last visit up to {self.when(self.study.horizon)}"
        return moment(self.study.trial.time_unit, visit) if self.study.trial.timed else "the outcome visit"

    def label(self, visit: Visit) -> str:
        when = self.when(visit)
        return when.replace("the", "Each patient's", 1) if isinstance(visit, str) else when.capitalize()

    def or_worse(self, state: object) -> str:
        return str(state) if state == self.names[-1] else f"{state} or worse"

    def or_better(self, state: object) -> str:
        return str(state) if state == self.names[0] else f"{state} or better"

    def counts(self, visit: Visit) -> Ints:
        """(groups, states)."""
        state, shape = self.at(visit), (len(self.study.group_names), len(self.spans))
        cell = (self.group * shape[1] + state)[state != NO_STATE]
        return np.bincount(cell, minlength=shape[0] * shape[1]).reshape(shape)

    def scored_share(self, visit: Visit) -> float:
        return float(np.mean(self.scored(visit)))

    def visits_on_offer(self) -> list[Visit]:
        if self.study.trial.one_visit:
            return list(self.follow_up)
        return [*self.follow_up, *([] if self.study.states.visit is not None else self.visits[-2:-1]), LAST]

    def chosen_visit(self, wish: Visit | None) -> Visit:
        """The wish if there is such a visit; else the one at the study's time T or, if few were scored then, by it."""
        if wish is not None and wish in self.visits_on_offer():
            return wish
        time = self.study.horizon
        if self.study.states.visit is not None:
            return min(self.follow_up, key=lambda visit: abs(visit - time))
        due = [visit for visit in self.follow_up if visit <= time]
        return due[-1] if due and self.scored_share(due[-1]) >= WELL_ATTENDED else BY_HORIZON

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

    def balance(self, visit: Visit) -> Balance:
        """Weights for the patients with a state at the visit, which give both arms the same mix of the covariates."""
        frame = self.both_arms(visit)
        return Balance.of(frame, frame[TREATMENT].to_numpy() == 1, self.covariates)

    def who_counts(self, visit: Visit, analysed: int | None = None) -> str:
        """`analysed` is how many of those scored an analysis could use, if not all."""
        scored = int(self.scored(visit).sum())
        unscored = len(self.patients) - scored
        rest = f"; {unscored:,} more {'has' if unscored == 1 else 'have'} no score then" if unscored else ""
        of = "" if analysed in (None, scored) else f"{analysed:,} of "
        sentence = f"{of}{counted(scored, 'patient')} analysed at {self.when(visit)}{rest}."
        dead = int(np.sum(self.at(visit) == len(self.spans) - 1))
        if self.scale.death_is_added and self.death == "worst" and dead:
            return f"{sentence} Death counts as the worst state, and {dead:,} had died."
        return sentence

    def warnings_at(self, visit: Visit) -> list[str]:
        scored, warnings = self.scored(visit), list(self.warnings)
        if scored.mean() < WELL_ATTENDED:
            warnings.append(
                f"Only {scored.mean():.0%} of patients have a score at {self.when(visit)}. Those still followed then "
                f"may not be typical of their arm.{self.piling_up([visit])}"
            )
        if self.study.confidence.clear(p_value := _unequal_shares_p(scored, self.group)):
            shares = [f"{1 - scored[self.group == g].mean():.1%} with {self.study.group_names[g]}" for g in (1, 0)]
            warnings.append(
                f"The share with no score at {self.when(visit)} differs between the arms: {' and '.join(shares)} "
                f"({p_text(p_value)}). That alone can make the arms look different."
            )
        return warnings

    def piling_up(self, visits: Sequence[Visit]) -> str:
        """A sentence to follow another, if the dead are a large part of those still counted only as others left."""
        counted_dead = self.scale.death is not None and self.spans[-1][1] == self.scale.death
        thin = any(self.scored_share(v) < WELL_ATTENDED and (self.at(v) == len(self.spans) - 1).any() for v in visits)
        if not (counted_dead and thin and self.death in ("worst", "merged")):
            return ""
        return " The dead count at every later visit and those who left do not, which overstates the worst state."

    def only(self, wanted: Bools) -> "Scores":
        return replace(self, patients=self.patients[wanted], ranges=self.ranges[wanted])

    def without(self, unwanted: Bools, reason: str) -> "Scores":
        if not unwanted.any():
            return self
        if unwanted.all():
            raise FitError(f"No patient is left: every one of them {reason}. Change the choices that leave them out.")
        note = f"Left out {counted(unwanted.sum(), 'patient')} who {reason}."
        return replace(self.only(~unwanted), notes=(*self.notes, note))


def _unequal_shares_p(holds: Bools, group: Ints) -> float:
    """Pearson's test of a two-by-two table, whose statistic is n times the squared correlation."""
    if not (np.ptp(group) and holds.any() and not holds.all()):
        return np.nan
    return float(chdtrc(1, len(group) * np.corrcoef(holds, group)[0, 1] ** 2))


def move_counts(scores: Scores, earlier: float, later: float) -> Ints:
    """(groups, from, to) patients between two visits. The last position stands for no score."""
    size = len(scores.names) + 1
    cell = (scores.group * size + scores.at(earlier) % size) * size + scores.at(later) % size
    return np.bincount(cell, minlength=len(scores.study.group_names) * size**2).reshape(-1, size, size)
