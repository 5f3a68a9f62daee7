"""What the primary analysis estimates, in the five attributes of ICH E9(R1)."""

import pandas as pd

from msm_core.analysis.compare.question import primary_analysis
from msm_core.analysis.compare.verdict import Verdict, verdict
from msm_core.analysis.multistate.rows import adds_death
from msm_core.analysis.study import Study
from msm_core.output.compare.wording import METHOD_WORDS, happened
from msm_core.output.report.methods import ALL, MISSING_VISITS, adjusted_for
from msm_core.output.section import Section, Table
from msm_core.panel.exits import competing_reasons
from msm_core.phrases import first_few, quoted

UNNAMED_DEATH = " A score that stands for death is treated like any other."


def estimand(study: Study) -> dict[str, str]:
    """Of the analysis that gave the headline, which is the observed risks if the one asked for failed."""
    found = verdict(study)
    return {
        "Population": _population(study, found),
        "Treatments": _treatments(study),
        "Outcome": _outcome(study, found),
        "Death and other exits": f"{_death(study, found)} {_other_exits(study, found)}",
        "Summary measure": _summary(study, found),
    }


def estimand_section(study: Study) -> Section:
    rows = pd.DataFrame(estimand(study).items(), columns=["Attribute", "In this analysis"])
    return Section(
        "What was estimated",
        caption="Written from the settings. Check it against the protocol, which alone says who was eligible and what "
        "was planned for those who stopped or changed treatment.",
        tables=(Table("The estimand, as in ICH E9(R1)", rows),),
    )


def _population(study: Study, found: Verdict) -> str:
    settings, ask = study.settings, found.event.ask
    limits = [f"were in the subgroup {settings.subgroup.describe()}"] if settings.subgroup else []
    if study.arms and len(study.trial.arms) > 1 + len(study.arms.treated):
        limits.append("were in the arms compared")
    if flag := settings.endpoint.per_protocol:
        limits.append(f"were per protocol by {quoted(flag)}, and so are not the groups as randomised")
    if settings.endpoint.ulcer and not found.whole_scale:
        limits.append(f"had {'a Category 2 ulcer' if ask.good else 'a site at risk'} at baseline")
    elif study.trial.has_baseline and not ask.at_visit and not found.whole_scale:
        limits.append("were free of the event when first seen")
    who = "The trial's patients" + f" who {first_few(limits, ALL)}" * bool(limits)
    analysed = found.whole_scale.patients if found.whole_scale else found.event.patients
    return f"{who}. Of the {len(study.trial.ids):,} in the file, {analysed:,} were analysed."


def _treatments(study: Study) -> str:
    if (arms := study.arms) is None:
        return "None are compared: all patients are taken together."
    treated = f"{first_few(arms.treated, ALL)}, pooled," if len(arms.treated) > 1 else arms.names[1]
    return f"{treated} against {arms.names[0]}, as recorded in the column {quoted(study.trial.roles.arm)}."


def _outcome(study: Study, found: Verdict) -> str:
    if whole := found.whole_scale:
        return f"A patient's place on the whole scale at {whole.when}."
    return f"Whether a patient {happened(study, found.event.ask, found.event.timeless)}."


def _death(study: Study, found: Verdict) -> str:
    trial, states, ask = study.trial, study.states, found.event.ask
    if states.hides_deaths:
        return f"Death is part of the worst state, {states.names[-1]} (composite strategy)."
    if not study.has_deaths:
        unnamed = trial.scale.kind == "custom" and trial.scale.death is None
        return "The file marks no deaths among these patients." + UNNAMED_DEATH * unnamed
    if found.whole_scale:
        return "Death is the worst outcome (composite strategy)."
    graded = trial.scale.death is not None and not study.settings.endpoint.ulcer
    if found.event.method == "multistate" and not graded:
        dying_counts = adds_death(study, "patient")
    else:
        dead = study.included & trial.follow_up.died
        competes = study.endings.competes[dead].any()
        dying_counts = graded or ask.at_visit or found.event.timeless or bool(competes)
    if not dying_counts:
        return "Those who died are taken to go on like those who lived (hypothetical strategy)."
    if ask.good:
        return "A patient who died first counts as not recovered (composite strategy)."
    if graded and states.event_words(states.binary_event) == "death":
        return "Death is the event."
    if graded or ask.at_visit:
        return "Death counts as the event (composite strategy)."
    return "Death competes: a patient who died first never has the event (while-alive strategy)."


def _other_exits(study: Study, found: Verdict) -> str:
    rules, missing, event = study.settings.endpoint, study.settings.missing.visits, found.event
    sentences = [MISSING_VISITS[missing]] * (missing != "skip" and not rules.ulcer)
    if rules.ulcer and rules.treatment_phase and not found.whole_scale:
        sentences.append("Only visits in the treatment phase count.")
    if event.timeless and not found.whole_scale:
        return " ".join([*sentences, "Anyone who left without the event counts as never having it."])
    if found.whole_scale or (event.ask.at_visit and event.method != "multistate"):
        return " ".join([*sentences, "Survivors left with no score at that visit are taken to be like those with one."])
    alive = study.included & ~study.trial.follow_up.died
    reasons = [
        each for each in competing_reasons(study.trial, rules) if study.trial.follow_up.left_for((each,))[alive].any()
    ]
    others = "Those who"
    if reasons and event.method != "multistate":
        sentences.append(f"A patient who left for {first_few(map(quoted, reasons), ALL)} never has the event.")
        others = "Others who"
    return " ".join(
        [*sentences, f"{others} left early are taken to go on like those who stayed (hypothetical strategy)."]
    )


def _summary(study: Study, found: Verdict) -> str:
    method, covariates = found.event.method, first_few(adjusted_for(study), ALL)
    if found.whole_scale:
        measure = "win odds" if primary_analysis(study) == "win-odds" else "common odds ratio of a worse score"
        return f"The {measure}{f', adjusted for {covariates}' * bool(covariates)}."
    if method == "multistate":
        covariates = first_few(study.settings.covariates, ALL)
    measure = "The difference between the arms' risks" if study.arms else "The risk"
    source = "as observed" if method == "observed" else f"from {METHOD_WORDS[method]}"
    adjusted = f", adjusted for {covariates} and averaged over the patients" * bool(covariates and method != "observed")
    margin = study.settings.answer.margin
    limit = f" The margin for non-inferiority is {100 * margin:g} in 100." if margin and study.arms else ""
    return f"{measure}, in patients per 100, {source}{adjusted}.{limit}"
