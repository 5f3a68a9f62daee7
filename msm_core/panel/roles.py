"""Which column plays which part, guessed from names and values where the user has not said."""

import re
from typing import Literal

import pandas as pd

from msm_core.choices import Choices
from msm_core.errors import InputError
from msm_core.panel.scales import ScaleKind
from msm_core.phrases import first_few, quoted

TimeUnit = Literal["day", "week", "month", "year"]
DAYS_PER_UNIT: dict[TimeUnit, float] = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
NO_COLUMN = ""

NAMES = {
    "subject": r"patient|subject|participant|id|ptnum|usubjid",
    "time": r"days?|weeks?|months?|years?|time|visit",
    "state": r"grade|category|mrs|rankin|state|score|stage",
    "site": r"site|location",
    "arm": r"arm|treatment|treated|allocation|group",
    "centre": r"centre|center|hospital",
    "exit_reason": r"exit reason",
    "exit_time": r"exit day",
}


class Roles(Choices):
    """None asks for a guess; `NO_COLUMN` says that the file has no such column."""

    subject: str | None = None
    time: str | None = None
    state: str | None = None
    site: str | None = None
    arm: str | None = None
    centre: str | None = None
    exit_reason: str | None = None
    exit_time: str | None = None
    time_unit: TimeUnit | None = None
    scale: ScaleKind | None = None
    order: tuple[str, ...] | None = None
    """A custom scale's values, from best to worst."""


def guess_roles(table: pd.DataFrame, given: Roles) -> tuple[Roles, list[str]]:
    """Fill in every role, and say what had to be assumed."""
    chosen = {role: getattr(given, role) for role in NAMES}
    for role, name in chosen.items():
        if name and name not in table.columns:
            raise InputError(f"There is no column {quoted(name)} for the {role}. Use {first_few(table.columns, 12)}.")
    for role in sorted(NAMES, key=lambda role: not role.startswith("exit")):
        if chosen[role] is None:
            free = (name for name in table.columns if name not in chosen.values())
            chosen[role] = next((name for name in free if _mentions(name, NAMES[role])), NO_COLUMN)
    for role in ("subject", "time", "state"):
        if not chosen[role]:
            raise InputError(f"No column looks like the {role}. Choose it from {first_few(table.columns, 12)}.")

    notes = []
    unit = given.time_unit or next((unit for unit in DAYS_PER_UNIT if _mentions(chosen["time"], f"{unit}s?")), None)
    if unit is None:
        notes.append(f"Nothing gives the unit of {quoted(chosen['time'])}, so days are assumed.")
    scale = given.scale or _guess_scale(table[chosen["state"]], has_sites=bool(chosen["site"]))
    if scale != "skin" and given.site is None:
        chosen["site"] = NO_COLUMN
    return given.but(**chosen, time_unit=unit or "day", scale=scale), notes


def _mentions(name: object, pattern: str) -> bool:
    return bool(re.search(rf"\b({pattern})\b", re.sub(r"[\W_]+", " ", str(name).lower())))


def _guess_scale(column: pd.Series, has_sites: bool) -> ScaleKind:
    if _mentions(column.name, "mrs|rankin"):
        return "mrs"
    values = {str(value).lower() for value in column.dropna().unique()}
    return "skin" if (has_sites and _mentions(column.name, "grade|category|stage")) or "1b" in values else "custom"
