"""What a REDCap export holds in the names of its events, whether as raw names or as labels."""

import re

import numpy as np
import pandas as pd

from msm_core.meaning.audit import Audit
from msm_core.meaning.roles import Roles
from msm_core.meaning.source import Source
from msm_core.meaning.wording import split_arm, split_visit, words
from msm_core.reading.cells import labels as text_of
from msm_core.reading.cells import relabel, where

REPEAT = r"(redcap )?repeat instance"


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
    audit.assumed[:] = [question for question in audit.assumed if question.role != "arm"]
    audit.notes.append("The arms were taken from the names of the REDCap events.")
    return source.with_columns({name: arms}), roles.but(arm=name)


def with_repeats_as_visits(source: Source) -> Source:
    """A repeated event or form is a series of visits, and the baseline comes before the first of them."""
    events, name = event_column(source), next((n for n in source.names if numbers_repeats(n)), None)
    if not name or not source.profile(name).numeric:
        return source
    numbers, labels = source.profile(name).numbers, source.text(events) if events else None
    at_entry = labels is None or where(labels, (split_visit(text)[0] == (0.0, None) for text in labels.categories))
    filled = np.where(np.isnan(numbers) & at_entry, 0, numbers)
    return source.with_columns({name: text_of(pd.Series(filled))})


def numbers_repeats(name: str) -> bool:
    return bool(re.fullmatch(REPEAT, words(name)))
