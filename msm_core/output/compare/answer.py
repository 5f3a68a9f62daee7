"""The question, the headline and a card for each model, all on one scale."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.answers import Answer, all_answers, answer, followed_answer, model_behind
from msm_core.analysis.compare.models import MODEL_TITLES, ModelName, cox_cluster
from msm_core.analysis.compare.question import (
    Ask,
    cox_question,
    event_question,
    event_sample,
    followed_method,
    primary_analysis,
)
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.multistate.model import death_moves
from msm_core.analysis.study import Study
from msm_core.output.chart_style import MODEL_COLOURS, OBSERVED
from msm_core.output.compare.alerts import warnings
from msm_core.output.compare.design import design_method
from msm_core.output.compare.findings import ratio_line
from msm_core.output.compare.headline import agreement, headline
from msm_core.output.compare.precision import precision_line
from msm_core.output.compare.wording import (
    METHOD_TITLES,
    METHOD_WORDS,
    at_time,
    counts,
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
from msm_core.panel.exits import COMPETING
from msm_core.phrases import counted, distinct_names, with_interval


def answer_section(study: Study) -> Section:
    ask, cox = event_question(study), cox_question(study)
    asks = {model: cox if model == "cox" else ask for model in MODEL_TITLES}
    seen = followed_answer(study, ask)
    places = decimals(seen, *(answer(study, ask, model) for model, own in asks.items() if own == ask))
    return Section(
        title=question_text(study, ask),
        lead=headline(study),
        aside=agreement(study),
        alerts=warnings(study),
        cards=(_observed_card(study, seen, places), *(_card(study, model, own, places) for model, own in asks.items())),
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


def _observed_card(study: Study, found: Answer, places: int) -> Card:
    footer = []
    if found.risks:
        footer.append(" against ".join(counts(found)[::-1]))
        if study.arms and np.isfinite(ratio := found.risks.ratio(study.confidence)).all():
            footer.insert(0, f"Risk ratio {with_interval(*ratio)}")
    return _figures(study, found, places, "", footer, OBSERVED, _badge(study, found))


def _card(study: Study, model: ModelName, ask: Ask, places: int) -> Card:
    found = (
        Answer(ask, model, failure=_one_visit(study)) if model == "cox" and ask.at_visit else answer(study, ask, model)
    )
    places = places if ask == event_question(study) else decimals(found)
    ratio = ratio_line(study, model_behind(study, ask, model)) if found.risks else ""
    if ratio and not ask.at_visit and model != "multistate" and study.trial.schedule.times[-1] > ask.time:
        ratio += ", over all follow-up"
    sentence, footer = note(study, found) or precision_line(study, found), [ratio, counted(found.patients, "patient")]
    return _figures(study, found, places, sentence, footer, MODEL_COLOURS[model], _badge(study, found))


def _badge(study: Study, found: Answer) -> str:
    if found is verdict(study).event and primary_analysis(study) == found.method:
        return "Headline"
    another = found.ask != event_question(study) or found.timeless or "other event" in found.doubts
    return "Another question" if another and found.risks else ""


def _figures(
    study: Study, found: Answer, places: int, sentence: str, footer: list[str], colour: str, badge: str
) -> Card:
    title, gap = METHOD_TITLES[found.method], found.difference
    if found.risks is None:
        return Card(title, "", "No answer", "", (), found.failure, "", badge, colour)
    figure = " against ".join(in_100(risk, places) for risk in found.risks.values[::-1])
    subtitle = f"In 100, {happened(study, found.ask, found.timeless)}"
    detail = ""
    if study.arms:
        control, treated = study.arms.names
        detail = f"{more_or_fewer(gap.estimate, places)} with {treated} than {control} ({span(gap, places)})"
    return Card(title, subtitle, figure, detail, (), sentence, " · ".join(filter(None, footer)), badge, colour)


def _one_visit(study: Study) -> str:
    return "This trial has one outcome visit, and this model needs the times of events."


def _method(study: Study, ask: Ask) -> str:
    when = at_time(study, ask.time)
    sentences = [f"The primary analysis was {METHOD_WORDS[primary_analysis(study)]}."]
    if study.settings.answer.test == "likelihood-ratio":
        sentences.append("The logistic and Cox models tested the arm by likelihood ratio.")
    if margin := study.settings.answer.margin:
        sentences.append(f"Non-inferiority was judged against a margin of {100 * margin:g} percentage points.")
    sentences.append(
        f"The observed risk {'at' if ask.at_visit else 'by'} {when} was the multi-state Aalen-Johansen estimate, "
        "in which a patient whose outcome is not known counts as those of their arm who were last seen in the same "
        "state."
    )
    if ask.at_visit and study.has_deaths:
        sentences.append("A patient known to be alive was counted among the survivors only.")
    if study.ends_at_home:
        sentences.append("Going home ended follow-up, and competed with the event and with death.")
    if followed_method(study) == "adjusted":
        sentences.append("It was adjusted by weighting each patient by the inverse of the chance of their arm.")
    if not ask.at_visit:
        frailty = ", with a frailty for each centre" if cox_cluster(study, "patient") == "centre" else ""
        competing = (event_sample(study).rows["status"] == COMPETING).any()
        models = "Cox models of the event and of the exits that compete with it" if competing else "A Cox model"
        sentences.append(f"{models}{frailty} and a logistic model were fitted to follow-up up to {when}.")
    if answer(study, ask, "multistate").risks:
        start = (
            "each patient's baseline state"
            if study.trial.has_baseline
            else "each patient's first score, keeping the difference that the arms already showed in it"
        )
        death = ", with death as a state that any living state can lead to" * bool(death_moves(study, "patient"))
        sentences.append(f"The multi-state model's risk was predicted from {start}{death}.")
    sentences.append(
        "Model risks were standardised over all analysed patients. All intervals came from influence functions, "
        "which stay valid when a model is wrong, or from Newcombe's method where an arm had under ten events."
    )
    return " ".join(filter(None, [*sentences, design_method(study)]))
