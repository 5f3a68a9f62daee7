"""Taking the work away and bringing it back: as a project, as settings, and in the page's link."""

from collections.abc import Sequence
from functools import partial
from pathlib import PurePath

import streamlit as st

from app import inbox, session
from app.served import FIRST, SERVED
from msm_core.analysis.saved_settings import (
    confirm_fit,
    link_code,
    pinned,
    read_link_code,
    read_settings,
    settings_json,
)
from msm_core.analysis.settings import Settings
from msm_core.errors import InputError, MsmExplorerError
from msm_core.meaning.audit import Question
from msm_core.meaning.roles import ROLE_NAMES
from msm_core.output.report.project import ENDING, HOLDS_PATIENT_DATA, project_bytes
from msm_core.phrases import first_few, quoted

LINK_READ_KEY = "link read"
TRIAL_PARAMETER, SETTINGS_PARAMETER = "trial", "settings"
LESSON_PARAMETERS = ("lesson", "at")


def offer_download(key: str) -> None:
    study, settings = session.study(), session.settings()
    st.download_button(
        "Download settings",
        lambda: settings_json(pinned(study, settings)),
        "msm-explorer-settings.json",
        "application/json",
        key=key,
        help="Every choice, and which column is which, as a small file. It holds no patient rows.",
        on_click="ignore",
    )


def offer_project(key: str) -> None:
    project, upload = session.project(), session.upload()
    st.download_button(
        "Save the project",
        lambda: project_bytes(project()),
        f"{PurePath(upload.name).stem if upload else session.user().source}{ENDING}",
        "application/octet-stream",
        key=key,
        help="The data, settings, pins, plan and the report's contents, in one file. Upload it to go on from here.",
        on_click="ignore",
    )


def draw() -> None:
    if session.is_gone():
        return
    with st.expander("Save or load"):
        offer_project("sidebar project")
        st.caption(HOLDS_PATIENT_DATA)
        if session.problem_with(session.settings()) is None:
            offer_download("sidebar settings")
        st.file_uploader(
            "Load settings",
            type="json",
            key=inbox.uploader_key(f"settings file:{session.user().uploads}", _load_file),
            max_upload_size=1,
            help="Load the data first, the same export or a newer one. This then restores the analysis.",
        )


def _load_file(name: str, content: bytes) -> None:
    session.user().uploads += 1
    try:
        adopt(read_settings(content))
    except MsmExplorerError as error:
        session.refuse(f"{name} was not applied to {session.source_title()}. {error}")
    else:
        st.toast("Settings loaded.")


def adopt(settings: Settings, columns: Sequence[str] = ()) -> None:
    """On a newer export, what they no longer settle is asked in the set-up, and the rest stands.

    `columns` are those of the export that they were made for, where that is known.
    """
    user = session.user()
    if session.upload() is None:
        confirm_fit(session.study(settings))
        user.settings[user.source] = settings
        return
    fitted = _fitted_to_upload(settings, columns or _named_columns(settings))
    user.settings[user.source] = fitted
    set_up = session.set_up()
    if fitted != settings or not set_up.can_be_confirmed or any(each.decisive for each in set_up.questions):
        user.confirmed, user.step, user.destination = False, None, "data.py"
    elif not user.confirmed:
        session.confirm()


def _fitted_to_upload(settings: Settings, columns: Sequence[str]) -> Settings:
    """Raises if they are another trial's."""
    try:
        arms = session.trial(settings).arms
    except Question:
        if has_most_of(settings, columns):
            return settings
        raise
    if {settings.control, *(settings.treated or ())} <= {None, *arms}:
        confirm_fit(session.study(settings))
        return settings
    settings = settings.but(control=settings.control if settings.control in arms else None, treated=None)
    confirm_fit(session.study(settings))
    session.notify("The arms are not those that the settings name. Check which are compared.")
    return settings


def has_most_of(settings: Settings, columns: Sequence[str]) -> bool:
    """Whether the upload, read as `settings` say, has most of these columns of an earlier export."""
    try:
        export, patients = session.exports(settings)
    except InputError:
        return False
    tables = [export, *export.others.values(), *([patients] if patients else [])]
    return sum(any(name in each.table for each in tables) for name in columns) > len(columns) / 2


def _named_columns(settings: Settings) -> list[str]:
    roles = settings.roles
    return [*filter(None, (getattr(roles, role) for role in ROLE_NAMES)), *(roles.outcome_columns or ())]


def read_link() -> None:
    """Open the view that the link describes, once, when a user arrives."""
    if not st.session_state.get(LINK_READ_KEY):
        inbox.add(partial(_open_view, st.query_params.get(TRIAL_PARAMETER), st.query_params.get(SETTINGS_PARAMETER)))
        lesson, position = map(st.query_params.get, LESSON_PARAMETERS)
        session.user().lesson = lesson, position
        st.session_state[LINK_READ_KEY] = True


def _open_view(trial: str | None, code: str | None) -> None:
    try:
        if trial is not None and trial not in SERVED:
            raise InputError(f"There is no example trial {quoted(trial)}, only {first_few(map(quoted, SERVED))}.")
        session.user().source = trial or (FIRST if code else session.user().source)
        if code:
            adopt(read_link_code(code))
    except MsmExplorerError as error:
        session.refuse(f"The link's view could not be opened, so this is the usual one. {error}")


def write_link(page: str) -> None:
    """Nothing about an upload goes in the link, since column names and arms can be confidential."""
    user, parameters = session.user(), {}
    if (source := user.source) in SERVED:
        if session.settings() != SERVED[source].settings:
            parameters = {TRIAL_PARAMETER: source, SETTINGS_PARAMETER: link_code(session.settings())}
        elif source != FIRST or user.upload or user.gone:  # A bare address opens their own data, if they have any.
            parameters = {TRIAL_PARAMETER: source}
    if page == "learn":
        parameters |= {name: value for name, value in zip(LESSON_PARAMETERS, user.lesson, strict=True) if value}
    if st.query_params.to_dict() != parameters:
        st.query_params.from_dict(parameters)
