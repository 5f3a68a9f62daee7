"""Widgets for the planning choices. The designs do the checking, so a refusal names the choice at fault."""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import streamlit as st

from app import controls, display, inbox, session
from app.served import WORKSHOP
from msm_core.analysis.planning.choices import PlanningChoices
from msm_core.analysis.planning.from_data import begun_from_data
from msm_core.analysis.settings import Settings
from msm_core.typed_numbers import Percent, parse_numbers

ROOT = "view.planning"
Edit = Callable[[PlanningChoices, Any], PlanningChoices]


def choices() -> PlanningChoices:
    return session.settings().view.planning


def change(edit: Callable[[PlanningChoices], PlanningChoices]) -> None:
    session.change(lambda settings: settings.at(ROOT, edit(settings.view.planning)))


def applying(edit: Edit) -> controls.Apply:
    def apply(settings: Settings, value: Any) -> Settings:
        return settings.at(ROOT, edit(settings.view.planning, value))

    return apply


def number(
    label: str, path: str, step: float, *, help: str, value: float | None = None, edit: Edit | None = None
) -> None:
    """A whole `step` makes a whole number. With an `edit`, `path` only names the widget and `value` is shown."""
    whole = isinstance(step, int)
    shown = _current(path) if value is None else value
    controls.bound(
        st.number_input,
        label,
        f"{ROOT}.{path}",
        shown if whole else float(f"{shown:.6g}"),
        help=help,
        apply=applying(edit) if edit else None,
        step=step,
        format="%d" if whole else "%g",
    )


def percentage(label: str, path: str, *, help: str) -> None:
    number(label, path, 5.0, help=help, value=100 * _current(path), edit=lambda c, value: c.at(path, value / 100))


def numbers(
    label: str, path: str, values: Iterable[float], *, help: str, edit: Edit | None = None, percent: Percent = "refused"
) -> None:
    """A list, typed with commas. Emptying it gives None."""

    def parsed(planning: PlanningChoices, text: str) -> PlanningChoices:
        found = parse_numbers(text, percent) or None
        return edit(planning, found) if edit else planning.at(path, found)

    shown = ", ".join(f"{value:g}" for value in values)
    controls.bound(st.text_input, label, f"{ROOT}.{path}", shown, help=help, apply=applying(parsed))


def choose(label: str, path: str, options: Mapping[Any, str], *, help: str, radio: bool = False) -> None:
    controls.choose(label, f"{ROOT}.{path}", _current(path), options, help=help, radio=radio)


def replicates(path: str, offered: tuple[int, ...]) -> None:
    options = {count: f"{count:,}" for count in sorted({*offered, _current(path)})}
    choose("Trials to simulate", path, options, help="Four times as many trials halve the simulation error.")


def significance(path: str) -> None:
    levels = {alpha: f"{100 * alpha:g}%" for alpha in sorted({0.01, 0.025, 0.05, 0.1, _current(path)})}
    choose("Significance level", path, levels, help="Two-sided.")


def from_data(origin: str) -> None:
    """The button that begins a design from the loaded trial, and what is known of where the present one began."""
    whose = "my data" if (own := session.upload()) and not own.synthetic else "the trial on show"
    st.button(
        f"Use the model fitted to {whose}"
        if own or session.user().source == WORKSHOP
        else "Use the synthetic example's model",
        disabled=session.is_gone(),
        on_click=inbox.on_click(change, lambda planning: begun_from_data(planning, session.study())),
        help=display.literal(f"Replace every figure below with those estimated from {session.source_title()}."),
        width="stretch",
    )
    display.caption(origin)


def seed(path: str) -> None:
    number("Seed", path, 1, help="The same seed always gives the same results. Change it to see how much is chance.")


def patients(path: str) -> None:
    number("Patients", path, 50, help="In both arms together.")


def _current(path: str) -> Any:
    return reduce(getattr, path.split("."), choices())
