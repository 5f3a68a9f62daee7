"""The question, the headline and a card for each model, all on one scale."""

import pandas as pd

from msm_core.analysis.compare.answers import Answer, all_answers, answer, model_behind
from msm_core.analysis.compare.models import MODEL_TITLES, ModelName, cox_cluster
from msm_core.analysis.compare.question import Ask, cox_question, event_question, primary_analysis
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.multistate.model import death_moves
from msm_core.analysis.study import Study
from msm_core.output.chart_style import MODEL_COLOURS
from msm_core.output.compare.alerts import warnings
from msm_core.output.compare.findings import ratio_line
from msm_core.output.compare.headline import agreement, headline
from msm_core.output.compare.wording import (
    METHOD_TITLES,
    METHOD_WORDS,
    at_time,
    decimals,
    happened,
    in_100,
    more_or_fewer,
    note,
    question_text,
    span,
)
from msm_core.output.section import Card, Section, Table
from msm_core.output.time_to_event.endpoints import endpoint_method
from msm_core.phrases import counted, distinct_names


def answer_section(study: Study) -> Section:
    ask, cox = event_question(study), cox_question(study)
    asks = {model: cox if model == "cox" else ask for model in MODEL_TITLES}
    places = decimals(*(answer(study, ask, model) for model, own in asks.items() if own == ask))
    return Section(
        title=question_text(study, ask),
        lead=headline(study),
        aside=agreement(study),
        alerts=warnings(study),
        cards=tuple(_card(study, model, own, places) for model, own in asks.items()),
        method=" ".join([*endpoint_method(study), _method(study, ask)]),
    )


def answers_listing(study: Study) -> Table:
    level, names = study.confidence, study.group_names
    rows = [
        [
            happened(study, found.ask, found.timeless),
            METHOD_TITLES[found.method],
            *(100 * found.risks.values if found.risks else [None] * len(names)),
            *(100 * value for value in (gap.estimate, gap.conf_low, gap.conf_high)),
            gap.p_value,
            found.patients,
            note(study, found),
        ]
        for found in all_answers(study)
        for gap in [found.difference]
    ]
    headings = [
        "In 100, how many",
        "Method",
        *names,
        "Difference",
        f"{level} from",
        f"{level} to",
        "p",
        "Patients",
        "Note",
    ]
    table = pd.DataFrame(rows, columns=distinct_names(headings))
    figures = table.columns[2:-3]
    table[figures] = table[figures].astype(float).round(1)
    return Table("Every answer", table.dropna(axis=1, how="all"), folded=True)


def _card(study: Study, model: ModelName, ask: Ask, places: int) -> Card:
    own_question = ask == event_question(study)
    found = (
        Answer(ask, model, failure=_one_visit(study)) if model == "cox" and ask.at_visit else answer(study, ask, model)
    )
    primary = found is verdict(study).event and primary_analysis(study) == model
    badge = "Primary analysis" if primary else "" if own_question or found.risks is None else "Another question"
    title, colour = MODEL_TITLES[model], MODEL_COLOURS[model]
    if found.risks is None:
        return Card(title, "", "No answer", "", (), found.failure, "", badge, colour)
    places = places if own_question else decimals(found)
    risks, gap = [in_100(risk, places) for risk in found.risks.values], found.difference
    subtitle = f"In 100, {happened(study, ask, found.timeless)}"
    footer = [ratio_line(study, model_behind(study, ask, model)), counted(found.patients, "patient")]
    if study.arms is None:
        return Card(
            title, subtitle, risks[0], "", (), note(study, found), " · ".join(filter(None, footer)), badge, colour
        )
    detail = f"{more_or_fewer(gap.estimate, places)} with {study.arms.names[1]} ({span(gap, places)})"
    figure = f"{risks[1]} against {risks[0]}"
    return Card(
        title, subtitle, figure, detail, (), note(study, found), " · ".join(filter(None, footer)), badge, colour
    )


def _one_visit(study: Study) -> str:
    return "This trial has one outcome visit, and this model needs the times of events."


def _method(study: Study, ask: Ask) -> str:
    when = at_time(study, ask.time)
    sentences = [f"The primary analysis was {METHOD_WORDS[primary_analysis(study)]}."]
    if study.settings.answer.test == "likelihood-ratio":
        sentences.append("The logistic and Cox models tested the arm by likelihood ratio.")
    if margin := study.settings.answer.margin:
        sentences.append(f"Non-inferiority was judged against a margin of {100 * margin:g} percentage points.")
    if ask.at_visit:
        sentences.append("The observed risk was the share with the event among those scored or dead at that visit.")
    else:
        frailty = ", keeping each patient's own centre's estimated frailty" * bool(cox_cluster(study, "patient"))
        sentences.append(
            f"The observed risk by {when} was the Aalen-Johansen incidence. Cox's combined cause-specific models of "
            f"the event and of what competes with it{frailty}. The logistic model's was the risk while followed."
        )
    if answer(study, ask, "multistate").risks:
        start = (
            "each patient's baseline state"
            if study.trial.has_baseline
            else "each patient's first score, keeping the difference that the arms already showed in it"
        )
        death = ", with death as a state that any living state can lead to" * bool(death_moves(study, "patient"))
        sentences.append(f"The multi-state model's risk was predicted from {start}{death}.")
    sentences.append(
        "Model risks were standardised over all analysed patients. Their intervals came from influence functions, "
        "which stay valid when a model is wrong, or from Newcombe's method where an arm had under ten events."
    )
    return " ".join(sentences)
