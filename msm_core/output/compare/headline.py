"""The first sentences on the page: who did better, by how much, and what the models expect."""

import numpy as np

from msm_core.analysis.compare.answers import Answer, answer, methods_for
from msm_core.analysis.compare.interaction import interaction_p
from msm_core.analysis.compare.models import MODEL_TITLES
from msm_core.analysis.compare.question import event_question, primary_analysis
from msm_core.analysis.compare.verdict import Verdict, verdict
from msm_core.analysis.study import Study
from msm_core.inference.risks import Difference
from msm_core.output.compare.design import BARS, design_sentence
from msm_core.output.compare.wording import (
    METHOD_WORDS,
    allowance,
    both_risks,
    counts,
    decimals,
    happened,
    in_100,
    more_or_fewer,
    needed_to_treat,
    span,
)
from msm_core.phrases import first_few, p_text, with_interval

MOST_QUESTIONS = 2


def headline(study: Study) -> str:
    found = verdict(study)
    if found.event.risks is None:
        return f"These data give no answer. {found.event.failure}"
    if study.arms is None:
        return f"No arms are compared. Of all patients together, {_risks(study, found.event)}."
    if found.unsettled:
        asked, more = found.unsettled[:MOST_QUESTIONS], found.unsettled[MOST_QUESTIONS:]
        listed = " ".join([*map(str, asked), *([f"({len(more)} more follow.)"] if more else [])])
        return (
            f"No winner is named until {'this is' if len(found.unsettled) == 1 else 'these are'} settled: "
            f"{listed} As the file is read now, {_risks(study, found.event)}."
        )
    if found.bar:
        return f"No winner is named: {BARS[found.bar]}. {_risks(study, found.event)}."
    parts = [_opening(study, found), _evidence(study, found), _deaths(study, found), _going_home(study, found)]
    return " ".join(filter(None, [*parts, design_sentence(study)]))


def _risks(study: Study, found: Answer) -> str:
    """The counts, which a reader can check, and then the risks."""
    assert found.risks is not None
    what, seen = happened(study, found.ask, found.timeless), counts(found)
    figures = " against ".join(in_100(risk, decimals(found)) for risk in found.risks.values[::-1])
    if study.arms:
        control, treated = study.arms.names
        text = f"{seen[1]} with {treated} and {seen[0]} with {control} {what}."
    else:
        text = f"{seen[0]} {what}."
    opening = allowance(study, found)
    return f"{text} {f'{opening}, that' if opening else 'That'} is {figures} in 100"


def agreement(study: Study) -> str:
    """What the models expect of the same question. Only the headline passes a verdict, so this gives figures."""
    found, ask = verdict(study), event_question(study)
    if study.arms is None or found.event.risks is None or found.unsettled:
        return ""
    own = found.event.method if found.whole_scale is None else primary_analysis(study)
    others = [answer(study, ask, method) for method in methods_for(study, ask) if method in MODEL_TITLES]
    others = [
        other
        for other in others
        if other.risks and other.method != own and other.ask == ask and not other.timeless
        if "other event" not in other.doubts
    ]
    sentences = [f"This follows {METHOD_WORDS[own]}."]
    for fits in (True, False):
        if alike := [other for other in others if bool(other.doubts) != fits]:
            sentences.append(_expectation(study, alike, fits))
    return " ".join(sentences)


def _opening(study: Study, found: Verdict) -> str:
    control, treated = study.group_names
    if found.beyond_subgroup:
        test = "cannot be tested" if np.isnan(p := found.interaction_p or 0.0) else p_text(p)
        return (
            f"No winner is named for this subgroup: its effect is not clearly unlike the others' (interaction {test})."
        )
    if found.deaths_disagree:
        return "Neither arm is the winner, because deaths point the other way."
    did = "did better" if _randomised(study) else "was associated with doing better"
    better = "" if found.better is None else f"{study.group_names[found.better]} {did}."
    margin = study.settings.answer.margin
    if found.non_inferior is None or margin is None:
        if better or found.fewer_deaths is None:
            return better or "No clear difference."
        return f"No clear difference in the event, but more died with {study.group_names[1 - found.fewer_deaths]}."
    limit = f"the margin of {100 * margin:g} in 100"
    if not found.non_inferior:
        return (
            f"{treated} is not shown to be non-inferior: it could be worse than {control} by {limit}, or more. {better}"
        ).strip()
    if found.fewer_deaths == 0:
        return f"{treated} stays within {limit} on the event, but deaths are against it."
    if found.better == 0:
        return f"{treated} did worse than {control}, but by less than {limit}, so it is non-inferior."
    return f"{treated} is non-inferior to {control}: any loss is less than {limit}. {better}".strip()


def _evidence(study: Study, found: Verdict) -> str:
    gap, places, level = found.event.difference, decimals(found.event), study.confidence
    treated, risks = study.group_names[1], _risks(study, found.event)
    if whole := found.whole_scale:
        effect, name = (
            whole.effect,
            "win odds are" if primary_analysis(study) == "win-odds" else "odds ratio of a worse score is",
        )
        text = (
            f"Across the whole scale at {whole.when}, the {name} "
            f"{with_interval(effect.ratio, effect.conf_low, effect.conf_high)} with {treated}"
        )
        if (
            found.favours is not None
            and _randomised(study)
            and (whole.wins_less_losses > 0) == whole.favours_treatment
            and whole.wins_less_losses
        ):
            text += (
                f": a number needed to {'treat' if whole.favours_treatment else 'harm'} of "
                f"{needed_to_treat(whole.wins_less_losses)}"
            )
        return f"{text}. As observed, {risks} ({span(gap, places)} in 100)."
    tested = f"; likelihood-ratio test, {p_text(found.p_value)}" if found.p_value != gap.p_value else ""
    if found.better is None:
        return (
            f"{risks}. The data allow anything from {span(gap, places)} in 100 with {treated} ({level} "
            f"interval{tested})."
        )
    text = f"{risks}: {more_or_fewer(gap.estimate, places)} ({level} interval {span(gap, places)}{tested})."
    if found.favours is None or not _randomised(study):
        return text
    whom = "treat" if found.better else "harm"
    return f"{text} The number needed to {whom} is {needed_to_treat(gap.estimate):,}."


def _randomised(study: Study) -> bool:
    return study.trial.roles.design != "observational"


def _deaths(study: Study, found: Verdict) -> str:
    death, states = found.death, study.states
    if death is None or found.fewer_deaths is None:
        return ""
    if states.event_words(states.binary_event) == "death" and death.ask.time == found.event.ask.time:
        return ""  # The event is death itself.
    interaction = interaction_p(study, death.ask)
    if interaction is not None and not study.confidence.clear(interaction) and not found.deaths_disagree:
        return ""
    return f"Deaths differ clearly: {_beside(study, death)}"


def _going_home(study: Study, found: Verdict) -> str:
    home = found.home
    if home is None or study.settings.subgroup or not study.confidence.clear(home.difference.p_value):
        return ""
    return f"Going home differs clearly: {_beside(study, home)}"


def _beside(study: Study, found: Answer) -> str:
    places = decimals(found)
    return f"{both_risks(study, found, places)} ({span(found.difference, places)} in 100)."


def _expectation(study: Study, answers: list[Answer], fits: bool) -> str:
    names = first_few(METHOD_WORDS[each.method].removeprefix("the ").removesuffix(" model") for each in answers)
    places, sizes = decimals(verdict(study).event), sorted((each.difference.estimate for each in answers), key=abs)
    figures = more_or_fewer(sizes[-1], places)
    if more_or_fewer(sizes[0], places) != figures:
        figures = span(Difference(conf_low=min(sizes), conf_high=max(sizes)), places)
    if len(answers) > 1:
        return f"The {names} models expect {figures}{'' if fits else ', but do not fit what was observed'}."
    return f"The {names} model expects {figures}{'' if fits else ', but does not fit what was observed'}."
