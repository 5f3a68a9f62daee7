"""Take it away: a paper, slides, the tables, and the project file."""

import streamlit as st

from app import display, inbox, jobs, saving, session
from app.report import contents
from msm_core.output.report.bundle import CHARTS_FILE, WORKBOOK_FILE, companions
from msm_core.output.report.contents import build_report
from msm_core.output.report.document import report_html
from msm_core.output.report.drawings import draw_all, failures
from msm_core.output.report.project import HOLDS_PATIENT_DATA
from msm_core.output.report.r_script import DATA_FILE, SCRIPT_FILE
from msm_core.output.report.slides import report_pptx
from msm_core.output.report.word import report_docx
from msm_core.phrases import counted
from msm_core.progress import Progress

REPORT_FILE, WORD_FILE, SLIDES_FILE = "report.html", "report.docx", "slides.pptx"
DOWNLOADS = {
    WORD_FILE: ("Report (Word)", "A short paper, its methods, and a supplement."),
    SLIDES_FILE: ("Slides (PowerPoint)", "The same list, with one figure or table to a slide."),
    REPORT_FILE: ("Report (HTML)", "One file that opens offline in any browser, and prints to PDF."),
    WORKBOOK_FILE: ("Tables (Excel)", "Every table of the report, one to a sheet."),
    CHARTS_FILE: ("Charts (SVG and PNG)", "Every figure, with its title and key."),
    DATA_FILE: ("Analysis data (CSV)", "The rows that each model was fitted to. This is patient-level data."),
    SCRIPT_FILE: ("R script", "Lets a statistician verify the observed risks and the ratios from that data."),
}

study, settings = display.require_study(), session.settings()
file, entries = session.data_file(), session.entries()


def make_files(progress: Progress) -> tuple[dict[str, bytes], list[str]]:
    report = build_report(study, settings, file(), entries)
    drawings = draw_all(report.sections, lambda share: progress(0.25 + 0.4 * share))
    files = {REPORT_FILE: report_html(report, drawings).encode(), WORD_FILE: report_docx(report, drawings)}
    files[SLIDES_FILE] = report_pptx(report, drawings)
    files |= companions(study, report, lambda share: progress(0.75 + 0.2 * share))
    return files, failures(drawings)


left, right = st.columns([3, 2], gap="large")
with left, display.guarded():
    st.subheader("What the paper holds", anchor=False)
    display.caption("The methods and a supplement follow these. To add any result, use Keep, beside its heading.")
    contents.draw(study)

with right, display.guarded():
    st.subheader("Take it away", anchor=False)
    made = jobs.in_background(
        "report",
        (session.study_key(), settings, entries),
        make_files,
        button="Make the report",
        help="Writes the paper, the slides, the workbook, the analysis data and the R script.",
        for_everyone=False,
    )
    if made is not None:
        files, undrawn = made
        if undrawn:
            display.error(f"The report lacks {counted(len(undrawn), 'figure')}, and is otherwise whole. {undrawn[0]}")
            st.button("Try again", on_click=inbox.on_click(jobs.again, "report"), help="Draw the figures afresh.")
        for name, (label, purpose) in DOWNLOADS.items():
            st.download_button(label, files[name], name, help=purpose, on_click="ignore", width="stretch")

st.subheader("Come back to it", anchor=False)
st.write(
    "A **project** opens everything again as it is now: upload it like any file. **Settings** hold no patient rows, "
    "and repeat this analysis on a newer export: load the data, and then the settings under *Save or load*."
)
with st.container(horizontal=True):
    saving.offer_project("report project")
    saving.offer_download("report settings")
display.caption(HOLDS_PATIENT_DATA)
if session.upload() is None:
    st.write("For this trial, the address in your browser holds your choices too. Share it to share this view.")
