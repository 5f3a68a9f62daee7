"""Telling patients apart when each centre or arm numbers its own."""

import re

import numpy as np
import pandas as pd

from msm_core.arrays import distinct_rows, run_starts
from msm_core.meaning.audit import Audit, Question
from msm_core.meaning.crossover import CROSSED_SHARE
from msm_core.meaning.parts.arm import named_arm
from msm_core.meaning.parts.patient import CENTRE_NAMES, is_anatomical, named_id
from msm_core.meaning.roles import ROLE_NAMES, Roles
from msm_core.meaning.source import Source, groups_that_vary
from msm_core.meaning.vocabulary import pattern
from msm_core.meaning.wording import mentions, ranked_names, words
from msm_core.phrases import counted, quoted
from msm_core.reading.cells import category_numbers, from_texts

LIFELONG = pattern("patient.lifelong")
TELLING_SHARE, FEWEST_TELLING = 0.2, 2
"""So many of the shared ids must differ in arm, age or sex before they are taken for different people."""
SHARED_SHARE = 0.1
LONGEST_CROSSOVER_YEARS = 3
DISPUTED_SHARE, FEWEST_DISPUTED = 0.25, 20


def with_unique_ids(source: Source, given: Roles, audit: Audit) -> tuple[Source, Roles]:
    subject = given.subject or named_id(source, source.names)
    if subject not in source.names or given.subject == "" or given.ids_within_centre is False:
        return source, given
    source, given = _within_centres(source, subject, given, audit)
    if given.two_arms is None and (arm := _arm_that_numbers_its_own(source, subject, given)):
        return _renamed(source, subject, arm, audit), given.but(subject=subject)
    return source, given


def _within_centres(source: Source, subject: str, given: Roles, audit: Audit) -> tuple[Source, Roles]:
    candidates = _centres(source, subject, given, CENTRE_NAMES)
    if given.ids_within_centre and not candidates:
        raise Question(
            "The ids are said to restart in each centre, but no column looks like the centre.", role="centre"
        )
    shared = [name for name in candidates if source.share_varying(name, subject) > 0]
    filled = source.with_columns({name: _filled_down(source, subject, name) for name in shared})
    if given.ids_within_centre:
        centre = next(iter(shared), None)
    else:
        centre = next((name for name in shared if _are_different_people(filled, subject, name, given)), None)
    if centre is None:
        return source, given
    if gained := (filled.known(centre).codes >= 0).sum() - (source.known(centre).codes >= 0).sum():
        audit.notes.append(f"{counted(gained, 'row')} took their {quoted(centre)} from the same id just above.")
        source = source.with_columns({centre: filled.known(centre)})
    return _renamed(source, subject, centre, audit), given.but(subject=subject, centre=centre, ids_within_centre=True)


def _filled_down(source: Source, subject: str, name: str) -> pd.Categorical:
    """A value that is written only on the first of a patient's rows."""
    values = source.known(name)
    leading = (values.codes >= 0) | run_starts(source.known(subject).codes)
    return values[np.maximum.accumulate(np.where(leading, np.arange(len(values)), 0))]


def _renamed(source: Source, subject: str, within: str, audit: Audit) -> Source:
    ids = ids_with_centres(source, subject, within)
    audit.notes.append(
        f"The ids restart in each {quoted(within)}, so {counted(len(source.distinct(subject)), 'id')} stand for "
        f"{counted(len(ids.categories), 'patient')}, named like {quoted(ids.categories[0])}."
    )
    return source.with_columns({subject: ids})


def _arm_that_numbers_its_own(source: Source, subject: str, given: Roles) -> str | None:
    """An id in two arms is a crossover, unless it is another age or sex in each."""
    others = [name for name in source.names if name != subject]
    witnesses = [name for name in others if re.fullmatch(rf"({LIFELONG})( (in )?(years|yrs))?", words(name))]
    if not witnesses or len(source.distinct(subject)) == len(source.table):
        return None
    arm = named_arm(source, others) if given.arm is None else given.arm
    if arm not in others or arm in witnesses or source.share_varying(arm, subject) <= CROSSED_SHARE:
        return None
    ids, arms = source.known(subject), source.known(arm)
    shared = groups_that_vary(ids.codes, arms.codes, len(ids.categories))
    pair, example = distinct_rows(arms.codes + np.intp(1), ids.codes + np.intp(1))
    for name in witnesses:
        values = source.known(name)
        differs = groups_that_vary(ids.codes, values.codes, len(ids.categories))
        if mentions(name, pattern("patient.age")):  # A birthday may fall between two periods.
            ages = pd.Series(category_numbers(values)[values.codes]).groupby(ids.codes)
            differs = (ages.max() - ages.min()).reindex(range(len(ids.categories))).to_numpy() > LONGEST_CROSSOVER_YEARS
        if _tells_apart(
            (shared & differs).sum(), shared.sum(), groups_that_vary(pair, values.codes, len(example)).sum()
        ):
            return arm
    return None


def _tells_apart(differing: int, shared: int, unsteady: int) -> bool:
    """Of the `shared` ids, `differing` have two values; `unsteady` still do once they are split."""
    return bool(differing >= max(FEWEST_TELLING, TELLING_SHARE * shared) and unsteady <= differing / 10)


def ids_with_centres(source: Source, subject: str, centre: str) -> pd.Categorical:
    """A row that lacks its centre cannot be placed, and so has no id."""
    ids, centres = source.known(subject), source.known(centre)
    pair, example = distinct_rows(centres.codes + np.intp(1), ids.codes + np.intp(1))
    example = example[ranked := np.lexsort((ids.codes[example], centres.codes[example]))]
    texts = [
        f"{centres.categories[place]}/{ids.categories[number]}" if min(place, number) >= 0 else None
        for place, number in zip(centres.codes[example], ids.codes[example], strict=True)
    ]
    return from_texts(np.argsort(ranked)[pair], texts)


def _centres(source: Source, subject: str, given: Roles, patterns: tuple[str, ...]) -> list[str]:
    if given.centre is not None:
        return [given.centre] if given.centre in source.names else []
    taken = [subject, *(getattr(given, role) for role in ROLE_NAMES)]
    named = ranked_names((name for name in source.names if name not in taken), patterns)
    return [name for name in named if not is_anatomical(source, name)]


def _are_different_people(source: Source, subject: str, centre: str, given: Roles) -> bool:
    ids, centres = source.known(subject), source.known(centre)
    shared = groups_that_vary(ids.codes, centres.codes, len(ids.categories))
    pair, example = distinct_rows(centres.codes + np.intp(1), ids.codes + np.intp(1))
    others = [name for name in source.names if name not in (subject, centre)]
    witnesses = [name for name in others if mentions(name, LIFELONG)]
    arm = given.arm if given.arm in others else named_arm(source, others)
    two_sites = len(centres.categories) == 2 and mentions(centre, "site") and not given.centre
    for name in filter(None, [*witnesses, arm]):
        values = source.known(name).codes
        differing = (shared & groups_that_vary(ids.codes, values, len(ids.categories))).sum()
        unsteady = groups_that_vary(pair, values, len(example)).sum()
        if _tells_apart(differing, shared.sum(), unsteady):
            # A trial may treat the two sides of one body differently, and call them sites.
            if not (name == arm and two_sites and differing > 0.9 * shared.sum()):
                return True
            if given.two_arms is None:
                text = f"Most ids have one arm in each {quoted(centre)}. Does each centre number its own patients?"
                raise Question(text, "ids", choices=(centre,))
    return False


def ask_about_ids(source: Source, roles: Roles, given: Roles, audit: Audit) -> None:
    """Where nothing proves that one id is several people, but the file looks that way."""
    if roles.ids_within_centre is not None or not roles.subject:
        return
    for name in _centres(source, roles.subject, given, CENTRE_NAMES[:2]):
        is_skin_site = name == roles.site and roles.scale == "skin" and words(name).split()[0] == "site"
        share = source.share_varying(name, roles.subject)
        if (
            not is_skin_site
            and share >= SHARED_SHARE
            and share * source.profile(roles.subject).levels >= FEWEST_TELLING
        ):
            seen = f"{share:.0%} of the ids occur in more than one {quoted(name)}."
            text = f"{seen} Does each centre number its own patients?"
            role = "site" if name == roles.site else "centre"
            audit.assume(Question(text, "ids", choices=(name,), role=role), "Each id is assumed to be one patient.")
            return
    disputed = next(check.count for check in audit.checks if check.name == "conflicts")
    if disputed >= max(FEWEST_DISPUTED, DISPUTED_SHARE * len(source.table)):
        text = (
            f"{counted(disputed, 'row')} give another grade for the same id and time. Do different patients share an "
            "id, as when each centre numbers its own? Or is there another column for the time or the skin site?"
        )
        keywords = ("ids_within_centre", "centre_column", "site_column", "time_column")
        audit.assume(Question(text, "ids", keywords=keywords), "Each id is assumed to be one patient.")
