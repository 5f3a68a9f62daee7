"""The report as one HTML file that needs nothing else."""

import base64

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape
from markupsafe import Markup

from msm_core.output.html import STYLE, alerts_html, cards_html
from msm_core.output.report.contents import Report
from msm_core.output.report.drawings import Drawings, draw_all
from msm_core.output.report.text import listing, printable
from msm_core.phrases import in_reading_order

TEMPLATES = Environment(
    loader=PackageLoader("msm_core.output.report"),
    autoescape=select_autoescape(["html.j2"]),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def report_html(report: Report, drawings: Drawings | None = None) -> str:
    page = TEMPLATES.get_template("report.html.j2").render(
        report=report,
        drawings=draw_all(report.sections) if drawings is None else drawings,
        encoded=lambda drawing: base64.b64encode(drawing.encode()).decode(),
        shared_style=Markup(STYLE),
        alerts=lambda alerts: Markup(alerts_html(alerts)),
        cards=lambda cards: Markup(cards_html(cards)),
        listing=listing,
    )
    return in_reading_order(printable(page))
