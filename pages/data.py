"""Was my file read as I meant, who was left out, what is missing, and what do patients' paths look like?"""

from functools import partial

import streamlit as st

from app import display, session, source
from app.data import checks as data_checks
from app.data import parts, reading_form, reading_questions
from msm_core.errors import MsmExplorerError
from msm_core.meaning.audit import Question
from msm_core.output.data.reading import PREVIEW_ROWS, checks_section, first_rows_as_read, reading_section
from msm_core.output.data.templates import TEMPLATES

trial, question = None, None
try:
    trial = session.trial()
except MsmExplorerError as error:
    question = error if isinstance(error, Question) else Question(str(error))

if question:
    st.subheader("One question about your file", anchor=False)
    display.caption(f"Data: {session.source_title()}.")
    display.warning(str(question))
    reading_questions.ask(question)

study = None
if trial:
    if problem := session.problem_with(session.settings()):
        display.warning(problem)
    else:
        study = session.study()
        display.source_line(study)

if study and (part := parts.choose(study)) != "reading":
    parts.draw(study, part)
else:
    if trial:
        display.section("reading", partial(reading_section, trial))
    with st.expander("The first rows", expanded=bool(question)):
        written = session.exports()[0]
        display.caption("As they are in the file:")
        display.frame(written.table.head(PREVIEW_ROWS))
        if trial:
            display.caption("As they were read:")
            display.frame(first_rows_as_read(trial))
    with st.expander("Correct the columns, times or values", expanded=bool(question and question.topic == "columns")):
        reading_form.draw(trial)
    source.draw_patient_file()
    with st.expander("Templates for your own data"):
        display.caption(
            "Most exports are read as they are. If you start from nothing, replace the synthetic rows of one."
        )
        with st.container(horizontal=True):
            for template in TEMPLATES:
                display.download_csv(template.title, template.rows, template.file_name, "A CSV file that Excel opens.")

    if trial:
        display.section("checks", partial(checks_section, trial, data_checks.covariates_in_use()))
        data_checks.draw(trial)
