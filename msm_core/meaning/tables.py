"""What each of an export's tables is for: the outcome, the patients, a dictionary, or nothing."""

from dataclasses import replace

from msm_core.meaning.audit import Audit, Question, Support
from msm_core.meaning.death_columns import DEATH_NAME, death_columns, guess_death_time
from msm_core.meaning.dictionary import read_dictionary, with_dictionary
from msm_core.meaning.joining import join_patients, shared_id
from msm_core.meaning.missing_codes import with_codes_declared
from msm_core.meaning.parts.outcome import propose_outcome
from msm_core.meaning.parts.patient import named_id
from msm_core.meaning.resolver import Table
from msm_core.meaning.roles import Roles
from msm_core.meaning.source import Source
from msm_core.meaning.wording import mentions, says
from msm_core.phrases import first_few, quoted
from msm_core.reading.export import Export

OUTCOME_USE = "the outcome"


def source_of(export: Export, given: Roles, audit: Audit) -> Source:
    return with_codes_declared(Source(export.table, export.lines, titles=export.titles), given, audit)


def apply_dictionaries(export: Export, audit: Audit) -> Export:
    if len(export.sheets) > 1:
        audit.tables = dict.fromkeys(export.sheets, "") | {export.name: OUTCOME_USE}
    for name, other in export.others.items():
        rest = {title: each for title, each in export.others.items() if title != name}
        if entries := read_dictionary(other, [column for each in (export, *rest.values()) for column in each.table]):
            others = {title: with_dictionary(each, entries) for title, each in rest.items()}
            audit.tables[name] = "labels and codes"
            return replace(with_dictionary(export, entries), others=others)
    return export


def join_others(source: Source, export: Export, given: Roles, audit: Audit) -> tuple[Source, Roles]:
    """Every table with one row for each of the same patients, or of some of them."""
    for name, other in export.others.items():
        extra = source_of(other, given, Audit())
        if name not in export.alike and (ids := shared_id(source, extra, given)):
            source = join_patients(source, extra, *ids, given, audit, name)
            given = (
                given.but(subject=ids[0])
                if given.subject is None and ids[0] != named_id(source, source.names)
                else given
            )
            audit.tables[name] = "columns for each patient"
    if unused := [quoted(name) for name, use in audit.tables.items() if not use]:
        audit.notes.append(f"Not used: {first_few(unused, 12)}.")
    return source, given


def ask_about_tables(export: Export, given: Roles, any_died: bool, audit: Audit) -> None:
    """About tables that were passed over, and may hold the outcome or the deaths."""
    if export.alike:
        text = (
            f"The table that was read has the same columns as {first_few(map(quoted, export.alike), 6)}. If they are "
            "parts of one trial, put their rows in one sheet. Otherwise choose the sheet to analyse."
        )
        audit.assume(Question(text, "sheet", choices=(export.name, *export.alike)), "Only one of them is analysed.")
    unused = {
        name: Source(other.table, other.lines, titles=other.titles)
        for name, other in export.others.items()
        if not audit.tables.get(name) and name not in export.alike
    }
    outcome = audit.parts["state"]
    if not export.chosen and outcome.standing != "said":
        larger = [
            name
            for name, other in unused.items()
            if outcome.standing == "assumed" or other.table.size > export.table.size
        ]
        if rivals := [name for name in larger if _may_hold_outcome(unused[name])]:
            text = f"{first_few(map(quoted, (export.name, *rivals)), 6)} could each hold the outcome. Which table does?"
            audit.assume(Question(text, "sheet", choices=(export.name, *rivals)), f"{quoted(export.name)} is used.")
    if (
        given.death is None
        and not any_died
        and (fates := [name for name in unused if _may_hold_deaths(name, unused[name])])
    ):
        text = (
            f"No death was found, but {quoted(fates[0])} may hold deaths, and could not be joined. Give it one row "
            "for each patient, with the same ids. Otherwise say that no column holds deaths."
        )
        audit.assume(Question(text, "death", role="death"), "Nobody is assumed to have died.")


def _may_hold_outcome(source: Source) -> bool:
    found = propose_outcome(Table(source, Roles(subject=named_id(source, source.names)), Roles()))
    return bool(found) and found[0].support == Support.AGREED


def _may_hold_deaths(name: str, source: Source) -> bool:
    if mentions(name, DEATH_NAME) or says(name, "exit.leaving", "table.fates"):
        return True
    return bool(death_columns(source, source.names) or guess_death_time(source, source.names))
