"""A table of counts, as papers print them, becomes one row for each patient."""

import math
import re
from collections.abc import Sequence

import numpy as np

from msm_core import limits
from msm_core.meaning.audit import Audit
from msm_core.meaning.roles import ROLE_NAMES, Roles
from msm_core.meaning.source import Source
from msm_core.meaning.wording import ranked_names, words
from msm_core.phrases import counted, quoted
from msm_core.reading.cells import from_texts

COUNT_NAMES = (r"freq(uency)?|counts?|n|(n|no|num|number)( of)? (patients|subjects|participants)",)
LOOSE_NAMES = r"patients|subjects|participants|cases|number|total|weights?|wt"
FULL_GRID = 0.8


def one_row_each(source: Source, roles: Roles, audit: Audit) -> tuple[Source, Roles]:
    taken = [*(getattr(roles, role) for role in ROLE_NAMES), *(roles.outcome_columns or ())]
    spare = [] if roles.subject else [name for name in source.names if name not in taken]
    if (name := count_column(source, spare)) is None:
        return source, roles
    values = source.text(name)
    counts = np.array(values.categories, dtype=np.int64)[values.codes]
    limits.check_shape(int(counts.sum()), len(source.names))
    rows = np.arange(len(counts)).repeat(counts)
    within = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows] + 1
    ids = [f"row {line}/{number}" for line, number in zip(source.lines[rows], within, strict=True)]
    subject = source.new_name("patient")
    table = source.table.drop(columns=name).take(rows).reset_index(drop=True)
    table[subject] = from_texts(np.arange(len(rows)), ids)
    audit.notes.append(
        f"{quoted(name)} was read as the number of patients in each row: {counted(len(rows), 'patient')}."
    )
    return Source(table, source.lines[rows]), roles.but(subject=subject)


def count_column(source: Source, names: Sequence[str]) -> str | None:
    titled = ranked_names(names, (*COUNT_NAMES, LOOSE_NAMES))
    return next((name for name in titled if _counts_patients(source, name)), None)


def _counts_patients(source: Source, name: str) -> bool:
    """In a table of counts, each combination of a few categories comes once."""
    values = source.text(name)
    if (values.codes < 0).any() or not all(text.isdecimal() and len(text) < 10 for text in values.categories):
        return False
    counts = np.array(values.categories, dtype=np.int64)[values.codes]
    others = [other for other in source.names if other != name and not other.startswith("column ")]
    levels = [len(source.distinct(other)) for other in others]
    few = max(levels, default=0) <= limits.MAX_STATES
    if re.fullmatch(LOOSE_NAMES, words(name)):  # These may also number or weigh the patients of a tiny trial.
        few = few and len(levels) > 1 and len(counts) >= FULL_GRID * math.prod(levels)
    numbers_rows = (np.diff(counts) == 1).all()
    return bool(few and counts.any() and not numbers_rows and not source.table[others].duplicated().any())
