"""How an answer in the set-up reaches the settings. The file is then read again, which may open another question."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import streamlit as st

from app import display, inbox, session
from msm_core.analysis.settings import Settings
from msm_core.meaning.roles import Roles
from msm_core.phrases import distinct_names
from msm_core.reading.options import ReadingOptions

Edit = Callable[[Settings], Settings]
Changes = dict[str, Any]
"""New values for fields of `Roles`."""
Answer = Callable[[], Changes | None]
"""Reads a form's fields once it has been sent. None if they give no answer."""

# A new column starts afresh: these answers were about the old one.
DEPENDENT = {
    "time": ("time_unit", "day_first", "first_visit_day", "visit_times", "gaps", "schedule"),
    "state": ("scale", "order", "values", "better", "cuts", "outcome_columns", "shape"),
    "outcome_columns": ("scale", "order", "values", "better", "cuts", "state", "shape"),
    "measure": ("parameter",),
    "parameter": ("order", "values", "better", "cuts"),
    "scale": ("order", "values", "better", "cuts"),
    "better": ("order",),
    "cuts": ("order",),
    "exit_reason": ("exit_kinds",),
}
REDRAWS_THE_SCALE = {"state", "outcome_columns", "parameter", "scale", "order", "better", "cuts", "values"}


class Form:
    """The fields of a form. They are read by the inbox, so a click that stops the run cannot lose them."""

    def __init__(self, name: str) -> None:
        self.key, self._fields = f"{name}:{hash(session.study_key())}", 0

    def field(self, widget: Callable[..., Any], label: str, *arguments: Any, **options: Any) -> Callable[[], Any]:
        self._fields += 1
        key = f"{self.key}:{self._fields}:{label}"
        shown = widget(label, *arguments, key=key, **options)
        return lambda: st.session_state.get(key, shown)


def form(name: str, button: str, fields: Callable[[Form], Answer], *, primary: bool = False) -> None:
    """For an answer that takes several entries."""
    own = Form(name)
    with st.form(own.key, border=False):
        st.form_submit_button(
            button,
            on_click=inbox.on_click(_use, fields(own)),
            type="primary" if primary else "secondary",
            help="Read the file again this way.",
        )


def _use(answer: Answer) -> None:
    if changes := answer():
        session.reread(saying(changes))
    else:
        session.refuse("Nothing was changed. Fill in the answer first.")


def offer(label: str, key: str, edit: Edit, *, primary: bool = False) -> None:
    st.button(
        display.literal(label),
        key=f"answer:{key}:{label}",
        on_click=inbox.on_click(session.reread, edit),
        type="primary" if primary else "secondary",
        help="Read the file again with this answer.",
    )


def button_row(name: str, edits: Mapping[str, Edit]) -> None:
    with st.container(horizontal=True):
        for label, edit in edits.items():
            offer(label, name, edit)


def widget_key(name: str, current: Any, edit: Callable[[Any], Edit], options: object = None) -> str:
    def on_change(value: Any) -> None:
        session.reread(lambda settings: edit(value)(settings))

    return inbox.widget_key(f"choice:set-up {name}", current, on_change, options=options)


def pick(
    label: str, name: str, current: Any, choices: Mapping[Any, str], edit: Callable[[Any], Edit], help: str
) -> None:
    """A list that takes effect at once. It holds the wording, since Streamlit reads None as nothing selected."""
    wording = dict(choices) if current in choices else {current: str(current or "Choose"), **choices}
    values = dict(zip(distinct_names(list(wording.values())), wording, strict=True))
    texts, index = list(values), list(wording).index(current)
    key = widget_key(name, texts[index], lambda text: edit(values[text]), texts)
    st.selectbox(display.literal(label), texts, index, key=key, help=display.literal(help))


def saying(changes: Changes) -> Edit:
    return partial(_with_changes, changes=changes)


def setting(path: str, value: Any) -> Edit:
    return lambda settings: settings.at(path, value)


def as_control(arm: str) -> Edit:
    def edit(settings: Settings) -> Settings:
        return settings.but(control=arm, treated=[other for other in settings.treated or () if other != arm] or None)

    return edit


def reading(name: str, value: Any) -> Edit:
    """Another sheet, header or separator has other columns, so what was said of the old ones goes."""
    export = session.readable_export()

    def edit(settings: Settings) -> Settings:
        options = settings.reading.but(**{name: value})
        if name == "header_row" and export and len(export.sheets) > 1:
            options = options.but(sheet=export.name)
        elif name == "sheet" and export and value == export.name:
            return settings.but(reading=options)
        elif name == "sheet":
            options = options.but(header_row=None)
        if name in ("sheet", "header_row", "separator"):
            settings = _without_states(settings).but(roles=Roles())
        return settings.but(reading=options)

    return edit


def undo_button() -> None:
    settings = session.settings()
    if session.upload() and settings != _without_answers(settings):
        help = "Forget every answer about this file, and start from what is proposed."
        st.button("Start again", on_click=inbox.on_click(session.reread, _without_answers), type="tertiary", help=help)


def _without_answers(settings: Settings) -> Settings:
    return _without_states(settings).but(roles=Roles(), reading=ReadingOptions(), control=None, treated=None)


def _with_changes(settings: Settings, changes: Changes) -> Settings:
    """The settings with new roles, and without the choices that were made under the old ones."""
    stale = {name for role in changes for name in DEPENDENT.get(role, ())}
    if "shape" in stale and settings.roles.shape == "event-times":
        stale.add("time")
    roles = settings.roles.but(**{name: getattr(Roles(), name) for name in stale})
    # Answers about single values and visits add to the earlier ones.
    merged = {
        name: list((dict(getattr(roles, name)) | value).items()) if isinstance(value, dict) else value
        for name, value in changes.items()
    }
    if REDRAWS_THE_SCALE & set(changes):
        settings = _without_states(settings)
    if "arm" in changes:
        subgroup = None if settings.subgroup and settings.subgroup.column == changes["arm"] else settings.subgroup
        covariates = [name for name in settings.covariates if name != changes["arm"]]
        settings = settings.but(control=None, treated=None, covariates=covariates, subgroup=subgroup)
    return settings.but(roles=roles.but(**merged))


def _without_states(settings: Settings) -> Settings:
    """States are listed from best to worst, so saved ones would undo a change of direction."""
    states = settings.states.but(groups=None, event=None, recovery=None)
    return settings.but(states=states, multistate=settings.multistate.but(moves=None, exact_entry=False))
