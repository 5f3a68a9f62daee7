"""What the words of a scale's values say about their order."""

import re
from collections.abc import Sequence

from msm_core.meaning.vocabulary import pattern, patterns_in
from msm_core.meaning.wording import DEAD, mentions, words

ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4", "v": "5", "vi": "6"}
BETTER, WORSE = pattern("ranking.better"), pattern("ranking.worse")
MUCH, SOMEWHAT, SLIGHTLY = pattern("ranking.much"), pattern("ranking.somewhat"), pattern("ranking.slightly")
GOOD_THING = pattern("ranking.good_thing")
BAD_THING = pattern("ranking.bad_thing")
NOUN = rf"( (?!{GOOD_THING}|mild|moderate|severe)[a-z]+)?"
# Each runs from best to worst.
CHANGE = (
    r"cured?|resolved|recovered|healed|remission|complete response",
    rf"very much {BETTER}",
    rf"{MUCH} {BETTER}",
    rf"{SOMEWHAT} {BETTER}",
    rf"(some(what)? )?{BETTER}|partial response",
    rf"{SLIGHTLY} {BETTER}",
    rf"no change|unchanged|(the )?same|stable( disease)?|not? {BETTER}",
    rf"{SLIGHTLY} {WORSE}",
    rf"(some(what)? )?{WORSE}|progressi(on|ve disease)",
    rf"{SOMEWHAT} {WORSE}",
    rf"{MUCH} {WORSE}",
    rf"very much {WORSE}",
)
QUALITY = tuple(patterns_in("quality").values())
GLASGOW = (
    *(
        f"{part}{level}"
        for level in ("good recovery", "moderate disability", "severe disability")
        for part in ("upper ", "", "lower ")
    ),
    r"(persistent )?vegetative( state)?",
)
VERDICT = tuple(patterns_in("verdict").values())
SEVERITY = tuple(rung + NOUN for rung in patterns_in("severity").values())
LADDERS = (CHANGE, QUALITY, GLASGOW, VERDICT, SEVERITY)
HARM = f"{pattern('ranking.harm')}|{DEAD}"
"""Yes and no, or low and high, have an order, but could be amounts of something good. These words could not."""


def means_death(text: str) -> bool:
    """`Dead` and `1 - Death`, but not `Ventilated or dead`."""
    return bool(re.fullmatch(rf"(patient )?({DEAD})", numbered(text)[1]))


def numbered(text: str) -> tuple[float | None, str]:
    """The number of a value such as `3 - Moderate`, `Stage II` or `Dead (6)`, and its other words."""
    plain = words(text)
    if match := re.fullmatch(r"(?:(?:state|stage|grade|level|class|score|s) )?(\d+(?:\.\d+)?|[iv]+)(?: (.*))?", plain):
        number = ROMAN.get(match[1], match[1])
        if number[0].isdigit():
            return float(number) * (-1 if text.lstrip().startswith(("-", "−")) else 1), match[2] or ""
    if text.endswith(")") and (match := re.fullmatch(r"(\D+) (\d+)", plain)):
        return float(match[2]), match[1]
    return None, plain


def ranked_by_words(texts: Sequence[str], titles: Sequence[str]) -> tuple[list[str], bool] | None:
    """The values in order, if their words give one, and whether they also show that the first is the best."""
    for ladder in LADDERS:
        rungs = [_rung(words(text), ladder) for text in texts]
        if None not in rungs and len(set(rungs)) == len(texts):
            return [text for _, text in sorted(zip(rungs, texts, strict=True))], _shows_harm(texts, ladder, titles)
    return None


def first_is_best(texts: Sequence[str], titles: Sequence[str]) -> bool | None:
    """For values whose order is known but for its direction. The words of a few of them may be enough."""
    if len(texts) > 1 and means_death(texts[0]) != means_death(texts[-1]):
        return means_death(texts[-1])
    labels = [numbered(text)[1] for text in texts]
    for ladder in LADDERS:
        rungs = [rung for label in labels if (rung := _rung(label, ladder)) is not None]
        if len(set(rungs)) > 1 and len(rungs) >= sum(map(bool, labels)) / 2 and _shows_harm(labels, ladder, titles):
            if rungs == sorted(rungs):
                return True
            if rungs == sorted(rungs, reverse=True):
                return False
    return None


def _shows_harm(texts: Sequence[str], ladder: tuple[str, ...], titles: Sequence[str]) -> bool:
    if ladder is not SEVERITY:
        return True
    # What runs from mild to marked may be a benefit, as what runs from mild to severe cannot.
    neutral_top = any(mentions(text, "marked(ly)?|high") for text in texts)
    named = any(mentions(title, BAD_THING) for title in titles)
    harms = [
        text for text in texts if mentions(text, HARM) and (named or not (neutral_top and mentions(text, "mild(ly)?")))
    ]
    return bool(harms) and not any(mentions(title, GOOD_THING) for title in titles)


def _rung(label: str, ladder: tuple[str, ...]) -> float | None:
    if re.fullmatch(DEAD, label):
        return len(ladder)
    # `None to mild` lies between its two words. Death in a group, as in `Severe or dead`, is past them all.
    parts = re.split(r" (?:to|or|and) ", label)
    for pieces in (parts, label.split()):
        places = [
            next((place for place, rung in enumerate((*ladder, DEAD)) if re.fullmatch(rung, piece)), None)
            for piece in pieces
        ]
        found = [place for place in places if place is not None]
        if found and len(found) == len(places):
            return sum(found) / len(found)
    return None
