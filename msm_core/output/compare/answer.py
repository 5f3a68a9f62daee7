"""The question, the headline, and its picture. None of it waits for a model that the headline does not follow."""

from msm_core.analysis.compare.question import (
    event_question,
)
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.study import Study
from msm_core.output.compare.alerts import warnings
from msm_core.output.compare.headline import headline
from msm_core.output.compare.wording import (
    happened,
    headline_decimals,
    in_100,
    question_text,
)
from msm_core.output.hundred import hundred_chart
from msm_core.output.section import Figure, Section


def answer_section(study: Study) -> Section:
    found, figures = verdict(study).event, []
    if found.risks:
        texts = [f"{in_100(risk, headline_decimals(study))} in 100" for risk in found.risks.values]
        chart = hundred_chart(study.group_names, found.risks.values.tolist(), texts)
        figures.append(
            Figure(f"Of 100 patients in each arm, how many {happened(study, found.ask, found.timeless)}", chart)
        )
    return Section(
        title=question_text(study, event_question(study)),
        lead=headline(study),
        alerts=warnings(study),
        figures=tuple(figures),
    )
