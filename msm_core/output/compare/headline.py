"""The first sentences on the page: who did better, by how much, and whether the models agree."""

from msm_core.analysis.compare.answers import Answer, answer, methods_for
from msm_core.analysis.compare.question import event_question, primary_analysis
from msm_core.analysis.compare.verdict import Verdict, better_arm, verdict
from msm_core.analysis.study import Study
from msm_core.output.compare.wording import (
    METHOD_WORDS,
    both_risks,
    decimals,
    more_or_fewer,
    needed_to_treat,
    span,
)
from msm_core.phrases import first_few, p_text, with_interval


def headline(study: Study) -> str:
    found = verdict(study)
    if found.event.risks is None:
        return f"These data give no answer. {found.event.failure}"
    risks = both_risks(study, found.event, decimals(found.event))
    if study.arms is None:
        return f"No arms are compared. Of all patients together, {risks}."
    if found.unsettled:
        return (
            f"No winner is named until {'this is' if len(found.unsettled) == 1 else 'these are'} settled: "
            f"{' '.join(map(str, found.unsettled))} As the file is read now, {risks}."
        )
    return " ".join(filter(None, [_opening(study, found), _evidence(study, found, risks), _deaths(study, found)]))


def agreement(study: Study) -> str:
    """Whether the other models reach the primary analysis's verdict on the same question."""
    found, ask = verdict(study), event_question(study)
    if study.arms is None or found.event.risks is None or found.unsettled:
        return ""
    own = found.event.method if found.whole_scale is None else primary_analysis(study)
    others = [answer(study, ask, method) for method in methods_for(study, ask) if method not in ("observed", own)]
    others = [other for other in others if other.risks and "other event" not in other.doubts]
    sentences = [f"This follows {METHOD_WORDS[own]}."]
    for arm in dict.fromkeys([found.better, None, 0, 1]):
        if alike := [other for other in others if better_arm(study, other) == arm]:
            sentences.append(_stance(study, alike, arm, agrees=arm == found.better))
    return " ".join(sentences)


def _opening(study: Study, found: Verdict) -> str:
    control, treated = study.group_names
    if found.deaths_disagree:
        return "Neither arm is the winner, because deaths point the other way."
    better = "" if found.better is None else f"{study.group_names[found.better]} did better."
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


def _evidence(study: Study, found: Verdict, risks: str) -> str:
    gap, places, level = found.event.difference, decimals(found.event), study.confidence
    treated = study.group_names[1]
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
    text = f"{risks}: {more_or_fewer(gap.estimate, places)} in 100 ({level} interval {span(gap, places)}{tested})."
    if found.favours is None:
        return text
    whom = "treat" if found.better else "harm"
    return f"{text} The number needed to {whom} is {needed_to_treat(gap.estimate):,}."


def _deaths(study: Study, found: Verdict) -> str:
    death, states = found.death, study.states
    if death is None or found.fewer_deaths is None:
        return ""
    if states.event_words(states.binary_event) == "death" and death.ask.time == found.event.ask.time:
        return ""  # The event is death itself.
    places = decimals(death)
    return f"Deaths differ clearly: {both_risks(study, death, places)} ({span(death.difference, places)} in 100)."


def _stance(study: Study, answers: list[Answer], arm: int | None, agrees: bool) -> str:
    names = [METHOD_WORDS[each.method].removeprefix("the ").removesuffix(" model") for each in answers]
    several = len(names) > 1
    subject = f"The {first_few(names)} model{'s' * several}"
    if agrees:
        return f"{subject} agree{'s' * (not several)}."
    if arm is None:
        return f"{subject} find{'s' * (not several)} no clear difference."
    fewer = (arm == 1) != answers[0].ask.good
    return f"{subject} find{'s' * (not several)} clearly {'fewer' if fewer else 'more'} with {study.group_names[1]}."
