"""Running a question's simulations, and taking a design away."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any, TypeVar

import streamlit as st

from app import display, inbox, jobs, session
from app.navigation import PAGES, PAGES_FOLDER
from app.planning import fields
from msm_core.analysis.planning.one_trial import FILE_NAME, trial_file, trial_settings
from msm_core.errors import InputError
from msm_core.output.tables import csv_text
from msm_core.phrases import quoted
from msm_core.simulation.power.designs import Design, TrialDesign
from msm_core.simulation.power.scenario_file import scenario_json, scenarios_in

Result = TypeVar("Result")
REMEMBERED = 12
OPEN, LOADED = "open planned trial", "planned trial loaded"


def simulated(work: Callable[..., Result], *arguments: Hashable) -> Result | None:
    """`work(*arguments, progress)`, once it has run in the background. A user has one run at a time."""
    finished: dict[Hashable, Any] = st.session_state.setdefault("planning results", {})
    key = (work.__name__, arguments)
    if key in finished:
        jobs.abandon("planning")
        return finished[key]
    result = jobs.in_background("planning", key, partial(work, *arguments), button=None)
    if result is not None:
        finished[key] = result
        if len(finished) > REMEMBERED:
            del finished[next(iter(finished))]
    return result


def scenario_download(designs: Mapping[str, Design]) -> None:
    st.download_button(
        "Save the scenario",
        scenario_json(designs),
        "scenario.json",
        "application/json",
        help="To load again here, or for larger runs: `msm-explorer power scenario.json`.",
        on_click="ignore",
    )


def scenario_upload() -> None:
    with st.popover("Load a scenario", help="One that was saved here, or written for the command line."):
        key = inbox.uploader_key(f"scenario:{session.user().uploads}", _load_scenario)
        st.file_uploader("Scenario file", ["json", "toml"], key=key, max_upload_size=1, help="It replaces this design.")


def _load_scenario(name: str, content: bytes) -> None:
    session.user().uploads += 1
    try:
        (title, design), *others = scenarios_in(name, content).items()
    except InputError as error:
        session.refuse(f"{name} was not loaded. {error}")
        return
    fields.change(lambda planning: planning.with_scenario(design))
    if others:
        session.notify(f"{name} has {len(others) + 1:,} scenarios. This is the first, {quoted(title)}.")


def one_trial(design: TrialDesign) -> None:
    """Download the first of the simulated trials, or analyse it on the Compare page."""
    design.require_few_rows()
    about = "One of these synthetic trials, with a row per visit and states numbered from 1."
    display.download_csv("Download one trial", lambda: trial_file(design), FILE_NAME, about)
    label, own, click = "Open one trial in Compare", session.user().upload, inbox.on_click(_load, design)
    if own is None or own.synthetic:
        st.button(label, key=OPEN, on_click=click, help="Analyse one of these trials as if you had uploaded it.")
    else:
        with st.popover(label, help="This asks first, because it replaces your upload."):
            display.warning(f"This replaces {own.name} and your choices for it. You would have to upload it again.")
            st.button("Replace my data", key=OPEN, on_click=click, help="Your file on disk is not touched.")
    # A quick next click keeps the user where it leads; the trial is loaded all the same.
    if st.session_state.pop(LOADED, False) and st.session_state.get(OPEN):
        st.switch_page(PAGES_FOLDER / PAGES[0][0])


def _load(design: TrialDesign) -> None:
    content, chosen = csv_text(trial_file(design)).encode(), trial_settings(design, session.settings().view)
    st.session_state[LOADED] = session.load(FILE_NAME, content, synthetic=True, chosen=chosen)
