"""Questions and answers in a clinician's words: so many patients in 100."""

import math

from msm_core.analysis.compare.answers import Answer, Doubt, answer
from msm_core.analysis.compare.choices import Primary
from msm_core.analysis.compare.question import Ask, sample_for
from msm_core.analysis.multistate.model import settled
from msm_core.analysis.study import Study
from msm_core.inference.risks import Difference
from msm_core.phrases import moment

METHOD_TITLES: dict[Primary, str] = {
    "observed": "Observed",
    "logistic": "Logistic",
    "cox": "Cox",
    "multistate": "Multi-state",
    "shift": "Shift across the whole scale",
    "win-odds": "Win odds",
}
METHOD_WORDS: dict[Primary, str] = {
    "observed": "the observed risks",
    "logistic": "the logistic model",
    "cox": "the Cox model",
    "multistate": "the multi-state model",
    "shift": "the shift analysis",
    "win-odds": "the win odds",
}
PAST = {"reaching": "reached", "developing": "developed", "healing": "healed", "dying": "died"}


def at_time(study: Study, time: float) -> str:
    return moment(study.trial.time_unit, time)


def happened(study: Study, ask: Ask, timeless: bool = False) -> str:
    """What follows "12 in 100": `reached Category 2+ by day 28`."""
    states, timed = study.states, study.trial.timed
    is_death = ask.topic == "death" or (ask.at_visit and states.event_words(states.binary_event) == "death")
    if ask.at_visit and not is_death:
        return f"had {states.event_words(states.binary_event)}" + f" at {at_time(study, ask.time)}" * timed
    verb, _, rest = ("dying" if is_death else sample_for(study, ask).outcome).partition(" ")
    when = "while followed" if timeless else f"by {at_time(study, ask.time)}" * timed
    return " ".join(filter(None, [PAST.get(verb, verb), rest, when]))


def question_text(study: Study, ask: Ask) -> str:
    text = f"How many patients in 100 {happened(study, ask)}?"
    counts = ask.at_visit and not ask.good and "died" not in text and study.has_deaths
    return text + " Death counts." * counts


def decimals(*answers: Answer) -> int:
    """Whole patients, unless rounding to them would hide a difference or seem not to add up."""
    for found in answers:
        if found.risks is None:
            continue
        risks, gap = 100 * found.risks.values, found.difference
        if risks.max() < 9.5:
            return 1
        if len(risks) == 2:
            sizes = [abs(100 * value) for value in (gap.estimate, gap.conf_low, gap.conf_high)]
            if min(sizes) < 0.5 or abs(round(risks[1]) - round(risks[0])) != round(sizes[0]):
                return 1
    return 0


def in_100(share: float, places: int) -> str:
    return f"{100 * share:z.{places}f}"


def more_or_fewer(share: float, places: int) -> str:
    size = in_100(abs(share), places)
    return f"{size if float(size) or not share else f'under {10.0**-places:g}'} {'more' if share > 0 else 'fewer'}"


def span(gap: Difference, places: int) -> str:
    """`3 to 11 fewer`, or `4 fewer to 2 more`."""
    if gap.conf_low < 0 < gap.conf_high:
        return f"{more_or_fewer(gap.conf_low, places)} to {more_or_fewer(gap.conf_high, places)}"
    near, far = sorted((gap.conf_low, gap.conf_high), key=abs)
    return f"{in_100(abs(near), places)} to {more_or_fewer(far, places)}"


def both_risks(study: Study, found: Answer, places: int) -> str:
    """`9 in 100 reached Category 2+ by day 28 with APM, against 16 with HSF`."""
    assert found.risks is not None
    what, risks = happened(study, found.ask, found.timeless), [in_100(risk, places) for risk in found.risks.values]
    if study.arms is None:
        return f"{risks[0]} in 100 {what}"
    control, treated = study.arms.names
    return f"{risks[1]} in 100 {what} with {treated}, against {risks[0]} with {control}"


def needed_to_treat(gap: float) -> int:
    return math.ceil(round(1 / abs(gap), 6))


def note(study: Study, found: Answer) -> str:
    """Why there is no answer, or why this one is in doubt. Empty otherwise."""
    return found.failure or " ".join(_doubt(study, found, doubt) for doubt in found.doubts)


def _doubt(study: Study, found: Answer, doubt: Doubt) -> str:
    if doubt == "departs":
        seen = answer(study, found.ask, "observed").risks
        assert seen is not None
        observed = " against ".join(in_100(risk, 0) for risk in seen.values[::-1])
        unscored = found.patients - int(seen.sizes.sum())
        if found.ask.at_visit and unscored > 0.05 * found.patients:
            return f"It does not match the {observed} observed, but it also counts {unscored:,} with no score then."
        return f"This model does not fit: {observed} in 100 were observed."
    if doubt == "unsteady":
        check = settled(study, "patient").unsteady
        assert check is not None
        opening = "Its" if "departs" in found.doubts else "This model does not fit well: its"
        return f"{opening} rates miss a change near {at_time(study, check.change_at)}."
    return {
        "cancels": "One effect is shared by worsening and improving moves, which can cancel a real benefit.",
        "other event": "It follows each patient's worst site, not the chosen endpoint, so its question differs.",
        "ranges": "Some first scores are only ranges, so this interval is somewhat too narrow.",
    }[doubt]
