"""Questions and answers in a clinician's words: so many patients in 100."""

import math

import numpy as np

from msm_core.analysis.compare.answers import Answer, Doubt, followed_answer
from msm_core.analysis.compare.question import Ask, event_question, sample_for, unknown_outcomes
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.study import Study
from msm_core.inference.risks import Difference
from msm_core.literals import Primary
from msm_core.panel.exits import CENSORED
from msm_core.phrases import capitalised, first_few, moment

METHOD_TITLES: dict[Primary, str] = {
    "observed": "Observed",
    "adjusted": "Observed, adjusted",
    "logistic": "Logistic",
    "cox": "Cox",
    "multistate": "Multi-state",
    "shift": "Shift across the whole scale",
    "win-odds": "Win odds",
}
METHOD_WORDS: dict[Primary, str] = {
    "observed": "the observed risks",
    "adjusted": "the observed risks, adjusted",
    "logistic": "the logistic model",
    "cox": "the Cox model",
    "multistate": "the multi-state model",
    "shift": "the shift analysis",
    "win-odds": "the win odds",
}
MANY_LEFT = 0.1
PAST = {"reaching": "reached", "developing": "developed", "healing": "healed", "dying": "died", "going": "went"}


def at_time(study: Study, time: float) -> str:
    return moment(study.trial.time_unit, time)


def happened(study: Study, ask: Ask, timeless: bool = False) -> str:
    """What follows "12 in 100": `reached Category 2+ by day 28`."""
    states, timed = study.states, study.trial.timed
    is_death = ask.topic == "death" or (ask.at_visit and states.event_words(states.binary_event) == "death")
    if ask.at_visit and not is_death:
        return f"had {states.event_words(states.binary_event)}" + f" at {at_time(study, ask.time)}" * timed
    verb, _, rest = ("dying" if is_death else sample_for(study, ask).outcome).partition(" ")
    parts = [PAST.get(verb, verb), rest]
    if study.ends_at_home and ask.topic != "home":
        parts.append("before going home,")
    if timeless:
        parts.append("while followed,")
    if timed:
        parts.append(f"{'up to' if parts[-1].endswith(',') else 'by'} {at_time(study, ask.time)}")
    return " ".join(filter(None, parts)).removesuffix(",")


def question_text(study: Study, ask: Ask) -> str:
    text = f"How many patients in 100 {happened(study, ask)}?"
    death_counts = ask.at_visit and not ask.good and "died" not in text and study.has_deaths
    return f"{text} Death counts." if death_counts else text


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


def headline_decimals(study: Study) -> int:
    """Figures that stand beside the headline's are as precise as those."""
    return decimals(verdict(study).event)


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


def counts(found: Answer) -> list[str]:
    """`82 of 822`, for each arm."""
    assert found.risks is not None
    assert found.events is not None
    return [f"{events:,} of {size:,}" for events, size in zip(found.events, found.risks.sizes, strict=True)]


def allowance(study: Study, found: Answer) -> str:
    """Why an answer's risks are not its counts as shares, to open a sentence. Empty if they are."""
    assert found.risks is not None
    assert found.events is not None
    if np.allclose(found.risks.values, found.events / found.risks.sizes, atol=5e-4):
        return ""
    reasons = [] if found.method in ("observed", "adjusted") else [f"by {METHOD_WORDS[found.method]}"]
    if study.covariates and found.method != "observed":
        reasons.append(f"adjusted for {first_few(study.adjusted_for, 3)}")
    if found.method != "logistic" and (leavers := _leavers(study, found.ask)):
        reasons.append(leavers)
    return capitalised(", ".join(reasons))


def _leavers(study: Study, ask: Ask) -> str:
    rows = sample_for(study, ask).rows
    if ask.at_visit:
        unscored = int(rows["event"].isna().sum())
        return f"allowing for the {unscored:,} with no score then" if unscored else ""
    early = rows["patient"][(rows["status"] == CENSORED) & (rows["time"] < ask.time)]
    kinds = set(study.trial.follow_up.exit_kind[early])
    unexplained = "" in kinds and study.trial.scale.kind != "mrs"
    may_be_home = "went home" in kinds or (unexplained and not study.trial.follow_up.reasons_of("completed"))
    if len(early) >= MANY_LEFT * len(rows) and may_be_home and not study.ends_at_home:
        return "had nobody gone home or been lost"
    return f"allowing for the {len(early):,} who were not followed that long" if len(early) else ""


def needed_to_treat(gap: float) -> int:
    return math.ceil(round(1 / abs(gap), 6))


def note(study: Study, found: Answer) -> str:
    """Why there is no answer, or why this one is in doubt. Empty otherwise."""
    return found.failure or " ".join(_doubt(study, found, doubt) for doubt in found.doubts)


def _doubt(study: Study, found: Answer, doubt: Doubt) -> str:
    if doubt == "other event":
        return "It follows each patient's worst site, not the chosen endpoint, so its question differs."
    ask = event_question(study) if found.ask.topic == "event" else found.ask
    seen = followed_answer(study, ask).risks
    assert seen is not None
    observed = " against ".join(in_100(risk, headline_decimals(study)) for risk in seen.values[::-1])
    if found.method == "logistic" and ask.at_visit and unknown_outcomes(study).any():
        return f"It leaves out those with no score then, so it misses the {observed} in 100 that were observed."
    when = "" if ask == found.ask else f" by {at_time(study, ask.time)}"
    return f"This model does not fit: {observed} in 100 were observed{when}."
