"""Which columns say who died or when, and what their values mean."""

import re
from collections.abc import Sequence

import numpy as np

from msm_core.arrays import Floats
from msm_core.meaning.audit import Question
from msm_core.meaning.dates import are_dates, date_span
from msm_core.meaning.flags import NO, YES
from msm_core.meaning.named_scales import SCALE_NAME
from msm_core.meaning.ranking import means_death, numbered
from msm_core.meaning.roles import NO_COLUMN, Roles
from msm_core.meaning.shapes import MRS_NAME
from msm_core.meaning.source import Source
from msm_core.meaning.vocabulary import english, pattern
from msm_core.meaning.wording import (
    DEAD,
    UNITS,
    mentions,
    plain,
    split_visit,
    unaccented,
    unit_named,
    words,
)
from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import is_number, relabel

DEATH_NAME = pattern("death.dead", "death.name")
GLUED_NAME = pattern("death.glued_name", "death.dead_label")
"""As in the eight-letter names of older files: `FDEAD`."""
LIFE_NAME = pattern("death.life_name")
STATUS_NAME = pattern("death.status_name")
FATE_NAME = pattern("death.fate_name")
"""Among other words, one for death under such a heading is the patient's own."""
CAUSE_NAME = pattern("death.cause_name")
ONE_CAUSE = pattern("death.one_cause")
OTHER_PERSON = pattern("death.other_person")
NOT_A_DEATH = pattern("death.not_a_death", "death.other_person")
PLAIN_WORD = "|".join(
    [DEATH_NAME, LIFE_NAME, ONE_CAUSE, FATE_NAME, *UNITS.values(), r"[\d.]+", pattern("death.filler")]
)
"""Any other word may change the meaning, as in `death_stroke` and `alive_at_home`."""
WHEN = pattern("death.when")
LIVING = rf"{pattern('death.living')}|{pattern('death.denial')} {DEAD}"
UNTOLD = pattern("death.untold")
THE_PATIENT = rf"(\d+ )?({pattern('death.patient')} )?"
KEY_WORD = rf"{DEAD}|{LIVING}|{pattern('flag.yes', 'flag.no')}"
NEARLY_ALL = 0.95
MOST_VALUES = 20


def says_death(text: str) -> bool:
    """Of an exit reason: `Died` and `Adverse event (death)`, but not `Withdrew, not dead` or `Death of a carer`."""
    if _has_foreign_death(text):
        # Any other word may deny it, or say that it was someone else's.
        alone = rf"{THE_PATIENT}{DEAD}( {pattern('death.patient')})?"
        return means_death(text) or bool(re.fullmatch(alone, words(text)))
    own = re.match(rf"{THE_PATIENT}(died|passed away)\b", words(text))
    return may_say_death(text) and (bool(own) or not mentions(text, OTHER_PERSON))


def _has_foreign_death(text: str) -> bool:
    return mentions(text, DEAD) and not mentions(text, f"{english('death.dead')}|fatal")


def may_say_death(text: str) -> bool:
    """Also where it is not clear who died, as in `Daughter reports death`."""
    denied = (
        rf"{pattern('death.denial', 'death.near_miss')} ({DEAD}|fatal)|alive|battery|tissue|resuscitated"
        rf"|({OTHER_PERSON})( (s|member|has|had|is|recently)){{0,2}} ({DEAD})"
        rf"|({DEAD})( (of|in)( (a|the|his|her))?)? ({OTHER_PERSON})$|family history"
    )
    expired = re.fullmatch(rf"{THE_PATIENT}(expired|mort|(to )?(mortuary|morgue))", words(text))
    return bool(expired) or (mentions(text, rf"{DEAD}|fatal") and not mentions(text, denied))


def is_titled_as_death(name: str) -> bool:
    return mentions(name, f"{DEATH_NAME}|{GLUED_NAME}|{LIFE_NAME}|{STATUS_NAME}") and not mentions(name, NOT_A_DEATH)


def death_columns(source: Source, names: Sequence[str]) -> list[str]:
    """Those that say who died, the one that counts most first.

    An oddly named one goes before them all, so that it can be asked about, and set aside by choosing another.
    """
    found = {}
    for name in names:
        if _may_say_who_died(source, name):
            died, strangers = read_flags(source, name)
            if not strangers:
                partial = mentions(name, ONE_CAUSE) or _holds_causes(name)
                found[name] = is_plain(name), partial, -int((died == 1).sum())
    # Deaths of one cause are not all the deaths.
    if len(found) == 1 and mentions(next(iter(found)), ONE_CAUSE):
        return []
    return sorted(found, key=found.__getitem__)


def only_deaths(source: Source, names: Sequence[str]) -> list[str]:
    """The columns of deaths that cannot also be a scale, as one of `Good`, `Poor` and `Dead` can."""
    plainly = rf"{DEAD}|{LIVING}|{UNTOLD}|{YES}|{NO}|(un)?checked|9"
    found = death_columns(source, names)
    return [name for name in found if all(re.fullmatch(plainly, _label(text)) for text in source.distinct(name))]


def _may_say_who_died(source: Source, name: str) -> bool:
    by_name = mentions(name, f"{DEATH_NAME}|{LIFE_NAME}") or _holds_causes(name)
    if not (by_name or source.profile(name).has_words) or mentions(name, NOT_A_DEATH) or is_when(name):
        return False
    if not (values := source.distinct(name)):
        return False
    if _holds_causes(name) or (by_name and is_plain(name)):
        return True
    if len(values) > MOST_VALUES:
        return False
    # Under any other heading, only the words themselves can say so.
    labels = [label for text in values if not re.fullmatch(UNTOLD, label := _label(text))]
    plainly = bool(labels) and all(re.fullmatch(f"{DEAD}|{LIVING}", label) for label in labels)
    # A numbered score often has its labels, such as `1_Death`, in a column beside it.
    spelt_out = any(means_death(text) and (numbered(text)[0] is not None or words(name) == "avalc") for text in values)
    told = spelt_out or (mentions(name, FATE_NAME) and is_plain(name) and any(map(says_death, values)))
    return plainly or (told and not mentions(name, f"{MRS_NAME}|{SCALE_NAME}"))


def is_plain(name: str) -> bool:
    """Whether the name leaves no doubt that any deaths under it are the patient's own."""
    untimed = re.sub(rf"\b{WHEN}\b", "", words(name))
    return _holds_causes(name) or all(re.fullmatch(PLAIN_WORD, word) for word in untimed.split())


def _holds_causes(name: str) -> bool:
    return bool(re.fullmatch(CAUSE_NAME, words(name)))


def _label(text: str) -> str:
    return re.sub(r"^\d (?=\D)", "", words(text))


def any_deaths(source: Source, roles: Roles) -> bool:
    if roles.death in source.names and (read_flags(source, str(roles.death))[0] == 1).any():
        return True
    if roles.exit_reason in source.names and any(map(says_death, source.distinct(str(roles.exit_reason)))):
        return True
    dated = roles.death_time in source.names and bool(source.distinct(str(roles.death_time)))
    return dated and roles.death not in source.names


def guess_death_time(source: Source, names: Sequence[str]) -> str:
    def holds_times(name: str) -> bool:
        found = source.distinct(name)
        return bool(found) and (
            sum(map(is_number, found)) > len(found) / 2 or are_dates(found) or any(map(date_span, found))
        )

    other = f"{NOT_A_DEATH}|{ONE_CAUSE}|{pattern('death.not_its_time')}"
    titled = [name for name in names if mentions(name, DEATH_NAME) and not mentions(name, other)]
    # A death is reported, confirmed or registered later than it happens.
    titled.sort(key=lambda name: not is_plain(name) or mentions(name, "confirmed|known"))
    return next((name for name in titled if is_when(name) and holds_times(name)), NO_COLUMN)


def is_when(name: str) -> bool:
    """`death_day` is a time, but `dead_day_90` is a yes or a no."""
    return "=" not in name and (mentions(name, WHEN) or (unit_named(name) is not None and split_visit(name)[0] is None))


def read_flags(source: Source, name: str) -> tuple[Floats, list[str]]:
    """For each row 1 if it says dead, 0 if alive, or NaN; and the values that cannot be read."""
    values = source.known(name)
    texts = list(values.categories)
    if _holds_causes(name):
        blank = rf"{NO}|{LIVING}|{pattern('death.no_cause')}|9|99+"
        died = np.array([*(np.nan if re.fullmatch(blank, words(text)) else 1.0 for text in texts), np.nan])
        # With a cause for everyone, some code means that there is none.
        return died[values.codes], texts[:4] if (died[values.codes] == 1).mean() > NEARLY_ALL else []
    if len(texts) > MOST_VALUES:
        return np.full(len(values), np.nan), texts[:4]
    key, yes = _key(name), _meaning_of_yes(name)
    no = None if yes is None else 1 - yes
    meanings = ((LIVING, 0.0), (f"{YES}|checked", yes), (f"{NO}|unchecked", no), (UNTOLD, np.nan))
    # Beside `Died`, words such as `Completed` or `Home` are other fates.
    worded = any(map(says_death, texts))

    def meaning(text: str) -> float | None:
        if says_death(text):
            return 1.0
        if text in ("-9", "-99", "-999"):
            return np.nan
        unsure = _has_foreign_death(text) and may_say_death(text)
        other = np.nan if worded and not (is_number(text) or unsure) else None
        return next((value for spelt, value in meanings if re.fullmatch(spelt, _label(text))), other)

    read = [meaning(key.get(text, text)) for text in texts]
    strangers = [text for text, value in zip(texts, read, strict=True) if value is None]
    return np.array([*read, None], dtype=float)[values.codes], strangers


def _key(name: str) -> dict[str, str]:
    """The codes that a heading explains, as in `Status (0=dead, 1=alive)`."""
    text = unaccented(name).lower()
    word, code = f"(?P<word>{KEY_WORD})", r"(?P<code>\d)"
    code_first, word_first = (
        [(match["code"], match["word"]) for match in re.finditer(rf"\b{first} ?[=:] ?{second}\b", text)]
        for first, second in ((code, word), (word, code))
    )
    return dict(code_first if len(code_first) >= len(word_first) else word_first)


def _meaning_of_yes(name: str) -> float | None:
    """1 for dead and 0 for alive. Under `dead_or_alive` or `si_no_fallecido`, a yes could be either."""
    of_life = mentions(name, LIFE_NAME)
    if of_life and mentions(name, DEATH_NAME):
        return None
    turned = mentions(name, rf"(non|not) {english('death.life_name', 'death.dead')}")
    if not turned and mentions(name, rf"{pattern('death.denial')} ({LIFE_NAME}|{DEATH_NAME})"):
        return None
    return float(of_life == turned)


def death_code(source: Source, choice: str | None) -> tuple[str, list[str]] | None:
    """The column and values of a choice such as `status=2` or `reason=3,4`."""
    name, _, typed = (choice or "").rpartition("=")
    if name not in source.names:
        return None
    found = {plain(text): text for text in source.distinct(name)}
    wanted = [typed] if plain(typed) in found else typed.split(",")
    return name, [found.get(plain(text), text) for text in wanted]


def with_coded_deaths(source: Source, given: Roles) -> Source:
    """A choice such as `status=2` becomes a column of that name, which says dead or alive."""
    if given.death in source.names or not (code := death_code(source, given.death)):
        return source
    name, fatal = code
    tables = [source]
    if source.unvisited is not None and name in source.unvisited:
        tables.append(Source(source.unvisited, np.zeros(len(source.unvisited), dtype=int)))
    found = list(dict.fromkeys(text for table in tables for text in table.distinct(name)))
    if absent := [text for text in fatal if text not in found]:
        raise Question(
            f"{quoted(name)} never holds {first_few(map(quoted, absent))}. "
            f"Choose the value that means death from {first_few(map(quoted, found), 12)}.",
            "death",
            role="death",
        )

    def recoded(table: Source) -> Source:
        values = table.known(name)
        labels = ["dead" if text in fatal else "alive" for text in values.categories]
        return table.with_columns({str(given.death): relabel(values, labels)})

    source, *others = map(recoded, tables)
    return Source(source.table, source.lines, others[0].table if others else source.unvisited, source.titles)
