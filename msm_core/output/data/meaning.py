"""The six things that must be known of a file before it is analysed, in plain words."""

from dataclasses import dataclass
from typing import Literal

from msm_core.analysis.compare.question import event_question
from msm_core.analysis.study import Study
from msm_core.meaning.audit import Topic
from msm_core.meaning.scales import SCALE_NAMES
from msm_core.output.compare.wording import at_time
from msm_core.phrases import counted, first_few, moment, quoted
from msm_core.trial.trial import Trial

Subject = Literal["better", "event", "time", "ids", "death", "arm"]
Standing = Literal["known", "guess", "open"]
TOPICS: dict[Subject, tuple[Topic, ...]] = {
    "better": ("better", "order"),
    "event": ("cuts",),
    "time": ("first_visit", "first_visit_day", "time_unit", "gaps"),
    "ids": ("ids",),
    "death": ("death",),
    "arm": ("arm",),
}


@dataclass(frozen=True)
class Statement:
    subject: Subject
    title: str
    text: str
    standing: Standing
    """Known if the user chose it or the file leaves no doubt; open while a question about it is."""


def statements(study: Study) -> tuple[Statement, ...]:
    trial, settings = study.trial, study.settings
    given, rules = settings.roles, settings.states
    control_is_open = bool(study.arms and study.arms.assumptions)
    scale_is_known = trial.scale.kind != "custom" or "better" in trial.audit.grounds
    rows: tuple[tuple[Subject, str, str, bool], ...] = (
        ("better", "Which end is better", _better(trial), scale_is_known or bool(given.better or given.order)),
        ("event", "The event", _event(study), bool(rules.event or rules.recovery or settings.endpoint.ulcer)),
        ("time", "When time starts", _time(trial), given.first_visit is not None or trial.scale.kind == "mrs"),
        ("ids", "Who is who", _ids(trial), given.ids_within_centre is not None or given.subject is not None),
        ("death", "Who died", _deaths(trial), given.death is not None),
        ("arm", "The arms", _arms(study), given.arm is not None and not control_is_open),
    )
    asked: set[str] = {question.topic for question in study.open_questions}
    asked |= {"arm"} if control_is_open and settings.control is None else set()
    return tuple(
        Statement(subject, title, text, "open" if asked & set(TOPICS[subject]) else "known" if chosen else "guess")
        for subject, title, text, chosen in rows
    )


def _better(trial: Trial) -> str:
    scale, roles = trial.scale, trial.audit.source_roles
    columns = roles.outcome_columns or (roles.parameter or roles.state,)
    name = first_few(map(quoted, columns), 2) if len(columns) <= 2 else f"{quoted(columns[0])} and so on"
    if scale.kind != "custom":
        return f"{name}: {SCALE_NAMES[scale.kind]}, so lower is better."
    why = f", {grounds}" if (grounds := trial.audit.grounds.get("better")) else ""
    return f"{name}: {quoted(scale.grades[0])} is best and {quoted(scale.grades[-1])} is worst{why}."


def _event(study: Study) -> str:
    if study.settings.endpoint.ulcer:
        return "The ulcer endpoint chosen in the sidebar."
    states = study.states
    words = states.event_words(states.binary_event)
    share = "more" if study.event_is_good else "fewer"
    when = f" {'at' if event_question(study).at_visit and words != 'death' else 'by'} {at_time(study, study.horizon)}"
    who = "deaths" if words == "death" else f"patients with {words}"
    return f"The better arm has {share} {who}{when * study.trial.timed}."


def _time(trial: Trial) -> str:
    unit, times = trial.time_unit, trial.schedule.times
    if not trial.timed:
        return "Each patient has one outcome. The file gives it no time."
    if trial.one_visit:
        return f"At randomisation. There is one outcome visit, at {moment(unit, times[0])}."
    if trial.has_baseline:
        return f"With a baseline visit before treatment, at {moment(unit, times[0])}."
    return f"At randomisation. The first visit, at {moment(unit, times[0])}, is already an outcome."


def _ids(trial: Trial) -> str:
    roles, patients = trial.audit.source_roles, counted(len(trial.ids), "patient")
    if not roles.subject:
        return f"{patients}, with no column of ids."
    within = f", which restarts in each {quoted(roles.centre)}" if roles.ids_within_centre and roles.centre else ""
    return f"{patients}, by {quoted(roles.subject)}{within}."


def _deaths(trial: Trial) -> str:
    roles, died = trial.roles, int(trial.follow_up.died.sum())
    if not died:
        grouped = trial.scale.kind == "mrs" and trial.scale.grades[-1].endswith("-6")
        return (
            f"The dead are grouped with the living, in {trial.scale.grades[-1]}." if grouped else "No death was found."
        )
    columns = [quoted(name) for name in (roles.death, roles.death_time, roles.exit_reason) if name]
    sources = first_few(["the scores"] * (trial.scale.death is not None or not columns) + columns, 4)
    return f"{counted(died, 'patient')}, going by {sources}."


def _arms(study: Study) -> str:
    column = study.trial.audit.source_roles.arm or study.trial.roles.arm
    if not study.arms:
        return f"{quoted(column)} holds one arm, so nothing is compared." if column else "None, so nothing is compared."
    return f"{quoted(column)}: {first_few(map(quoted, study.arms.treated))} against {quoted(study.arms.control)}."
