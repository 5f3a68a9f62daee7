"""Candidates for the randomised arm, and for the control among its values."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from msm_core.arrays import Floats
from msm_core.meaning.audit import Candidate, Support
from msm_core.meaning.death_columns import death_code, is_titled_as_death
from msm_core.meaning.flags import NO, YES
from msm_core.meaning.resolver import Part, Table, column, no_column
from msm_core.meaning.source import Source
from msm_core.meaning.vocabulary import pattern
from msm_core.meaning.wording import SIDES, says, says_only, words

LEAST_ADHERENCE = 0.7
MOST_ARMS, MOST_LIKELY_ARMS = 20, 6


def is_named_as_arm(name: str) -> bool:
    return says(name, "arm.word") and not says(name, "arm.other")


def is_untreated(label: str) -> bool:
    return is_control(label) or bool(re.fullmatch(pattern("arm.untreated"), label.lower()))


def is_control(label: str) -> bool:
    """`Placebo` and `2 = usual care group`, but not `Standard care plus APM`."""
    return says(label, "arm.control") and says_only(label, pattern("arm.control", "arm.label_filler"))


def not_randomised(label: str) -> bool:
    return says(label, "arm.not_randomised")


def named_arm(source: Source, names: Iterable[str]) -> str:
    """The column that is most plainly an arm, whether or not it varies within patients; or empty text."""
    found = _named(source, {name: (name,) for name in names})
    return found[0].columns[0] if found and found[0].support >= Support.AGREED else ""


def propose_arm(table: Table) -> list[Candidate]:
    source = table.source
    named = _named(source, {name: table.spellings(name) for name in table.free})
    # A plainly named column that varies within patients is a crossover, which is refused later.
    named = [each for each in named if table.steady(each.columns[0]) or _says_only_arm(each.columns[0])]
    listed = {each.columns[0] for each in named}
    others = [name for name in table.free if name not in listed and _splits_patients(table, name)]
    # Randomisation makes a few groups of much the same size.
    others.sort(
        key=lambda name: (says(name, "outcome.other"), source.profile(name).levels, _largest_share(source, name))
    )
    unnamed = [column("arm", name, Support.VALUES, "splits the patients into a few groups") for name in others]
    none = no_column("arm", Support.VALUES if unnamed else Support.AGREED, "Nothing is compared")
    if not named:
        return [none, *unnamed]
    named = _allocation_first(source, named)
    best = named[0].columns[0]
    rivals = [replace(each, rival=_is_rival(source, each, best)) for each in named[1:]]
    if says_only(best, pattern("arm.vague", "arm.filler")) and not _has_control(source, best):
        unnamed = [replace(each, rival=not says(each.columns[0], "outcome.other")) for each in unnamed]
    return [named[0], *rivals, *unnamed, none]


def _allocation_first(source: Source, named: list[Candidate]) -> list[Candidate]:
    """Most patients get what they were allocated, but not all. It is the allocation that is compared."""
    received = named[0].columns[0]
    for each in [] if says(received, "arm.as_randomised") else named[1:]:
        name = each.columns[0]
        if says(name, "arm.as_randomised") and LEAST_ADHERENCE <= _agreement(source, name, received) < 1:
            return [each, *(other for other in named if other is not each)]
    return named


def _holds_sides(values: Iterable[str]) -> bool:
    """L and R alone may be the initials of two treatments."""
    spelt_out = [words(text) for text in values if len(text) > 2]
    return all(any(re.fullmatch(side, text) for text in spelt_out) for side in SIDES.values())


def _named(source: Source, spellings: dict[str, tuple[str, ...]]) -> list[Candidate]:
    found = []
    for name, texts in spellings.items():
        profile = source.profile(name)
        if not 0 < profile.levels <= MOST_ARMS or profile.kind == "dates":
            continue
        if re.fullmatch(pattern("arm.standard"), words(name)):
            found.append(column("arm", name, Support.STANDARD, "is CDISC's name for it"))
        elif _holds_sides(profile.values):
            continue  # In a stroke trial, `arm` may be the weak one.
        elif any(map(_says_only_arm, texts)):
            found.append(column("arm", name, Support.AGREED, "is named like an arm"))
        elif _has_control(source, name) and not says(name, "arm.other"):
            found.append(column("arm", name, Support.AGREED, "has a control among its values"))
        elif any(map(is_named_as_arm, texts)):
            found.append(column("arm", name, Support.NAME, "has an arm's word in its name"))

    def merit(each: Candidate) -> tuple[object, ...]:
        name = each.columns[0]
        plain = _says_only_arm(name) and not says_only(name, pattern("arm.vague", "arm.filler"))
        return (
            each.support,
            source.profile(name).levels > 1,
            plain,
            _has_control(source, name),
            not source.profile(name).numeric,
        )

    return sorted(found, key=merit, reverse=True)


def _says_only_arm(name: str) -> bool:
    return says(name, "arm.word") and says_only(name, pattern("arm.word", "arm.filler"))


def _has_control(source: Source, name: str) -> bool:
    profile = source.profile(name)
    if profile.kind != "text" or not 2 <= profile.levels <= MOST_LIKELY_ARMS:
        return False
    # `Standard` and `Routine` alone are as often a kind of bed or of admission.
    return any(is_control(text) and not says_only(text, pattern("arm.ordinary")) for text in profile.values)


def _splits_patients(table: Table, name: str) -> bool:
    profile = table.source.profile(name)
    if is_titled_as_death(name) or (death_code(table.source, table.roles.death) or [None])[0] == name:
        return False
    return 2 <= profile.levels <= MOST_LIKELY_ARMS and profile.kind != "dates" and not table.varying(name)


def _largest_share(source: Source, name: str) -> float:
    codes = source.known(name).codes
    return float(np.bincount(codes[codes >= 0]).max() / (codes >= 0).sum())


def _is_rival(source: Source, other: Candidate, best: str) -> bool:
    """Another allocation, which the best does not predict. Beside a control, only a blinded one is."""
    name = other.columns[0]
    if other.support < Support.AGREED or source.profile(name).levels < 2 or _largest_share(source, name) > 0.9:
        return False
    if _has_control(source, best) and not any(says(text, "arm.blinded") for text in source.distinct(name)):
        return False
    counts = _crossed(source, best, name)
    return bool(counts.max(axis=1).sum() < LEAST_ADHERENCE * counts.sum())


def _crossed(source: Source, down: str, across: str) -> Floats:
    ours, theirs = source.known(down).codes, source.known(across).codes
    known = (ours >= 0) & (theirs >= 0)
    counts = np.zeros((int(ours.max()) + 1, int(theirs.max()) + 1))
    np.add.at(counts, (ours[known], theirs[known]), 1)
    return counts


def _agreement(source: Source, randomised: str, received: str) -> float:
    counts = _crossed(source, randomised, received)
    if len(counts) < 2 or not counts.sum(axis=1).all() or len(set(counts.argmax(axis=1))) < len(counts):
        return 0.0
    return float(counts.max(axis=1).sum() / counts.sum())


def propose_control(arms: Sequence[str], name: str) -> tuple[str, bool]:
    """The likeliest control among the values of the column `name`, and whether that is settled."""
    flags = all(re.fullmatch(f"{YES}|{NO}", arm.lower()) for arm in arms)
    if flags and says(name, "arm.control"):
        # In a column called `placebo`, it is yes that marks the control. `drug_vs_placebo` does not say which is which.
        if not says(name, "arm.versus"):
            return next((arm for arm in arms if re.fullmatch(YES, arm.lower())), arms[0]), True
        return arms[0], False
    named = [arm for arm in arms if is_untreated(arm)]
    if len(named) == 1:
        # Among other letters, N may stand for anything.
        return named[0], flags or len(named[0]) > 1 or named[0].isdigit()
    # A control's word inside a longer name is as often the new treatment's: `Standard care plus APM`.
    inside = sorted((arm for arm in arms if says(arm, "arm.control")), key=len)
    return (named or inside or arms)[0], False


ARM = Part("arm", propose_arm, "arm", wording="Which column is the randomised arm?")
