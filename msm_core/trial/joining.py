"""Adding the columns of a second, patient-level file."""

import numpy as np
import pandas as pd

from msm_core.errors import InputError
from msm_core.meaning.audit import Audit, Check, Question
from msm_core.meaning.death_columns import any_deaths, death_columns, guess_death_time
from msm_core.meaning.roles import Roles
from msm_core.meaning.source import Source, groups_that_vary
from msm_core.meaning.wording import ranked_names
from msm_core.phrases import counted, first_few, quoted
from msm_core.reading.cells import labels, unique_names
from msm_core.reading.export import Export
from msm_core.trial.checks import listing
from msm_core.trial.finding_arm import guess_arm
from msm_core.trial.guessing import guess_subject
from msm_core.trial.identity import ids_with_centres
from msm_core.trial.missed_deaths import DEATH_SHEETS, EXIT_SHEETS

MOST_UNVISITED = 0.5
PATIENT_SHEETS = (
    r"adsl",
    r"dm|.*\b(patients?|subjects?|participants?|demog[a-z]*|baseline|randomi[sz]ation|allocations?|arms?)\b.*",
)
MOST_SHEETS_TRIED = 4


def join_patients(source: Source, extra: Source, given: Roles, audit: Audit) -> tuple[Source, Roles]:
    subject = given.subject or guess_subject(source, source.names)
    if subject not in source.names:
        raise Question("The two files are joined by patient id, and the first has none. Choose its id column.")
    key = given.patient_file_id or (subject if subject in extra.names else guess_subject(extra, extra.names))
    if key not in extra.names:
        raise Question(
            f"The patient file has no {f'column {quoted(key)}' if key else 'column that looks like the id'}. "
            f"Choose its id from {first_few(map(quoted, extra.names), 12)}."
        )
    if given.ids_within_centre and given.centre in extra.names and "/" in "".join(source.distinct(subject)[:1]):
        extra = extra.with_columns({key: ids_with_centres(extra, key, str(given.centre))})
    ours, theirs = source.known(subject), extra.known(key)
    match = _matching(ours.categories, theirs.categories, audit)
    if (match < 0).all():
        raise Question(
            f"No id in the patient file ({first_few(theirs.categories)}) is among those of the visits "
            f"({first_few(ours.categories)}). Choose the id column of each file."
        )
    their_patient = np.append(match, -1)[ours.codes]
    absent = np.flatnonzero(~np.isin(np.arange(len(theirs.categories)), match))
    columns, repeated, unvisited = {}, [], {subject: theirs.categories[absent]}
    for name in extra.names:
        if name == key:
            continue
        values = extra.text(name)
        disagree = groups_that_vary(theirs.codes, extra.known(name).codes, len(theirs.categories))
        if disagree.any():
            raise InputError(
                f"The patient file gives more than one {quoted(name)} for {first_few(theirs.categories[disagree])}. "
                "It needs one row per patient: correct it, or check that the two files are the right way round."
            )
        known = (extra.known(name).codes >= 0) & (theirs.codes >= 0)
        per_patient = np.full(len(theirs.categories) + 1, -1, dtype=values.codes.dtype)
        per_patient[theirs.codes[known]] = values.codes[known]
        if name in source.names:
            repeated.append(name)
        title = unique_names([*source.names, f"{name} (patient file)"])[-1] if name in source.names else name
        columns[title] = pd.Categorical.from_codes(per_patient[their_patient], dtype=values.dtype)
        unvisited[name] = pd.Categorical.from_codes(per_patient[absent], dtype=values.dtype)
    audit.notes.append(
        f"Joined {counted(len(columns), 'column')} from the patient file by {quoted(key)}, "
        f"for {(match >= 0).sum():,} of {counted(len(match), 'patient')}."
    )
    if repeated:
        audit.notes.append(f"Both files have {first_few(map(quoted, repeated))}; the first file's is used.")
    unmatched = [
        _first_rows(source, ours, match < 0, "not in the patient file"),
        _first_rows(extra, theirs, ~np.isin(np.arange(len(theirs.categories)), match), "only in the patient file"),
    ]
    action = "without the other file's columns, or with no visits"
    audit.checks.append(Check("unmatched", "Ids in only one of the two files", "patient", action, pd.concat(unmatched)))
    table = pd.concat([source.table, pd.DataFrame(columns, index=source.table.index)], axis=1)
    return Source(table, source.lines, pd.DataFrame(unvisited)), given.but(subject=subject, patient_file_id=key)


def patient_sheet_candidates(export: Export) -> list[str]:
    """Each costs another reading of the file, so unlikely names are tried only when the visits lack an arm."""
    source = Source(export.table, export.lines)
    if not guess_subject(source, source.names):
        return []
    named = ranked_names(export.sheets, PATIENT_SHEETS)
    fates = ranked_names(export.sheets, (DEATH_SHEETS, EXIT_SHEETS))
    rest = [] if guess_arm(source, source.names, "") else [name for name in export.sheets if name not in fates]
    return list(dict.fromkeys([*named, *rest, *fates]))[:MOST_SHEETS_TRIED]


def describes_patients(other: Export, visits: Export) -> bool:
    ours, theirs = Source(visits.table, visits.lines), Source(other.table, other.lines)
    subject = guess_subject(ours, ours.names)
    key = subject if subject in theirs.names else guess_subject(theirs, theirs.names)
    if not key or set(theirs.names) <= {key, *ours.names}:
        return False
    ids = theirs.known(key)
    if len(ids.categories) < (ids.codes >= 0).sum():
        return False
    matched = _matching(ours.known(subject).categories, ids.categories, Audit()) >= 0
    # A list of the dead names few of the patients.
    of_deaths = death_columns(theirs, theirs.names) or guess_death_time(theirs, theirs.names)
    return bool(matched.sum() > (len(ids.categories) if of_deaths else len(matched)) / 2)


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
    return Source(table, np.append(source.lines, np.zeros(len(unvisited), dtype=source.lines.dtype)))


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
