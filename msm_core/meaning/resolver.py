"""Settling each part of a table, or asking about it, by one rule."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from msm_core.meaning.audit import Audit, Candidate, Question, Resolution, Support, Topic, column_keyword
from msm_core.meaning.roles import NO_COLUMN, ROLE_NAMES, Roles
from msm_core.meaning.source import Source
from msm_core.phrases import first_few, quoted

MOST_CANDIDATES, MOST_LISTED = 12, 5
REPEATED = 1 / 1.2
"""With fewer different ids than this for each row, patients have several rows."""


@dataclass(frozen=True, eq=False)
class Table:
    """A table, with the parts that have been decided so far."""

    source: Source
    roles: Roles
    given: Roles

    @cached_property
    def free(self) -> list[str]:
        """The columns that have no part yet."""
        taken = {*(getattr(self.roles, role) for role in ROLE_NAMES), *(self.roles.outcome_columns or ())}
        taken |= {self.roles.cluster, self.roles.period, self.roles.factor}
        return [name for name in self.source.names if name not in taken]

    @cached_property
    def repeated(self) -> bool:
        """Whether patients have several rows."""
        return bool(self.roles.subject) and self.source.share_distinct(self.roles.subject) < REPEATED

    def varying(self, name: str) -> float:
        """The share of patients who have more than one value."""
        return self.source.share_varying(name, str(self.roles.subject)) if self.repeated else 0.0

    def steady(self, name: str) -> bool:
        return self.varying(name) < 0.5

    def spellings(self, name: str) -> tuple[str, ...]:
        """A column's name, and its label if it has one."""
        return (name, title) if (title := self.source.titles.get(name)) else (name,)


@dataclass(frozen=True)
class Part:
    role: str
    propose: Callable[[Table], Sequence[Candidate]]
    """The candidates, best first."""
    topic: Topic = "columns"
    keywords: tuple[str, ...] = ()
    """Those that answer a question about it, besides its own."""
    stands_in: tuple[str, ...] = ()
    """Other roles by which the user may have said it."""
    wording: str = ""
    """The question, where it is not which column has the role."""
    decisive: bool = True

    @property
    def title(self) -> str:
        return ROLE_NAMES.get(self.role, self.role)


def column(role: str, name: str, support: Support, evidence: str, rival: bool = False) -> Candidate:
    return Candidate({role: name}, (name,), support, evidence, rival)


def no_column(role: str, support: Support, evidence: str, rival: bool = False) -> Candidate:
    return Candidate({role: NO_COLUMN}, (), support, evidence, rival)


def resolve(part: Part, table: Table, audit: Audit) -> Table:
    """A part is settled when the user said so, when a standard says so, or when name and values agree and no rival is
    left. Otherwise the best candidate is assumed, and the question stays open.
    """
    own = (part.role, *part.stands_in)
    undecided = Table(table.source, table.roles.but(**dict.fromkeys(own)), table.given)
    candidates = tuple(part.propose(undecided)[:MOST_CANDIDATES])
    if getattr(table.given, part.role) is not None or any(getattr(table.given, role) for role in part.stands_in):
        audit.parts[part.role] = Resolution(part.title, candidates, "said")
        return table
    if not candidates:
        audit.parts[part.role] = Resolution(part.title, (), "settled")
        return _with(table, {part.role: NO_COLUMN})
    best, rivals = candidates[0], [each for each in candidates[1:] if each.rival]
    settled = best.support == Support.STANDARD or (best.support == Support.AGREED and not rivals)
    audit.parts[part.role] = Resolution(part.title, candidates, "settled" if settled else "assumed")
    if not settled:
        audit.assume(_question(part, candidates, rivals), _assumption(part, best))
    return _with(table, best.roles)


def _with(table: Table, chosen: Mapping[str, Any]) -> Table:
    """What the user said is never overruled."""
    unsaid = {role: value for role, value in chosen.items() if getattr(table.given, role) is None}
    return Table(table.source, table.roles.but(**unsaid), table.given)


def _question(part: Part, candidates: tuple[Candidate, ...], rivals: list[Candidate]) -> Question:
    best, others = candidates[0], rivals or candidates[1:]
    text = part.wording or f"Which column is the {part.title}?"
    if best.columns:
        text += f" {best} {best.evidence}."
    if listed := [str(each) for each in others if each.columns and each.columns != best.columns]:
        text += f" It could {'also ' if best.columns else ''}be {first_few(listed, MOST_LISTED, 'or')}."
    keyword = column_keyword(part.role) if part.role in ROLE_NAMES else part.role
    choices = tuple(dict.fromkeys(each.columns[0] for each in (best, *others) if each.columns))
    keywords = (keyword, *part.keywords)
    return Question(
        text,
        part.topic,
        choices=choices,
        keywords=keywords,
        decisive=part.decisive,
        role=part.role,
        candidates=candidates,
    )


def _assumption(part: Part, best: Candidate) -> str:
    if part.role not in ROLE_NAMES:
        return f"Meanwhile the {part.title} is taken to be {quoted(best.roles[part.role])}."
    if not best.columns:
        return f"Meanwhile the file is taken to have no {part.title}."
    return f"Meanwhile {best} is taken to be the {part.title}."
