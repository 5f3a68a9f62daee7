"""Was my file read as I meant, who was left out, what is missing, and what do patients' paths look like?"""

from functools import partial

import streamlit as st

from app import display, session
from app.data import checks as data_checks
from app.data import parts
from app.data import set_up as set_up_steps
from msm_core.analysis.data.choices import Part
from msm_core.output.data.reading import PREVIEW_ROWS, checks_section, first_rows_as_read, reading_section
from msm_core.output.data.templates import TEMPLATES

set_up = session.set_up()
trial, study = set_up.trial, set_up.study
if trial and (problem := session.problem_with(session.settings())):
    display.warning(problem)

part: Part = "reading"
if study and (session.upload() is None or session.user().confirmed):
    display.source_line(study)
    part = parts.choose(study)

if study and part != "reading":
    parts.draw(study, part)
else:
    set_up_steps.draw(set_up)
    if trial:
        with st.expander("Everything that was detected"):
            display.show(session.cached("reading", partial(reading_section, trial)), heading=False)
    if written := session.readable_export():
        with st.expander("The first rows"):
            display.caption("As they are in the file:")
            display.frame(written.table.head(PREVIEW_ROWS))
            if trial:
                display.caption("As they were read:")
                display.frame(first_rows_as_read(trial))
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
