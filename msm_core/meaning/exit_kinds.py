"""What kind of ending each of the file's exit reasons is, and whether deaths were traced beyond them."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats
from msm_core.literals import EXIT_KINDS, ExitKind
from msm_core.meaning.audit import Audit, Question, with_counts
from msm_core.meaning.death_columns import death_code, says_death
from msm_core.meaning.roles import Roles
from msm_core.meaning.source import Source
from msm_core.meaning.vocabulary import pattern
from msm_core.meaning.wording import plain, words
from msm_core.phrases import counted, first_few, quoted
from msm_core.reading.cells import tally

CONCEPTS: dict[ExitKind, str] = {
    "lost": "exit.lost",
    "withdrew": "exit.withdrew",
    "went home": "exit.home",
    "completed": "exit.completed",
}
NEARLY_ALL = 0.9
FEWEST_TRACED = 5
TRACED_RATE = 0.25
"""Where deaths are traced, those who have left die at no less than this share of the rate of those still there."""


def read_exit(reason: str) -> tuple[ExitKind | None, bool]:
    """The kind that a reason's words propose, and whether they settle it.

    They settle it only if every word is known, since the one that is not could be the word for death.
    """
    if says_death(reason):
        return "died", True
    rest, found = words(reason), list[ExitKind]()
    for kind, concept in CONCEPTS.items():
        if re.search(rf"\b{pattern('exit.denial')} (\w+ )?{pattern(concept)}\b", rest):
            return None, False
        rest, count = re.subn(rf"\b{pattern(concept)}\b", "", rest)
        found += [kind] if count else []
    rest, clinical = re.subn(rf"\b{pattern('exit.clinical')}\b", "", rest)
    known = not re.sub(rf"\b{pattern('exit.filler')}\b", "", rest).strip()
    if found == ["withdrew"] and clinical:
        return "competing", known
    if len(found) == 1 or found in (["lost", "withdrew"], ["went home", "completed"]):
        return found[0], known
    return None, False


def settled_kinds(source: Source, roles: Roles) -> dict[str, ExitKind]:
    """The reasons whose kind the user gave, or their words leave in no doubt."""
    reasons = source.distinct(roles.exit_reason) if roles.exit_reason else []
    given = {plain(reason): kind for reason, kind in roles.exit_kinds}
    if (code := death_code(source, roles.death)) and code[0] == roles.exit_reason:
        given |= {plain(reason): "died" for reason in code[1]}
    kinds: dict[str, ExitKind] = {}
    for reason in reasons:
        kind, sure = (given[plain(reason)], True) if plain(reason) in given else read_exit(reason)
        if kind and sure:
            kinds[reason] = kind
    return kinds


def with_assumed_kinds(
    reason: pd.Categorical, settled: Mapping[str, ExitKind], died: Bools, stayed: Bools, given: Roles, audit: Audit
) -> dict[str, ExitKind | None]:
    """Every reason's kind, with a question about those that are not settled. The arrays are by patient.

    `stayed` marks those scored at the end of follow-up. None is a reason of which nothing can be said.
    """
    same = {plain(text): kind for text, kind in settled.items()}
    kinds: dict[str, ExitKind | None] = {text: same.get(plain(text)) for text in reason.categories}
    unknown = {
        text: int(count) for text, count in zip(reason.categories, tally(reason), strict=True) if not kinds[text]
    }
    may_hide_deaths, proposed = False, dict[str, str | None]()
    for text in unknown:
        own = np.asarray(reason == text)
        all_dead, completed = died[own].all(), (stayed | died)[own].mean() >= NEARLY_ALL
        kinds[text] = read_exit(text)[0]
        proposed[text] = kinds[text] or ("died" if all_dead else "completed" if completed else None)
        may_hide_deaths |= not completed
    if unknown:
        text = (
            f"What kind of exit is {with_counts(unknown, noun='patient')}? "
            f"Each is one of: {first_few(EXIT_KINDS, len(EXIT_KINDS), 'or')}."
        )
        decisive = may_hide_deaths and not (given.death or given.death_time)
        taken = [f"{quoted(each[:60])} as {kinds[each] or 'the end of follow-up, alive'}" for each in unknown]
        question = Question(text, "exit_kinds", unknown, EXIT_KINDS, decisive=decisive)
        question.proposed = proposed
        audit.assume(question, f"Meanwhile it reads {first_few(taken, 4)}.")
    return kinds


def ask_whether_traced(
    exit_time: Floats, death_time: Floats, died: Bools, end: float, day: float, audit: Audit
) -> bool:
    """What to assume of deaths that are dated after their patient's exit, if there are any. `day` is a day's length."""
    late, until = np.isfinite(death_time) & (death_time > exit_time + day), np.fmin(death_time, end)
    if not late.any() or not (~died & (exit_time < end)).any():
        return False
    inside, outside = np.fmin(until, exit_time).sum(), np.nansum(np.maximum(until - exit_time, 0))
    others = (np.isfinite(death_time) & ~late).sum()
    traced = bool(late.sum() >= FEWEST_TRACED and late.sum() * inside >= TRACED_RATE * others * outside)
    text = (
        f"{counted(late.sum(), 'death')} came after the patient had left the trial. Were all patients traced after "
        "they left, so that those with no death on record are known to have lived?"
    )
    until_when = "to the end of the trial" if traced else "only until their exit"
    audit.assume(Question(text, "deaths_traced"), f"Survivors are assumed to be known alive {until_when}.")
    return traced
