"""What a switch did: the answer before beside the answer now, and versions that the user has pinned."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial

import streamlit as st

from app import display, inbox, session
from app.served import WORKSHOP
from msm_core.analysis.settings import Settings
from msm_core.errors import MsmExplorerError
from msm_core.output.compare.versions import Version, version_card, who_changed
from msm_core.output.html import cards_html
from msm_core.output.report.project import LONGEST_LESSON, MOST_PINS, Pin

STATE_KEY = "versions"
PINS_ACROSS = 4


@dataclass
class _History:
    now: tuple[Settings, Version] | None = None
    before: tuple[Settings, Version] | None = None


def draw(settings: Settings, now: Version) -> None:
    history = _history()
    if history.now and history.now[1].open_questions - now.open_questions:
        history.before = None  # A question about the file was answered, so what came before was only a guess.
    elif history.now and history.now[0] != settings:
        history.before = history.now
    history.now = settings, now
    if history.before:
        before = history.before[1]
        st.html(cards_html([version_card("Before", before, [now]), version_card("Now", now, [before])], "msm-brief"))
        _actions(history.before, settings, now)


def _history() -> _History:
    """Each data source has its own, and an upload's goes when the upload does."""
    histories: dict[str, tuple[Hashable, _History]] = st.session_state.setdefault(STATE_KEY, {})
    source, data = session.user().source, (upload := session.upload()) and upload.file.checksum
    if source not in histories or histories[source][0] != data:
        histories[source] = data, _History()
    return histories[source][1]


def _actions(before: tuple[Settings, Version], settings: Settings, now: Version) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        changed = who_changed(before[1], now)
        left = int((changed["Change"] == "Left").sum())
        if changed.empty:
            st.caption("The same patients are analysed.", width="content")
        else:
            with st.popover(f"{left:,} left the analysis, {len(changed) - left:,} entered", type="tertiary"):
                display.frame(changed)
        return_button("Go back", before[0])
        pin_button("Pin before", before[0])
        pin_button("Pin now", settings)


def pin_button(label: str, settings: Settings) -> None:
    def has_room(pins: tuple[Pin, ...]) -> bool:
        return len(pins) < MOST_PINS and all(pin.settings != settings for pin in pins)

    st.button(
        label,
        on_click=inbox.on_click(session.change_pins, lambda pins: (*pins, Pin(settings)) if has_room(pins) else pins),
        disabled=not has_room(session.pins()),
        help=f"Keep this version in view. Up to {MOST_PINS} can be pinned.",
        type="tertiary",
        icon=":material/push_pin:",
    )


def draw_pins(settings: Settings, now: Version) -> None:
    """A workshop's questions are lessons under Learn, and would give their answers away here."""
    own = session.user().source != WORKSHOP
    pins = [pin for pin in session.pins() if own or not pin.question]
    versions = [_version(pin) for pin in pins]
    for first in range(0, len(pins), PINS_ACROSS):
        for place, column in zip(range(first, len(pins)), st.columns(PINS_ACROSS), strict=False):
            with column:
                pin, version, number = pins[place], versions[place], place + 1
                if isinstance(version, str):
                    display.caption(f"Pinned {number} does not fit these data. {version}")
                else:
                    others = [each for each in (now, *versions) if isinstance(each, Version) and each is not version]
                    st.html(cards_html([version_card(f"Pinned {number}", version, others)], "msm-brief"))
                with st.container(horizontal=True):
                    return_button(f"Return to {number}", pin.settings, disabled=pin.settings == settings)
                    unpin = inbox.on_click(_replace, pin.settings, None)
                    st.button(f"Unpin {number}", on_click=unpin, help="Forget this version.", type="tertiary")
                    _lesson(pin, number)


def _version(pin: Pin) -> Version | str:
    try:
        return session.version(pin.settings)
    except MsmExplorerError as error:
        return str(error)


def _lesson(pin: Pin, number: int) -> None:
    with st.popover(f"Question {number}", type="tertiary", icon=":material/school:" if pin.question else None):
        st.caption("Save the project and serve it as a workshop, and this becomes a lesson under Learn.")
        for name, help in (("question", "The room guesses first."), ("answer", "It is revealed with this version.")):
            text = getattr(pin, name)
            key = inbox.widget_key(f"pin {name}:{number}", text, partial(_replace, pin.settings, name))
            st.text_area(f"The {name}", text, key=key, max_chars=LONGEST_LESSON, help=help)


def _replace(settings: Settings, part: str | None, text: str = "") -> None:
    """With no `part`, the pin goes."""

    def edited(pin: Pin) -> Pin:
        return replace(pin, question=text) if part == "question" else replace(pin, answer=text)

    session.change_pins(
        lambda pins: (edited(p) if p.settings == settings else p for p in pins if part or p.settings != settings)
    )


def return_button(label: str, chosen: Settings, disabled: bool = False) -> None:
    restore = inbox.on_click(session.change, lambda settings: chosen.but(view=settings.view))
    help = "Use that version's choices again, on every page."
    st.button(label, on_click=restore, disabled=disabled, help=help, type="tertiary", icon=":material/undo:")
