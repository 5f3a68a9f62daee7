"""The list of the report's contents, to reorder, retitle and cut."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from app import display, inbox, session
from msm_core.analysis.study import Study
from msm_core.output.report.entries import LONGEST_TITLE, USUAL_ENTRIES, Entry, Origin
from msm_core.output.report.paper import is_possible, title_of

Entries = tuple[Entry, ...]


def draw(study: Study) -> None:
    entries, view = session.entries(), session.settings().view
    places = [n for n, e in enumerate(entries) if not isinstance(e.content, str) or is_possible(e.content, study, view)]
    main = Origin.of(study, session.data_file()().checksum) if any(entry.origin for entry in entries) else None
    for row, place in enumerate(places):
        entry, title = entries[place], title_of(entries[place], study)
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.text_input(
                f"Title of part {row + 1}",
                title,
                key=inbox.widget_key(f"title:{place}", title, partial(_retitle, entries, place)),
                max_chars=LONGEST_TITLE,
                label_visibility="collapsed",
                help="Its heading, and the start of its caption.",
            )
            for word, icon, other in (("Up", "arrow_upward", row - 1), ("Down", "arrow_downward", row + 1)):
                possible = 0 <= other < len(places)
                swap = partial(_swapped, place, places[other] if possible else place)
                _button(word, icon, row, entries, swap, disabled=not possible)
            _button("Remove", "close", row, entries, partial(_without, place))
        if main and entry.origin:
            display.caption(entry.origin.how_unlike(main))
    if lacking := [each for each in USUAL_ENTRIES if all(entry.content != each.content for entry in entries)]:
        restore = inbox.on_click(_apply, entries, lambda old: (*old, *lacking))
        st.button("Put back the usual parts", on_click=restore, help="They go at the end of the list.", type="tertiary")


def _button(
    word: str, icon: str, row: int, entries: Entries, edit: Callable[[Entries], Entries], disabled: bool = False
) -> None:
    st.button(
        word,
        key=f"{word}:{row}",
        icon=f":material/{icon}:",
        on_click=inbox.on_click(_apply, entries, edit),
        disabled=disabled,
        help=f"{word if word == 'Remove' else 'Move'} part {row + 1}.",
        type="tertiary",
    )


def _apply(shown: Entries, edit: Callable[[Entries], Entries]) -> None:
    """Only to the list that was on show, but for its titles: a repeated request must not take a second part."""

    def order(entries: Entries) -> list[int]:
        return [id(entry.content) for entry in entries]

    session.change_entries(lambda entries: edit(entries) if order(entries) == order(shown) else entries)


def _retitle(shown: Entries, place: int, title: str) -> None:
    _apply(shown, lambda old: (*old[:place], old[place].model_copy(update={"title": title.strip()}), *old[place + 1 :]))


def _swapped(first: int, second: int, entries: Entries) -> Entries:
    return tuple(entries[{first: second, second: first}.get(place, place)] for place in range(len(entries)))


def _without(place: int, entries: Entries) -> Entries:
    return entries[:place] + entries[place + 1 :]
