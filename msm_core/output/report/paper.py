"""The usual parts of a short paper, each cut down from a page's section to what a paper prints."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from msm_core.analysis.compare.answers import Answer
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.data.description import chosen_characteristics
from msm_core.analysis.ordinal.scores import study_scores
from msm_core.analysis.patients.subgroups import chosen_cuts
from msm_core.analysis.sensitivity.grid import run_grid
from msm_core.analysis.sensitivity.plan import plan_grid
from msm_core.analysis.settings import ViewChoices
from msm_core.analysis.study import Study
from msm_core.output.compare.answer import answer_section
from msm_core.output.compare.expected import risk_section
from msm_core.output.compare.models import models_section
from msm_core.output.compare.wording import allowance, counts, happened, in_100
from msm_core.output.data.description import baseline_section
from msm_core.output.data.summary import flow_section
from msm_core.output.ordinal.distribution import distribution_section
from msm_core.output.patients.subgroups import subgroups_section
from msm_core.output.report.entries import Entry, Usual
from msm_core.output.section import Section, Table
from msm_core.output.sensitivity.summary import summary_section
from msm_core.phrases import capitalised, distinct_names, p_figures, signed_interval, with_interval

TITLES: dict[Usual, str] = {
    "flow": "Flow of patients",
    "baseline": "Baseline characteristics",
    "outcomes": "Outcomes",
    "main figure": "The primary outcome, as observed and by each model",
    "expected": "Expected against observed",
    "subgroups": "Subgroups",
    "sensitivity": "Sensitivity analyses",
}


def title_of(entry: Entry, study: Study) -> str:
    if not isinstance(entry.content, str):
        return entry.title or entry.content.title
    whole_scale = entry.content == "expected" and study.trial.one_visit
    return entry.title or ("The whole scale" if whole_scale else TITLES[entry.content])


def is_possible(part: Usual, study: Study, view: ViewChoices) -> bool:
    if part == "baseline":
        return bool(chosen_characteristics(study, view.data.characteristics)) or study.trial.has_baseline
    if part == "subgroups":
        return bool(study.arms and chosen_cuts(study, view.patients))
    return part != "sensitivity" or study.arms is not None


def usual_section(part: Usual, study: Study, view: ViewChoices) -> Section:
    builders: dict[Usual, Callable[[], Section]] = {
        "flow": lambda: replace(flow_section(study), tables=(), method=""),
        "baseline": lambda: replace(
            baseline_section(study, chosen_characteristics(study, view.data.characteristics)), figures=(), caption=""
        ),
        "outcomes": lambda: _outcomes(study),
        "main figure": lambda: _main_figure(study),
        "expected": lambda: _expected(study),
        "subgroups": lambda: subgroups_section(study, chosen_cuts(study, view.patients)),
        "sensitivity": lambda: _sensitivity(study, view),
    }
    return builders[part]()


def _outcomes(study: Study) -> Section:
    found, answer, level = verdict(study), answer_section(study), study.confidence
    answers = [each for each in (found.event, found.death, found.home) if each and each.risks]
    rows = {
        capitalised(happened(study, each.ask, each.timeless)): _outcome_cells(study, each) for each in answers[::-1]
    }
    contrasts = [f"Difference in 100 ({level} interval)", f"Risk ratio ({level} interval)", "p"] if study.arms else []
    headings = distinct_names(["Outcome", *study.group_names, *contrasts])
    table = pd.DataFrame([[name, *cells] for name, cells in rows.items()][::-1], columns=headings)
    allowed = any(allowance(study, each) for each in answers)
    return Section(
        answer.title,
        lead=answer.lead,
        alerts=answer.alerts,
        caption="Each arm has its events, its patients and, in brackets, its risk in 100."
        + (" A risk is not the plain share where it is adjusted, or allows for patients who left." if allowed else "")
        + (f" Differences and ratios are for {study.arms.contrast}." if study.arms else ""),
        tables=(Table(TITLES["outcomes"], table),) if rows else (),
    )


def _outcome_cells(study: Study, found: Answer) -> list[str]:
    assert found.risks
    cells = [f"{count} ({in_100(risk, 1)})" for count, risk in zip(counts(found), found.risks.values, strict=True)]
    if study.arms is None:
        return cells
    gap, ratio = found.difference, found.risks.ratio(study.confidence)
    difference = signed_interval(*(100 * np.array([gap.estimate, gap.conf_low, gap.conf_high])))
    return [*cells, difference, with_interval(*ratio), p_figures(gap.p_value)]


def _main_figure(study: Study) -> Section:
    answer, models = answer_section(study), models_section(study)
    picture = f"Each figure is one patient in 100, filled in for those who {happened(study, verdict(study).event.ask)}."
    lead = models.aside.replace("This follows", "The primary analysis used", 1)
    return replace(
        models, lead=lead, aside="", figures=answer.figures + models.figures, caption=f"{picture} {models.caption}"
    )


def _expected(study: Study) -> Section:
    if study.trial.one_visit:
        return replace(distribution_section(study_scores(study)), aside="", method="")
    section = risk_section(study)
    return replace(section, lead=" ".join(section.points), points=())


def _sensitivity(study: Study, view: ViewChoices) -> Section:
    plan = plan_grid(study, view.sensitivity.grid.but(level="patient"))
    return summary_section(study, run_grid(study.trial, plan, models=()))
