"""A table of counts, as papers print them, becomes one row for each patient."""

import numpy as np

from msm_core import limits
from msm_core.phrases import counted, quoted
from msm_core.reading.cells import from_texts
from msm_core.trial.audit import Audit
from msm_core.trial.roles import ROLE_NAMES, Roles
from msm_core.trial.source import Source
from msm_core.trial.wording import ranked_names

COUNT_NAMES = (r"freq(uency)?|counts?|n|(n|no|num|number)( of)? (patients|subjects|participants)",)


def one_row_each(source: Source, roles: Roles, audit: Audit) -> tuple[Source, Roles]:
    taken = [*(getattr(roles, role) for role in ROLE_NAMES), *(roles.outcome_columns or ())]
    spare = [] if roles.subject else [name for name in source.names if name not in taken]
    name = next((name for name in ranked_names(spare, COUNT_NAMES) if _counts_patients(source, name)), None)
    if name is None:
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


def _counts_patients(source: Source, name: str) -> bool:
    """In a table of counts, each combination of a few categories comes once."""
    values = source.text(name)
    if (values.codes < 0).any() or not all(text.isdecimal() and len(text) < 10 for text in values.categories):
        return False
    counts = np.array(values.categories, dtype=np.int64)[values.codes]
    others = [other for other in source.names if other != name and not other.startswith("column ")]
    few = all(len(source.distinct(other)) <= limits.MAX_STATES for other in others)
    numbers_rows = (np.diff(counts) == 1).all()
    return bool(few and counts.any() and not numbers_rows and not source.table[others].duplicated().any())
