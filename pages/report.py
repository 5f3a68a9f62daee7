"""Take it away: document, tables, charts, settings and an R script."""

import streamlit as st

from app import display, jobs, saving, session
from msm_core.analysis.examples import EXAMPLES
from msm_core.output.html import points_html
from msm_core.output.report.bundle import CHARTS_FILE, WORKBOOK_FILE, companions
from msm_core.output.report.contents import DataFile, Report, build_report
from msm_core.output.report.document import report_html
from msm_core.output.report.images import draw_all
from msm_core.output.report.r_script import DATA_FILE, SCRIPT_FILE
from msm_core.output.report.word import report_docx
from msm_core.phrases import counted
from msm_core.progress import Progress

REPORT_FILE, WORD_FILE = "report.html", "report.docx"
DOWNLOADS = {
    WORD_FILE: ("Report (Word)", "With tables and a methods paragraph to paste into a paper."),
    REPORT_FILE: ("Report (HTML)", "One file that opens offline in any browser, and prints to PDF."),
    WORKBOOK_FILE: ("Tables (Excel)", "Every table of the report, one to a sheet."),
    CHARTS_FILE: ("Charts (SVG and PNG)", "Every chart, ready for a paper or slides."),
    DATA_FILE: ("Analysis data (CSV)", "The rows that each model was fitted to. This is patient-level data."),
    SCRIPT_FILE: ("R script", "Lets a statistician verify the observed risks and the ratios from that data."),
}

study, settings, upload = display.require_study(), session.settings(), session.upload()
source = session.user().source
visited = [section for key, section in session.user().shown.values() if key == session.study_key()]


def make_files(progress: Progress) -> tuple[Report, dict[str, bytes], list[str]]:
    if upload is None:
        file = DataFile(EXAMPLES[source].title, EXAMPLES[source].table().to_csv(index=False).encode(), synthetic=True)
    else:
        file = DataFile(upload.name, upload.content, upload.synthetic, upload.patient_file)
    report = build_report(study, settings, file, visited)
    drawings = draw_all(report.sections, lambda share: progress(0.1 + 0.3 * share))
    files = {REPORT_FILE: report_html(report, drawings).encode(), WORD_FILE: report_docx(report, drawings)}
    files |= companions(study, report, lambda share: progress(0.55 + 0.4 * share))
    return report, files, [drawing.failure for drawing in drawings.values() if drawing.failure]


st.subheader("Take it away", anchor=False)
display.lead("The report opens with the answer, and holds everything else that you have opened with these choices.")
with display.guarded():
    made = jobs.in_background(
        "report",
        (session.study_key(), settings, tuple(visited)),
        make_files,
        button="Make the report",
        help="Draws every chart and writes the report, the workbook, the analysis data and the R script.",
    )
    if made is not None:
        report, files, undrawn = made
        if undrawn:
            display.warning(f"The report lacks {counted(len(undrawn), 'chart')}, and is otherwise whole. {undrawn[0]}")
        for name, (label, purpose) in DOWNLOADS.items():
            button, words = st.columns([1, 2], vertical_alignment="center")
            button.download_button(label, files[name], name, help=purpose, on_click="ignore", width="stretch")
            words.caption(purpose)
        with st.expander(f"What is in it: {len(report.sections)} parts and {len(report.warnings)} warnings"):
            st.html(points_html(section.title for section in report.sections))
        display.method(report.methods[0], "The methods paragraph, written from your choices")
    elif visited:
        with st.expander(f"Opened so far: {len(visited)}"):
            st.html(points_html(section.title for section in visited))

st.subheader("Come back to it", anchor=False)
st.write(
    "Saved settings restore this analysis on the same export or a newer one: load the data, then the settings, under "
    "*Save or load settings* in the sidebar."
)
saving.offer_download("report settings")
st.write("They also make the report without a browser:")
st.code(
    "msm-explorer report FILE --settings msm-explorer-settings.json --out report.docx", language=None, wrap_lines=True
)
if upload is None:
    st.write("For the example trials, the address in your browser holds your choices too. Share it to share this view.")
