"""What the grid says, in sentences."""

from collections import Counter

from msm_core.analysis.compare.question import counts_while_followed, primary_analysis
from msm_core.analysis.sensitivity.grid import Grid
from msm_core.analysis.sensitivity.plan import ADJUSTMENT, DEFINITION, HISTORY, SITES, VISITS
from msm_core.analysis.sensitivity.verdicts import influence
from msm_core.analysis.study import Study
from msm_core.output.compare.wording import METHOD_WORDS
from msm_core.output.sensitivity.answers import (
    PLACES,
    asked,
    estimate_range,
    gap_text,
    tests_whole_scale,
    verdict_words,
)
from msm_core.phrases import counted, first_few, quoted

AXIS_PHRASES = {
    DEFINITION: "the state definition",
    HISTORY: "whether healing counts",
    SITES: "the rule for ungraded sites",
    VISITS: "the rule for a missing visit",
    ADJUSTMENT: "adjustment",
}


def grid_headline(study: Study, grid: Grid, own: int) -> str:
    mine, total, method = grid.primary[own], len(grid.primary), METHOD_WORDS[primary_analysis(study)]
    if not mine.answered:
        return f"Under your own choices there is no answer from {method}, so no verdict to test. {mine.note}"
    distinct = [grid.primary[place] for place in set(grid.first_alike) if grid.primary[place].answered]
    counts, failed = Counter(found.call for found in distinct), sum(not found.answered for found in grid.primary)
    words, same = verdict_words(study, mine.call, own_test=True), counts.pop(mine.call)
    if total == 1:
        return f"Nothing is varied, so there is only your own verdict: {words}. Choose what to vary above."
    sentences = [f"Your verdict holds in {_share(same, len(distinct))} distinct analyses: {words}."]
    if len(distinct) == 1:
        sentences = [f"No other choice gives another analysis, so there is only your own verdict: {words}."]
    if counts:
        others = (
            f"{n:,} {'finds' if n == 1 else 'find'} {verdict_words(study, call, own_test=True)}"
            for call, n in counts.most_common()
        )
        sentences.append(f"But {first_few(others, 9)}.")
    if failed:
        sentences.append(f"{counted(failed, 'combination')} of choices could not be analysed.")
    return " ".join(sentences)


def grid_answer(study: Study, grid: Grid, own: int) -> str:
    """The question, the user's own difference, and how far the others lie from it."""
    primary, mine = primary_analysis(study), grid.primary[own]
    if not mine.answered:
        return ""
    figures = f"of 100 patients with {study.group_names[1]}, {gap_text(mine)} {asked(study, primary)}."
    sentences = [f"By {METHOD_WORDS[primary]}, {figures}"]
    if tests_whole_scale(study):
        sentences = [
            f"The verdict is that of {METHOD_WORDS[primary]}, which uses every state.",
            f"The figures answer another question, about one cut of the scale: as observed, {figures}",
        ]
    if len(grid.primary) > 1:
        sentences.append(f"Across the {len(grid.primary):,} combinations, the estimate {estimate_range(grid.primary)}.")
    if len({one.settings.endpoint.ulcer for one in grid.plan.combinations}) > 1:
        sentences.append(
            "Those by state ask a little differently from your endpoint: they follow each patient's worst site, and "
            "leave out anyone who already had such an ulcer."
        )
    return " ".join(sentences)


def grid_points(study: Study, grid: Grid, own: int) -> list[str]:
    if not grid.primary[own].answered or len(grid.primary) == 1:
        return []
    points = [_what_matters(grid, own)]
    for model in grid.cells[own]:
        findings = [found for cells in grid.cells if (found := cells[model].finding) and found.answered]
        if findings and model != primary_analysis(study):
            timeless = model == "logistic" and counts_while_followed(study)
            which = ", which asks only what happened while followed" if timeless else ""
            points.append(f"By {METHOD_WORDS[model]}{which}, the estimate {estimate_range(findings)}.")
    return [point for point in points if point][:3]


def _share(some: int, total: int) -> str:
    if some < total:
        return f"{some:,} of {total:,}"
    return "both" if total == 2 else f"all {total:,}"


def _what_matters(grid: Grid, own: int) -> str:
    ranked, calls = influence(grid), [finding.call for finding in grid.primary]
    dissent = [grid.plan.combinations[place] for place, call in enumerate(calls) if call not in (calls[own], "failed")]
    if ranked.empty:
        return ""
    axis, shift, changed, sets = ranked.iloc[0]
    if not dissent:
        if len(ranked) < 2 or 100 * shift < 10**-PLACES:
            return ""
        return f"What moves the estimate most is {AXIS_PHRASES[axis]}: by {100 * shift:.1f} in 100 on average."
    sentences = [
        f"What matters most is {AXIS_PHRASES[axis]}: changed alone, it alters the verdict in {changed} of "
        f"{counted(sets, 'comparison')}."
    ] * bool(changed)
    shared = [labels[0] for labels in zip(*(one.labels for one in dissent), strict=True) if len(set(labels)) == 1]
    if shared:
        sentences.append(f"The verdict differs only under {first_few(map(quoted, shared), 9)}.")
    return " ".join(sentences)
