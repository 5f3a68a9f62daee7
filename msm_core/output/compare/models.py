"""The observed difference and each model's, side by side: on one axis, and as cards."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.answers import NO_DIFFERENCE, Answer, all_answers, answer, followed_answer, model_behind
from msm_core.analysis.compare.models import MODEL_TITLES, cox_cluster
from msm_core.analysis.compare.question import (
    cox_question,
    event_question,
    event_sample,
    followed_method,
    primary_analysis,
    unknown_outcomes,
)
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.multistate.model import death_moves
from msm_core.analysis.study import Study
from msm_core.output.chart_style import MODEL_COLOURS, OBSERVED
from msm_core.output.compare.design import design_method
from msm_core.output.compare.findings import ratio_line
from msm_core.output.compare.headline import agreement
from msm_core.output.compare.precision import precision_line
from msm_core.output.compare.wording import (
    METHOD_TITLES,
    METHOD_WORDS,
    at_time,
    counts,
    happened,
    headline_decimals,
    in_100,
    more_or_fewer,
    note,
    span,
)
from msm_core.output.interval_rows import Layout, Row, interval_rows
from msm_core.output.section import Card, Figure, Section, Table
from msm_core.output.time_to_event.endpoints import endpoint_method
from msm_core.panel.exits import COMPETING
from msm_core.phrases import counted, distinct_names, with_interval

TITLE = "Do the models agree?"
LAYOUT = Layout(row=36, label=116, cell=0, text=520)


def model_answers(study: Study, with_multistate: bool = True) -> list[Answer]:
    """Each model's answer to the nearest question that it can take. One that needs several visits may be left out."""
    ask, cox = event_question(study), cox_question(study)
    found = [answer(study, ask, "logistic"), *([] if cox.at_visit else [answer(study, cox, "cox")])]
    if study.trial.one_visit:
        return [each for each in found if each.risks]
    return [*found, answer(study, ask, "multistate")] if with_multistate else found


def quick_figures(study: Study) -> tuple[Figure, ...]:
    """To stand in while the multi-state model is fitted."""
    return _intervals(study, [followed_answer(study, event_question(study)), *model_answers(study, False)])


def _intervals(study: Study, answers: list[Answer]) -> tuple[Figure, ...]:
    if study.arms is None or not any(each.risks for each in answers):
        return ()
    chart = interval_rows([_row(study, each) for each in answers], LAYOUT, study.arms.names, good=study.event_is_good)
    return (Figure("The difference between the arms: as observed, and by each model", chart),)


def models_section(study: Study) -> Section:
    answers = [followed_answer(study, event_question(study)), *model_answers(study)]
    figures = _intervals(study, answers)
    hollow = " A hollow square answers another question." if any(_another_question(study, a) for a in answers) else ""
    return Section(
        title=TITLE,
        aside=agreement(study),
        figures=figures,
        caption=f"Lines are {study.confidence} intervals.{hollow}" if figures else "",
        method=answer_method(study),
    )


def model_cards(study: Study) -> tuple[Card, ...]:
    return tuple(_card(study, each) for each in (followed_answer(study, event_question(study)), *model_answers(study)))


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


def _another_question(study: Study, found: Answer) -> bool:
    return bool(found.risks and (found.ask != event_question(study) or found.timeless or "other event" in found.doubts))


def _ratio(study: Study, found: Answer) -> str:
    if found.risks is None or study.arms is None:
        return ""
    if found.method not in MODEL_TITLES:
        ratio = found.risks.ratio(study.confidence)
        return f"Risk ratio {with_interval(*ratio)}" if np.isfinite(ratio).all() else ""
    text, ask = ratio_line(study, model_behind(study, found.ask, found.method)), found.ask
    outlasts = text and not ask.at_visit and found.method != "multistate" and study.trial.schedule.times[-1] > ask.time
    return f"{text}, over all follow-up" if outlasts else text


def _remark(study: Study, found: Answer) -> str:
    return note(study, found) or (precision_line(study, found) if found.method in MODEL_TITLES else "")


def _colour(found: Answer) -> str:
    return MODEL_COLOURS.get(found.method, OBSERVED)


def _row(study: Study, found: Answer) -> Row:
    title, ask = METHOD_TITLES[found.method], event_question(study)
    if found.risks is None:
        return Row(title, heading=True, text="No answer", note=found.failure, brief="No answer")
    gap, ratio, places, remark = found.difference, _ratio(study, found), headline_decimals(study), _remark(study, found)
    figures = f"{more_or_fewer(gap.estimate, places)} ({span(gap, places)})"
    if found.ask.topic != ask.topic:
        title, remark = (
            f"{title}: {'deaths' if found.ask.topic == 'death' else 'ever'}",
            f"How many {happened(study, found.ask)}.",
        )
    elif found.method not in MODEL_TITLES:
        remark = " and ".join(
            f"{count} with {arm}" for count, arm in zip(counts(found), study.group_names, strict=True)
        )
    return Row(
        title,
        gap if found.ask.good == ask.good else NO_DIFFERENCE,  # The sides would be the wrong way round.
        _colour(found),
        hollow=_another_question(study, found),
        heading=True,
        text="  ·  ".join(filter(None, [figures, ratio])),
        note=remark,
        brief=ratio.removesuffix(", over all follow-up"),
    )


def _card(study: Study, found: Answer) -> Card:
    title, gap, places = METHOD_TITLES[found.method], found.difference, headline_decimals(study)
    leads = found is verdict(study).event and primary_analysis(study) == found.method
    badge = "Headline" if leads else "Another question" if _another_question(study, found) else ""
    if found.risks is None:
        return Card(title, "", "No answer", "", (), found.failure, "", badge, _colour(found))
    risks = [in_100(risk, places) for risk in found.risks.values[::-1]]
    subtitle, detail = f"In 100, {happened(study, found.ask, found.timeless)}", ""
    if study.arms:
        control, treated = study.arms.names
        subtitle += f": {study.arms.contrast}"
        detail = f"{more_or_fewer(gap.estimate, places)} with {treated} than {control} ({span(gap, places)})"
    size = counted(found.patients, "patient") if found.method in MODEL_TITLES else " against ".join(counts(found)[::-1])
    footer = " · ".join(filter(None, [size, _ratio(study, found)]))
    return Card(
        title, subtitle, " against ".join(risks), detail, (), _remark(study, found), footer, badge, _colour(found)
    )


def answer_method(study: Study) -> str:
    ask = event_question(study)
    when = at_time(study, ask.time)
    sentences = [*endpoint_method(study), f"The primary analysis was {METHOD_WORDS[primary_analysis(study)]}."]
    if study.settings.answer.test == "likelihood-ratio":
        sentences.append("The logistic and Cox models tested the arm by likelihood ratio.")
    if margin := study.settings.answer.margin:
        sentences.append(f"Non-inferiority was judged against a margin of {100 * margin:g} percentage points.")
    if unknown_outcomes(study).any():
        sentences.append(
            f"The observed risk {'at' if ask.at_visit else 'by'} {when} was the multi-state Aalen-Johansen estimate, "
            "in which a patient whose outcome is not known counts as those of their arm who were last seen in the same "
            "state."
        )
    else:
        sentences.append("The observed risk was the share of the patients analysed who had the outcome.")
    if ask.at_visit and study.has_deaths and unknown_outcomes(study).any():
        sentences.append("A patient known to be alive was counted among the survivors only.")
    if study.ends_at_home:
        sentences.append("Going home ended follow-up, and competed with the event and with death.")
    if followed_method(study) == "adjusted":
        sentences.append("It was adjusted by weighting each patient by the inverse of the chance of their arm.")
    if ask.at_visit:
        sentences.append("A logistic model was fitted to the patients who were scored.")
    else:
        frailty = ", with a frailty for each centre," if cox_cluster(study, "patient") == "centre" else ""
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
