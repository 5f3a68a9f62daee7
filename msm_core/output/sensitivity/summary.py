"""The grid in brief, for a paper: the main analysis, and each choice changed by itself."""

from msm_core.analysis.sensitivity.grid import Grid
from msm_core.analysis.study import Study
from msm_core.output.chart_style import OBSERVED, SERIES
from msm_core.output.interval_rows import Layout, Row, interval_rows
from msm_core.output.section import Figure, Section
from msm_core.output.sensitivity.answers import estimate_range
from msm_core.output.sensitivity.grid_findings import AXIS_PHRASES
from msm_core.phrases import capitalised, counted, first_few, signed_interval

LAYOUT = Layout(row=28, label=330, cell=0, text=175)


def summary_section(study: Study, grid: Grid) -> Section:
    plan, own = grid.plan, grid.plan.position_of(study)
    assert own is not None
    if not grid.primary[own].answered:
        return Section("Sensitivity analyses", f"The main analysis has no answer to test. {grid.primary[own].note}")
    rows, mine = [_row("Main analysis", grid, own, heading=True)], plan.combinations[own].labels
    for axis, name in enumerate(plan.axes):
        changed = [
            _row(each.labels[axis], grid, place)
            for place, each in enumerate(plan.combinations)
            if [other for other, label in enumerate(each.labels) if label != mine[other]] == [axis]
        ]
        rows += [Row(capitalised(AXIS_PHRASES[name].removeprefix("the ")), heading=True), *changed] if changed else []
    distinct = [grid.primary[place] for place in set(grid.first_alike) if grid.primary[place].answered]
    same = sum(found.call == grid.primary[own].call for found in distinct)
    failed = sum(not found.answered for found in grid.primary)
    lead = (
        f"Of {counted(len(distinct), 'distinct analysis', 'distinct analyses')} under other definitions and rules, "
        f"{same:,} reached the main analysis's conclusion. The estimate {estimate_range(distinct)}."
    )
    if len(distinct) == 1:
        lead = "No other state definition or rule for missing visits changed the estimate."
    headings = ("", "", f"Difference ({study.confidence})")
    chart = interval_rows(rows, LAYOUT, study.group_names, good=study.event_is_good, headings=headings)
    return Section(
        "Sensitivity analyses",
        lead=lead + (f" {counted(failed, 'combination')} of choices could not be analysed." if failed else ""),
        figures=(Figure("The difference between the arms when each choice is changed", chart),) if rows[1:] else (),
        caption="Each row changes one choice of the main analysis." if rows[1:] else "",
        method=f"In sensitivity analyses, the primary analysis was repeated under every combination of "
        f"{first_few((AXIS_PHRASES[axis] for axis in plan.axes), 9)}. Combinations with the same figures were counted "
        "once.",
    )


def _row(label: str, grid: Grid, place: int, heading: bool = False) -> Row:
    found = grid.primary[place]
    gap = found.difference
    text = (
        signed_interval(100 * gap.estimate, 100 * gap.conf_low, 100 * gap.conf_high) if found.answered else "no answer"
    )
    return Row(label, gap, OBSERVED if heading else SERIES[4], heading=heading, text=text, brief=text)
