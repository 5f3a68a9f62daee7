"""The study's states as the ordinal analyses rank them: with death as the worst, wherever the file records it."""

from dataclasses import dataclass

import numpy as np

from msm_core.analysis.study import Study, kept
from msm_core.arrays import Floats
from msm_core.meaning.scales import mrs_span
from msm_core.panel.states import States

Span = tuple[int, int]
"""The first and last of a run of neighbouring states."""
DEAD = "Dead"


@dataclass(frozen=True, eq=False)
class WholeScaleStates:
    states: States
    names: tuple[str, ...]
    death: int | None
    """The state of those who died. A custom scale's final state counts as death when no deaths are recorded."""
    death_time: Floats
    """For each of the trial's patients; infinite if they did not reach `death`."""
    known_death: bool
    """False if `death` is only a final state, which may mean something else."""

    @property
    def death_is_added(self) -> bool:
        """Whether deaths are recorded outside the score, on a scale with no grade for them."""
        return len(self.names) > len(self.states.names)

    @property
    def death_stands_alone(self) -> bool:
        """Whether no living patient shares the state `death`."""
        shared = self.states.scale.death is not None and len(self.states.groups[-1].grades) > 1
        return self.death is not None and not shared

    @property
    def poor(self) -> int:
        """The first state on the bad side of the study's event."""
        return self.states.binary_event + self.states.recovery

    def is_final(self, span: Span) -> bool:
        """Whether nobody leaves these states, unless by dying."""
        if span[0] == self.death:
            return self.death_stands_alone or self.states.absorbing
        return self.states.absorbing and span[1] >= self.states.worst

    def name(self, span: Span) -> str:
        first, last = span
        if first == last:
            return self.names[first]
        if last == self.death and self.death_stands_alone:
            return f"{self.name((first, last - 1))} or {self.names[last].replace(DEAD, 'dead')}"
        if self.states.scale.kind == "mrs":
            return self.states.scale.label(mrs_span(self.grades(span)))
        return f"{self.names[first]} to {self.names[last]}"

    def grades(self, span: Span) -> tuple[str, ...]:
        return tuple(grade for group in self.states.groups[span[0] : span[1] + 1] for grade in group.grades)


@kept
def whole_scale_states(study: Study) -> WholeScaleStates:
    states, panel = study.states, study.panel("patient")
    death_time = np.where(study.included, study.trial.follow_up.death_time, np.inf)
    if states.scale.death is not None:
        return WholeScaleStates(states, states.names, states.worst, death_time, known_death=True)
    died = bool(np.isfinite(death_time).any())
    if states.scale.kind == "custom" and states.absorbing and not study.trial.one_visit:
        final = panel.visits[panel.visits["state"] == states.worst]
        reached = np.full(len(death_time), np.inf)
        reached[final["patient"]] = final["time"]
        # A final state that is only ever recorded at or after a death is that death.
        if not died or (len(final) and (death_time <= reached).all()):
            return WholeScaleStates(states, states.names, states.worst, np.minimum(death_time, reached), died)
    if not died:
        return WholeScaleStates(states, states.names, None, death_time, known_death=False)
    name = f"{DEAD} (not scored)" if DEAD in states.names else DEAD
    return WholeScaleStates(states, (*states.names, name), len(states.names), death_time, known_death=True)
