"""One column chosen for two parts."""

from msm_core.meaning.audit import Audit, Question, column_keyword
from msm_core.meaning.roles import NO_COLUMN, ROLE_NAMES, Roles
from msm_core.phrases import quoted

OF_A_ROW = ("subject", "time", "state", "site")
OF_A_PATIENT = ("arm", "centre", "exit_reason")


def require_separate_columns(roles: Roles) -> None:
    """The arm may be the centre, as when whole centres are randomised. The side may be the site."""
    taken: dict[str, str] = {}
    for role, name in _columns(roles, OF_A_ROW):
        if name in taken:
            raise _twice(name, taken[name], role)
        taken[name] = role
    if roles.side:
        taken.setdefault(roles.side, "side")
    # These become one new column, so nothing else can be read from them.
    stacked = roles.outcome_columns or (() if roles.time else (roles.state,))
    for role in (*OF_A_PATIENT, "start", "death", "death_time"):
        name = getattr(roles, role)
        if name in (taken if role in OF_A_PATIENT else stacked):
            raise _twice(name, taken[name], role)


def without_shared_exit_time(roles: Roles, audit: Audit) -> Roles:
    """Not refused, since the time of the visit is a natural answer to when follow-up ended."""
    for role, name in _columns(roles, (*OF_A_ROW, "side", *OF_A_PATIENT)):
        if name == roles.exit_time:
            audit.notes.append(
                f"{quoted(name)} is the {ROLE_NAMES[role]}, so it is not also read as the exit time. "
                "Follow-up ends at each patient's last visit."
            )
            return roles.but(exit_time=NO_COLUMN)
    return roles


def _columns(roles: Roles, parts: tuple[str, ...]) -> list[tuple[str, str]]:
    named = [(role, name) for role in parts if (name := getattr(roles, role))]
    return [*named, *(("state", name) for name in roles.outcome_columns or ())]


def _twice(name: str, first: str, second: str) -> Question:
    return Question(
        f"{quoted(name)} is chosen for two different parts, the {ROLE_NAMES[first]} and the {ROLE_NAMES[second]}. "
        "Choose another column for one of them.",
        keywords=(column_keyword(first), column_keyword(second)),
    )
