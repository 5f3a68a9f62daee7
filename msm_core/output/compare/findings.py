"""What the comparison says, in sentences computed from its results."""

from collections.abc import Sequence

import numpy as np

from msm_core.analysis.compare.models import MODEL_TITLES, Effect, ModelResult
from msm_core.analysis.study import Study
from msm_core.inference.testing import ALPHA
from msm_core.panel.endpoint_rules import ENDPOINT_NAMES
from msm_core.phrases import change, counted, first_few, move_name, number, p_text, percent


def is_worsening(study: Study, effect: Effect) -> bool:
    if effect.move is None:
        return not study.event_is_good
    names = study.states.names
    return names.index(effect.move[1]) > names.index(effect.move[0])


def clearest(result: ModelResult) -> Effect | None:
    return min((effect for effect in result.effects if effect.estimable), key=lambda e: e.p_value, default=None)


def favours_treatment(study: Study, effect: Effect) -> bool:
    return bool(effect.ratio < 1) == is_worsening(study, effect)


def meaning(study: Study, result: ModelResult) -> str:
    """One plain sentence on what the model's number means."""
    effect = clearest(result)
    if study.arms is None and result.failure is None:
        return _natural_history(study, result)
    if effect is None or study.arms is None:
        return result.failure or result.effects[0].note
    control, treated = study.arms.names
    size = change(effect.ratio)
    compared = f"{size} with {treated} {'than' if '%' in size else 'as'} with {control}"
    doubt = "" if result.p_value < ALPHA else ", which could be chance"
    subject = "a site" if result.level == "site" else "a patient"
    if result.model == "logistic":
        prefix = "For patients of the same frailty, a site's" if result.level == "site" else "The"
        return f"{prefix} odds of {result.sample.outcome} were {compared}{doubt}."
    if result.model == "cox":
        return f"At any moment, the rate of {subject} {result.sample.outcome} was {compared}{doubt}."
    assert effect.move is not None
    lead = "The rate of" if len(result.effects) == 1 else "The clearest difference: the rate of"
    return f"{lead} {move_name(*effect.move)} was {compared}{doubt}."


def _natural_history(study: Study, result: ModelResult) -> str:
    rows = result.sample.rows
    if result.model == "logistic":
        return f"{percent(rows['event'].mean())} had the event: {result.sample.outcome}."
    if result.model == "cox":
        exposure = f"{rows['time'].sum():,.0f} {result.level}-{study.trial.time_unit}s"
        return f"There were {counted(result.events, 'event')} in {exposure} of follow-up."
    return f"Rates are per {study.trial.time_unit} spent in the first state of each move."


def headline(study: Study, results: Sequence[ModelResult]) -> str:
    if study.arms is None:
        return "No arms are compared, so this is the natural history of all patients together."
    ulcer = study.settings.endpoint.ulcer
    if ulcer is None:
        return _verdict(study, results)
    on_states = [result for result in results if result.model == "multistate" and np.isfinite(result.p_value)]
    verdict = _verdict(study, [result for result in results if result.model != "multistate"])
    sentences = [f"{ENDPOINT_NAMES[ulcer]}: {verdict[0].lower()}{verdict[1:]}"]
    for result in on_states:
        found = "no clear difference"
        if result.p_value < ALPHA:
            found = f"a clear difference, {_direction(study, [result])}"
        sentences.append(f"On moves between states, the multi-state model finds {found}.")
    return " ".join(sentences)


def _verdict(study: Study, results: Sequence[ModelResult]) -> str:
    assert study.arms is not None
    fitted = [result for result in results if np.isfinite(result.p_value)]
    if not fitted:
        return f"No model can estimate {study.arms.contrast} from these data. The cards say why."
    clear = [result for result in fitted if result.p_value < ALPHA]
    if not clear:
        two = "Neither the logistic nor the Cox" if len(results) == 2 else "Neither estimable"
        models = {1: "The one model that could be estimated finds no", 2: f"{two} model finds a"}
        return (
            f"{models.get(len(fitted), 'None of the three models finds a')} clear difference for {study.arms.contrast}."
        )
    verdict = _direction(study, clear)
    if len(clear) == len(MODEL_TITLES):
        return f"All three models find a clear difference, {verdict}."
    others = [result for result in fitted if result not in clear]
    rest = f"; {_the_models(others)} {'does' if len(others) == 1 else 'do'} not" if others else ""
    lead = _the_models(clear)
    return f"T{lead[1:]} {'finds' if len(clear) == 1 else 'find'} a clear difference, {verdict}{rest}."


def _direction(study: Study, results: Sequence[ModelResult]) -> str:
    assert study.arms is not None
    winners = {favours_treatment(study, e) for result in results for e in result.effects if e.p_value < ALPHA}
    return f"in favour of {study.arms.names[winners.pop()]}" if len(winners) == 1 else "but not all in one direction"


def _the_models(results: Sequence[ModelResult]) -> str:
    names = ["Cox" if result.model == "cox" else MODEL_TITLES[result.model].lower() for result in results]
    return f"the {first_few(names)} model{'s' * (len(names) > 1)}"


def differences(study: Study, results: Sequence[ModelResult]) -> list[str]:
    """Where the models differ, and why."""
    logistic, cox, multistate = results
    if study.arms is None:
        return []
    sentences = []
    if logistic.effects[0].estimable and cox.effects[0].estimable:
        sentences.append(_odds_against_hazards(study, logistic, cox))
    if study.trial.scale.kind == "mrs" and multistate.fit is not None:
        sentences.append(
            f"The multi-state model starts from each patient's first score ({study.trial.time_unit} "
            f"{study.trial.schedule.times[0]:g} for most), so it cannot see a benefit that was already there by then."
        )
    if study.settings.endpoint.ulcer:
        sentences.append(endpoint_note(study, cox))
    sentences += _where_the_effect_lies(study, multistate, cox)
    if len({result.patients for result in results}) > 1:
        counts = ", ".join(f"{MODEL_TITLES[result.model]} {result.patients:,}" for result in results)
        sentences.append(f"Each model uses every patient it can ({counts}). The Data page shows who is left out.")
    return sentences


def endpoint_note(study: Study, cox: ModelResult) -> str:
    """For an ulcer endpoint, which two of the three models use."""
    kept = "" if study.event_is_good else " A patient with an ulcer at one site stays in, at risk at the others."
    return (
        f"The logistic and Cox models use the chosen endpoint, {cox.sample.outcome}.{kept} The multi-state model does "
        "not: it follows the states, so it answers a different question."
    )


def _odds_against_hazards(study: Study, logistic: ModelResult, cox: ModelResult) -> str:
    odds, hazard = logistic.effects[0].ratio, cox.effects[0].ratio
    figures = f"The odds ratio ({number(odds)}) and the Cox hazard ratio ({number(hazard)})"
    if logistic.sample.outcome.removeprefix("ever ") != cox.sample.outcome:
        return f"{figures} answer different questions: {logistic.sample.outcome}, and time to {cox.sample.outcome}."
    rows = cox.sample.rows
    share = percent(rows["event"].mean())
    if abs(np.log(odds / hazard)) < 0.1:
        why = f", as is usual when the event is rare ({share} here)" if rows["event"].mean() < 0.15 else ""
        return f"{figures} are close{why}."
    censored = rows[rows["event"] == 0]
    follow_up = censored["time"].groupby(study.group[censored["patient"]]).mean()
    if len(follow_up) == 2 and follow_up.min() < 0.9 * follow_up.max():
        lengths = " and ".join(f"{follow_up[g]:.1f} with {name}" for g, name in enumerate(study.group_names))
        return (
            f"{figures} differ, and so does follow-up without an event ({study.trial.time_unit}s: {lengths}). "
            "Cox allows for the time each patient was watched; the logistic model does not."
        )
    if rows["event"].mean() >= 0.15 and abs(np.log(odds)) > abs(np.log(hazard)):
        return f"{figures} differ because the event is common ({share}), which puts odds ratios further from 1."
    return f"{figures} differ: Cox uses when each event happened and who was still watched, not only whether it did."


def _where_the_effect_lies(study: Study, multistate: ModelResult, cox: ModelResult) -> list[str]:
    effects = [effect for effect in multistate.effects if effect.estimable and effect.move]
    if len(effects) < 2:
        return []
    clear = [f"{move_name(*e.move)} ({number(e.ratio)})" for e in effects if e.p_value < ALPHA and e.move]
    if not clear:
        where = "No single move differs clearly between the arms."
    elif len(clear) == len(effects):
        where = "Every estimable move differs between the arms."
    else:
        where = f"Taken one at a time, the arms differ on {first_few(clear, 4)}, and not clearly on the other moves."
    same_event = study.settings.endpoint.ulcer is None
    blend = " The other two models see only the end of the path, so they blend all the moves into one."
    sentences = [where + blend * same_event]
    overall = p_text(multistate.p_value)
    if multistate.p_value >= ALPHA and (clear or (same_event and cox.p_value < ALPHA)):
        sentences.append(
            f"The multi-state model's overall test ({overall}) allows for looking at several moves, so an effect "
            "that is spread thinly, or seen on one move only, needs stronger evidence."
        )
    elif same_event and multistate.p_value < ALPHA <= cox.p_value:
        sentences.append(
            f"The multi-state model ({overall}) learns from {counted(multistate.events, 'change')} of state, where Cox "
            f"has {counted(cox.events, 'event')}, so it can find an effect that Cox cannot."
        )
    sentences.append(
        "A later move's ratio compares only those who got that far, who are no longer the groups as randomised."
    )
    return sentences


def ordinary_cox_note(study: Study) -> str:
    centre = study.trial.roles.centre
    if centre and centre in study.settings.covariates:
        return "Ordinary Cox model, since centre is a covariate."
    return "Ordinary Cox model: there are no centres to share a frailty."
