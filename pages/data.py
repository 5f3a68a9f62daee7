"""Was my file read as I meant, who was left out, and what do patients' paths look like?"""

import streamlit as st

from app import display, reading_form, session
from msm_core.output.data_summary import flow_section, moves_section, paths_section
from msm_core.output.section import Section, Table

st.subheader("Was the file read as you meant?", anchor=False)
problem = session.problem_with(session.settings())
if problem:
    display.warning(problem)
else:
    display.source_line(session.study())
preview = Table("The first rows", session.table().head(50), folded=not problem)
display.show(
    Section("Reading", points=() if problem else session.trial().notes, tables=(preview,)),
    heading=False,
    for_report=False,
)
with st.expander("Correct the columns, unit or scale", expanded=bool(problem)):
    reading_form.draw()

if not problem:
    study = session.study()
    display.section("flow", lambda: flow_section(study))
    display.section("paths", lambda: paths_section(study))
    display.section("moves", lambda: moves_section(study))
