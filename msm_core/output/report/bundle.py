"""The files that go with a report."""

from msm_core.analysis.study import Study
from msm_core.output.report.contents import Report
from msm_core.output.report.drawings import charts_zip
from msm_core.output.report.r_script import DATA_FILE, SCRIPT_FILE, analysis_data, r_script
from msm_core.output.report.workbook import workbook
from msm_core.output.tables import csv_text
from msm_core.progress import Progress, silent

WORKBOOK_FILE, CHARTS_FILE = "tables.xlsx", "charts.zip"
COMPANIONS = (CHARTS_FILE, WORKBOOK_FILE, DATA_FILE, SCRIPT_FILE)


def companions(study: Study, report: Report, progress: Progress = silent) -> dict[str, bytes]:
    """By file name."""
    return {
        CHARTS_FILE: charts_zip(report, progress),
        WORKBOOK_FILE: workbook(report),
        DATA_FILE: csv_text(analysis_data(study)).encode("utf-8-sig"),
        SCRIPT_FILE: r_script(study).encode("ascii"),
    }
