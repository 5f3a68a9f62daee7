"""Who benefits? The forest of subgroups, and one subgroup's whole scale."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from msm_core.analysis.compare.question import event_question, followed_method
from msm_core.analysis.ordinal.scores import study_scores
from msm_core.analysis.patients.factors import analysed, may_come_later
from msm_core.analysis.patients.subgroups import Factors, Group, Moderator, group_of, moderators, singled_out
from msm_core.analysis.study import Study
from msm_core.arrays import Ints
from msm_core.errors import FitError
from msm_core.inference.testing import holm
from msm_core.output.chart_style import OBSERVED, SERIES
from msm_core.output.compare.wording import METHOD_WORDS, happened, in_100
from msm_core.output.data.marks import ClickableFigure, Mark
from msm_core.output.interval_rows import Layout, Row, interval_rows
from msm_core.output.ordinal.bars import score_bars, score_colours
from msm_core.output.section import Section, Table
from msm_core.phrases import (
    NOT_ESTIMABLE,
    counted,
    distinct_names,
    first_few,
    p_figures,
    p_text,
    quoted,
    signed_interval,
)

LAYOUT = Layout(row=30, label=170, cell=145, text=175)
TITLE = "Who benefits?"


def subgroups_section(study: Study, factors: Factors) -> Section:
    found = moderators(study, factors)
    if not found:
        raise FitError("There is no factor to form subgroups. Choose a column that was known at entry.")
    ask, arms, everyone = event_question(study), study.group_names, group_of(study, "All patients", analysed(study))
    marks = [Mark(everyone.level, np.flatnonzero(everyone.members))]
    rows = [_row(everyone, 0, heading=True)]
    for each in found:
        test = f"interaction {p_text(each.interaction_p)}" if np.isfinite(each.interaction_p) else "too few to test"
        rows.append(Row(each.factor, heading=True, text=test, brief=test))
        for group in each.groups:
            rows.append(_row(group, len(marks)))
            marks.append(Mark(f"{each.factor}: {group.level}", np.flatnonzero(group.members)))
    headings = (arms[0], arms[1], f"Difference ({study.confidence})")
    chart = interval_rows(rows, LAYOUT, arms, good=ask.good, headings=headings)
    later = [quoted(each.factor) for each in found if may_come_later(study, each.factor)]
    return Section(
        title=TITLE,
        lead=_lead(study, found),
        aside=f"How many in 100 {happened(study, ask)}, from {METHOD_WORDS[followed_method(study)]} in each subgroup.",
        alerts=(
            f"{first_few(later)} may have been recorded after treatment began. Such subgroups are not as randomised, "
            "and can show an effect that is not there.",
        )
        if later
        else (),
        figures=(ClickableFigure("The difference between the arms in each subgroup", chart, tuple(marks)),),
        caption="Each arm has its events, its patients and, in brackets, its risk in 100. Judge a factor by its "
        "interaction, not by whether one interval crosses zero. The test is of the ratio, so the same ratio can spare "
        "more patients where the risk is higher.",
        tables=(Table("Every subgroup", _table(study, found), folded=True),),
        warnings=tuple(f"{each.factor}, {g.level}: {g.failure}" for each in found for g in each.groups if g.failure),
        method=_method(study),
    )


def subgroup_bars(study: Study, label: str, patients: Ints) -> Section:
    scores = study_scores(study)
    visit = scores.chosen_visit(None)
    scores = scores.for_visits([visit])
    return Section(
        title=f"The whole scale: {label}",
        figures=(score_bars(scores.only(np.isin(scores.patients, patients)), visit),),
        legend=tuple(zip(scores.names, score_colours(scores), strict=True)),
        caption="Each bar shares out those of this subgroup who were scored, best state on the left.",
    )


def _cells(group: Group) -> tuple[str, str]:
    risks = [f" ({in_100(risk, 1)})" for risk in group.risks.values] if group.risks else ["", ""]
    control, treated = (f"{e:,}/{n:,}{risk}" for e, n, risk in zip(group.events, group.patients, risks, strict=True))
    return control, treated


def _difference(group: Group) -> str:
    gap = group.difference
    return (
        signed_interval(100 * gap.estimate, 100 * gap.conf_low, 100 * gap.conf_high) if group.risks else NOT_ESTIMABLE
    )


def _row(group: Group, mark: int, heading: bool = False) -> Row:
    text, colour = _difference(group), OBSERVED if heading else SERIES[4]
    return Row(
        group.level, group.difference, colour, heading=heading, cells=_cells(group), text=text, brief=text, mark=mark
    )


def _lead(study: Study, found: Sequence[Moderator]) -> str:
    tested = [each for each in found if np.isfinite(each.interaction_p)]
    if not tested:
        return "There are too few events to compare the effect between subgroups."
    alpha, lasting = study.confidence.alpha, singled_out(study, found)
    looked = f"{counted(len(tested), 'factor')} {'was' if len(tested) == 1 else 'were'} tested"
    chance = (
        f"{looked}, and by chance alone {'one or more' if len(tested) > 1 else 'it'} would have p < {alpha:g} in "
        f"{100 * (1 - (1 - alpha) ** len(tested)):.2g} of 100 trials"
    )
    if lasting:
        named = first_few((f"{each.factor} ({p_text(each.interaction_p)})" for each in lasting), 6)
        return (
            f"The effect seems to differ by {named}, even allowing for every factor looked at. {chance}. Unless it was "
            "planned, this is a question for another trial."
        )
    hints = [f"{each.factor} ({p_text(each.interaction_p)})" for each in tested if each.interaction_p < alpha]
    seen = f"Here {first_few(hints)} did, which is too little to single out." if hints else "Here none did."
    return f"No subgroup stands out. {chance}. {seen}"


def _table(study: Study, found: Sequence[Moderator]) -> pd.DataFrame:
    adjusted = holm([each.interaction_p for each in found])
    rows = [
        [each.factor, group.level, *_cells(group), _difference(group), *(("", "") if place else map(p_figures, tests))]
        for each, tests in zip(found, zip((each.interaction_p for each in found), adjusted, strict=True), strict=True)
        for place, group in enumerate(each.groups)
    ]
    headings = [
        "Factor",
        "Subgroup",
        *study.group_names,
        "Difference in 100",
        "Interaction, p",
        "Allowing for all",
    ]
    return pd.DataFrame(rows, columns=distinct_names(headings))


def _method(study: Study) -> str:
    model = "logistic" if event_question(study).at_visit else "Cox"
    test = (
        "Wald's test of the subgroups' odds ratios, with errors clustered by what was allocated"
        if study.clusters
        else f"a likelihood-ratio test in a {model} model"
    )
    return (
        "In exploratory analyses, the risks were estimated within subgroups, one factor at a time. Each interaction "
        f"with treatment was assessed by {test}, with Holm's adjustment across factors. Patients without a value, and "
        "subgroups in which an arm expected under two events, were shown but not tested."
    )
