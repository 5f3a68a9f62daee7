"""Times that run against the numbers of their visits."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from msm_core.arrays import Floats, Ints, run_starts
from msm_core.meaning.audit import Audit, Check, Question
from msm_core.meaning.roles import Roles
from msm_core.meaning.rows import listing
from msm_core.meaning.source import Source
from msm_core.meaning.timing import MOST_LISTED_VISITS, Timing
from msm_core.meaning.vocabulary import pattern
from msm_core.meaning.wording import ranked_names, words
from msm_core.phrases import counted, quoted
from msm_core.reading.cells import is_number

VISIT = pattern("time.visit")
NUMBER_NAMES = (rf"({VISIT}) ?(n|no|nr|num|number|id|seq|index|order)?",)
GAP_SHARE, FEWEST_GAPS = 0.25, 5
"""When this many patients' times fail to rise, the cause is not slips of the pen."""


def in_visit_order(source: Source, timing: Timing, subject: pd.Categorical, given: Roles, audit: Audit) -> Timing:
    """A time column that the user has named is taken as it is, unless they say that it holds gaps."""
    roles, time, patient = timing.roles, timing.time, subject.codes
    name, number = _visit_numbers(source, str(roles.time))
    if number is None:
        if roles.gaps:
            raise Question("Gaps can be added up only where a column numbers the visits, and none does.", "gaps")
        return timing
    order = np.flatnonzero((patient >= 0) & ~np.isnan(number) & ~np.isnan(time))
    order = order[np.lexsort((time[order], number[order], patient[order]))]
    begins = run_starts(patient[order]) | run_starts(number[order])
    visits = order[begins]
    follows = ~run_starts(patient[visits])
    step = np.diff(time[visits], prepend=0)
    followed, stuck = (len(np.unique(patient[visits][flag])) for flag in (follows, follows & (step <= 0)))
    are_gaps = roles.gaps
    could_be = len(order) == ((patient >= 0) & ~np.isnan(time)).sum() and (time[order] >= 0).all() and timing.plain
    if are_gaps is None and not given.time and could_be and stuck >= max(FEWEST_GAPS, GAP_SHARE * followed):
        are_gaps = True
        text = (
            f"For {stuck:,} of {counted(followed, 'patient')}, {quoted(roles.time)} does not rise with the visit "
            f"number in {quoted(name)}. Does it hold the gap since the previous visit?"
        )
        # The order of the visits is the file's own either way, so only their spacing is in doubt.
        assumption = (
            f"{quoted(roles.time)} runs against the visit numbers, so it is assumed to hold gaps, which were added up."
        )
        audit.assume(Question(text, "gaps", decisive=False, role="time"), assumption)
    backwards = visits[follows & (step < 0)]
    detail = [
        f"visit {visit:g} is at {when:g}, before the one before it"
        for visit, when in zip(number[backwards], time[backwards], strict=True)
    ]
    action = "read as gaps between visits" if are_gaps else "kept at the times given"
    found = listing(subject[backwards], source.lines[backwards], np.array(detail, dtype=object))
    audit.checks.append(Check("out of order", "Times out of order with the visit numbers", "row", action, found))
    if not are_gaps:
        return timing
    total = np.full(len(time), np.nan)
    total[order] = _running_totals(time[visits], patient[visits])[np.cumsum(begins) - 1]
    return replace(timing, time=total)


def _running_totals(gaps: Floats, patient: Ints) -> Floats:
    return pd.Series(gaps).groupby(patient).cumsum().round(9).to_numpy()


def _visit_numbers(source: Source, time: str) -> tuple[str, Floats | None]:
    """Large numbers, such as 99, mark unscheduled visits and say nothing of their order."""
    for name in ranked_names((name for name in source.names if name != time), NUMBER_NAMES):
        values = source.known(name)
        if not 1 < len(values.categories) <= 10 * MOST_LISTED_VISITS:
            continue
        found = [re.fullmatch(rf"(?:(?:{VISIT}|v) )?(\d+(?:\.\d+)?)", words(text)) for text in values.categories]
        signed = [is_number(text) and text.startswith("-") for text in values.categories]
        numbers = np.array(
            [float(m[1]) * (1 - 2 * minus) if m else np.nan for m, minus in zip(found, signed, strict=True)]
        )
        if np.isnan(numbers).mean() < 0.5:
            numbers[numbers >= max(88, 2 * len(numbers))] = np.nan
            return name, np.append(numbers, np.nan)[values.codes]
    return "", None
