"""One row per patient: arm, centre and covariates, and what is odd about them."""

import re

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats, Ints, run_starts
from msm_core.meaning.audit import Audit, Check, CheckName, Question, with_counts
from msm_core.meaning.crossover import refuse_crossover, switched_in_second_period, two_arm_rule
from msm_core.meaning.grading import MISSING_CODES
from msm_core.meaning.roles import Roles
from msm_core.meaning.rows import Rows, listing
from msm_core.meaning.source import Source, groups_that_vary
from msm_core.meaning.vocabulary import pattern
from msm_core.meaning.wording import mentions, merge_spellings, words
from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import category_numbers, cell_text, drop_unused, holds_numbers, is_number, relabel

CONSTANT = "is the same for everyone"
BOOKKEEPING_REASON = "describes the visit or its form"
BOOKKEEPING = pattern("table.bookkeeping")
FEWEST_TO_TELL_AN_ID = 20
FEWEST_MEASURED, MOST_CODES, LEAST_CODE = 5, 6, 77
FAR_STEPS, FAR_RANGES = 4, 1.2


def patient_table(source: Source, rows: Rows, order: Ints, exit_time: Floats | None, audit: Audit) -> pd.DataFrame:
    """`order` holds the usable rows, sorted. The other rows count too: REDCap gives the arm on a row of its own."""
    roles, patient, count = rows.roles, rows.subject.codes, len(rows.subject.categories)
    spare = patient >= 0
    spare[order] = False
    everything = np.append(order, np.flatnonzero(spare))
    firsts = order[run_starts(patient[order])]
    same_visit = ~(run_starts(patient[order]) | run_starts(rows.time[order]))[1:] if rows.site is not None else None

    def first_values(known: Bools) -> Ints:
        """Each patient's first row with a value, or -1."""
        if len(firsts) == count and known[firsts].all():
            return firsts
        found, candidates = np.full(count, -1), everything[known[everything]][::-1]
        found[patient[candidates]] = candidates
        return found

    columns: dict[str, Floats | pd.Categorical] = {}
    for name in source.names:
        if name in (roles.subject, roles.time, roles.state, roles.site, roles.side):
            continue
        values = exit_time if name == roles.exit_time and exit_time is not None else _values(source, name, roles, audit)
        cells = values.codes if isinstance(values, pd.Categorical) else values
        known = cells >= 0 if isinstance(values, pd.Categorical) else ~np.isnan(values)
        at = first_values(known)
        column = columns[name] = _taken(values, at)
        if isinstance(column, pd.Categorical):
            if name in (roles.arm, roles.centre):
                column = _one_each(source, name, values, column, rows, audit)
            columns[name] = drop_unused(column)
        if name in (roles.arm, roles.exit_reason, roles.exit_time, roles.death, roles.death_time):
            continue
        if name in audit.unsuitable:
            continue
        varies = same_visit is not None and _varies_by_site(cells[order], known[order], same_visit)
        if why := "varies from site to site" if varies else _why_unsuitable(name, columns[name], source, roles):
            audit.unsuitable[name] = why
    table = pd.DataFrame(columns, index=range(count), copy=False)
    first_line = rows.lines[first_values(patient >= 0)]
    _report_similar_ids(rows.subject.categories, first_line, audit)
    audit.first_lines = first_line
    audit.checks.append(
        gaps_check(table[[roles.arm] if roles.arm else []], rows.subject.categories.to_numpy(), first_line)
    )
    return table


def _taken(values: Floats | pd.Categorical, rows: Ints) -> Floats | pd.Categorical:
    """Blank where the row is -1."""
    if isinstance(values, pd.Categorical):
        return pd.Categorical.from_codes(np.append(values.codes, np.int8(-1))[rows], dtype=values.dtype, validate=False)
    return np.append(values, np.nan)[rows]


def _values(source: Source, name: str, roles: Roles, audit: Audit) -> Floats | pd.Categorical:
    column = source.table[name]
    is_label = name in (roles.arm, roles.centre, roles.exit_reason)
    if column.dtype.kind in "iuf" and not is_label:
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        return _without_codes(np.where(np.isinf(numbers), np.nan, numbers), name, roles, audit)
    values = source.known(name)
    texts = values.categories.tolist()
    if is_label:
        same = [cell_text(float(text)) if is_number(text) and "." in text else text for text in texts]
        codes = MISSING_CODES if name == roles.arm and _numbered_codes(roles) is None else ()
        return merge_spellings(relabel(values, [None if text in codes else text for text in same]))
    if source.profile(name).kind == "dates":
        return values
    words_in = [] if holds_numbers(values) else [text for text in texts if not holds_numbers([text])]
    if len(words_in) < len(texts) and all(re.fullmatch(pattern("missing.number"), t.lower()) for t in words_in):
        return _without_codes(category_numbers(values), name, roles, audit)[values.codes]
    if 0 < len(words_in) <= len(texts) / 10 and not any(map(is_number, words_in)):
        audit.notes.append(
            f"{quoted(name)} is mostly numbers, but is treated as text because of {first_few(map(quoted, words_in))}."
        )
    return merge_spellings(values)


def _numbered_codes(roles: Roles) -> tuple[float, ...] | None:
    """None asks for a guess, as it does when only words were given."""
    numbers = tuple(code for code in roles.missing_codes or () if not isinstance(code, str))
    return numbers if numbers or roles.missing_codes == () else None


def _without_codes(numbers: Floats, name: str, roles: Roles, audit: Audit) -> Floats:
    """A code such as 999 is missing only where it stands far from every real value, so an age of 99 is an age."""
    codes = _numbered_codes(roles)
    if codes is None:
        suspect = np.isin(numbers, (-9, -99, -999, 99, 999, 9999))
        real = numbers[~suspect & ~np.isnan(numbers)] if suspect.any() else numbers[:0]
        if not len(real):
            return numbers
        codes = tuple(
            code for code in np.unique(numbers[suspect]) if (real.min() >= 0 if code < 0 else real.max() < code / 2)
        )
    found = np.isin(numbers, codes)
    if found.any():
        listed = first_few(f"{code:g}" for code in np.unique(numbers[found]))
        audit.notes.append(f"In {quoted(name)}, {listed} was read as missing.")
    return np.where(found, np.nan, numbers)


def _varies_by_site(cells: np.ndarray, known: Bools, same_visit: Bools) -> bool:
    """One slip of the pen does not make a patient's age a property of a site."""
    compared = same_visit & known[1:] & known[:-1]
    differing = (compared & (cells[1:] != cells[:-1])).sum()
    return bool(differing > 0.002 * compared.sum())


def _why_unsuitable(name: str, column: Floats | pd.Categorical, source: Source, roles: Roles) -> str | None:
    is_text = isinstance(column, pd.Categorical)
    cells = column.codes[column.codes >= 0] if isinstance(column, pd.Categorical) else column[~np.isnan(column)]
    if not len(cells) or cells.min() == cells.max():
        return CONSTANT
    if name == roles.centre:
        return None
    if re.fullmatch(BOOKKEEPING, words(name)) or name in (roles.measure, roles.missing_reason):
        return BOOKKEEPING_REASON
    if name == roles.start or (is_text and source.profile(name).may_be_dates):
        return "holds dates"
    named_as_id = mentions(name, pattern("patient.any_id"))
    if (named_as_id or (is_text and len(cells) >= FEWEST_TO_TELL_AN_ID)) and len(pd.unique(cells)) > 0.9 * len(cells):
        return "is different for each patient, like an id"
    return None


def _one_each(
    source: Source, name: str, values: pd.Categorical, first: pd.Categorical, rows: Rows, audit: Audit
) -> pd.Categorical:
    patient = rows.subject.codes
    torn = groups_that_vary(patient, values.codes, len(first))
    if name == rows.roles.arm:
        refuse_crossover(torn, values.categories, rows.roles)
        torn[patient[switched_in_second_period(source, rows.roles) & (patient >= 0)]] = True
    flagged = np.flatnonzero(np.append(torn, False)[patient] & (values.codes >= 0)) if torn.any() else np.arange(0)
    found = listing(rows.subject[flagged], rows.lines[flagged], np.asarray(values[flagged], dtype=object))
    found = found.drop_duplicates(["Patient", "Detail"]).sort_values("Patient", kind="stable")
    check: CheckName = "two arms" if name == rows.roles.arm else "two centres"
    exclude = check == "two arms" and two_arm_rule(rows.roles) == "exclude"
    action = "left out of the comparison" if exclude else "kept where they were first recorded"
    if check == "two centres":
        action += " (say so if each centre numbers its own patients)"
    audit.checks.append(Check(check, f"Patients in {check}", "patient", action, found))
    return pd.Categorical.from_codes(np.where(torn & exclude, -1, first.codes), dtype=first.dtype)


def _report_similar_ids(ids: pd.Index, lines: Ints, audit: Audit) -> None:
    loose = pd.Index([text.casefold().replace(" ", "").removesuffix(".0").lstrip("0") for text in ids])
    alike = np.flatnonzero(loose.duplicated(keep=False))
    alike = alike[np.argsort(loose[alike], kind="stable")]
    title = "Ids that differ only in case, spaces or zeros"
    audit.checks.append(
        Check("similar ids", title, "patient", "treated as different people", listing(ids[alike], lines[alike], ""))
    )


def gaps_check(table: pd.DataFrame, ids: np.ndarray, lines: Ints) -> Check:
    """The patients who lack one of the table's columns."""
    gaps = table.isna()
    lacking = np.flatnonzero(gaps.any(axis=1))
    names = gaps.columns.to_numpy()
    detail = [f"no {first_few(names[row], 6)}" for row in gaps.to_numpy()[lacking]]
    found = listing(list(ids[lacking]), lines[lacking], np.array(detail, dtype=object))
    return Check("covariates", "Missing arm or covariates", "patient", "left out of the comparison", found)


def ask_about_codes(name: str, column: pd.Series) -> Question | None:
    """A covariate's few values that stand far apart from the rest are more likely codes than measurements."""
    if column.dtype.kind != "f" or len(values := np.unique(column.dropna())) < FEWEST_MEASURED:
        return None
    gaps = np.diff(values)
    step, apart = np.median(gaps), np.zeros(len(values), dtype=bool)
    if 0 < (negative := int((values < 0).sum())) <= MOST_CODES and gaps[negative - 1] > FAR_STEPS * step:
        apart[:negative] = True
    rest = values[~apart]
    for count in range(1, min(MOST_CODES, len(rest) - 2) + 1):
        if rest[-count] - rest[-count - 1] > FAR_RANGES * (rest[-count - 1] - rest[0]) and rest[-count] >= LEAST_CODE:
            apart[-count:] = True
    found = {f"{value:g}": int((column == value).sum()) for value in values[apart]}
    if (values[apart] % 1).any() or sum(found.values()) < 2:
        return None
    text = (
        f"{quoted(name)} holds {with_counts(found, noun='patient')}, far from its other values. Do they mean missing?"
    )
    question = Question(text, "codes", found)
    question.assumption = "They are assumed to be real values."
    return question
