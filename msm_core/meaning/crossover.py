"""Whether each patient keeps to one arm."""

import re
from collections.abc import Sequence

import numpy as np

from msm_core.arrays import Bools
from msm_core.meaning.audit import Question
from msm_core.meaning.parts.arm import is_control, is_named_as_arm
from msm_core.meaning.roles import Roles
from msm_core.meaning.source import Source
from msm_core.meaning.vocabulary import pattern
from msm_core.meaning.wording import says, words
from msm_core.phrases import counted, first_few, quoted

CROSSED_SHARE, FEWEST_CROSSED = 0.25, 3
"""More patients than this in two arms are a design, not slips."""


def two_arm_rule(roles: Roles) -> str:
    """A randomised arm cannot change. Any other column that is compared may, and its baseline value counts."""
    return roles.two_arms or ("exclude" if is_named_as_arm(roles.arm or "") else "first")


def _are_sequences(arms: Sequence[str]) -> bool:
    """`AB` and `BA`, or `Drug then placebo` and `Placebo then drug`."""
    parts = [list(arm) if re.fullmatch(r"[A-Z]{2,4}", arm) else words(arm).split() for arm in arms]
    worded = not any(part.isdigit() for each in parts for part in each)
    return worded and len({tuple(each) for each in parts}) > 1 and len({tuple(sorted(each)) for each in parts}) == 1


def switched_in_second_period(source: Source, roles: Roles) -> Bools:
    """The rows whose arm differs from that in a column for another period, as `TRT02P` is to `TRT01P`."""

    def stem(name: str) -> list[str]:
        return re.sub(rf"\b({pattern('arm.period')}|\d+)\b", "", words(name)).split()

    arm = str(roles.arm)
    ours = source.known(arm)
    for name in source.names:
        if name == arm or not is_named_as_arm(name) or stem(name) != stem(arm):
            continue
        theirs = source.known(name)
        # Noughts and ones under `arm_1` and `arm_2` only say which arm it is.
        indicators = set(map(words, theirs.categories)) <= {"0", "1", "yes", "no", "checked", "unchecked"}
        if set(theirs.categories) != set(ours.categories) or (indicators and not says(name, "arm.period")):
            continue
        known = (ours.codes >= 0) & (theirs.codes >= 0)
        switched = known & (theirs.set_categories(ours.categories).codes != ours.codes)
        if switched.sum() >= max(FEWEST_CROSSED, known.sum() / 2):
            if roles.two_arms is None:
                raise Question(
                    f"This looks like a crossover trial: most patients have one treatment in {quoted(arm)} and another "
                    f"in {quoted(name)}. The models here compare separate groups. Load the first period alone, or say "
                    "what to do with those patients.",
                    "two_arms",
                )
            return np.asarray(switched)
    return np.zeros(len(ours), dtype=bool)


def refuse_crossover(torn: Bools, arms: Sequence[str], roles: Roles) -> None:
    """`torn` marks the patients who are recorded in more than one arm."""
    randomised = is_named_as_arm(roles.arm or "") or any(is_control(arm) for arm in arms)
    if roles.two_arms is None and _are_sequences(arms):
        raise Question(
            f"This looks like a crossover trial: {quoted(roles.arm)} holds {first_few(map(quoted, arms))}, the same "
            "treatments in another order. The models here compare separate groups. Load the first period alone with "
            "its treatment as the arm, or keep each patient in their first arm to compare the sequences.",
            "two_arms",
        )
    if roles.two_arms is None and randomised and torn.sum() >= FEWEST_CROSSED and torn.mean() > CROSSED_SHARE:
        raise Question(
            f"This looks like a crossover trial: {torn.sum():,} of {counted(len(torn), 'patient')} have more than one "
            f"{quoted(roles.arm)}. The models here compare separate groups. Load the first period alone, or say what "
            "to do with those patients. If each centre numbers its own patients, say that instead. "
            "If each arm does, give every patient an id of their own.",
            "two_arms",
            keywords=("two_arms", "ids_within_centre"),
        )
