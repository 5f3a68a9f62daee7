"""The card that says what an upload was taken to mean, asks what is open, and lets each point be changed."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import streamlit as st

from app import controls, display, inbox, session
from app.compare import controls as question_controls
from app.data.reading_questions import Changes, ask, button_row, undo_button, with_changes
from msm_core.analysis.study import Study
from msm_core.errors import MsmExplorerError
from msm_core.meaning.audit import Question
from msm_core.meaning.roles import NO_COLUMN
from msm_core.output.data.meaning import Statement, Subject, statements
from msm_core.phrases import counted, quoted

PER_ROW = 3
MOST_AT_ONCE = 2
MOST_ARMS = 8
MARKS = {"known": "", "guess": " :gray-badge[guess]", "open": " :orange-badge[assumed]"}


def draw(on_data_page: bool) -> bool:
    """False if a question leaves the page nothing to show. The Data page asks such a question itself."""
    if session.upload() is None:
        return True
    try:
        questions = session.open_questions()
    except Question as blocking:
        if not on_data_page:
            _blocked(blocking)
        return on_data_page
    except MsmExplorerError:
        return True  # The page says why.
    user, study = session.user(), _study()
    waiting = len(questions) + bool(study and _control_is_open(study))
    if user.questioned and not waiting and not user.confirmed:
        user.confirmed = True
        study = _study()
    user.questioned |= bool(waiting)
    decisive = any(question.decisive for question in questions)
    title = f"What your file means: {counted(waiting, 'question')} for you" if waiting else "What your file means"
    is_open = decisive or not user.confirmed or bool(questions and study is None)
    # A new key for each state makes the browser forget that the user opened or closed the card by hand.
    with st.container(key=f"meaning-{'open' if is_open else 'folded'}"), st.expander(title, expanded=is_open):
        for question in sorted(questions, key=lambda question: not question.decisive)[:MOST_AT_ONCE]:
            _question(question)
        if study:
            if len(questions) < MOST_AT_ONCE:
                _control_question(study)
            _statements(study)
        with st.container(horizontal=True, vertical_alignment="center"):
            if study and not decisive and not user.confirmed:
                help = "Name the better arm, and fold this card away. You can open it again."
                label = "Go on with what is assumed" if waiting else "That is right"
                st.button(label, type="primary", on_click=inbox.on_click(_confirm), help=help)
            if not on_data_page:
                _link_to_data("Choose other columns, on the Data page")
    return study is not None or on_data_page or not questions


def _study() -> Study | None:
    return None if session.problem_with(session.settings()) else session.study()


def _confirm() -> None:
    session.user().confirmed = True


def _link_to_data(label: str) -> None:
    st.page_link("../pages/data.py", label=label, icon=":material/arrow_forward:")


def _blocked(question: Question) -> None:
    st.subheader("One question about your file", anchor=False)
    display.caption(f"Data: {session.source_title()}.")
    display.warning(str(question))
    ask(question)
    with st.container(horizontal=True, vertical_alignment="center"):
        _link_to_data("See the file and its columns, on the Data page")
        undo_button()


def _question(question: Question) -> None:
    with st.container(gap="xsmall"):
        st.markdown(f"**{display.literal(question)}**")
        ask(question)


def _control_is_open(study: Study) -> bool:
    return bool(study.arms and study.arms.assumptions) and study.settings.control is None


def _control_question(study: Study) -> None:
    if _control_is_open(study):
        with st.container(gap="xsmall"):
            st.markdown(f"**{display.literal(f'Which value of {quoted(study.trial.roles.arm)} is the control?')}**")
            edits = {arm: lambda old, arm=arm: old.but(control=arm, treated=None) for arm in study.trial.arms}
            button_row("control", edits, "The other arm is compared with this one.")


def _statements(study: Study) -> None:
    changers: dict[Subject, Callable[[Study], None]] = {
        "better": _better,
        "event": _event,
        "time": _first_visit,
        "ids": _ids,
        "death": _death,
        "arm": _arm,
    }
    stated = statements(study)
    with st.container(key="meaning-grid", gap="xsmall"):
        for first in range(0, len(stated), PER_ROW):
            for place, statement in zip(st.columns(PER_ROW, gap="medium"), stated[first:], strict=False):
                with place, st.container(gap=None):
                    _statement(statement, partial(changers[statement.subject], study))


def _statement(statement: Statement, draw_change: Callable[[], None]) -> None:
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        st.markdown(f"**{statement.title}**{MARKS[statement.standing]}", width="content")
        if statement.standing != "open" or statement.subject == "arm":
            with st.popover("Change", type="tertiary", key=f"meaning-change-{statement.subject}"):
                draw_change()
    st.markdown(display.literal(statement.text))


def _choose(
    label: str, name: str, current: Any, choices: Mapping[Any, str], help: str, to: Callable[[Any], Changes]
) -> None:
    def apply(settings: Any, value: Any) -> Any:
        return with_changes(settings, to(value))

    controls.choose(label, f"card {name}", current, choices, help=help, apply=apply, radio=len(choices) <= 2)


def _better(study: Study) -> None:
    trial = study.trial
    grades, better = trial.scale.grades, trial.roles.better
    if column := trial.audit.source_roles.state:
        help = "The grade or score that is analysed."
        _choose("Outcome column", "outcome", column, _columns(study), help, lambda name: {"state": name})
    if trial.scale.kind != "custom":
        display.caption("This scale's order is fixed. If yours is another scale, say so on the Data page.")
    elif better:
        choices = {"lower": "Lower is better", "higher": "Higher is better"}
        _choose("The better end", "better", better, choices, "Turns the scale round.", lambda end: {"better": end})
    else:
        ends = {order: f"{order[0]} is best" for order in sorted([grades, grades[::-1]])}
        _choose("The better end", "order", grades, ends, "Turns the scale round.", lambda order: {"order": order})


def _event(study: Study) -> None:
    question_controls.event(study)
    question_controls.time(study, "card")


def _first_visit(study: Study) -> None:
    trial = study.trial
    if trial.scale.kind == "mrs" or not trial.timed:
        display.caption("These scores are all outcomes. Their times can be changed on the Data page.")
        return
    choices = {"baseline": "A baseline", "outcome": "Already an outcome"}
    now, help = "baseline" if trial.has_baseline else "outcome", "An event at the baseline came before treatment."
    _choose("The first visit is", "first visit", now, choices, help, lambda kind: {"first_visit": kind})


def _columns(study: Study) -> dict[str, str]:
    trial = study.trial
    names = dict.fromkeys([*session.exports()[0].table.columns, *trial.patients.columns])
    made = {trial.roles.arm} - {trial.audit.source_roles.arm}
    return {name: name for name in names if name not in made}


def _ids(study: Study) -> None:
    roles, columns = study.trial.audit.source_roles, _columns(study)
    help = "The column that says whose row it is."
    none = {NO_COLUMN: "None: one row each"}
    _choose("Id column", "id", roles.subject or NO_COLUMN, none | columns, help, lambda name: {"subject": name})
    _choose(
        "Ids restart in each",
        "restart",
        roles.centre if roles.ids_within_centre else NO_COLUMN,
        {NO_COLUMN: "Nowhere: they are unique"} | columns,
        "For when each centre numbers its own patients.",
        lambda name: {"ids_within_centre": True, "centre": name} if name else {"ids_within_centre": False},
    )


def _death(study: Study) -> None:
    roles, columns = study.trial.roles, {NO_COLUMN: "None"} | _columns(study)
    help = "Yes or no, 1 or 0, or dead or alive. Deaths among the scores and exit reasons count too."
    _choose("Column that says who died", "death", roles.death, columns, help, lambda name: {"death": name})
    help = "A number or a date."
    _choose("Column that says when", "when", roles.death_time, columns, help, lambda name: {"death_time": name})


def _arm(study: Study) -> None:
    trial = study.trial
    few = [name for name in trial.covariates if 2 <= trial.patients[name].nunique() <= MOST_ARMS]
    columns = {NO_COLUMN: "None: natural history"} | {name: name for name in (trial.roles.arm, *few) if name}
    _choose("Arm column", "arm", trial.roles.arm, columns, "The randomised group.", lambda name: {"arm": name})
    if study.arms:
        controls.choose(
            "The control",
            "card control",
            study.arms.control,
            trial.arms,
            help="The other arm is compared with this one.",
            apply=lambda settings, arm: settings.but(control=arm, treated=None),
            radio=True,
        )
