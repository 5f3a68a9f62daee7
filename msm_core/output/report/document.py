"""The report as one HTML file that needs nothing else."""

import base64
import math

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape
from markupsafe import Markup

from msm_core.output.html import STYLE, cards_html, legend_html
from msm_core.output.report.contents import Report
from msm_core.output.report.images import svg
from msm_core.progress import Progress, silent

MOST_ROWS = 120
TEMPLATES = Environment(
    loader=PackageLoader("msm_core.output.report"),
    autoescape=select_autoescape(["html.j2"]),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def report_html(report: Report, progress: Progress = silent) -> str:
    images = {}
    for done, section in enumerate(report.sections):
        progress(done / len(report.sections))
        for figure in section.figures:
            images[figure] = base64.b64encode(svg(figure, section.per_row).encode()).decode()
    return TEMPLATES.get_template("report.html.j2").render(
        report=report,
        images=images,
        shared_style=Markup(STYLE),
        cards=lambda cards: Markup(cards_html(cards)),
        legend=lambda legend: Markup(legend_html(legend)),
        cells=_cells,
        most_rows=MOST_ROWS,
    )


def _cells(rows: pd.DataFrame) -> list[list[tuple[str, bool]]]:
    """Each cell's text, and whether it is a number."""
    return [[_cell(value) for value in row] for row in rows.head(MOST_ROWS).itertuples(index=False, name=None)]


def _cell(value: object) -> tuple[str, bool]:
    if isinstance(value, bool | np.bool_):
        return ("yes" if value else "no"), False
    if isinstance(value, int | np.integer):
        return f"{value:,}", True
    if isinstance(value, float | np.floating):
        if not math.isfinite(value := float(value)):
            return "", True
        return (f"{value:,.10g}" if abs(value) >= 1000 and value == round(value, 2) else f"{value:.4g}"), True
    return ("" if value is None or value is pd.NA else str(value)), False
