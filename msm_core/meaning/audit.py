"""The record of how a file was read: what was assumed, what must be asked, and which rows need a look."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from msm_core.arrays import Ints
from msm_core.errors import InputError
from msm_core.meaning.roles import Roles
from msm_core.phrases import counted, first_few, quoted

if TYPE_CHECKING:
    from msm_core.meaning.source import Source

Topic = Literal[
    "columns",
    "outcome",
    "parameter",
    "day_first",
    "time_unit",
    "first_visit_day",
    "visit_times",
    "values",
    "order",
    "better",
    "cuts",
    "first_visit",
    "arm",
    "two_arms",
    "ids",
    "death",
    "gaps",
    "exit_kinds",
    "deaths_traced",
    "scale",
    "sheet",
    "exits",
    "codes",
    "design",
    "uneven centres",
]
KEYWORDS: dict[Topic, tuple[str, ...]] = {
    "columns": ("id_column", "time_column", "state_column"),
    "outcome": ("state_column", "outcome_column", "shape"),
    "parameter": ("parameter",),
    "day_first": ("day_first",),
    "time_unit": ("time_unit", "visit_time"),
    "first_visit_day": ("first_visit_day",),
    "visit_times": ("visit_time",),
    "values": ("value", "scale"),
    "order": ("order",),
    "better": ("better",),
    "cuts": ("cut",),
    "first_visit": ("first_visit",),
    "arm": ("arm_column",),
    "two_arms": ("two_arms",),
    "ids": ("ids_within_centre",),
    "death": ("death_column", "death_time_column"),
    "gaps": ("gaps",),
    "scale": ("scale", "better", "value"),
    "sheet": ("sheet",),
    "exits": ("exit_reason_column", "exit_time_column", "death_column"),
    "codes": ("missing_code",),
    "design": ("design", "cluster_column", "period_column"),
    "uneven centres": ("design", "adjust"),
    "exit_kinds": ("exit_kind",),
    "deaths_traced": ("deaths_traced",),
}
"""The keywords of `analyse` that settle each topic."""
CheckName = Literal[
    "unplaced",
    "duplicates",
    "conflicts",
    "two arms",
    "two centres",
    "similar ids",
    "before baseline",
    "late",
    "out of order",
    "after death",
    "off scale",
    "covariates",
    "unmatched",
]
LIST_COLUMNS = ["Patient", "Source row", "Detail"]


def column_keyword(role: str) -> str:
    return {"subject": "id_column", "measure": "parameter_column"}.get(role, f"{role}_column")


class Support(IntEnum):
    """How much speaks for a candidate."""

    VALUES = 1
    """Its values would do, and nothing more."""
    NAME = 2
    """Its name suggests it, loosely or against its values."""
    AGREED = 3
    """Its name and its values agree."""
    STANDARD = 4
    """A standard says so."""


@dataclass(frozen=True)
class Candidate:
    """One way to read a part of a table."""

    roles: Mapping[str, Any]
    """The fields of `Roles` that choosing it sets."""
    columns: tuple[str, ...]
    """None at all for the reading that the table has no such part."""
    support: Support
    evidence: str
    """In words, to follow its name: `has the name of the mRS`."""
    rival: bool = False
    """Whether it keeps the best candidate from being settled."""

    def __str__(self) -> str:
        if len(self.columns) > 2:
            return f"{quoted(self.columns[0])} to {quoted(self.columns[-1])}"
        return " with ".join(map(quoted, self.columns)) or "none"


@dataclass(frozen=True)
class Resolution:
    """How a part was decided."""

    title: str
    candidates: tuple[Candidate, ...]
    """The best first."""
    standing: Literal["said", "settled", "assumed"]


class Question(InputError):
    """Only the user can settle this. `topic` is the choice that answers it."""

    def __init__(
        self,
        text: str,
        topic: Topic = "columns",
        found: Mapping[str, int] | None = None,
        choices: tuple[str, ...] = (),
        *,
        keywords: tuple[str, ...] = (),
        decisive: bool = True,
        role: str | None = None,
        candidates: tuple[Candidate, ...] = (),
    ) -> None:
        super().__init__(text)
        self.topic = topic
        self.found = dict(found or {})
        """The values in doubt, each with its number of rows."""
        self.choices = choices
        self.role = role
        """The role whose column is in doubt, if one is."""
        self.candidates = candidates
        """Choosing any of these answers it."""
        if role and topic == "columns":
            keywords = (column_keyword(role), *keywords)
        self.keywords = tuple(dict.fromkeys(keywords)) or KEYWORDS[topic]
        self.decisive = decisive
        """Whether the answer could change which arm does better."""
        self.proposed: dict[str, str | None] = {}
        """The likeliest answer for each of the values in doubt."""
        self.assumption = ""
        """What was assumed meanwhile. Empty when nothing could be, and the question was raised."""


@dataclass(frozen=True, eq=False)
class Check:
    name: CheckName
    title: str
    noun: str
    """What is counted: a row or a patient."""
    action: str
    """What was done about them."""
    found: pd.DataFrame
    """With `LIST_COLUMNS`; empty if the check passed."""

    @property
    def count(self) -> int:
        return int(self.found["Patient"].nunique()) if self.noun == "patient" else len(self.found)

    def describe(self) -> str:
        first = self.found.drop_duplicates("Patient")
        examples = [
            " ".join(filter(None, [patient, "" if pd.isna(row) else f"(row {row})"]))
            for patient, row in zip(first["Patient"][:3], first["Source row"][:3], strict=True)
        ]
        more = ", …" if len(first) > 3 else ""
        return f"{self.title}: {counted(self.count, self.noun)}, {self.action}. See {', '.join(examples)}{more}"


@dataclass(eq=False)
class Audit:
    """Filled in while a trial is built, and read-only afterwards."""

    source_roles: Roles = field(default_factory=Roles)
    """The roles in terms of the file's own columns, before any reshaping."""
    parts: dict[str, Resolution] = field(default_factory=dict)
    """By the part's first role, such as `state`."""
    source: "Source | None" = None
    """The joined table that the parts were chosen from."""
    tables: dict[str, str] = field(default_factory=dict)
    """What each of the file's tables was used for, if it has several. Empty text for one that was not."""
    notes: list[str] = field(default_factory=list)
    assumed: list[Question] = field(default_factory=list)
    """Questions that were answered with an assumption."""
    checks: list[Check] = field(default_factory=list)
    values: list[tuple[str, str | None, int]] = field(default_factory=list)
    """Each value of the outcome as typed, its grade (None for missing), and its number of rows."""
    visits: list[tuple[str, float | None]] = field(default_factory=list)
    """Each visit label and its time, when times came from labels or column names."""
    unsuitable: dict[str, str] = field(default_factory=dict)
    """The columns that are no covariates, and why."""
    grounds: dict[Topic, str] = field(default_factory=dict)
    """Why something was not asked: `as its labels say`."""
    first_lines: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    """Each patient's first row in the file."""

    def assume(self, question: Question, assumption: str) -> None:
        question.assumption = assumption
        self.assumed.append(question)
        self.notes.append(assumption)


def with_counts(found: Mapping[str, int], shown: int = 8, noun: str = "row") -> str:
    """`“x” (3 rows) and “y” (1 row)`, commonest first."""
    ranked = sorted(found, key=lambda text: -found[text])
    return first_few((f"{quoted(text[:60])} ({counted(found[text], noun)})" for text in ranked), shown)


def explain_refusal(refusal: InputError, assumed: Sequence[Question], table: str | None = None) -> None:
    """A refusal may follow from a column, or a `table`, that was only assumed. It then says so."""
    doubts = [question for question in assumed if question.candidates and question.role != "arm"]
    added = [f"Also open: {question} {question.assumption}" for question in doubts[:2]]
    keywords = [keyword for question in doubts for keyword in question.keywords]
    if table:
        added.append(f"Of several sheets or tables, this is {quoted(table)}. If the outcome is in another, choose it.")
        keywords.append("sheet")
    refusal.args = (" ".join([str(refusal), *added]),)
    refusal.keywords = tuple(dict.fromkeys((*refusal.keywords, *keywords)))
