"""From a mark on a figure to the patients behind it, and on to one patient's record.

In `msm_core/output`, number the marks in a column `MARK` of the chart's data, and say who stands behind each::

    from msm_core.output.data.marks import MARK, ClickableFigure, Mark

    marks = tuple(Mark(f"{arm}: {state}", patients) for ...)   # patients are positions in `trial.ids`
    chart = alt.Chart(rows.assign(**{MARK: range(len(marks))})).mark_bar().encode(...)
    Section(..., figures=(ClickableFigure("States by arm", chart, marks),))

On the page, call `click_through.section` in place of `display.section`. The report draws the section with no clicks.

In a layered chart the first layer that has the column takes the clicks and outlines the chosen mark. A layer above it
lets clicks through, unless it has a tooltip: then give it the column too. Several rows may share a number.

What is chosen here names patients, so it is kept out of the settings, of links and of the report.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from app import display, inbox, session
from msm_core.analysis.study import Study
from msm_core.arrays import Ints
from msm_core.output.data.marks import MARK, SELECTION, ClickableFigure, Mark
from msm_core.output.data.record import patient_list, record_section
from msm_core.output.section import Figure, Section
from msm_core.phrases import counted, distinct_names, quoted

STATE_KEY = "click-through"
MARK_LABEL, PATIENT_LABEL = "The patients behind the picture", "Open a record"
GROUP_LABEL = "See a subgroup's whole scale"
ROWS_IN_VIEW = 6


@dataclass
class _Choice:
    """A position that can be clicked, or picked from a list. A chart or a table cannot be told what was picked."""

    among: Hashable
    clicked: int | None = None
    listed: int | None = None
    drawn: object = field(default=None, repr=False)
    just_clicked: bool = False

    @property
    def position(self) -> int | None:
        return self.listed if self.clicked is None else self.clicked

    def click(self, position: int | None) -> None:
        self.clicked, self.just_clicked = position, position is not None
        if position is None:
            self.listed = None

    def pick(self, position: int | None) -> None:
        self.clicked, self.listed = None, position


def section(key: Hashable, build: Callable[[], Section], behind: Callable[[Mark], None] | None = None) -> None:
    """`behind` draws something else for the chosen mark, in place of its patients."""
    display.section(key, build, partial(_figures, behind))


def _figures(behind: Callable[[Mark], None] | None, content: Section) -> None:
    """A section's figures share one list of patients."""
    items, name = content.figures, content.title
    marks = [mark for item in items for mark in _marks(item)]
    choice = _choice(name, (session.study_key(), len(marks), behind and tuple(mark.label for mark in marks)))
    # A redrawn chart forgets its click, as when a slider is moved or another sub-view was on show.
    if choice.drawn != items or not any(inbox.is_on_show(f"marks:{name}:{place}") for place in range(len(items))):
        choice.pick(choice.position)
        choice.drawn = items
    offsets = np.cumsum([0, *(len(_marks(item)) for item in items)])
    display.in_rows(content, lambda place: _figure(items[place], f"{name}:{place}", choice, int(offsets[place])))
    if marks:
        help = "The same as clicking the picture."
        _list(
            GROUP_LABEL if behind else MARK_LABEL,
            name,
            [mark.label for mark in marks],
            choice,
            "Click the picture, or choose here",
            help,
        )
        if choice.position is not None:
            if choice.just_clicked:  # The list is often below the window's edge.
                choice.just_clicked = False
                st.toast("It is shown below the picture.", icon=":material/arrow_downward:", duration=2)
            with st.container(border=True), display.guarded():
                (behind or partial(_patients, session.study(), name))(marks[choice.position])


def _marks(item: Figure) -> tuple[Mark, ...]:
    return item.marks if isinstance(item, ClickableFigure) else ()


def _choice(name: str, among: Hashable) -> _Choice:
    """What was chosen under `name`, as long as there is the same to choose from."""
    choices = st.session_state.setdefault(STATE_KEY, {})
    if name not in choices or choices[name].among != among:
        choices[name] = _Choice(among)
    return choices[name]


def _figure(item: Figure, name: str, choice: _Choice, offset: int) -> None:
    if not (isinstance(item, ClickableFigure) and item.marks):
        display.figure(item)
        return
    own = range(offset, offset + len(item.marks))

    def read(state: Any) -> int | None:
        numbers = (point.get(MARK) for point in state["selection"].get(SELECTION) or ())
        return next((own[int(number)] for number in numbers if number in range(len(own))), None)

    clicked = choice.clicked if choice.clicked in own else None
    listed = choice.listed
    outlined = listed - offset if listed is not None and listed in own and choice.position in own else None
    key = inbox.widget_key(f"marks:{name}", clicked, choice.click, options=(item, choice.among, outlined), read=read)
    st.vega_lite_chart(
        spec=item.selectable_spec(outlined),
        width="stretch",
        alt=item.title,
        key=key,
        on_select="rerun",
        selection_mode=SELECTION,
    )


def _list(label: str, name: str, texts: list[str], choice: _Choice, placeholder: str, help: str) -> None:
    """The way in for a keyboard or a screen reader."""
    options = distinct_names(texts) if len(set(texts)) < len(texts) else texts
    current = None if choice.position is None else options[choice.position]

    def on_change(text: str | None) -> None:
        choice.pick(None if text is None else options.index(text))

    key = inbox.widget_key(f"{label}:{name}", current, on_change, options=options)
    st.session_state.setdefault(key, current)  # Streamlit lets a list be cleared only if its default is empty.
    st.selectbox(label, options, index=None, key=key, placeholder=placeholder, help=help)


def _patients(study: Study, name: str, mark: Mark) -> None:
    patients = np.unique(np.asarray(mark.patients, dtype=np.intp))
    display.lead(f"{mark.label}: {counted(len(patients), 'patient')}.")
    if len(patients):
        patient = patients[0] if len(patients) == 1 else _one_of(study, patients, name)
        if patient is not None:
            display.show(record_section(study, int(patient)), heading=False, for_report=False)


def _one_of(study: Study, patients: Ints, name: str) -> int | None:
    choice = _choice(f"{name}:patient", (session.study_key(), patients.tobytes()))
    rows = patient_list(study, patients)
    if not inbox.is_on_show(f"patients:{name}"):
        choice.pick(choice.position)

    def read(state: Any) -> int | None:
        return next((row for row, _ in state["selection"].get("cells", ())), None)

    key = inbox.widget_key(f"patients:{name}", choice.clicked, choice.click, options=choice.among, read=read)
    st.dataframe(
        rows,
        hide_index=True,
        height=35 * (min(len(rows), ROWS_IN_VIEW) + 1) + 3,
        placeholder="",
        key=key,
        on_select="rerun",
        selection_mode="single-cell",
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        help = "Their grades at every visit, and what each rule and model made of them."
        _list(PATIENT_LABEL, name, list(rows["Patient"]), choice, "Click a row, or choose here", help)
        display.download_csv("Download these patients", rows.copy, "patients.csv", f"The list under {quoted(name)}.")
    return None if choice.position is None else int(patients[choice.position])
