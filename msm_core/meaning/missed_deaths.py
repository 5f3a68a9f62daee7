"""Asking about deaths that may have been missed, or counted in error."""

import re

import numpy as np

from msm_core.arrays import Bools
from msm_core.meaning.audit import Audit, Question, column_keyword
from msm_core.meaning.death_columns import (
    FATE_NAME,
    NOT_A_DEATH,
    is_plain,
    is_titled_as_death,
    is_when,
    may_say_death,
    read_flags,
)
from msm_core.meaning.deaths import Reported
from msm_core.meaning.named_scales import SCALE_NAME
from msm_core.meaning.roles import ROLE_NAMES, Roles
from msm_core.meaning.rows import Rows
from msm_core.meaning.shapes import MRS_NAME
from msm_core.meaning.source import Source
from msm_core.meaning.timing import earliest
from msm_core.meaning.vocabulary import pattern
from msm_core.meaning.wording import mentions, words
from msm_core.phrases import counted, first_few, quoted
from msm_core.reading.cells import is_number, tally, where

CODED_FATE = pattern("death.coded_fate")
NEAR_THE_END, FEWEST_HOLDERS = 0.8, 5
MOST_CODES = 9
MOST_TEXTS_SEARCHED = 500


def ask_about_unlikely_deaths(rows: Rows, living: Bools, reported: Reported, given: Roles, audit: Audit) -> None:
    """A guessed column whose dead are scored to the end may be about someone else, or coded backwards.

    `living` marks the rows with a living score. Some do die after follow-up, so a plain name needs many such patients.
    """
    role = "death" if rows.roles.death else "death_time"
    if not (name := getattr(rows.roles, role)) or getattr(given, role) is not None or not reported.died.any():
        return
    outlived = (reported.died & np.isnan(reported.time) & stayed(rows, living)).sum()
    fewest = max(reported.died.sum() / 2, len(reported.died) / 3) if is_plain(name) else 0
    if outlived >= max(FEWEST_HOLDERS, fewest):
        text = (
            f"By {quoted(name)}, {counted(reported.died.sum(), 'patient')} died, yet {outlived:,} of them were scored "
            "alive at the end of follow-up. If that is right, choose it as the column of deaths. Otherwise give the "
            "column and its value for death, in the form “status=2”, or say that no column holds deaths."
        )
        question = Question(text, "death", keywords=(column_keyword(role),), role=role)
        audit.assume(question, "They are assumed to have died after their last score.")


def ask_about_missed_deaths(source: Source, rows: Rows, given: Roles, died: Bools, audit: Audit) -> None:
    """`died` marks the patients whose deaths were counted."""
    if given.death is not None or any(question.topic == "death" for question in audit.assumed):
        return
    roles, uncounted = rows.roles, np.append(~died, False)[rows.subject.codes]
    taken = {getattr(roles, role) for role in ROLE_NAMES}
    for name in source.names:
        if name not in taken and (values := _doubtful_values(source, name, rows, uncounted, bool(died.any()))):
            if roles.death:  # To answer that no column holds deaths would lose those of this one.
                audit.notes.append(f"Deaths were taken from {quoted(roles.death)}, and not from {quoted(name)}.")
                continue
            choices = tuple(f"{name}={value}" for value in values)
            text = (
                f"{quoted(name)} may say who died: it holds {first_few((quoted(v[:60]) for v in values), 4)}. If so, "
                f"give the column and its value for death, in the form {quoted(choices[0][:120])}. "
                "Otherwise say that no column holds deaths."
            )
            question = Question(text, "death", choices=choices, role="death")
            audit.assume(question, f"{quoted(name)} is not used for deaths.")
            if is_titled_as_death(name):
                audit.unsuitable[name] = "seems to say who died"
            return


def _doubtful_values(source: Source, name: str, rows: Rows, uncounted: Bools, any_died: bool) -> list[str]:
    """The column's values that may mean death, the likeliest first. `uncounted` marks the rows of the living."""
    titled = is_titled_as_death(name) and not is_when(name)
    fate = not any_died and bool(re.fullmatch(CODED_FATE, words(name)))
    worded = (
        source.table[name].dtype.kind == "O"
        and source.profile(name).has_words
        and not mentions(name, f"{MRS_NAME}|{SCALE_NAME}")
    )
    if mentions(name, NOT_A_DEATH) or not (titled or fate or worded):
        return []
    values = source.known(name)
    texts = list(values.categories)
    searched = len(texts) <= MOST_TEXTS_SEARCHED or mentions(name, FATE_NAME)
    if not (titled or fate or (searched and any(map(may_say_death, texts)))):
        return []
    living = tally(values[uncounted])
    if said := [text for text, count in zip(texts, living, strict=True) if count and may_say_death(text)]:
        return said[:MOST_CODES]
    if not 0 < len(texts) <= MOST_CODES:
        return []
    rarest_first = [texts[at] for at in np.argsort(tally(values), kind="stable")]
    if titled:
        flags, strangers = read_flags(source, name)
        if not strangers:
            marked = (flags == 1) & uncounted
            return [text for text in texts if (marked & where(values, (each == text for each in texts))).any()]
        # A value that only the dead have is the code for death, and they are counted already.
        return rarest_first if living.all() and (len(texts) > 1 or (values.codes < 0).any()) else []
    coded = len(texts) > 1 and all(is_number(text) or len(text) == 1 for text in texts)
    if not (fate and coded and source.share_varying(name, str(rows.roles.subject)) < 0.5):
        return []
    return rarest_first


def stayed(rows: Rows, scored: Bools) -> Bools:
    """The patients who have one of the `scored` rows near the end of follow-up."""
    last = -earliest(np.where(scored, -rows.time, np.nan), rows.subject.codes)[:-1]
    if np.isnan(last).all():
        return np.zeros(len(last), dtype=bool)
    return np.asarray(last >= NEAR_THE_END * np.nanquantile(last, 0.75))
