"""A row for each patient, with a status and its time."""

import numpy as np

from msm_core.arrays import Floats
from msm_core.meaning.audit import Audit, Question
from msm_core.meaning.death_columns import death_code
from msm_core.meaning.flags import NO
from msm_core.meaning.grading import Grades
from msm_core.meaning.roles import Roles
from msm_core.meaning.scales import NO_GRADE
from msm_core.meaning.source import Source
from msm_core.meaning.wording import mentions, says
from msm_core.phrases import first_few, quoted
from msm_core.reading.cells import is_number, relabel

FEWEST_AT_THE_END = 5


def with_two_statuses(source: Source, roles: Roles) -> tuple[Source, Roles]:
    """A status that means death is not the event: those patients were free of it until they died."""
    name = str(roles.state)
    if (code := death_code(source, roles.death)) and code[0] == name:
        values = source.known(name)
        censored = next((text for text in values.categories if text not in code[1]), None)
        source = source.with_columns(
            {name: relabel(values, [censored if t in code[1] else t for t in values.categories])}
        )
    if source.profile(name).levels > 2 and not roles.values:
        raise Question(
            f"{quoted(name)} holds {first_few(map(quoted, source.distinct(name)), 5)}, and an event's status has two "
            f"values. If one means death, give it as the column of deaths, in the form {quoted(f'{name}=2')}.",
            keywords=("death_column", "value", "state_column"),
        )
    if name.upper() == "CNSR" and roles.better is None:
        roles = roles.but(values=roles.values or [(text, "1") for text in source.distinct(name) if text != "0"])
    return source, roles


def starting_grade(grades: Grades, time: Floats, name: str, audit: Audit) -> int:
    """The status that says that nothing had happened yet, in which everybody began."""
    labels = grades.scale.grades
    last = grades.best[(time == np.nanmax(time)) & (grades.best != NO_GRADE)]
    if len(last) >= FEWEST_AT_THE_END:  # Follow-up that is cut off at a set time leaves many with that time.
        start = int(np.bincount(last).argmax())
    elif all(map(is_number, labels)):
        pick = np.argmax if says(name, "time.censored") else np.argmin
        start = int(pick([float(label) for label in labels]))
    else:
        plain = [place for place, label in enumerate(labels) if mentions(label, NO) or says(label, "time.censored")]
        start = next(iter(plain), 0)
    audit.notes.append(f"Everybody is taken to begin with {quoted(labels[start])}, which means no event so far.")
    return start
