"""An answer as a notebook shows it."""

import contextlib
from html import escape

from msm_core.analysis.study import Study
from msm_core.errors import MsmExplorerError
from msm_core.output.compare.answer import answer_section
from msm_core.output.compare.pictures import risk_section
from msm_core.output.html import STYLE, cards_html, legend_html, paragraph
from msm_core.output.report.images import svg


def answer_html(study: Study) -> str:
    found = answer_section(study)
    parts = [f"<style>{STYLE}</style><h3>{escape(found.title)}</h3>", paragraph(found.lead, "msm-lead")]
    parts += [*map(paragraph, (found.aside, *found.alerts)), cards_html(found.cards)]
    with contextlib.suppress(MsmExplorerError):
        picture = risk_section(study)
        parts += [legend_html(picture.legend), *(svg(figure, picture.per_row) for figure in picture.figures)]
    return f"<div>{''.join(parts)}</div>"
