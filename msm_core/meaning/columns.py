"""Every part of a table, resolved in the order in which each needs the others."""

from functools import partial

import numpy as np

from msm_core.meaning.audit import Audit, Question
from msm_core.meaning.parts import exits, rows
from msm_core.meaning.parts.arm import ARM
from msm_core.meaning.parts.outcome import OUTCOME
from msm_core.meaning.parts.patient import CENTRE, MOST_SEARCHED, PATIENT, propose_weight
from msm_core.meaning.parts.scale import SCALE
from msm_core.meaning.resolver import Part, Table, resolve
from msm_core.meaning.roles import NO_COLUMN, ROLE_NAMES, Roles
from msm_core.meaning.shared_columns import require_separate_columns
from msm_core.meaning.source import Source
from msm_core.meaning.vocabulary import pattern
from msm_core.meaning.wording import says, says_only
from msm_core.phrases import first_few, quoted


def resolve_columns(source: Source, given: Roles, stated_weight: str | None, audit: Audit) -> Roles:
    """Every role and the scale, with `NO_COLUMN` for a part that the table lacks."""
    _require_named_columns(source, given)
    given = given.but(state=given.state or None, outcome_columns=given.outcome_columns or None)
    table = Table(source, given, given)
    weight = Part("weight", partial(propose_weight, stated=stated_weight))
    for part in (weight, PATIENT, rows.MEASURE, rows.START, exits.EXIT_REASON, exits.EXIT_TIME, exits.DEATH_TIME):
        table = resolve(part, table, audit)
    _refuse_rows_of_moves(table)
    by_visit = rows.has_visit_rows(table) or bool(given.time and table.repeated)
    for part in (*([rows.TIME] if by_visit else []), rows.SITE, rows.SIDE, CENTRE, OUTCOME):
        table = resolve(part, table, audit)
    _require_outcome(table)
    if not by_visit and (given.time is not None or table.roles.time is None):
        table = resolve(rows.SINGLE_TIME, table, audit)
    for part in (SCALE, exits.DEATH, exits.FOLLOW_UP_LENGTH, ARM, rows.MISSING_REASON):
        table = resolve(part, table, audit)
    roles = table.roles.but(
        state=table.roles.state or NO_COLUMN, outcome_columns=() if table.roles.state else table.roles.outcome_columns
    )
    _require_time(table, by_visit)
    require_separate_columns(roles)
    return roles


def _require_named_columns(source: Source, given: Roles) -> None:
    named = [(role, getattr(given, role)) for role in (*ROLE_NAMES, "missing_reason")]
    for role, name in [*named, *(("state", name) for name in given.outcome_columns or ())]:
        if name and name not in source.names:
            title = ROLE_NAMES.get(role, "reason for a missing grade")
            raise Question(f"There is no column {quoted(name)} for the {title}. {_choose_from(source)}", role=role)


def _require_outcome(table: Table) -> None:
    if not (table.roles.state or table.roles.outcome_columns):
        text = f"No column could be the {ROLE_NAMES['state']}. {_choose_from(table.source)}"
        raise Question(text, role="state", keywords=("outcome_column", "header_row"))


def _require_time(table: Table, by_visit: bool) -> None:
    roles = table.roles
    if roles.shape == "event-times" and (table.repeated or not (roles.time and roles.state)):
        raise Question(
            "Event times need one row for each patient, with a column for the status and another for its time.",
            keywords=("shape", "state_column", "time_column", "id_column"),
        )
    if by_visit and not (roles.time or roles.outcome_columns):
        raise Question(
            f"Each {quoted(roles.subject)} has several rows, and no column looks like the {ROLE_NAMES['time']}. "
            f"{_choose_from(table.source)} If those rows are different patients, choose another id.",
            role="time",
            keywords=("id_column",),
        )


def _refuse_rows_of_moves(table: Table) -> None:
    """Two columns of the same states that always differ, beside a start that always comes before its stop."""
    source = table.source
    if not table.repeated or table.given.state or table.given.outcome_columns:
        return
    names = table.free[:MOST_SEARCHED]
    short = [name for name in names if source.profile(name).is_short_scale and not source.profile(name).share_empty]
    numbers = [source.profile(name).numbers for name in names if source.profile(name).numeric and name not in short]
    spans = any((start < stop).all() and (start == 0).any() for start in numbers for stop in numbers)
    for origin, target in ((first, second) for first in short for second in short if first != second):
        named = says(origin, "table.origin") and says(target, "table.target")
        named = named and says_only(origin, pattern("table.origin", "outcome.grade"))
        same_states = set(source.distinct(origin)) & set(source.distinct(target))
        if same_states and (
            named or (spans and np.not_equal(*map(np.asarray, map(source.known, (origin, target)))).all())
        ):
            raise Question(
                f"Each row is a move between states, from {quoted(origin)} to {quoted(target)}, and not a visit. "
                "Export one row for each patient and time, with the state that they were then in. For one event, "
                "one row for each patient with its status and time will do.",
                keywords=("state_column",),
            )


def _choose_from(source: Source) -> str:
    return f"Choose it from {first_few(map(quoted, source.names), 12)}."
