"""An answer as a notebook shows it."""

import contextlib
from html import escape

from msm_core.analysis.study import Study
from msm_core.errors import MsmExplorerError
from msm_core.output.compare.answer import answer_section
from msm_core.output.compare.expected import risk_section
from msm_core.output.compare.models import models_section
from msm_core.output.html import STYLE, lead_html, paragraph
from msm_core.output.report.images import svg


def answer_html(study: Study) -> str:
    found, models = answer_section(study), models_section(study)
    parts = [f"<style>{STYLE}</style><h3>{escape(found.title)}</h3>", lead_html(found.lead)]
    parts += map(paragraph, (models.aside, *found.alerts))
    with contextlib.suppress(MsmExplorerError):
        parts += map(svg, models.figures)
        parts += map(svg, () if study.trial.one_visit else risk_section(study).figures)
    return f"<div>{''.join(parts)}</div>"
