"""The columns that could play a part, and the tables that could hold the outcome, as small pictures to choose from."""

from collections.abc import Iterator, Sequence

import streamlit as st

from app import display, session
from app.data import answering
from msm_core.analysis.data.set_up import SetUp
from msm_core.meaning.audit import Candidate, Support
from msm_core.meaning.roles import NO_COLUMN
from msm_core.output.data.value_pictures import values_html
from msm_core.phrases import capitalised, counted, first_few

MOST_CARDS, MOST_TABLES = 4, 12


def draw(set_up: SetUp, role: str, candidates: Sequence[Candidate], *, asking: bool) -> None:
    """While `asking`, the one in use is only a proposal, and can be chosen like the others."""
    source = set_up.audit.source
    if source is None:
        return
    in_use = next((each for each in candidates if _is_in_use(set_up, each)), None) or _own_choice(set_up, role)
    shown = list(candidates[:MOST_CARDS])
    if in_use and in_use not in shown and (in_use.columns or not shown):
        shown = [in_use, *shown[: MOST_CARDS - 1]]
    # That the file has no such column must always be one of the answers.
    if not any(not each.columns for each in shown) and (none := [each for each in candidates if not each.columns]):
        shown = [*shown[: MOST_CARDS - 1], none[0]]
    for place, candidate in zip(_cards(f"candidates-{role}", len(shown)), shown, strict=True):
        columns = [name for name in candidate.columns if name in source.table]
        mark = ""
        if candidate is in_use:
            mark = " :blue-badge[Proposed]" if asking else " :green-badge[In use]"
        st.markdown(f"**{display.literal(title(candidate))}**{mark}")
        if columns:
            display.caption(source.titles.get(columns[0], ""))
            st.html(values_html(source, columns[:1] if "shape" in candidate.roles else columns))
        display.caption(f"{capitalised(candidate.evidence)}.")
        if asking or candidate is not in_use:
            edit = answering.saying(dict(candidate.roles))
            answering.offer(f"Use {title(candidate)}", f"{role}:{place}", edit, primary=candidate is in_use)


def title(candidate: Candidate) -> str:
    columns = candidate.columns
    if len(columns) > 2:
        return f"{columns[0]} to {columns[-1]}"
    return " with ".join(columns) or "no column"


def tables(set_up: SetUp, names: Sequence[str], *, asking: bool) -> None:
    export = session.exports()[0]
    shown = names[:MOST_TABLES]
    for place, name in zip(_cards("candidates-tables", len(shown)), shown, strict=True):
        use, own = set_up.audit.tables.get(name), export if name == export.name else export.others.get(name)
        st.markdown(f"**{display.literal(name)}**")
        st.markdown(f":green-badge[{capitalised(use)}]" if use else ":gray-badge[Not used]")
        if own:
            display.caption(f"{counted(len(own.table), 'row')}: {first_few(own.table.columns, 4)}.")
        if asking:
            answering.offer(f"Use {name}", f"sheet:{place}", answering.reading("sheet", name), primary=own is export)


def _cards(key: str, count: int) -> Iterator[int]:
    """Each turn of the loop draws inside the next card."""
    row = st.container(horizontal=True, key=key)
    for place in range(count):
        with row.container(border=True, gap="xsmall", height="stretch"):
            yield place


def _is_in_use(set_up: SetUp, candidate: Candidate) -> bool:
    return all((getattr(set_up.roles, role) or None) == (value or None) for role, value in candidate.roles.items())


def _own_choice(set_up: SetUp, role: str) -> Candidate | None:
    name, run = getattr(set_up.roles, role), set_up.roles.outcome_columns if role == "state" else None
    if run:
        return Candidate({"state": NO_COLUMN, "outcome_columns": run}, run, Support.AGREED, "your choice")
    return Candidate({role: name}, (name,), Support.AGREED, "your choice") if name else None
