"""What a REDCap export holds in the names of its events, whether as raw names or as labels."""

import re

from msm_core.meaning.audit import Audit
from msm_core.meaning.roles import Roles
from msm_core.meaning.source import Source
from msm_core.meaning.wording import split_arm, words
from msm_core.reading.cells import relabel


def event_column(source: Source) -> str | None:
    return next((name for name in source.names if words(name) in ("redcap event name", "event name")), None)


def is_redcap(source: Source) -> bool:
    return any(re.fullmatch(r"record id|redcap .*|event name", words(name)) for name in source.names)


def with_redcap_arms(source: Source, roles: Roles, audit: Audit) -> tuple[Source, Roles]:
    """REDCap can hold the arm in nothing but the names of its events."""
    if not (column := event_column(source)):
        return source, roles
    events = source.text(column)
    arms = relabel(events, [split_arm(text)[1] for text in events.categories])
    if len(arms.categories) < 2:
        return source, roles
    name = source.new_name("arm")
    audit.notes.append("The arms were taken from the names of the REDCap events.")
    return source.with_columns({name: arms}), roles.but(arm=name)
