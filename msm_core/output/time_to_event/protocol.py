"""Intention to treat beside per protocol."""

import pandas as pd

from msm_core.analysis.compare.models import NOTHING_TO_COMPARE, fit_model
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.choices import PopulationChoices
from msm_core.analysis.time_to_event.protocol import Populations, populations
from msm_core.errors import FitError
from msm_core.inference.risks import Difference
from msm_core.meaning.flags import is_flag
from msm_core.output.beside_headline import how_estimated
from msm_core.output.compare.wording import both_risks, decimals, happened, in_100, span
from msm_core.output.section import Card, Figure, Section, Table
from msm_core.output.time_to_event.charts import cox_forest
from msm_core.output.time_to_event.endpoints import late_covariate_warnings
from msm_core.output.time_to_event.wording import interval_text, not_adjusted, size_of
from msm_core.phrases import capitalised, counted, first_few, number, quoted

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
    places = decimals(*(verdict(own).event for own in studies.values()))
    outcome = study.timed_sample("patient").outcome
    return Section(
        title="Intention to treat and per protocol",
        lead=_lead(found, places),
        alerts=tuple(late_covariate_warnings(study)),
        cards=tuple(_card(name, own, places) for name, own in studies.items()),
        figures=(Figure("Hazard ratios in the two populations", chart),) if found.per_protocol else (),
        caption=f"The risks answer the headline's question by its method. Hazard ratios are for {outcome}, over all "
        f"of follow-up, from the Cox model{adjusted}, with p from {test}. {not_adjusted(study)}",
        points=("Per protocol, the arms are no longer the groups as randomised, so a difference may be selection.",)
        * bool(found.per_protocol),
        tables=(Table("Who is per protocol", _flow(found, choices), folded=True),) if found.per_protocol else (),
        warnings=found.notes,
        method=_method(found, choices),
    )


def _lead(found: Populations, places: int) -> str:
    study, first = found.everyone, verdict(found.everyone).event
    if first.risks is None:
        return f"There is no answer by intention to treat. {first.failure}"
    risks = f"By intention to treat, {both_risks(study, first, places)}: {_gap(first.difference, places)}."
    if found.per_protocol is None:
        return f"{risks} To set per protocol beside it, choose a column that says who kept to the protocol."
    second = verdict(found.per_protocol).event
    if second.risks is None:
        return f"{risks} There is no answer per protocol. {second.failure}"
    return f"{risks} Per protocol, it is {_gap(second.difference, places)}."


def _gap(gap: Difference, places: int) -> str:
    return f"{size_of(gap, places)} ({span(gap, places)})"


def _card(name: str, study: Study, places: int) -> Card:
    found, cox = verdict(study).event, fit_model(study, "cox", "patient")
    if found.risks is None:
        return Card(name, "", "No answer", "", (), found.failure, "")
    gap, (effect,) = found.difference, cox.effects
    ratio = f"Hazard ratio for {cox.sample.outcome}: {number(effect.ratio)} ({interval_text(study, effect)})."
    return Card(
        name,
        f"In 100, {happened(study, found.ask, found.timeless)}",
        " against ".join(in_100(risk, places) for risk in found.risks.values[::-1]),
        f"{size_of(gap, places)} with {study.group_names[1]} ({span(gap, places)})",
        (),
        f"{capitalised(how_estimated(study, found))}. {ratio if effect.estimable else effect.note}",
        counted(found.patients, "patient"),
    )


def _flow(found: Populations, choices: PopulationChoices) -> pd.DataFrame:
    table, left_out = pd.DataFrame({"Arm": found.everyone.group_names, EVERYONE: found.analysed}), found.left_out
    if found.flag:
        table[f"Not yes in {quoted(found.flag)}"] = left_out["unmarked"]
    if found.compliance:
        table[f"Compliance under {choices.least_compliance:.0%}"] = left_out["low"]
        table["Compliance unknown"] = left_out["unknown"]
    return table.assign(**{PER_PROTOCOL: found.analysed - left_out.sum(axis=1)})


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
