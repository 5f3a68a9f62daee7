"""Grouping a scale's grades into the states that are analysed."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field

from msm_core.arrays import Bools, Ints, run_starts, seen_before
from msm_core.choices import Choices
from msm_core.errors import InputError
from msm_core.limits import LONGEST_STATE_NAME, MAX_STATES
from msm_core.meaning.audit import Question
from msm_core.meaning.scales import DEEP_TISSUE, MRS_DEAD, NO_GRADE, Scale, mrs_scores, mrs_span
from msm_core.phrases import first_few, quoted
from msm_core.trial.trial import Trial

NO_STATE = NO_GRADE
POOR_MRS, USUAL_MRS_DAY = 3, 90
MOST_SPANNING = 0.02
"""How many may be left out because their score spans the event, for each patient who is analysed."""
ULCER_GRADES = ("2", "3", "4", "U", DEEP_TISSUE)


class StateGroup(Choices):
    name: str = Field(max_length=LONGEST_STATE_NAME)
    grades: tuple[str, ...]


Grouping = tuple[StateGroup, ...]


class StateRules(Choices):
    """None means the scale's default."""

    groups: Grouping | None = Field(default=None, max_length=200)
    """From best to worst."""
    worst_so_far: bool | None = None
    event: str | None = None
    """The event is this state or a worse one."""
    recovery: str | None = None
    """In place of `event`: the event is this state or a better one."""
    visit: float | None = None
    """The time that the question asks about, on every page."""


@dataclass(frozen=True)
class States:
    """A `StateRules` made definite for one trial. States are numbered from 0, best first."""

    scale: Scale
    groups: Grouping
    worst_so_far: bool
    absorbing: bool
    """Whether the worst state ends follow-up."""
    binary_event: int
    timed_event: int
    visit: float | None
    """The planned visit at which the event is judged; None where the question is whether it happened by some time."""
    recovery: bool = False
    """Whether the two events are their state or a better one, not a worse one."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(group.name for group in self.groups)

    @property
    def worst(self) -> int:
        return len(self.groups) - 1

    @property
    def worst_living(self) -> int:
        """The worst state that cannot mean death. A custom scale's absorbing state may well be death."""
        if self.scale.kind == "mrs":
            return self.worst - (MRS_DEAD in mrs_scores(self.groups[-1].grades[-1]))
        return self.worst - (self.scale.kind == "custom" and (self.absorbing or self.scale.death is not None))

    @property
    def ends_in_death(self) -> bool:
        """Whether the worst state is death and nothing else."""
        return self.scale.death is not None and self.groups[-1].grades == self.scale.grades[-1:]

    @property
    def hides_deaths(self) -> bool:
        """Whether the file's worst mRS group mixes the living and the dead, as `5-6` does."""
        return self.scale.kind == "mrs" and self.scale.death is None and self.worst_living < self.worst

    @cached_property
    def codes(self) -> tuple[int | str, ...]:
        """Short labels for tables: skin states from 1, single mRS scores as they are, otherwise the name."""
        if self.scale.kind == "skin":
            return tuple(range(1, len(self.groups) + 1))
        if self.scale.kind == "mrs":
            spans = [mrs_span(group.grades) for group in self.groups]
            return tuple(int(span) if span.isdigit() else span for span in spans)
        return self.names

    def of_grades(self, grades: Ints) -> Ints:
        return _state_of_grade(self.scale, self.groups)[grades]

    def or_worse(self, state: int) -> str:
        """The state and all beyond it, as words in a sentence."""
        if state == self.worst:
            return "death" if self.ends_in_death else self._spoken(state)
        return f"{self._spoken(state)} or worse"

    def or_better(self, state: int) -> str:
        return f"{self._spoken(state)} or better" if state else self._spoken(state)

    def event_words(self, threshold: int) -> str:
        return self.or_better(threshold) if self.recovery else self.or_worse(threshold)

    def is_event(self, threshold: int) -> Bools:
        """Which states count as the event, with a last False for `NO_STATE` to point at."""
        ladder = np.arange(len(self.groups))
        return np.append(ladder <= threshold if self.recovery else ladder >= threshold, False)

    def _spoken(self, state: int) -> str:
        name = self.names[state]
        if self.scale.kind != "custom":
            return name
        return f"a score of {name}" if re.fullmatch(r"[-\d. ]+(to [-\d.]+)?", name) else quoted(name)


def presets(scale: Scale) -> dict[str, Grouping]:
    """Ready-made state definitions by name; the first is the default."""
    if scale.kind == "skin":
        ulcer = ("Category 2+", tuple(grade for grade in ULCER_GRADES if grade in scale.grades))
        return {
            "Four states": _named(("Healthy", ("0",)), ("Altered", ("A",)), ("Category 1", ("1",)), ulcer),
            "Three states": _named(("Healthy or altered", ("0", "A")), ("Category 1", ("1",)), ulcer),
            "Ulcer or none": _named(("No ulcer", ("0", "A", "1")), ulcer),
        }
    as_recorded = _named(*((scale.label(grade), (grade,)) for grade in scale.grades))
    if scale.kind == "custom":
        worst_or_not = _named((f"Not {scale.grades[-1]}", scale.grades[:-1]), (scale.grades[-1], scale.grades[-1:]))
        return {"As recorded": as_recorded} | ({"Worst or not": worst_or_not} if len(scale.grades) > 2 else {})
    found = {"Seven states" if len(scale.grades) == MRS_DEAD + 1 else "As recorded": as_recorded}
    for lowest in ((0, 3, 6), (0, 2, 4, 6)) if scale.death is not None else ((0, 3, 5), (0, 3)):
        grouping = _mrs_bands(scale, lowest)
        if grouping and grouping not in found.values():
            found[" / ".join(group.name.removeprefix("mRS ").lower() for group in grouping)] = grouping
    return found


def define_states(trial: Trial, rules: StateRules) -> States:
    scale = trial.scale
    groups = _with_deep_tissue(rules.groups, scale) if rules.groups else next(iter(presets(scale).values()))
    if len(groups) > MAX_STATES and (cuts := [each for each in open_under(trial, rules) if each.topic == "cuts"]):
        raise cuts[0].with_traceback(None)
    _check(groups, scale)
    groups = _in_order(groups, scale)
    if rules.event is None and rules.recovery is None and trial.starts_worst:
        rules = rules.but(recovery=groups[0].name)
    recovery = rules.recovery is not None
    if recovery and rules.event is not None:
        raise InputError("The event cannot be both a worsening and a recovery. Choose one of them.")
    worst_so_far = (scale.kind == "skin" and not recovery) if rules.worst_so_far is None else rules.worst_so_far
    if recovery and worst_so_far:
        raise InputError("Nobody can recover while the worst state so far is used. Take the states as recorded.")
    binary_event = timed_event = len(groups) - 1
    visit = None
    if scale.kind == "mrs" or trial.one_visit:
        visit = trial.schedule.nearest(USUAL_MRS_DAY / trial.days_per_unit if rules.visit is None else rules.visit)
    if (named := rules.recovery if recovery else rules.event) is not None:
        binary_event = timed_event = _event_state(named, groups, recovery)
    elif scale.kind == "mrs":
        poor = [state for state, group in enumerate(groups) if mrs_scores(group.grades[0])[0] >= POOR_MRS]
        told = [state for state in poor if state not in _spanned(trial, groups, visit)]
        binary_event = max(next(iter(told or poor), binary_event), 1)
    absorbing = worst_so_far or _never_left(trial, groups)
    return States(scale, groups, worst_so_far, absorbing, binary_event, timed_event, visit, recovery)


def _with_deep_tissue(groups: Grouping, scale: Scale) -> Grouping:
    """Unless it has been given a state, deep tissue injury goes with the unstageable."""
    if scale.kind != "skin" or any(DEEP_TISSUE in group.grades for group in groups) == (DEEP_TISSUE in scale.grades):
        return groups
    if DEEP_TISSUE in scale.grades:
        return tuple(each.but(grades=(*each.grades, DEEP_TISSUE)) if "U" in each.grades else each for each in groups)
    return tuple(each.but(grades=[grade for grade in each.grades if grade != DEEP_TISSUE]) for each in groups)


def open_under(trial: Trial, rules: StateRules) -> tuple[Question, ...]:
    """The trial's open questions. A long scale needs no cut points once its values have been grouped by hand."""
    return tuple(each for each in trial.open_questions if not (rules.groups and each.topic == "cuts"))


def _spanned(trial: Trial, groups: Grouping, visit: float | None) -> set[int]:
    """The states that cannot begin the event at a visit, because a group such as 0-3 lies on both sides of that cut.

    An assessor's rare "2-3" is no such group, and must not change the question for the whole trial.
    """
    best, worst, time = (trial.grades[name].to_numpy() for name in ("best", "worst", "time"))
    if (best == worst).all():
        return set()
    scored = (best != NO_GRADE) & (trial.schedule.snap(time) == visit)
    state, cuts = _state_of_grade(trial.scale, groups), np.arange(len(groups))
    spanning = ((state[best[scored], None] < cuts) & (cuts <= state[worst[scored], None])).sum(axis=0)
    return set(cuts[spanning > MOST_SPANNING * (scored.sum() - spanning)].tolist())


def _in_order(groups: Grouping, scale: Scale) -> Grouping:
    """Groups made before a scale was turned round would otherwise keep its old direction, and name the wrong arm."""
    places = [[scale.grades.index(grade) for grade in group.grades] for group in groups]
    if min(places[0]) < max(places[-1]):
        return groups
    return tuple(group.but(grades=group.grades[::-1]) for group in reversed(groups))


def _event_state(named: str, groups: Grouping, recovery: bool) -> int:
    """The state with that name, or else the one whose edge is that grade or number."""
    allowed = range(len(groups) - 1) if recovery else range(1, len(groups))

    numbers = {grade: re.findall(r"\d+(?:\.\d+)?", grade[:200]) for group in groups for grade in group.grades}
    listed = [float(found[0]) for found in numbers.values() if found]
    ascending = not listed or listed[0] <= listed[-1]

    def edges(group: StateGroup) -> set[str]:
        """A span such as 3-4 answers to the end that faces the other states."""
        grade = group.grades[-1 if recovery else 0]
        return {grade.lower(), *(numbers[grade][-1:] if ascending == recovery else numbers[grade][:1])}

    wanted = named.strip().lower()
    for spellings in (lambda group: {group.name}, lambda group: {group.name.lower()}, edges):
        found = [state for state, group in enumerate(groups) if {named, wanted} & spellings(group)]
        if len(found) == 1 and found[0] in allowed:
            return found[0]
    choices = first_few((groups[state].name for state in allowed), 12)
    raise InputError(f"{quoted(named)} cannot be the {'recovery' if recovery else 'event'}. Choose from {choices}.")


def _never_left(trial: Trial, groups: Grouping) -> bool:
    if trial.scale.kind == "skin":
        return set(groups[-1].grades) <= set(ULCER_GRADES)
    if trial.scale.kind == "mrs" or trial.scale.death is not None:
        return trial.scale.death is not None and groups[-1].grades == trial.scale.grades[-1:]
    graded = trial.grades[trial.grades["grade"] != NO_GRADE].sort_values(["patient", "site", "time"])
    worst = _state_of_grade(trial.scale, groups)[graded["grade"]] == len(groups) - 1
    unit = np.cumsum(run_starts(graded["patient"].to_numpy()) | run_starts(graded["site"].to_numpy()))
    return not (seen_before(worst, unit) & ~worst).any()


def _state_of_grade(scale: Scale, groups: Grouping) -> Ints:
    state = {grade: position for position, group in enumerate(groups) for grade in group.grades}
    return np.array([*(state[grade] for grade in scale.grades), NO_STATE])


def _check(groups: Grouping, scale: Scale) -> None:
    names = [group.name for group in groups]
    grades = [grade for group in groups for grade in group.grades]
    if not 2 <= len(groups) <= MAX_STATES:
        raise InputError(f"There must be 2 to {MAX_STATES} states, not {len(groups)}. Group the grades differently.")
    if len(set(names)) < len(names) or not all(
        name.strip() and group.grades for name, group in zip(names, groups, strict=True)
    ):
        raise InputError("Every state needs a name of its own and at least one grade. Rename or remove a state.")
    if strangers := [grade for grade in grades if grade not in scale.grades]:
        raise InputError(f"The states use {first_few(map(quoted, strangers))}, which this scale lacks. Regroup them.")
    if misplaced := [grade for grade in scale.grades if grades.count(grade) != 1]:
        raise InputError(f"{first_few(map(quoted, misplaced))} must belong to exactly one state. Regroup the grades.")
    if scale.kind == "mrs" and tuple(grades) != scale.grades:
        raise InputError("Each state must be a run of neighbouring mRS scores, from best to worst. Regroup them.")


def _named(*groups: tuple[str, tuple[str, ...]]) -> Grouping:
    return tuple(StateGroup(name=name[:LONGEST_STATE_NAME], grades=grades) for name, grades in groups)


def _mrs_bands(scale: Scale, lowest: Sequence[int]) -> Grouping | None:
    """States that begin at the given scores; None if the file's own groups straddle one of them."""
    begins = [mrs_scores(grade)[0] for grade in scale.grades]
    if not set(lowest) <= set(begins):
        return None
    edges = [*map(begins.index, lowest), len(begins)]
    bands = [scale.grades[low:high] for low, high in itertools.pairwise(edges)]
    return _named(*((scale.label(mrs_span(band)), band) for band in bands))
