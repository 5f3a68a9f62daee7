"""Which column holds the randomised arm, and whether each patient keeps to one."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats
from msm_core.meaning.audit import Audit, Question
from msm_core.meaning.dates import are_dates
from msm_core.meaning.roles import NO_COLUMN, Roles
from msm_core.meaning.source import Source
from msm_core.meaning.wording import mentions, ranked_names, words
from msm_core.phrases import counted, first_few, quoted

ARM_WORD = (
    r"arm|treatment|treated|r?treat|trt|tx|rx|drug|therapy|regimen|intervention|mattress"
    r"|allocation|allocated|alloc|assigned|assignment|randomi[sz](ed|ation)|rando?|group|grp"
)
FILLER = r"itt|study|trial|planned|code|cd|name|label|num|n|no|id|to|of|type|var|f|factor|\d+"
SURE_NAMES = (
    r"trt 0?1 p|trtp|arm|(treatment|trial|study|randomi[sz]ed|allocated) (arm|group|treatment)|allocation",
    r"treatment|treated|trt|r?treat|tx|rx|trt 0?1 pn|trt 0?1 a|trta|armcd|intervention|randomi[sz](ed|ation)( to)?",
    r"(trt|tx|treat|rand|alloc)(grp|group|arm|code|itt|drug|pn?|n)",
)
NOT_AN_ARM = r"age|blood|ethnic|date|dt|day|week|end|start|prior|previous|history|hx|data access|redcap|event"
CONTROL_VALUE = r"placebo|sham|control|(usual|standard|routine) (of )?(care|treatment)"
AS_RANDOMISED = r"randomi[sz](ed|ation)|rando?|alloc(ated|ation)?|assign(ed|ment)|itt|planned|trtp|trt 0?1 pn?"
PERIOD = r"period|phase|per|p"
LEAST_ADHERENCE = 0.7
MOST_ARMS, MOST_LIKELY_ARMS = 20, 6
CROSSED_SHARE, FEWEST_CROSSED = 0.25, 3
"""More patients than this in two arms are a design, not slips."""


def guess_arm(source: Source, names: Sequence[str], subject: str) -> str:
    def fits(name: str, most: int = MOST_ARMS) -> bool:
        return 0 < len(found := source.distinct(name)) <= most and not are_dates(found)

    def steady(name: str) -> bool:
        return not subject or source.share_varying(name, subject) < 0.5

    others = [name for name in names if not mentions(name, NOT_AN_ARM)]
    named = sorted((name for name in others if _only_arm_words(name)), key=lambda name: not _has_control(source, name))
    candidates = (
        (name for name in (*ranked_names(names, SURE_NAMES), *named) if fits(name)),
        (name for name in others if _has_control(source, name) and (mentions(name, ARM_WORD) or steady(name))),
        (name for name in others if mentions(name, ARM_WORD) and fits(name) and steady(name)),
    )
    # In a stroke trial, `arm` may be the weak one.
    found = [name for tier in candidates for name in tier]
    arm = min(found, key=lambda name: _holds_sides(source, name), default=NO_COLUMN)
    if not arm or mentions(arm, AS_RANDOMISED):
        return arm
    titled = (*ranked_names(names, SURE_NAMES), *named)
    randomised = (name for name in titled if mentions(name, AS_RANDOMISED) and fits(name))
    return next((name for name in randomised if _mostly_agree(source, name, arm)), arm)


def _holds_sides(source: Source, name: str) -> bool:
    return {"left", "right"} <= set(map(words, source.distinct(name)))


def _crossed(source: Source, down: str, across: str) -> Floats:
    ours, theirs = source.known(down).codes, source.known(across).codes
    known = (ours >= 0) & (theirs >= 0)
    counts = np.zeros((int(ours.max()) + 1, int(theirs.max()) + 1))
    np.add.at(counts, (ours[known], theirs[known]), 1)
    return counts


def _mostly_agree(source: Source, randomised: str, received: str) -> bool:
    """Most patients get what they were allocated, but not all. An exact copy changes nothing."""
    counts = _crossed(source, randomised, received)
    if len(counts) < 2 or not counts.sum(axis=1).all() or len(set(counts.argmax(axis=1))) < len(counts):
        return False
    return bool(LEAST_ADHERENCE <= counts.max(axis=1).sum() / counts.sum() < 1)


def is_named_as_arm(name: str) -> bool:
    return bool(ranked_names([name], SURE_NAMES)) or (mentions(name, ARM_WORD) and not mentions(name, NOT_AN_ARM))


def _only_arm_words(name: str) -> bool:
    parts = words(name).split()
    return mentions(name, ARM_WORD) and all(re.fullmatch(f"{ARM_WORD}|{FILLER}", word) for word in parts)


def _has_control(source: Source, name: str) -> bool:
    if source.table[name].dtype.kind != "O" or not 2 <= len(found := source.distinct(name)) <= MOST_LIKELY_ARMS:
        return False
    return any(re.fullmatch(rf"(\d )?({CONTROL_VALUE})( arm| group)?", words(text)) for text in found)


def ask_about_arm(source: Source, patients: pd.DataFrame, roles: Roles, audit: Audit) -> None:
    """For an arm that was guessed. A name such as `risk_group` is not enough to name a winner on."""
    arm = roles.arm
    if arm and _has_control(source, arm):
        return
    blinded = [name for name in patients.columns if arm and _is_other_allocation(source, name, arm)]
    if arm and not blinded and (ranked_names([arm], SURE_NAMES) or _only_arm_words(arm)):
        return
    taken = (arm, roles.centre, roles.exit_reason, roles.exit_time, roles.death, roles.death_time, *audit.unsuitable)
    pairs = [name for name in patients.columns if name not in taken and patients[name].nunique() == 2]
    # Randomisation makes groups of much the same size.
    pairs.sort(key=lambda name: (mentions(name, "sex|gender|male|female"), patients[name].value_counts(True).max()))
    if arm:
        text = f"Is {quoted(arm)} the randomised arm{f', or {quoted(blinded[0])}' if blinded else ''}?"
        choices = tuple(dict.fromkeys((arm, *blinded, *pairs)))
        audit.assume(Question(text, "arm", choices=choices, role="arm"), f"{quoted(arm)} is assumed to be the arm.")
    elif pairs:
        listed = f"{first_few(map(quoted, pairs), 6)} {'has' if len(pairs) == 1 else 'have'}"
        text = f"No column is named like an arm, but {listed} two values. Which is the arm?"
        assumption = "With no arm, the trial is described as a whole and nothing is compared."
        audit.assume(Question(text, "arm", choices=tuple(pairs), role="arm"), assumption)


def _is_other_allocation(source: Source, name: str, arm: str) -> bool:
    """A column with a placebo in it, which the supposed arm does not predict."""
    if not _has_control(source, name) or not any(mentions(text, "placebo|sham") for text in source.distinct(name)):
        return False
    counts = _crossed(source, arm, name)
    return bool(counts.any() and counts.max(axis=1).sum() < LEAST_ADHERENCE * counts.sum())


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
        return re.sub(rf"\b({PERIOD}|\d+|first|second|st|nd)\b", "", words(name)).split()

    arm = str(roles.arm)
    ours = source.known(arm)
    for name in source.names:
        if name == arm or not is_named_as_arm(name) or stem(name) != stem(arm):
            continue
        theirs = source.known(name)
        # Noughts and ones under `arm_1` and `arm_2` only say which arm it is.
        indicators = set(map(words, theirs.categories)) <= {"0", "1", "yes", "no", "checked", "unchecked"}
        if set(theirs.categories) != set(ours.categories) or (indicators and not mentions(name, PERIOD)):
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
    randomised = is_named_as_arm(roles.arm or "") or any(mentions(arm, CONTROL_VALUE) for arm in arms)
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
