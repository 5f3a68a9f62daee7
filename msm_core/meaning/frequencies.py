"""A table of counts, as papers print them, becomes one row for each patient."""

import numpy as np

from msm_core import limits
from msm_core.meaning.audit import Audit, Question
from msm_core.meaning.roles import Roles
from msm_core.meaning.source import Source
from msm_core.phrases import counted, quoted
from msm_core.reading.cells import from_texts


def one_row_each(source: Source, roles: Roles, audit: Audit) -> tuple[Source, Roles]:
    if not (name := roles.weight):
        return source, roles
    weights = source.profile(name).numbers
    uneven = bool(roles.subject) and source.share_varying(name, str(roles.subject)) > 0
    if uneven or not ((weights >= 0) & (weights % 1 == 0)).all() or not weights.any():
        raise Question(
            f"{quoted(name)} must count patients: a whole number in every row, and the same in all the rows of one "
            "id. Sampling weights cannot be used. Choose another column, or none.",
            role="weight",
        )
    limits.check_shape(int(min(weights.sum(), 2**53)), len(source.names))
    counts = weights.astype(np.int64)
    rows = np.arange(len(counts)).repeat(counts)
    within = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows] + 1
    stems = np.asarray(source.text(roles.subject)) if roles.subject else [f"row {line}" for line in source.lines]
    ids = [f"{stems[row]}/{number}" for row, number in zip(rows, within, strict=True)]
    subject = roles.subject or source.new_name("patient")
    table = source.table.drop(columns=name).take(rows).reset_index(drop=True)
    table[subject] = patients = from_texts(np.arange(len(rows)), ids)
    total = counted(len(patients.categories), "patient")
    audit.notes.append(f"{quoted(name)} was read as the number of patients in each row: {total}.")
    return Source(table, source.lines[rows], titles=source.titles), roles.but(subject=subject)
