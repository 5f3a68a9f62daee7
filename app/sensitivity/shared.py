"""Controls and steps that several parts of the page use."""

from collections.abc import Callable, Hashable, Sequence

import streamlit as st

from app import controls, display, jobs, session
from msm_core.analysis.sensitivity.choices import SensitivityChoices
from msm_core.analysis.study import Study
from msm_core.output.section import Section
from msm_core.panel.derivation import Level
from msm_core.progress import Progress
from msm_core.typed_numbers import parse_numbers

PATH = "view.sensitivity"


def choices() -> SensitivityChoices:
    return session.settings().view.sensitivity


def show_when_done(
    name: str, key: Hashable, build: Callable[[Progress], Section], button: str | None = None, help: str = ""
) -> None:
    """Build a section of the current study in the background. `key` holds whatever else it depends on."""
    with display.guarded():
        if section := jobs.in_background(name, (session.study_key(), key), build, button=button, help=help):
            display.show(section)


def times_input(
    label: str,
    path: str,
    current: Sequence[float],
    *,
    help: str,
    placeholder: str = "None",
    empty: tuple[()] | None = (),
) -> None:
    controls.bound(
        st.text_input,
        label,
        path,
        ", ".join(f"{time:g}" for time in current),
        help=help,
        apply=lambda settings, text: settings.at(path, sorted(set(parse_numbers(text))) or empty),
        placeholder=placeholder,
    )


def level_choice(study: Study, path: str, current: Level, label: str = "Follow") -> None:
    if len(study.levels) > 1:
        controls.choose(
            label,
            path,
            current,
            {"patient": "Each patient", "site": "Each skin site"},
            help="A patient's state is their worst site. Following every site is much slower.",
            radio=True,
        )


def seed_input() -> None:
    controls.bound(
        st.number_input,
        "Seed",
        f"{PATH}.seed",
        choices().seed,
        help="The same seed gives the same random draws, and so the same result.",
        min_value=0,
        max_value=2**32 - 1,
    )
