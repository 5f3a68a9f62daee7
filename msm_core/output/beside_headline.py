"""What a result says in place, when its question or its method is not the headline's. None of it is a verdict."""

from msm_core.analysis.compare.answers import Answer
from msm_core.analysis.compare.question import primary_analysis
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.study import Study
from msm_core.output.compare.wording import METHOD_WORDS, allowance, decimals, happened, in_100


def how_estimated(study: Study, found: Answer) -> str:
    """`by the Cox model, adjusted for age`, to stand inside a sentence."""
    if words := allowance(study, found):
        return words[0].lower() + words[1:]
    return "as observed" if found.method in ("observed", "adjusted") else f"by {METHOD_WORDS[found.method]}"


def headline_risks(study: Study) -> str:
    """`The headline has 49 against 59 in 100 who had mRS 3 or worse at day 90, as observed.`"""
    found = verdict(study).event
    if found.risks is None:
        return ""
    figures = " against ".join(in_100(risk, decimals(found)) for risk in found.risks.values[::-1])
    what = happened(study, found.ask, found.timeless)
    return f"The headline has {figures} in 100 who {what}, {how_estimated(study, found)}."


def beside_headline(study: Study, difference: str) -> str:
    """The headline's risks, and then a sentence on how this result differs."""
    return f"{headline_risks(study)} {difference}".strip()


def beside_whole_scale(study: Study, difference: str) -> str:
    """The same for an analysis of the whole scale, which the headline may itself follow."""
    if whole := verdict(study).whole_scale:
        method = METHOD_WORDS[primary_analysis(study)]
        return f"The headline follows {method} at {whole.when}, whatever is chosen here."
    return beside_headline(study, difference)


def if_nobody_went_home(study: Study) -> str:
    """The clause for a figure that takes those who went home to go on like those who stayed."""
    return ", had nobody gone home" if study.ends_at_home or study.going_home_matters else ""
