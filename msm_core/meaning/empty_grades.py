"""Some skin trials write a grade only where there is damage, so that an empty cell means healthy skin."""

import pandas as pd

from msm_core.meaning.audit import Audit, Question
from msm_core.meaning.grading import EMPTY, Grades
from msm_core.meaning.roles import Roles
from msm_core.meaning.scales import NO_GRADE
from msm_core.meaning.wording import plain
from msm_core.phrases import counted, quoted
from msm_core.reading.cells import tally

MANY_EMPTY, FEWEST_EMPTY = 0.2, 20


def with_empty_named(typed: pd.Categorical, roles: Roles) -> pd.Categorical:
    """Empty cells become a value like any other, once the user has given them a grade."""
    if not any(text == EMPTY and grade for text, grade in roles.values):
        return typed
    return (typed if EMPTY in typed.categories else typed.add_categories(EMPTY)).fillna(EMPTY)


def ask_about_empty_grades(typed: pd.Categorical, grades: Grades, name: str, roles: Roles, audit: Audit) -> None:
    graded = grades.best[grades.best != NO_GRADE]
    if grades.scale.kind != "skin" or (graded < grades.scale.grades.index("1")).any():
        return
    ungraded = typed[grades.best == NO_GRADE]
    rows = dict(zip(ungraded.categories, map(int, tally(ungraded)), strict=True))
    rows[EMPTY] = int((ungraded.codes < 0).sum())
    value = max(rows, key=rows.__getitem__)
    answered = plain(value) in (plain(text) for text, _ in roles.values)
    if rows[value] >= max(FEWEST_EMPTY, MANY_EMPTY * len(typed)) and not answered:
        text = (
            f"{name} never shows healthy skin, and is {quoted(value)} in {counted(rows[value], 'row')}. "
            "Does that mean grade 0, or missing?"
        )
        question = Question(text, "values", {value: rows[value]}, grades.scale.grades, keywords=("value",))
        audit.assume(question, "It is assumed to mean missing.")
