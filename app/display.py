"""Drawing sections and messages, so that a user's text stays text and nobody sees a traceback."""

import copy
import logging
import re
import traceback
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, Literal
from weakref import WeakKeyDictionary

import pandas as pd
import pyarrow as pa
import streamlit as st

from app import session, takeaway
from app.served import SERVED
from msm_core.analysis.study import Study
from msm_core.errors import MsmExplorerError
from msm_core.output.compare.design import design_caveat
from msm_core.output.html import alerts_html, cards_html, lead_html, legend_html, paragraph, points_html
from msm_core.output.section import Figure, Section, Table
from msm_core.output.tables import csv_text, holds_figures, readable
from msm_core.phrases import in_reading_order

WORD_JOINER = "\u2060"
MARKUP = re.compile(r"[\\`*\[\]$~|]|_(?![^\W_])|(?<![^\W_])_|<(?=[\w/!?])|&(?=#?\w+;)|:(?=\d+[^\s\d])|#(?=#*\s*$)")
"""Only what Markdown would act on is escaped, since a screen reader is given a field's label unrendered."""
LIST_NUMBER = re.compile(r"^ *(?:\d+(?=[.)](?: |$))|(?=[-+>#=]))")
MOST_OPEN_WARNINGS = 2
_PREPARED: WeakKeyDictionary[Table, tuple[pa.Table, dict[str, Any]]] = WeakKeyDictionary()


def literal(text: object) -> str:
    """Text for anything that Streamlit reads as Markdown: labels, captions, alerts, help."""
    # Emoji codes, bare links and arrows are recognised after unescaping, so an invisible joiner breaks them up.
    text = re.sub(r"(?<=:)(?=[\w+/-])(?!\d)|(?<=www)(?=\.)|(?<=\w)(?=@)|(?<=[-<>~])(?=[->=])", WORD_JOINER, str(text))
    return MARKUP.sub(
        r"\\\g<0>", LIST_NUMBER.sub("\\g<0>" + WORD_JOINER, in_reading_order(" ".join(text.splitlines())))
    )


def error(message: str) -> None:
    st.error(literal(message))


def warning(message: str) -> None:
    st.warning(literal(message))


def info(message: str) -> None:
    st.info(literal(message))


def caption(text: str) -> None:
    if text:
        st.caption(literal(text))


def lead(text: str) -> None:
    if text:
        st.html(lead_html(text))


@contextmanager
def guarded() -> Iterator[None]:
    """Show a failure in place, and let the rest of the page go on."""
    try:
        yield
    except MsmExplorerError as problem:
        warning(str(problem))
    except Exception as problem:
        # The exception's own message could quote patient data, so only the place is logged.
        place = "".join(traceback.format_tb(problem.__traceback__))
        logging.getLogger("msm_explorer").error("Unexpected %s\n%s", type(problem).__name__, place)
        error(
            f"This part failed unexpectedly ({type(problem).__name__}). Your data and choices are unchanged. "
            "Undo your last choice, or try a simpler state definition."
        )


def require_study() -> Study:
    """The current study, under a line that names the data. Stops the page if there is none yet."""
    if problem := session.problem_with(session.settings()):
        warning(problem)
        st.page_link("../pages/data.py", label="Check how the file was read, on the Data page")
        st.stop()
    study = session.study()
    source_line(study)
    return study


def design_warning(study: Study) -> None:
    """For a page whose own tests take patients to be independent and randomised."""
    for caveat in design_caveat(study, "The models and tests on this page"):
        warning(caveat)


def source_line(study: Study) -> None:
    about = f"Data: {session.source_title()}." if session.upload() else SERVED[session.user().source].description
    settings = study.settings
    adjusted = [f"Adjusted for {', '.join(study.adjusted_for)}."] if study.covariates else []
    subgroup = [f"Subgroup {settings.subgroup.describe()}."] if settings.subgroup else []
    subgroup += [f"Per protocol ({flag})."] if (flag := settings.endpoint.per_protocol) else []
    assumed = study.arms.assumptions if study.arms else ()
    caption(" ".join([about, *assumed, *subgroup, *adjusted, settings.multistate.departures(study.trial.time_unit)]))


def figures(content: Section) -> None:
    in_rows(content, lambda place: figure(content.figures[place]))


def in_rows(content: Section, draw: Callable[[int], None]) -> None:
    """Lay out a section's figures, each drawn by its position, and their caption."""
    for first in range(0, len(content.figures), content.per_row):
        columns: Sequence[Any] = st.columns(content.per_row) if content.per_row > 1 else [nullcontext()]
        for column, place in zip(columns, range(first, len(content.figures)), strict=False):
            with column, guarded():
                draw(place)
    caption(content.caption)


def pictures(items: Sequence[Figure]) -> None:
    for item in items:
        figure(item)


def section(key: Hashable, build: Callable[[], Section], draw_figures: Callable[[Section], None] = figures) -> None:
    """Build a section of the current study once, and draw it. `key` holds whatever else it depends on."""
    with guarded():
        show(session.cached(key, build), draw_figures=draw_figures)


def show(
    content: Section,
    *,
    heading: bool = True,
    for_report: bool = True,
    with_method: bool = True,
    draw_figures: Callable[[Section], None] = figures,
) -> None:
    if heading:
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.subheader(literal(content.title), anchor=False)
            if for_report:
                takeaway.menu(content)
    words(content)
    if content.cards:
        st.html(cards_html(content.cards))
    if content.legend:
        st.html(legend_html(content.legend))
    draw_figures(content)
    if content.points:
        st.html(points_html(content.points))
    _warnings(content.warnings)
    folded = [listing for listing in content.tables if listing.folded]
    for listing in content.tables:
        if not listing.folded:
            table(listing)
    _details(folded, content.method if with_method else "")


def words(content: Section) -> None:
    if text := lead_html(content.lead) + paragraph(content.aside, "msm-aside") + alerts_html(content.alerts):
        st.html(text)


def _details(tables: Sequence[Table], how: str) -> None:
    """Whatever a section folds away lies behind one expander."""
    if not tables:
        method(how)
        return
    with st.expander(f"Table{'s' if len(tables) > 1 else ''}{' and method' if how else ''}"):
        for listing in tables:
            table(listing)
        if how:
            st.markdown("**How this was computed**")
            st.html(paragraph(how))


def method(text: str, title: str = "How this was computed") -> None:
    if text:
        with st.expander(title):
            st.html(paragraph(text))


def figure(item: Figure) -> None:
    # Streamlit edits the specification that it is given, and this one may be shared with other users.
    spec = {name: part if name == "layer" else copy.deepcopy(part) for name, part in item.spec.items()}
    st.vega_lite_chart(spec=spec, width="stretch", alt=item.title)


def table(item: Table) -> None:
    if item not in _PREPARED:
        _PREPARED[item] = _prepared(item.rows)
    with st.container(gap="xsmall"):
        st.markdown(f"**{literal(item.title)}**")
        _grid(*_PREPARED[item])


def frame(rows: pd.DataFrame) -> None:
    _grid(*_prepared(rows))


def _grid(rows: pa.Table, columns: dict[str, Any]) -> None:
    height: int | Literal["content"] = "content" if len(rows) <= 16 else 420
    st.dataframe(rows, hide_index=True, column_config=columns, height=height, placeholder="")


def _prepared(rows: pd.DataFrame) -> tuple[pa.Table, dict[str, Any]]:
    """Words align left and figures right, whether a figure is held as a number or as text."""
    shown = readable(rows)
    columns = {
        name: st.column_config.NumberColumn(format="%.4g")
        for name, column in shown.items()
        if column.dtype.kind == "f" and not column.abs().max() >= 1e4 and not column.equals(column.round(2))
    }
    texts = [name for name, dtype in shown.dtypes.items() if dtype.kind == "O"]
    figures = [name for name in texts if name != shown.columns[0] and holds_figures(shown[name])]
    columns |= {name: st.column_config.TextColumn(alignment="right") for name in figures}
    return pa.Table.from_pandas(shown.astype(dict.fromkeys(texts, "string")), preserve_index=False), columns


def download_csv(label: str, rows: Callable[[], pd.DataFrame], file_name: str, help: str) -> None:
    """The file is made only when the button is pressed."""
    st.download_button(
        label, lambda: csv_text(rows()).encode("utf-8-sig"), file_name, "text/csv", help=help, on_click="ignore"
    )


def _warnings(messages: tuple[str, ...]) -> None:
    many = len(messages) > MOST_OPEN_WARNINGS
    if messages:
        with st.expander(f"{len(messages)} warnings", icon=":material/warning:") if many else st.container():
            for message in messages:
                warning(message)
