"""What the grid says, in sentences."""

from collections import Counter
from collections.abc import Sequence

from msm_core.analysis.compare.models import MODEL_TITLES
from msm_core.analysis.compare.question import primary_analysis
from msm_core.analysis.sensitivity.finding import Finding
from msm_core.analysis.sensitivity.grid import Grid
from msm_core.analysis.sensitivity.plan import ADJUSTMENT, DEFINITION, HISTORY, SITES, VISITS
from msm_core.analysis.sensitivity.verdicts import influence
from msm_core.analysis.study import Study
from msm_core.inference.risks import Difference
from msm_core.output.compare.wording import METHOD_WORDS, span
from msm_core.output.sensitivity.answers import PLACES, asked, gap_text, tests_whole_scale, verdict_words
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
    counts, whole = Counter(finding.call for finding in grid.primary), tests_whole_scale(study)
    words, same = verdict_words(study, mine.call, whole), counts.pop(mine.call)
    if total == 1:
        return f"Nothing is varied, so there is only your own verdict: {words}. Choose what to vary above."
    if not counts:
        return f"Your verdict holds in {'both' if total == 2 else f'all {total:,}'} combinations of choices: {words}."
    failed = counts.pop("failed", 0)
    others = [f"{n:,} find{'s' * (n == 1)} {verdict_words(study, call, whole)}" for call, n in counts.most_common()]
    others += [f"{failed:,} could not be analysed"] * bool(failed)
    return f"Your verdict holds in {same:,} of {total:,} combinations of choices: {words}. But {first_few(others, 9)}."


def grid_answer(study: Study, grid: Grid, own: int) -> str:
    """The question, the user's own difference, and how far the others lie from it."""
    primary, mine = primary_analysis(study), grid.primary[own]
    if not mine.answered:
        return ""
    timeless = primary == "logistic" and study.states.visit is None
    source = f"The verdict follows {METHOD_WORDS[primary]}. As observed" if tests_whole_scale(study) else ""
    return (
        f"{source or f'By {METHOD_WORDS[primary]}'}, of 100 patients with {study.group_names[1]}, {gap_text(mine)} "
        f"{asked(study, timeless)}."
        + f" Across the combinations, the estimate {_range(grid.primary)}."
        * (len(grid.primary) > 1)
    )


def grid_points(study: Study, grid: Grid, own: int) -> list[str]:
    mine = grid.primary[own]
    if not mine.answered or len(grid.primary) == 1:
        return []
    points = [_what_matters(grid, own)]
    for model in grid.cells[own]:
        findings = [found for cells in grid.cells if (found := cells[model].finding) and found.answered]
        if findings and model != primary_analysis(study) and mine.call != "deaths disagree":
            same = sum(found.call == mine.call for found in findings)
            timeless = ", which asks only what happened while followed," * (
                model == "logistic" and study.states.visit is None
            )
            points.append(
                f"The {MODEL_TITLES[model].lower().replace('cox', 'Cox')} model{timeless} finds "
                f"{verdict_words(study, mine.call)} in {same:,} of the {counted(len(findings), 'combination')} that "
                f"it answers. Its estimate {_range(findings)}."
            )
    return [point for point in points if point][:3]


def _range(findings: Sequence[Finding]) -> str:
    gaps = [finding.difference.estimate for finding in findings if finding.answered]
    if 100 * (max(gaps) - min(gaps)) < 10**-PLACES:
        return "hardly varies"
    return f"runs from {span(Difference(conf_low=min(gaps), conf_high=max(gaps)), PLACES)}"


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
