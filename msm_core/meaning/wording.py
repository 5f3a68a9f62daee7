"""Recognising column names, skin sites and visit labels, however they are typed."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import cast

import pandas as pd

from msm_core.literals import TimeUnit
from msm_core.meaning.vocabulary import english, pattern, patterns_in
from msm_core.reading.cells import cell_text, is_number, relabel, tally

REGIONS = {
    # English glues a side to its region, as in `heelr`. The French `oreiller` is no right ear.
    region: rf"{english(f'region.{region}')}|{spellings}(?![lr]\b)"
    for region, spellings in patterns_in("region").items()
}
SIDES = patterns_in("side")
ANY_REGION = f"({'|'.join(SIDES.values())})?({'|'.join(REGIONS.values())})({'|'.join(SIDES.values())})?"
UNITS = cast(dict[TimeUnit, str], patterns_in("unit"))
SHORT_UNITS = pattern("time.doubtful_unit")
"""Alone these name an outcome, a heart rate or a minimum more often than a unit."""
DEAD = pattern("death.dead", "death.dead_label")
DATE_NAME = pattern("time.date")
LONGEST_NAME = 200
"""Only this much of a name or label is searched, so that no pattern can take long over one."""
BASELINE = pattern("time.baseline")
AMOUNT = r"-?\d+(?:\.\d+)?"


def words(name: str) -> str:
    """`VisitDay_2` becomes `visit day 2`."""
    return _words(name[:LONGEST_NAME])


@lru_cache(maxsize=8192)
def _words(name: str) -> str:
    # The French `d'` and `l'` are spelt out, or they would pass for a day and for the left.
    plain = re.sub(r"(?i)(?<![a-z])([dl])['’](?=[aeiouh])", lambda letter: f" {letter[1].lower()}e ", unaccented(name))
    plain = re.sub(r"(?<![A-Za-z])(mRS|[Mm][ _]?[Rr][Ss](?![a-z]))|MRS", " mrs ", plain)
    plain = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{3})", " ", plain
    ).casefold()
    return " ".join(re.findall(r"\d+\.\d+|[^\W_]+", plain))


def unaccented(text: str) -> str:
    """The start of a text, with `é` as `e`."""
    letters = unicodedata.normalize("NFKD", text[:LONGEST_NAME])[:LONGEST_NAME]
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def mentions(name: str, wanted: str) -> bool:
    return _whole_words(wanted).search(_words(name[:LONGEST_NAME])) is not None


def says(name: str, *concepts: str) -> bool:
    """Whether a name has a word for one of these concepts, in any language."""
    return mentions(name, pattern(*concepts))


def says_only(name: str, *patterns: str) -> bool:
    """Whether every word of a name is matched by one of these."""
    return not _whole_words("|".join(patterns)).sub("", words(name)).strip()


@lru_cache(maxsize=1024)
def _whole_words(wanted: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{wanted})\b")


def ranked_names(names: Iterable[str], patterns: Sequence[str]) -> list[str]:
    """The names whose words match a pattern in full, by the order of the patterns."""
    names = list(names)
    matchers = [re.compile(each).fullmatch for each in patterns]
    return list(dict.fromkeys(name for matches in matchers for name in names if matches(words(name))))


def split_arm(event: str) -> tuple[str, str | None]:
    """A REDCap event without its arm, and that arm: `month_3_arm_2`, or `Month 3 (Arm 2: Drug)`."""
    event = event[:LONGEST_NAME]
    if match := re.search(r"(?i) \(arm (\d+)[a-z]?(?:: (.*))?\)$|[_ ]arm[_ ](\d+)[a-z]?$", event):
        return event[: match.start()], (match[2] or "").strip() or f"arm {match[1] or match[3]}"
    return event, None


@lru_cache(maxsize=8192)
def split_site(name: str) -> tuple[str | None, str]:
    """The usual name of the skin site that `name` mentions, if any, and its other words."""
    text = words(name)
    for region, spellings in REGIONS.items() if mentions(name, ANY_REGION) else ():
        for side, mark in (*SIDES.items(), ("", "")):
            if match := re.search(rf"\b(({mark}) ?({spellings})|({spellings}) ?({mark}))\b", text):
                rest = f"{text[: match.start()]} {text[match.end() :]}"
                if not side:
                    side = next((side for side, mark in SIDES.items() if mentions(rest, mark)), "")
                    rest = re.sub(rf"\b({SIDES[side]})\b", "", rest) if side else rest
                return f"{side} {region}".strip(), " ".join(rest.split())
    return None, text


def site_name(text: str) -> str:
    """`L heel` and `heel_l` become `left heel`. A name with more to it stays as typed."""
    site, rest = split_site(text)
    return site if site and not rest else text


@lru_cache(maxsize=8192)
def split_visit(label: str) -> tuple[tuple[float, TimeUnit | None] | None, str]:
    """The time that a label such as `Month 3` or `mrs_90d` gives, if any, and its other words.

    The baseline is time 0 in any unit.
    """
    label = split_arm(label)[0]
    text = words(re.sub(r"(?i)(?<=\d),(?=\d)", ".", re.sub(r"(?i)(?<=[a-z] )[-−](?=\d)", "minus ", label)))
    text = re.sub(r"\bminus (?=\d)", "-", text)
    text = re.sub(r"\b(visit|v) \d+ (?=.*\d)", "", text)
    found: list[tuple[float, TimeUnit, re.Match[str]]] = []
    for unit, spellings in UNITS.items():
        for match in re.finditer(rf"\b(?:{spellings}) ({AMOUNT})\b|(?<![\w.])({AMOUNT}) (?:{spellings})\b", text):
            found.append((float(match[1] or match[2]), unit, match))
    if both := re.fullmatch(rf"(\d+) ({UNITS['hour']}) (\d+) ({UNITS['minute']}|m)", text):
        return (60.0 * int(both[1]) + int(both[3]), "minute"), ""
    # Two times, as in `Week 2 Day 3` or `Day 7-10`, have no single reading.
    if len(found) == 1 and not re.match(rf" ({pattern('time.range')} )?\d", text[found[0][2].end() :]):
        amount, unit, match = found[0]
        return (amount, unit), " ".join(f"{text[: match.start()]} {text[match.end() :]}".split())
    if not found and mentions(text, BASELINE) and not mentions(text, pattern("time.before_or_after")):
        return (0.0, None), " ".join(re.sub(rf"\b({BASELINE})\b", "", text).split())
    return None, text


def column_visit(name: str) -> tuple[tuple[float, TimeUnit | None] | None, str]:
    """As `split_visit`, for a column's name. There `y1` is the first of several outcomes, not year 1."""
    measurement = re.fullmatch(rf"{pattern('time.doubtful_stem')} \d+", words(name))
    return (None, words(name)) if measurement else split_visit(name)


def unit_named(name: str) -> TimeUnit | None:
    if mentions(name, r"ady|[a-z]{2}(st|en)?dy|eosdy|visitdy") and words(name) not in ("study", "body"):
        return "day"
    if not mentions(name, pattern("time.unit_context")):
        name = re.sub(rf"\b({SHORT_UNITS})\b", "", words(name))
    # A lone letter gives way to a unit that is spelt out: `semaine_d_etude`.
    spelt_out = re.sub(r"\b[a-z]\b", "", words(name))
    return next((unit for text in (spelt_out, name) for unit in UNITS if mentions(text, UNITS[unit])), None)


def folded(text: str) -> str:
    if len(text) <= LONGEST_NAME:  # Unicode takes quadratic time over a long run of accents.
        text = unicodedata.normalize("NFKC", text)
    return " ".join(text.casefold().replace("_", " ").split())


def plain(text: str) -> str:
    """Lower case, with one kind of dash, and `2.0` as `2`."""
    text = re.sub(r"[‐-―−]", "-", folded(text))
    return cell_text(float(text)) if is_number(text) else text


def merge_spellings(values: pd.Categorical) -> pd.Categorical:
    """Values that differ only in case, spacing or a final full stop become the commonest of their spellings."""
    keys = [folded(text).rstrip(".") for text in values.categories]
    if len(set(keys)) == len(keys):
        return values
    ranked = sorted(zip(tally(values), values.categories, keys, strict=True))
    commonest = {same: text for _, text, same in ranked}
    return relabel(values, [commonest[same] for same in keys])


def forget_words() -> None:
    """These memories hold headings and labels of the files that were read."""
    for remembering in (_words, _whole_words, split_site, split_visit):
        remembering.cache_clear()
