"""The methods of a paper, written from the choices that were made."""

from collections.abc import Iterable

from msm_core.analysis.compare.models import multistate_fit
from msm_core.analysis.compare.question import event_question
from msm_core.analysis.multistate.model import multistate_arguments, settled
from msm_core.analysis.study import BASELINE_STATE, TREATMENT, Study
from msm_core.literals import VisitRule
from msm_core.meaning.scales import SCALE_NAMES
from msm_core.output.compare.models import answer_method
from msm_core.output.compare.wording import at_time, happened
from msm_core.output.section import Section
from msm_core.output.time_to_event.endpoints import population_note
from msm_core.panel.derivation import SITE_RULES, key_sites
from msm_core.panel.exits import competing_reasons
from msm_core.phrases import counted, first_few, move_name, quoted
from msm_core.version import __version__

ALL = 999
MISSING_VISITS: dict[VisitRule, str] = {
    "skip": "A missing visit was skipped.",
    "carry": "At a missing visit, the last state was carried forward.",
    "best": "At a missing visit, the best state was assumed.",
    "worst": "At a missing visit, the worst living state was assumed.",
    "complete": "Only complete cases were analysed.",
}
SCALES = SCALE_NAMES | {"mrs": f"the {SCALE_NAMES['mrs']}", "custom": "an ordered scale"}
DEVICES = {"confirmed": "counted only if confirmed", "all": "all counted", "none": "not counted"}


def methods_paragraphs(study: Study, sections: Iterable[Section] = ()) -> tuple[str, ...]:
    """The outcome, the main analysis, the multi-state model, and then how each of the `sections` was computed."""
    level, alpha, main = study.confidence, study.confidence.alpha, answer_method(study)
    paragraphs = [
        [*_outcome(study), *_endpoint_rules(study)],
        [*_patients(study), main],
        _multistate(study),
        [*dict.fromkeys(section.method for section in sections if section.method != main)],
        [
            f"Intervals are {level}, and tests two-sided at a level of {alpha:g}, not adjusted for interim looks.",
            f"The analysis used MSM Explorer {__version__}.",
        ],
    ]
    return tuple(filter(None, (" ".join(filter(None, sentences)) for sentences in paragraphs)))


def adjusted_for(study: Study) -> list[str]:
    period = filter(None, [study.trial.roles.period])
    return [*study.settings.covariates, *period, *["the state at baseline"] * (BASELINE_STATE in study.covariates)]


def _outcome(study: Study) -> list[str]:
    trial, states, missing = study.trial, study.states, study.settings.missing
    groups = "; ".join(
        group.name if group.grades == (group.name,) else f"{group.name} ({', '.join(group.grades)})"
        for group in states.groups
    )
    sentences = [
        f"The outcome was recorded on {SCALES[trial.scale.kind]} and "
        f"analysed as {counted(len(states.groups), 'state')}, from best to worst: {groups}.",
        "Each visit took the worst state seen so far." if states.worst_so_far else "States were taken as recorded.",
    ]
    if not trial.one_visit:
        sentences.append(f"The first visit was taken to come {'before' if trial.has_baseline else 'after'} treatment.")
        sentences.append(
            "Each assessment counted as the planned visit in whose window it lay, except in the multi-state model, "
            "which kept its true time."
            if trial.schedule.kept_to
            else "Visits followed no common plan, so each kept its true time."
        )
    if len(trial.sites) > 1:
        key = f" ({first_few(key_sites(trial, missing), ALL)})" if missing.sites == "key" else ""
        sentences.append(
            f"A patient's state was that of their worst site, and a visit counted when "
            f"{SITE_RULES[missing.sites].lower()}{key}; the baseline, and any visit showing "
            f"{states.names[-1]}, always counted."
        )
    question = f"The primary outcome was the share of patients who {happened(study, event_question(study))}."
    return [*sentences, MISSING_VISITS[missing.visits], question]


def _endpoint_rules(study: Study) -> list[str]:
    rules, sentences = study.settings.endpoint, []
    if not event_question(study).at_visit and study.trial.roles.exit_reason:
        if reasons := first_few(map(quoted, competing_reasons(study.trial, rules)), ALL):
            sentences.append(f"Exits for {reasons} competed with the event.")
        elif not study.ends_at_home:
            sentences.append("No exit reason competed.")
    if study.going_home_matters and not study.endings.competes[study.trial.follow_up.left_as("went home")].all():
        sentences.append("Follow-up was censored at going home, so the risks are those had nobody gone home.")
    if rules.until_exit:
        sentences.append("Visits after a patient's exit were left out.")
    if rules.ulcer is None:
        return sentences
    confirmed = f" in {quoted(rules.device_confirmed)}" * bool(rules.devices == "confirmed" and rules.device_confirmed)
    sentences.append(f"Any device-related ulcers were {DEVICES[rules.devices]}{confirmed}.")
    if rules.treatment_phase:
        earlier = f", or at the time in {quoted(rules.treatment_end)} if earlier" * bool(rules.treatment_end)
        sentences.append(f"The treatment phase ended on day {rules.treatment_days:g}{earlier}.")
    sentences += [
        f"A site not assessed for {quoted(why)} was read as {quoted(grade)}." for why, grade in rules.regraded
    ]
    return sentences + ["A site added later was taken to be healthy at baseline."] * rules.extra_sites_healthy


def _patients(study: Study) -> list[str]:
    settings, sentences = study.settings, []
    if arms := study.arms:
        pooled = ", pooled," * (len(arms.treated) > 1)
        named = dict(settings.arm_names)
        control, *treated = (named.get(arm, arm) for arm in (arms.control, *arms.treated))
        sentences.append(f"The analysis compared {first_few(treated, ALL)}{pooled} with {control}.")
    if settings.subgroup:
        sentences.append(f"Only a subgroup was analysed ({settings.subgroup.describe()}).")
    sentences += population_note(study)
    if settings.covariates:
        missing = (
            "a missing value was a category of its own"
            if settings.adjustment.missing_as_category
            else "patients with a missing value were left out"
        )
        sentences.append(f"The risks and models were adjusted for {first_few(settings.covariates, ALL)}; {missing}.")
    if BASELINE_STATE in study.covariates:
        also = "also " * bool(settings.covariates)
        sentences.append(
            f"The observed risks and the logistic and Cox models were {also}adjusted for the state at baseline."
        )
    return sentences + ["No adjustment was made for covariates."] * (not study.covariates)


def _multistate(study: Study) -> list[str]:
    if multistate_fit(study, "patient") is None:
        return []
    choices, model = study.settings.multistate, multistate_arguments(study, "patient")
    classic = ", in its classic form with model-based errors," * choices.classic
    sentences = [f"The multi-state model{classic} allowed the moves {_moves(model['transitions'])}."]
    if choices.effects != "free":
        sentences += [f"One treatment effect was shared by {_moves(tie)}." for tie in model["ties"].get(TREATMENT, ())]
    sentences += [
        f"For lack of deaths, one rate was shared by {_moves(group[::-1])}." for group in model["shared_rates"]
    ]
    if model["exact_entry"]:
        sentences.append(f"Entry to {first_few(model['exact_entry'])} was dated exactly.")
    if choices.alive_unknown and study.states.ends_in_death:
        sentences.append("A missing score meant alive, in an unknown state.")
    elif model["censored"]:
        sentences.append("Where only a range of states was known, the model allowed any of them.")
    times = first_few((at_time(study, moment) for moment in model["breaks"]), ALL)
    if settled(study, "patient").change_at is not None:
        return [*sentences, f"Constant rates clearly failed, so they changed at {times}, a time chosen from the data."]
    return [*sentences, f"Rates could change at {times}." if times else "Rates were constant over time."]


def _moves(moves: Iterable[tuple[str, str]]) -> str:
    return first_few((move_name(*move) for move in moves), ALL)
