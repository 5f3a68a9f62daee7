"""The steps that lead from an export to a trial, and the questions that wait at each."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

from msm_core.analysis.study import Study
from msm_core.errors import InputError
from msm_core.meaning.audit import Audit, Question, column_keyword
from msm_core.meaning.roles import Roles
from msm_core.phrases import quoted
from msm_core.trial.trial import Trial

Step = Literal["tables", "outcome", "time", "arms", "exits"]
STEPS: tuple[Step, ...] = get_args(Step)
CHOICES: dict[Step, tuple[str, ...]] = {
    "tables": (
        *("sheet", "id_column", "ids_within_centre", "weight_column", "patient_sheet", "patient_file_id"),
        *("header_row", "separator", "encoding", "decimal"),
    ),
    "outcome": (
        *("state_column", "scale", "better", "site_column", "side_column", "missing_reason_column"),
        *("parameter_column", "parameter", "cut", "missing_code", "outcome_column", "order", "value"),
    ),
    "time": (
        *("time_column", "time_unit", "first_visit", "start_column", "day_first", "gaps", "first_visit_day"),
        *("shape", "schedule", "visit_time"),
    ),
    "arms": (
        *("arm_column", "control", "treated", "design", "cluster_column", "period_column", "adjust"),
        *("two_arms", "centre_column", "factor_column"),
    ),
    "exits": (
        *("exit_reason_column", "exit_time_column", "death_column", "death_time_column", "going_home"),
        *("deaths_traced", "until_exit", "exit_kind"),
    ),
}
"""What is chosen at each step, by the keywords with which questions and refusals name it."""
ESSENTIAL = ("state_column", "better", "order", "arm_column", "control", "treated")
"""No model is shown while one of these is only assumed."""


@dataclass(frozen=True, eq=False)
class SetUp:
    """An export, as far as it could be read."""

    audit: Audit
    trial: Trial | None = None
    study: Study | None = None
    refusal: InputError | None = None

    @property
    def roles(self) -> Roles:
        """In terms of the file's own columns."""
        return self.audit.source_roles

    @cached_property
    def questions(self) -> tuple[Question, ...]:
        """In the order in which to ask them. A refusal comes after the assumed columns that may have caused it."""
        if self.refusal:
            causes = [each for each in self.audit.assumed if each.candidates and each.role != "arm"]
            return (*sorted(causes, key=_turn), _as_question(self.refusal))
        found = (*self.study.open_questions, *_study_questions(self.study)) if self.study else self.audit.assumed
        return tuple(sorted(found, key=_turn))

    def questions_at(self, step: Step) -> list[Question]:
        return [question for question in self.questions if step_of(question) == step]

    @property
    def can_be_confirmed(self) -> bool:
        return self.study is not None and not any(each.keywords[0] in ESSENTIAL for each in self.questions)


def step_of(question: Question) -> Step:
    own = [column_keyword(question.role)] if question.role and question.topic == "columns" else []
    steps = (step for keyword in (*own, *question.keywords) for step in STEPS if keyword in CHOICES[step])
    return next(steps, "tables")


def _turn(question: Question) -> tuple[int, bool, bool]:
    """Within a step the column comes first, and its direction only once the missing codes are out of its scale."""
    return STEPS.index(step_of(question)), not question.candidates, question.topic in ("better", "order")


def _as_question(refusal: InputError) -> Question:
    return refusal if isinstance(refusal, Question) else Question(str(refusal), keywords=refusal.keywords)


def _study_questions(study: Study) -> list[Question]:
    found, arms = [], study.arms
    asked = {keyword for question in study.open_questions for keyword in question.keywords}
    if arms and "control" in arms.open_keywords and "control" not in asked:
        text = f"Which value of {quoted(study.trial.roles.arm)} is the control?"
        found.append(Question(text, "arm", choices=study.trial.arms, keywords=("control",), decisive=False))
    if arms and "treated" in arms.open_keywords:
        others = tuple(arm for arm in study.trial.arms if arm != arms.control)
        text = f"Which arm is to be compared with {quoted(arms.control)}?"
        found.append(Question(text, "arm", choices=others, keywords=("treated",), decisive=False))
    if study.going_home_matters and study.settings.endpoint.going_home is None:
        text = "Some patients went home early. Which events are to be counted?"
        found.append(Question(text, "exits", keywords=("going_home",), decisive=False))
    return found
