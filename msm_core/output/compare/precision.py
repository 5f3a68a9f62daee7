"""What each model assumes, and what that is worth in patients."""

from msm_core.analysis.compare.answers import Answer
from msm_core.analysis.compare.precision import one_effect_p, worth
from msm_core.analysis.compare.question import event_question, unknown_outcomes
from msm_core.analysis.multistate.model import settled
from msm_core.analysis.study import Study
from msm_core.output.compare.wording import at_time
from msm_core.phrases import p_text

NEGLIGIBLE = 0.025


def precision_line(study: Study, found: Answer) -> str:
    """For a model's card."""
    if found.risks is None or study.arms is None:
        return ""
    if found.timeless:
        return f"It counts the {unknown_outcomes(study).mean():.0%} who left early as free of the event."
    size = worth(study, found) if found.ask == event_question(study) else None
    text = (
        f"{_gain(size)} It assumes {_assumption(study, found)}." if size else f"It assumes {_assumption(study, found)}."
    )
    return " ".join([text, *(_caveats(study) if found.method == "multistate" else [])])


def one_effect_offer(study: Study) -> str:
    """What giving every move one effect would do, and whether the data allow it. Empty where it makes no sense."""
    if study.arms is None or study.settings.multistate.effects not in ("free", "common"):
        return ""
    if (p_value := one_effect_p(study)) is None:
        return ""
    test = "The data are against that" if study.confidence.clear(p_value) else "The data do not contradict that"
    return (
        "The multi-state model is most precise if treatment has one effect on every move, but it then misjudges an "
        f"effect on one move alone. {test} assumption ({p_text(p_value)})."
    )


def _gain(size: float) -> str:
    if abs(size - 1) < NEGLIGIBLE:
        return "As precise as the observed risks."
    if size >= 2:
        return f"Like a trial {size:.1f} times as large."
    return f"Like a trial {abs(size - 1):.0%} {'larger' if size > 1 else 'smaller'}."


def _assumption(study: Study, found: Answer) -> str:
    if found.method == "cox":
        return "one hazard ratio throughout"
    if found.method == "multistate":
        tied = {"free": "", "common": ", and one effect on every move"}
        return "that only the present state matters" + tied.get(study.settings.multistate.effects, ", and tied effects")
    if found.ask.at_visit:
        return "that the unscored are like the scored"
    return "that nobody who was lost had the event"


def _caveats(study: Study) -> list[str]:
    model, caveats = settled(study, "patient"), []
    if model.unsteady:
        caveats.append(f"Its rates miss a change near {at_time(study, model.unsteady.change_at)}.")
    if study.settings.multistate.effects == "common" and not model.fit.progressive:
        caveats.append("Worsening and improving share that effect, which can cancel a real benefit.")
    if model.fit.first_state_hidden:
        caveats.append("Some first scores are only ranges, so this interval is somewhat too narrow.")
    return caveats
