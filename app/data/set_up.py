"""The set-up: five steps from an export to a trial, of which only those in doubt are open, and a last look."""

from functools import partial

import streamlit as st

from app import display, inbox, saving, session, source
from app.compare import controls as question_controls
from app.data import answering, candidates, choices
from app.data.reading_questions import ask
from msm_core.analysis.data.set_up import CHOICES, STEPS, SetUp, Step, step_of
from msm_core.analysis.study import Study
from msm_core.meaning.audit import Question
from msm_core.output.data.first_look import first_look_section
from msm_core.output.data.first_rows import ROWS, unread_rows
from msm_core.output.data.meaning import summary
from msm_core.output.data.reading import what_was_read
from msm_core.output.data.value_pictures import values_html
from msm_core.phrases import counted

PICTURED: dict[Step, str] = {"outcome": "state", "time": "time", "arms": "arm", "exits": "exit_reason"}
USUAL: dict[Step, tuple[str, ...]] = {
    "tables": ("sheet", "id_column"),
    "outcome": ("state_column", "scale", "better"),
    "time": ("time_column", "time_unit", "first_visit"),
    "arms": ("arm_column", "control", "treated", "design", "cluster_column", "period_column", "adjust"),
    "exits": ("exit_reason_column", "exit_time_column", "death_column", "death_time_column", "going_home"),
}
FOLDED: dict[Step, str] = {
    "tables": "ids, a patient file, how the file is read",
    "outcome": "a column for each visit, skin sites, what each value means",
    "time": "dates, event times, planned visits",
    "arms": "the centre, a second randomised treatment",
    "exits": "what each reason means, visits and deaths after an exit",
}
"""A hint of each step's other choices."""


def allows_results() -> bool:
    """For the pages that show models. Says on the page what stands in their way, or is still open."""
    if session.upload() is None:
        return True
    set_up = session.set_up()
    if set_up.refusal or not session.user().confirmed:
        st.subheader("Set up your file first", anchor=False)
        display.lead(
            f"No result is shown until you have confirmed the outcome and the arms of {session.source_title()}."
        )
        _link("Go on with the set-up, on the Data page")
        return False
    if set_up.study and (waiting := set_up.study.open_questions):
        _link(f"Answer {counted(len(waiting), 'open question')} about your file, on the Data page")
    return True


def _link(label: str) -> None:
    st.page_link("../pages/data.py", label=label, icon=":material/arrow_forward:")


def draw(set_up: SetUp) -> None:
    user = session.user()
    with st.container(horizontal=True, vertical_alignment="center"):
        title = f"Set up {session.source_title()}" if session.upload() else "Set-up"
        st.subheader(display.literal(title), anchor=False, width="content")
        _previous_file()
    display.lead(_lead(set_up))
    asked = step_of(set_up.questions[0]) if set_up.questions else None
    opened = user.step or asked
    with st.container(key="set-up", gap=None):
        for step in STEPS if session.readable_export() else STEPS[:1]:
            with st.container(key=f"step-{step}", gap="small"):
                _heading(set_up, step, step == opened)
                if step == opened:
                    with display.guarded():
                        _step(set_up, step)
    if set_up.study:
        _last_look(set_up, set_up.study)
    else:
        answering.undo_button()


def _lead(set_up: SetUp) -> str:
    if set_up.trial is None:
        return "The file is loaded, but cannot be read as a trial until you answer below."
    waiting = f" {counted(len(set_up.questions), 'question')} for you." if set_up.questions else ""
    return what_was_read(set_up.trial) + waiting


def _use_previous(previous: session.Previous) -> None:
    session.take_over_previous()
    saving.adopt(previous.settings, previous.columns)


def _previous_file() -> None:
    previous = session.user().previous
    if previous is None or session.upload() is None:
        return
    name = display.literal(previous.upload.name)
    if previous.confirmed and saving.has_most_of(previous.settings, previous.columns):
        help = "For a newer export of the same trial. Only what has changed is asked."
        st.button(
            f"Use my choices for {name}",
            on_click=inbox.on_click(_use_previous, previous),
            help=help,
        )
    st.button(f"Go back to {name}", on_click=inbox.on_click(session.go_back), help="It is as you left it.")


def _heading(set_up: SetUp, step: Step, is_open: bool) -> None:
    waiting, found = set_up.questions_at(step), summary(set_up, step)
    if waiting:
        mark = f":orange-badge[:material/help: {step.capitalize()}]"
        found = f"{counted(len(waiting), 'question')}."
    elif found:
        mark = f":green-badge[:material/check: {step.capitalize()}]"
    else:
        mark = f":gray-badge[{step.capitalize()}]"
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.markdown(f"{mark} {display.literal(found)}", width="stretch")
        if not is_open:
            label, help = "Answer" if waiting else "Change", f"Open the step for the {step}."
            st.button(label, key=f"open:{step}", on_click=inbox.on_click(_open, step), type="tertiary", help=help)
        elif session.user().step:
            help = "Your changes are already in use."
            st.button("Done", key=f"close:{step}", on_click=inbox.on_click(_open, None), type="tertiary", help=help)


def _open(step: Step | None) -> None:
    session.user().step = step


def _step(set_up: SetUp, step: Step) -> None:
    question = next(iter(set_up.questions_at(step)), None)
    beside = ask(set_up, question) if question else USUAL[step]
    if question is None:
        _pictures(set_up, step)
    if step == "outcome" and not (question and question.role == "state"):
        _outcome_values(set_up, question)
    choices.draw(set_up, beside)
    if question and set_up.refusal and not question.assumption:
        _first_rows()
    with st.expander(f"More options: {FOLDED[step]}"):
        choices.draw(set_up, [keyword for keyword in CHOICES[step] if keyword not in beside])
        if step == "tables" and session.readable_export():
            source.draw_patient_file()


def _pictures(set_up: SetUp, step: Step) -> None:
    if step == "tables" and set_up.audit.tables:
        candidates.tables(set_up, list(set_up.audit.tables), asking=False)
    elif part := set_up.audit.parts.get(role := PICTURED.get(step, "subject")):
        candidates.draw(set_up, role, part.candidates, asking=False)


def _outcome_values(set_up: SetUp, question: Question | None) -> None:
    roles, table = set_up.roles, set_up.audit.source
    names = [name for name in roles.outcome_columns or [roles.state] if name and table and name in table.table]
    if question and table and names:
        st.html(values_html(table, names))
    if set_up.trial:
        choices.missing_values(set_up.trial)


def _first_rows() -> None:
    export, upload = session.readable_export(), session.upload()
    if export:
        display.frame(export.table.head(ROWS // 2))
    elif upload:
        rows = session.cached("unread rows", partial(unread_rows, upload.content, session.settings().reading))
        if rows is not None:
            display.frame(rows)


def _last_look(set_up: SetUp, study: Study) -> None:
    look = session.cached("first look", partial(first_look_section, study))
    with st.container(horizontal=True, vertical_alignment="center"):
        st.subheader(look.title, anchor=False, width="content")
        if session.upload() and not session.user().confirmed:
            _confirm_button(set_up)
        answering.undo_button()
    display.show(look, heading=False, for_report=False)
    event, time, _ = st.columns(3)
    with event:
        question_controls.event(study, "set-up")
    with time:
        question_controls.time(study, "set-up")


def _confirm_button(set_up: SetUp) -> None:
    confirm = inbox.on_click(session.confirm)
    if not set_up.can_be_confirmed:
        st.caption("Results follow once the outcome and the arms are settled.", width="content")
    elif set_up.questions:
        help = "The questions stay open. No winner is named while one of them could change it."
        st.button("Go on with what is assumed", on_click=confirm, help=help)
    else:
        help = "You can come back to this page and change any step."
        st.button("That is right: show the results", type="primary", on_click=confirm, help=help)
