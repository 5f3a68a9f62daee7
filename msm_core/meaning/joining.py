"""Adding the columns of patient-level tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msm_core.errors import InputError
from msm_core.meaning.audit import Audit, Check, Question
from msm_core.meaning.death_columns import DEATH_NAME, any_deaths
from msm_core.meaning.identity import ids_with_centres
from msm_core.meaning.parts.patient import FEWEST_PATIENTS, named_id
from msm_core.meaning.roles import Roles
from msm_core.meaning.rows import listing
from msm_core.meaning.source import Source, groups_that_vary
from msm_core.meaning.vocabulary import pattern
from msm_core.meaning.wording import mentions, says_only
from msm_core.phrases import counted, first_few, quoted
from msm_core.reading.cells import from_texts, labels

MOST_UNVISITED = 0.5
MOST_PATIENTS = 0.9
"""A table of fewer than this share of the patients lists those to whom something happened."""


def stated_ids(source: Source, extra: Source, given: Roles) -> tuple[str, str]:
    """The id columns of the visits and of a table that the user has said is of patients."""
    subject = given.subject or named_id(source, source.names) or (shared_id(source, extra, given) or ("",))[0]
    if subject not in source.names:
        raise Question(
            "The two files are joined by patient id, and the first has none. Choose its id column.", role="subject"
        )
    key = given.patient_file_id or (subject if subject in extra.names else named_id(extra, extra.names))
    if key not in extra.names:
        raise Question(
            f"The patient file has no {f'column {quoted(key)}' if key else 'column that looks like the id'}. "
            f"Choose its id from {first_few(map(quoted, extra.names), 12)}.",
            keywords=("patient_file_id",),
        )
    return subject, key


def shared_id(source: Source, extra: Source, given: Roles) -> tuple[str, str] | None:
    """The id columns of the two tables, if `extra` has one row for each of mostly the same patients."""
    common = [name for name in extra.names if name in source.table and source.profile(name).levels >= FEWEST_PATIENTS]
    subject = given.subject or named_id(source, source.names) or next(iter(common), "")
    key = subject if subject in extra.table else named_id(extra, extra.names)
    if subject not in source.table or not key:
        return None
    ours, theirs = source.known(subject), _their_ids(source, extra, subject, key, given)
    if len(theirs.categories) < (theirs.codes >= 0).sum() or (
        len(extra.names) > 1 and set(extra.names) <= {key, *source.names}
    ):
        return None
    matched = (_matching(ours.categories, theirs.categories, Audit()) >= 0).sum()
    return (subject, key) if matched > min(len(ours.categories), len(theirs.categories)) / 2 else None


def join_patients(
    source: Source, extra: Source, subject: str, key: str, given: Roles, audit: Audit, table: str | None = None
) -> Source:
    """`table` is the name of `extra`, or None if it is the patient file."""
    what = quoted(table) if table else "the patient file"
    ours, theirs = source.known(subject), _their_ids(source, extra, subject, key, given)
    match = _matching(ours.categories, theirs.categories, audit)
    if (match < 0).all():
        raise Question(
            f"No id in {what} ({first_few(theirs.categories)}) is among those of the visits "
            f"({first_few(ours.categories)}). Choose the id column of each file.",
            keywords=("id_column", "patient_file_id"),
        )
    # Each patient's value, and then a blank for those whom the table lacks.
    values = {name: _by_patient(extra, name, theirs) for name in extra.names if name != key}
    titles = {name: _title(source, name, table) for name in values}
    partial = table is not None and (match >= 0).mean() < MOST_PATIENTS
    if table and partial and (not values or mentions(table, DEATH_NAME)):
        listed = np.arange(len(theirs.categories) + 1) < len(theirs.categories)
        values[""], titles[""] = from_texts(listed.astype(int), ["no", "yes"]), source.new_name(table)
    absent = np.setdiff1d(np.arange(len(theirs.categories)), match)
    columns = {titles[name]: cells[np.append(match, -1)[ours.codes]] for name, cells in values.items()}
    unvisited = pd.DataFrame(
        {subject: theirs.categories[absent]} | {titles[n]: cells[absent] for n, cells in values.items()}
    )
    if source.unvisited is not None:
        unvisited = source.unvisited.merge(unvisited, on=subject, how="outer")
    audit.notes.append(
        f"Joined {counted(len(columns), 'column')} from {what} by {quoted(key)}, "
        f"for {(match >= 0).sum():,} of {counted(len(match), 'patient')}."
    )
    if repeated := [name for name in values if table is None and name in source.table]:
        audit.notes.append(f"Both files have {first_few(map(quoted, repeated))}; the first file's is used.")
    lacking = np.zeros(len(match), dtype=bool) if partial or (table and source.unvisited is not None) else match < 0
    unmatched = [
        _first_rows(source, ours, lacking, f"not in {what}"),
        _first_rows(extra, theirs, np.isin(np.arange(len(theirs.categories)), absent), f"only in {what}"),
    ]
    _report_unmatched(unmatched, audit)
    joined = source.with_columns(columns)
    labelled = {titles[name]: title for name, title in extra.titles.items() if name in titles}
    return replace(joined, unvisited=unvisited, titles={**labelled, **source.titles})


def _their_ids(source: Source, extra: Source, subject: str, key: str, given: Roles) -> pd.Categorical:
    if given.ids_within_centre and given.centre in extra.names and "/" in "".join(source.distinct(subject)[:1]):
        return ids_with_centres(extra, key, str(given.centre))
    return extra.known(key)


def _by_patient(extra: Source, name: str, ids: pd.Categorical) -> pd.Categorical:
    values, count = extra.known(name), len(ids.categories)
    if (disagree := groups_that_vary(ids.codes, values.codes, count)).any():
        raise InputError(
            f"The patient file gives more than one {quoted(name)} for {first_few(ids.categories[disagree])}. "
            "It needs one row per patient: correct it, or check that the two files are the right way round."
        )
    known, codes = (values.codes >= 0) & (ids.codes >= 0), np.full(count + 1, -1, dtype=values.codes.dtype)
    codes[ids.codes[known]] = values.codes[known]
    return pd.Categorical.from_codes(codes, dtype=values.dtype)


def _title(source: Source, name: str, table: str | None) -> str:
    """`Date` in the table `Deaths` becomes `Deaths: Date`."""
    if table is None:
        return source.new_name(f"{name} (patient file)") if name in source.table else name
    vague = name in source.table or says_only(name, pattern("table.vague"))
    return source.new_name(f"{table}: {name}") if vague else name


def _report_unmatched(found: list[pd.DataFrame], audit: Audit) -> None:
    earlier = [check.found for check in audit.checks if check.name == "unmatched"]
    audit.checks[:] = [check for check in audit.checks if check.name != "unmatched"]
    action = "without the other table's columns, or with no visits"
    audit.checks.append(
        Check("unmatched", "Ids in only some of the tables", "patient", action, pd.concat(earlier + found))
    )


def with_unvisited(source: Source, unvisited: pd.DataFrame | None, roles: Roles, audit: Audit) -> Source:
    """Someone who died before the first visit has no row among the visits, yet is part of the trial.

    All who lack a visit are then added, so that the survivors among them count too. If they are many, the patient
    file probably covers more than this trial.
    """
    if unvisited is None or not 0 < len(unvisited) <= MOST_UNVISITED * len(source.distinct(str(roles.subject))):
        return source
    if not any_deaths(Source(unvisited, np.zeros(len(unvisited), dtype=int)), roles):
        return source
    audit.notes.append(f"Added {counted(len(unvisited), 'patient')} with no visits, since some of them died.")
    joined = [name for name in unvisited.columns if name in source.names]
    table = source.table.reindex(range(len(source.table) + len(unvisited)))
    for name in joined:
        table[name] = pd.api.types.union_categoricals([source.text(name), labels(unvisited[name])])
    return Source(
        table, np.append(source.lines, np.zeros(len(unvisited), dtype=source.lines.dtype)), titles=source.titles
    )


def _matching(ours: pd.Index, theirs: pd.Index, audit: Audit) -> np.ndarray:
    """For each of our ids, its position among theirs, or -1."""
    match = theirs.get_indexer(ours)
    # A spreadsheet drops leading zeros. Ignoring them is safe while no two ids of one file become the same.
    loose_ours, loose_theirs = (ids.str.casefold().str.lstrip("0") for ids in (ours, theirs))
    if (match < 0).any() and loose_ours.is_unique and loose_theirs.is_unique:
        loose = loose_theirs.get_indexer(loose_ours)
        if gained := (loose >= 0).sum() - (match >= 0).sum():
            audit.notes.append(f"{counted(gained, 'id')} matched only when case and leading zeros were ignored.")
        return loose
    return match


def _first_rows(source: Source, ids: pd.Categorical, flagged: np.ndarray, detail: str) -> pd.DataFrame:
    rows = np.flatnonzero(np.append(flagged, False)[ids.codes])
    rows = rows[np.unique(ids.codes[rows], return_index=True)[1]]
    return listing(ids[rows], source.lines[rows], detail)
