"""What the primary analysis estimates, in the five attributes of ICH E9(R1)."""

import pandas as pd

from msm_core.analysis.compare.question import primary_analysis
from msm_core.analysis.compare.verdict import Verdict, verdict
from msm_core.analysis.multistate.rows import adds_death
from msm_core.analysis.study import Study
from msm_core.literals import ExitKind
from msm_core.output.compare.design import design_sentence
from msm_core.output.compare.wording import METHOD_WORDS, happened
from msm_core.output.report.methods import ALL, MISSING_VISITS, adjusted_for
from msm_core.output.section import Section, Table
from msm_core.panel.exits import competing_reasons
from msm_core.phrases import first_few, quoted

LEFT_THE_STUDY: tuple[ExitKind, ...] = ("lost", "withdrew")
UNNAMED_DEATH = " A score that stands for death is treated like any other."


def estimand(study: Study) -> dict[str, str]:
    """Of the analysis that gave the headline, which is the observed risks if the one asked for failed."""
    found = verdict(study)
    return {
        "Population": _population(study, found),
        "Treatments": _treatments(study),
        "Outcome": _outcome(study, found),
        "Intercurrent events": " ".join(
            [_death(study, found), *_going_home(study, found), *_other_exits(study, found)]
        ),
        "Summary measure": _summary(study, found),
    }


def estimand_section(study: Study) -> Section:
    rows = pd.DataFrame(estimand(study).items(), columns=["Attribute", "In this analysis"])
    return Section(
        "What was estimated",
        caption="Written from the settings. Check it against the protocol, which alone says who was eligible and what "
        "was planned for those who stopped or changed treatment.",
        points=(missing_data(study),),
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
    column = quoted(study.trial.roles.arm)
    return f"{treated} against {arms.names[0]}, as recorded in the column {column}. {design_sentence(study)}".strip()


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


def _going_home(study: Study, found: Verdict) -> list[str]:
    if not study.trial.follow_up.left_as("went home")[study.included].any():
        return []
    if found.whole_scale or study.states.visit is not None:
        return ["A score counts whether or not the patient had gone home (treatment-policy strategy)."]
    if study.ends_at_home:
        return ["Going home ends the question: only what happened before it counts (while-in-hospital strategy)."]
    if not study.going_home_matters or set(study.trial.follow_up.reasons_of("went home")) <= _competing(study, found):
        return []
    if found.event.timeless:
        return ["A patient who went home without the event counts as never having it (while-in-hospital strategy)."]
    return ["The question is what would have happened had nobody gone home (hypothetical strategy)."]


def _competing(study: Study, found: Verdict) -> set[str]:
    """The reasons for which living patients left, and after which the analysis lets them have no event."""
    if found.whole_scale or found.event.ask.at_visit or (found.event.method == "multistate" and not study.ends_at_home):
        return set()
    record = study.trial.follow_up
    used = record.exit_reason[study.included & ~record.died]
    return set(competing_reasons(study.trial, study.settings.endpoint)) & set(used)


def _other_exits(study: Study, found: Verdict) -> list[str]:
    rules, sentences = study.settings.endpoint, []
    if reasons := sorted(_competing(study, found) - set(study.trial.follow_up.reasons_of(*LEFT_THE_STUDY))):
        left = first_few(map(quoted, reasons), ALL)
        sentences.append(f"A patient who left for {left} never has the event (while-on-treatment strategy).")
    if rules.ulcer and rules.treatment_phase and not found.whole_scale:
        sentences.append("Only visits in the treatment phase count.")
    elif rules.until_exit:
        sentences.append("Visits after a patient's exit do not count.")
    return sentences


def missing_data(study: Study) -> str:
    """What the estimate assumes of outcomes that were not seen. That is no part of the estimand."""
    found, rule = verdict(study), study.settings.missing.visits
    event, sentences = found.event, ["Withdrawal from the study and loss to follow-up are missing data."]
    if rule != "skip" and not study.settings.endpoint.ulcer:
        sentences.append(MISSING_VISITS[rule])
    if reasons := sorted(_competing(study, found) & set(study.trial.follow_up.reasons_of(*LEFT_THE_STUDY))):
        sentences.append(f"As you chose, a patient who left for {first_few(map(quoted, reasons), ALL)} has no event.")
    same = " with the same covariates" if study.covariates else ""
    if found.whole_scale or (event.method == "logistic" and event.ask.at_visit):
        assumed = f"is left out, and so taken to be like those of their arm{same} who were scored"
    elif event.method == "logistic":
        assumed = "counts as never having the event, or is left out if they were never followed"
    elif event.method == "cox":
        assumed = f"is taken to go on like those of their arm{same} who stayed, whatever their last state"
    elif event.method == "multistate":
        assumed = "is taken to go on from their last state at the model's rates"
    else:
        assumed = "is taken to go on like those of their arm who were last seen in the same state and were followed"
        if event.ask.at_visit and study.has_deaths:
            assumed += "; if known to be alive, like the survivors among them"
    return " ".join([*sentences, f"A patient whose outcome is not known {assumed}."])


def _summary(study: Study, found: Verdict) -> str:
    method, covariates = found.event.method, first_few(adjusted_for(study), ALL)
    if found.whole_scale:
        measure = "win odds" if primary_analysis(study) == "win-odds" else "common odds ratio of a worse score"
        return f"The {measure}{f', adjusted for {covariates}' * bool(covariates)}."
    if method == "multistate":
        covariates = first_few(study.settings.covariates, ALL)
    measure = "The difference between the arms' risks" if study.arms else "The risk"
    source = "as observed" if method in ("observed", "adjusted") else f"from {METHOD_WORDS[method]}"
    adjusted = ""
    if covariates and method != "observed":
        how = (
            "by weighting each arm to the whole trial's mix"
            if method == "adjusted"
            else "and averaged over the patients"
        )
        adjusted = f", adjusted for {covariates} {how}"
    margin = study.settings.answer.margin
    limit = f" The margin for non-inferiority is {100 * margin:g} in 100." if margin and study.arms else ""
    return f"{measure}, in patients per 100, {source}{adjusted}.{limit}"
