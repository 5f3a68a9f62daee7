"""Candidates for why and when follow-up ended, and for who died and when."""

import re

import numpy as np

from msm_core.meaning.audit import Candidate, Support
from msm_core.meaning.death_columns import death_columns, guess_death_time
from msm_core.meaning.exit_kinds import read_exit
from msm_core.meaning.resolver import Part, Table, column
from msm_core.meaning.source import Source
from msm_core.meaning.vocabulary import pattern
from msm_core.meaning.wording import DATE_NAME, mentions, ranked_names, says, says_only, unit_named, words

MOST_REASONS = 12


def propose_exit_reason(table: Table) -> list[Candidate]:
    found = []
    for name in table.free:
        if re.fullmatch(pattern("exit.standard_reason"), words(name)):
            found.append(column("exit_reason", name, Support.STANDARD, "is CDISC's name for it"))
        elif any(map(_names_a_reason, table.spellings(name))):
            found.append(column("exit_reason", name, Support.AGREED, "is named like a reason for leaving"))
        elif _holds_reasons(table, name):
            found.append(column("exit_reason", name, Support.AGREED, "holds reasons for leaving"))
    return sorted(found, key=lambda each: (each.support, _names_a_reason(each.columns[0])), reverse=True)


def _names_a_reason(name: str) -> bool:
    if not says(name, "exit.reason"):
        return False
    return says(name, "exit.leaving") or (says(name, "exit.ending") and _says_no_more(name))


def _says_no_more(name: str) -> bool:
    return says_only(name, pattern("exit.ending", "exit.reason", "exit.filler", "table.vague"))


def _holds_reasons(table: Table, name: str) -> bool:
    """Every value is a known reason, and they are not only places, as a discharge destination's are."""
    profile = table.source.profile(name)
    if not 2 <= profile.levels <= MOST_REASONS or profile.kind != "text" or table.varying(name):
        return False
    read = [read_exit(text) for text in profile.values]
    kinds = {kind for kind, _ in read}
    return all(sure for _, sure in read) and len(kinds) > 1 and bool(kinds & {"lost", "withdrew", "competing"})


def propose_exit_time(table: Table) -> list[Candidate]:
    reason, found = table.roles.exit_reason, []
    for name in table.free:
        if re.fullmatch(pattern("exit.standard_time"), words(name)):
            found.append(column("exit_time", name, Support.STANDARD, "is CDISC's name for it"))
        elif says(name, "exit.leaving") or (reason and says(name, "exit.ending") and says(reason, "exit.ending")):
            when = says(name, "time.elapsed") or mentions(name, DATE_NAME) or unit_named(name)
            if when and (says(name, "exit.leaving") or _says_no_more(name)):
                found.append(column("exit_time", name, Support.AGREED, "is named like the time of leaving"))
    return sorted(found, key=lambda each: each.support, reverse=True)


def propose_length(table: Table) -> list[Candidate]:
    """Beside a yes or no for death, the length of follow-up says when."""
    named = ranked_names(table.free, [pattern("exit.length")]) if table.roles.death else []
    lengths = [
        column("exit_time", name, Support.AGREED, "gives the length of follow-up")
        for name in named
        if table.steady(name)
    ]
    return propose_exit_time(table) + lengths


def propose_death(table: Table) -> list[Candidate]:
    names = [name for source in _sources(table) for name in death_columns(source, _free_in(table, source))]
    return [column("death", name, Support.AGREED, "says who died") for name in dict.fromkeys(names)]


def propose_death_time(table: Table) -> list[Candidate]:
    names = [guess_death_time(source, _free_in(table, source)) for source in _sources(table)]
    return [
        column("death_time", name, Support.AGREED, "is named like the time of death")
        for name in dict.fromkeys(names)
        if name
    ]


def _sources(table: Table) -> list[Source]:
    """The only deaths may be among those who had no visit."""
    unvisited = table.source.unvisited
    return (
        [table.source] if unvisited is None else [table.source, Source(unvisited, np.zeros(len(unvisited), dtype=int))]
    )


def _free_in(table: Table, source: Source) -> list[str]:
    return [name for name in table.free if name in source.table]


EXIT_REASON = Part("exit_reason", propose_exit_reason)
EXIT_TIME = Part("exit_time", propose_exit_time)
FOLLOW_UP_LENGTH = Part("exit_time", propose_length)
DEATH = Part("death", propose_death)
DEATH_TIME = Part("death_time", propose_death_time)
