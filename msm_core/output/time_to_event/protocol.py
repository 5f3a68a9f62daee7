"""Intention to treat beside per protocol."""

import pandas as pd

from msm_core.analysis.compare.models import NOTHING_TO_COMPARE, fit_model
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.choices import PopulationChoices
from msm_core.analysis.time_to_event.follow_up import follow_up, observed_answer
from msm_core.analysis.time_to_event.protocol import Populations, populations
from msm_core.errors import FitError
from msm_core.meaning.flags import is_flag
from msm_core.output.compare.wording import decimals, happened, in_100, span
from msm_core.output.section import Card, Figure, Section, Table
from msm_core.output.time_to_event.charts import cox_forest
from msm_core.output.time_to_event.endpoints import late_covariate_warnings
from msm_core.output.time_to_event.wording import interval_text, not_adjusted, other_question, size_of, standing
from msm_core.phrases import counted, first_few, number, quoted, with_interval

EVERYONE, PER_PROTOCOL = "Intention to treat", "Per protocol"


def populations_section(study: Study, choices: PopulationChoices) -> Section:
    if study.arms is None:
        raise FitError(NOTHING_TO_COMPARE)
    found = populations(study, choices)
    studies = {EVERYONE: found.everyone} | ({PER_PROTOCOL: found.per_protocol} if found.per_protocol else {})
    effects = [{"label": name} | vars(fit_model(own, "cox", "patient").effects[0]) for name, own in studies.items()]
    adjusted = f", adjusted for {first_few(study.covariates, 12)}" if study.covariates else ""
    test = "the likelihood ratio" if study.settings.answer.test == "likelihood-ratio" else "Wald's test"
    chart = cox_forest(pd.DataFrame(effects), f"Hazard ratio, {study.arms.contrast}")
    places = decimals(*map(observed_answer, studies.values()))
    return Section(
        title="Intention to treat and per protocol",
        lead=_lead(study, found),
        aside=other_question(study),
        alerts=tuple(late_covariate_warnings(study)),
        cards=tuple(_card(name, own, places) for name, own in studies.items()),
        figures=(Figure("Hazard ratios in the two populations", chart),) if found.per_protocol else (),
        caption=f"Risks are as observed. Hazard ratios are from the Cox model{adjusted}, with p from {test}. "
        + not_adjusted(study),
        points=("Per protocol, the arms are no longer the groups as randomised, so a difference may be selection.",)
        * bool(found.per_protocol),
        tables=(Table("Who is per protocol", _flow(found, choices), folded=True),) if found.per_protocol else (),
        warnings=found.notes,
        method=_method(found, choices),
    )


def _lead(study: Study, found: Populations) -> str:
    first = fit_model(found.everyone, "cox", "patient").effects[0]
    if not first.estimable:
        return f"There is no hazard ratio by intention to treat. {first.note}"
    ratio = f"The hazard ratio is {with_interval(first.ratio, first.conf_low, first.conf_high)} by intention to treat"
    if found.per_protocol is None:
        return f"{ratio}. To set per protocol beside it, choose a column that says who kept to the protocol."
    second, clear = fit_model(found.per_protocol, "cox", "patient").effects[0], study.confidence.clear
    if not second.estimable:
        return f"{ratio}, and there is none per protocol. {second.note}"
    both = f"{ratio}, and {with_interval(second.ratio, second.conf_low, second.conf_high)} per protocol."
    if not (clear(first.p_value) or clear(second.p_value)):
        return f"{both} Neither ratio is clearly different from 1."
    if not (clear(first.p_value) and clear(second.p_value)):
        return f"{both} Only {'by intention to treat' if clear(first.p_value) else 'per protocol'} is the ratio clear."
    if (first.ratio > 1) != (second.ratio > 1):
        return f"{both} Both ratios are clear, but they point opposite ways."
    return f"{both} Both ratios are clear. {standing(study, int((first.ratio > 1) == study.event_is_good))}"


def _card(name: str, study: Study, places: int) -> Card:
    found, effect = observed_answer(study), fit_model(study, "cox", "patient").effects[0]
    if found.risks is None:
        return Card(name, "", "No answer", "", (), found.failure, "")
    gap = found.difference
    return Card(
        name,
        f"In 100, {happened(study, found.ask)}",
        " against ".join(in_100(risk, places) for risk in found.risks.values[::-1]),
        f"{size_of(gap, places)} with {study.group_names[1]} ({span(gap, places)})",
        (),
        f"Hazard ratio {number(effect.ratio)} ({interval_text(study, effect)})." if effect.estimable else effect.note,
        counted(found.patients, "patient"),
    )


def _flow(found: Populations, choices: PopulationChoices) -> pd.DataFrame:
    followed, left_out = follow_up(found.everyone), found.left_out
    table = pd.DataFrame({"Arm": followed.names, EVERYONE: followed.count()})
    if found.flag:
        table[f"Not yes in {quoted(found.flag)}"] = left_out["unmarked"]
    if found.compliance:
        table[f"Compliance under {choices.least_compliance:.0%}"] = left_out["low"]
        table["Compliance unknown"] = left_out["unknown"]
    return table.assign(**{PER_PROTOCOL: followed.count() - left_out.sum(axis=1)})


def _method(found: Populations, choices: PopulationChoices) -> str:
    study = found.everyone
    sentences = ["The intention-to-treat analysis took everyone whose outcome could be judged, by allocated arm."]
    if found.flag:
        sentences.append(f"The per-protocol analysis left out those not marked yes in {quoted(found.flag)}.")
    if found.compliance:
        phase = " or of the treatment phase" * bool(study.settings.endpoint.ulcer)
        reading = (
            "what a visit recorded held until the next"
            if is_flag(study.trial.table[found.compliance])
            else "it gave the time of coming off treatment, and an empty cell meant never"
        )
        sentences.append(
            f"Per protocol required at least {choices.least_compliance:.0%} of the time on the allocated treatment, "
            f"counted until the event or the end of follow-up{phase}. In {quoted(found.compliance)}, {reading}."
        )
    return " ".join(sentences)
