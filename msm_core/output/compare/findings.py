"""What the ratios say, in sentences. A ratio explains an answer and never decides one, so none names a winner."""

from msm_core.analysis.compare.models import Effect, ModelResult
from msm_core.analysis.multistate.rows import state_names
from msm_core.analysis.study import Study
from msm_core.phrases import change, counted, first_few, move_name, p_text, with_interval

RATIO_NAMES = {"logistic": "odds ratio", "cox": "hazard ratio"}


def is_worsening(study: Study, effect: Effect) -> bool:
    if effect.move is None:
        return not study.event_is_good
    names = state_names(study, "patient")
    return names.index(effect.move[1]) > names.index(effect.move[0])


def distinct_effects(result: ModelResult) -> dict[str, Effect]:
    """Each estimated effect once, named by its move or by the moves that share it."""
    groups: dict[object, list[Effect]] = {}
    for effect in result.effects:
        groups.setdefault((effect.ratio, effect.conf_low) if effect.estimable else effect.move, []).append(effect)
    # An effect shared by several moves, such as those to death, stands where its last move does.
    ordered = sorted(groups.values(), key=lambda effects: result.effects.index(effects[-1]))
    return {_name(effects): effects[0] for effects in ordered}


def ratio_line(study: Study, result: ModelResult) -> str:
    """A model's own ratio, in a few words."""
    effects = [effect for effect in distinct_effects(result).values() if effect.estimable]
    if not effects:
        return ""
    if result.model != "multistate" or len(result.effects) == 1:
        name = RATIO_NAMES.get(result.model, "hazard ratio").capitalize()
        return f"{name} {with_interval(effects[0].ratio, effects[0].conf_low, effects[0].conf_high)}"
    moves = "Moves" if study.trial.has_baseline else "Moves after the first score"
    if not study.confidence.clear(result.p_value):
        return f"{moves}: no ratio stands out"
    name, effect = _clearest(result)
    return f"Hazard ratio {with_interval(effect.ratio, effect.conf_low, effect.conf_high)} for {name}"


def meaning(study: Study, result: ModelResult) -> str:
    """One or two plain sentences on what a model's ratios mean."""
    if result.failure:
        return result.failure
    if study.arms is None:
        return f"Rates are per {study.trial.time_unit} spent in the first state of each move."
    if not any(effect.estimable for effect in result.effects):
        return result.effects[0].note
    if result.model == "multistate":
        return _moves(study, result)
    effect, site = result.effects[0], result.level == "site"
    compared = (
        f"{_compared(study, effect)}: a ratio of {with_interval(effect.ratio, effect.conf_low, effect.conf_high)}"
    )
    if result.model == "logistic":
        return (
            f"{'For equally frail patients, a site’s' if site else 'The'} odds of {result.sample.outcome} were "
            f"{compared}."
        )
    return f"Averaged over follow-up, the rate of a {result.level} {result.sample.outcome} was {compared}."


def ordinary_cox_note(study: Study) -> str:
    centre = study.trial.roles.centre
    if centre and centre in study.settings.covariates:
        return "Ordinary Cox model, since centre is a covariate."
    return "Ordinary Cox model: there are no centres to share a frailty."


def _moves(study: Study, result: ModelResult) -> str:
    blind = (
        ""
        if study.trial.has_baseline
        else " Moves begin at the first score, so they miss what treatment did before it."
    )
    if not study.confidence.clear(result.p_value):
        return f"No single move's ratio stands out ({p_text(result.p_value)}, allowing for testing each).{blind}"
    name, effect = _clearest(result)
    others = sum(each.estimable for each in distinct_effects(result).values()) > 1
    return (
        f"{'The clearest of the moves: the' if others else 'The'} rate of {name} was {_compared(study, effect)} "
        f"({p_text(result.p_value)}).{' No one move decides which arm does better.' * others}{blind}"
    )


def _clearest(result: ModelResult) -> tuple[str, Effect]:
    return min(
        (item for item in distinct_effects(result).items() if item[1].estimable), key=lambda item: item[1].p_value
    )


def _compared(study: Study, effect: Effect) -> str:
    size, (control, treated) = change(effect.ratio), study.group_names
    return f"{size} with {treated} {'than' if '%' in size else 'as'} with {control}"


def _name(effects: list[Effect]) -> str:
    moves = [effect.move for effect in effects if effect.move]
    if len(moves) > 1 and len({target for _, target in moves}) == 1:
        return move_name("any state", moves[0][1])
    named = [move_name(*move) for move in moves]
    return f"{named[0]} and {counted(len(moves) - 1, 'move')} tied to it" if len(moves) > 2 else first_few(named)
