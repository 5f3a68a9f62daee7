"""Widgets that show one choice of the settings and write back to it. The settings stay the only record."""

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from typing import Any

import streamlit as st

from app import inbox, session
from app.display import literal
from msm_core.analysis.settings import Settings
from msm_core.phrases import distinct_names

ADVANCED = "Advanced"
Apply = Callable[[Settings, Any], Settings]


def bound(
    widget: Callable[..., Any],
    label: str,
    path: str,
    current: Any,
    *,
    help: str,
    apply: Apply | None = None,
    clearable: bool = False,
    **options: Any,
) -> None:
    """Draw `widget` showing `current`. A change is written to the choice at `path`, or handed to `apply`."""

    def on_change(value: Any) -> None:
        session.change(lambda settings: apply(settings, value) if apply else settings.at(path, value))

    listed = options.get("options")
    key = inbox.widget_key(f"choice:{path}", current, on_change, options=listed)
    if clearable:  # Streamlit lets a number be cleared only if its default is empty.
        st.session_state.setdefault(key, current)
        options["value"] = None
    elif listed is None:
        options["value"] = current
    elif isinstance(current, list):
        options["default"] = current
    else:
        options["index"] = listed.index(current) if current in listed else None
    widget(literal(label), key=key, help=literal(help), **options)


def choose(
    label: str,
    path: str,
    current: Any,
    choices: Mapping[Any, str] | Iterable[Any],
    *,
    help: str,
    apply: Apply | None = None,
    radio: bool = False,
) -> None:
    """One of `choices`, which may map each value to its wording. None is a value like any other."""
    wording = dict(choices) if isinstance(choices, Mapping) else {choice: str(choice) for choice in choices}
    # The widget holds the wording: Streamlit reads None as "nothing selected", and redraws only when its value changes.
    values = dict(zip(distinct_names(list(wording.values())), wording, strict=True))

    def apply_wording(settings: Settings, text: str) -> Settings:
        return apply(settings, values[text]) if apply else settings.at(path, values[text])

    shown = next((text for text, value in values.items() if value == current), next(iter(values)))
    widget: Any = partial(st.radio, horizontal=True, format_func=literal) if radio else st.selectbox
    bound(widget, label, path, shown, help=help, apply=apply_wording, options=list(values))


def choose_several(
    label: str, path: str, current: Iterable[Any], choices: Iterable[Any], *, help: str, **options: Any
) -> None:
    choices = list(choices)
    chosen = [value for value in current if value in choices]
    bound(st.multiselect, label, path, chosen, help=help, options=choices, **{"placeholder": "None", **options})


def toggle(label: str, path: str, current: bool, *, help: str, apply: Apply | None = None) -> None:
    bound(st.toggle, label, path, current, help=help, apply=apply)


def sub_view(
    label: str, path: str, current: Any, titles: Mapping[Any, str], *, help: str, advanced: Collection[Any] = ()
) -> None:
    """Which part of a page is on show. Those that are `advanced`, for a statistician, share the last tab."""
    rare = {part: title for part, title in titles.items() if part in advanced}
    tabs = {part: title for part, title in titles.items() if part not in rare}
    if rare:
        tabs[current if current in rare else next(iter(rare))] = ADVANCED
    if len(tabs) > 1:
        with st.container(key="sub-view"):
            choose(label, path, current, tabs, help=help, radio=True)
    if current in rare and len(rare) > 1:
        with st.container(width=320):
            choose("Analysis", f"{path}:advanced", current, rare, help=help, apply=lambda s, part: s.at(path, part))
