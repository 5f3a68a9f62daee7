"""What a switch did: the answer before beside the answer now, and versions that the user has pinned."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import streamlit as st

from app import display, inbox, session
from msm_core.analysis.settings import Settings
from msm_core.output.compare.versions import Version, version_card, who_changed
from msm_core.output.html import cards_html

STATE_KEY = "versions"
MOST_PINNED = 4


@dataclass
class _History:
    now: tuple[Settings, Version] | None = None
    before: tuple[Settings, Version] | None = None
    pinned: dict[Settings, Version] = field(default_factory=dict)


def draw(settings: Settings, now: Version) -> None:
    history, current = _history(), (settings, now)
    if history.now and history.now[1].open_questions - now.open_questions:
        history.before = None  # A question about the file was answered, so what came before was only a guess.
    elif history.now and history.now[0] != settings:
        history.before = history.now
    history.now = current
    if history.before:
        before = history.before[1]
        st.html(cards_html([version_card("Before", before, [now]), version_card("Now", now, [before])], "msm-brief"))
    if history.before or history.pinned:
        _actions(history, *current)
    if history.pinned:
        _pinned(history, current)


def _history() -> _History:
    """Each data source has its own, and an upload's goes when the upload does."""
    histories: dict[str, tuple[Hashable, _History]] = st.session_state.setdefault(STATE_KEY, {})
    source, upload = session.user().source, session.upload()
    data = upload and (upload.checksum, upload.patient_checksum)
    if source not in histories or histories[source][0] != data:
        histories[source] = data, _History()
    return histories[source][1]


def _actions(history: _History, settings: Settings, now: Version) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        if history.before:
            changed = who_changed(history.before[1], now)
            left = int((changed["Change"] == "Left").sum())
            if changed.empty:
                st.caption("The same patients are analysed.", width="content")
            else:
                with st.popover(f"{left:,} left the analysis, {len(changed) - left:,} entered", type="tertiary"):
                    display.frame(changed)
            _return_button("Go back", history.before[0])
            _pin_button("Pin before", history, *history.before)
        _pin_button("Pin now", history, settings, now)


def _pin_button(label: str, history: _History, settings: Settings, version: Version) -> None:
    def pin() -> None:
        if len(history.pinned) < MOST_PINNED:
            history.pinned[settings] = version

    st.button(
        label,
        on_click=inbox.on_click(pin),
        disabled=settings in history.pinned or len(history.pinned) >= MOST_PINNED,
        help=f"Keep this version in view. Up to {MOST_PINNED} can be pinned.",
        type="tertiary",
        icon=":material/push_pin:",
    )


def _pinned(history: _History, current: tuple[Settings, Version]) -> None:
    versions = [current[1], *history.pinned.values()]
    for number, (column, (settings, version)) in enumerate(
        zip(st.columns(MOST_PINNED), history.pinned.items(), strict=False), start=1
    ):
        with column:
            others = [other for other in versions if other is not version]
            st.html(cards_html([version_card(f"Pinned {number}", version, others)], "msm-brief"))
            with st.container(horizontal=True):
                _return_button(f"Return to {number}", settings, disabled=settings == current[0])
                unpin = inbox.on_click(history.pinned.pop, settings, None)
                st.button(f"Unpin {number}", on_click=unpin, help="Forget this version.", type="tertiary")


def _return_button(label: str, chosen: Settings, disabled: bool = False) -> None:
    restore = inbox.on_click(session.change, lambda settings: chosen.but(view=settings.view))
    help = "Use that version's choices again, on every page."
    st.button(label, on_click=restore, disabled=disabled, help=help, type="tertiary", icon=":material/undo:")
