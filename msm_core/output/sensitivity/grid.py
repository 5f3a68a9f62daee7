"""The grid of definitions as a section, and as rows to choose from."""

import pandas as pd

from msm_core.analysis.compare.models import MODEL_TITLES
from msm_core.analysis.compare.question import counts_while_followed, primary_analysis
from msm_core.analysis.compare.verdict import WHOLE_SCALE
from msm_core.analysis.sensitivity.finding import Finding, judge
from msm_core.analysis.sensitivity.grid import Grid
from msm_core.analysis.sensitivity.plan import ADJUSTMENT
from msm_core.analysis.sensitivity.verdicts import PRIMARY, verdicts
from msm_core.analysis.study import Study
from msm_core.literals import Primary
from msm_core.output.compare.wording import METHOD_TITLES
from msm_core.output.section import Figure, Section, Table
from msm_core.output.sensitivity.answers import cautions, gap_text, in_hundreds, tests_whole_scale, verdict_words
from msm_core.output.sensitivity.grid_chart import grid_chart
from msm_core.output.sensitivity.grid_findings import grid_answer, grid_headline, grid_points
from msm_core.phrases import counted, first_few, p_text, quoted

FILLED = ("treated", "control", "within margin")


def grid_section(study: Study, grid: Grid) -> Section:
    """`study` must be one of the grid's combinations. It is marked as the user's own."""
    own = grid.plan.position_of(study)
    assert own is not None
    table, treated = _answers(study, grid), study.group_names[1]
    titles = {method: _panel_title(study, method) for method in table["method"].unique()}
    listed = table.assign(method=table["method"].replace(dict.fromkeys(WHOLE_SCALE, "observed")).map(METHOD_TITLES))
    listed = listed.drop(columns=["analysis", "call", "fits_badly", "result", "filled"])
    headings = {"combination": "No.", "method": "Analysis", "patients": "Patients", "note": "Note"}
    filled = "keeps within the margin" if study.settings.answer.margin else "has an interval that leaves out zero"
    left_out = first_few(map(quoted, grid.plan.left_out), 9) if grid.plan.left_out else ""
    return Section(
        title="Every definition at once (exploratory)",
        lead=grid_headline(study, grid, own),
        aside=grid_answer(study, grid, own),
        alerts=cautions(study, deaths=grid.primary[own].call != "deaths disagree"),
        figures=(
            Figure("The answer under every combination of choices", grid_chart(table, grid.plan.axes, own, titles)),
        ),
        caption="Each column is one combination, and yours is yellow. Dots are the difference in 100 patients with "
        f"{treated}, with {study.confidence} intervals. A filled dot {filled}, and a cross is a failure. This is no "
        "menu of results: report the analysis that was planned.",
        points=tuple(grid_points(study, grid, own)),
        tables=(Table("Every answer", in_hundreds(study, listed).rename(columns=headings), folded=True),),
        warnings=_failures(table),
        method=f"The same question, at the same time, was answered under {counted(len(grid.cells), 'combination')} of "
        "choices. "
        + f"{left_out} cannot tell this event from the other states, and is left out. "
        * bool(left_out)
        + "The verdict is the primary analysis's, and yields to deaths as the headline does. The choice said to matter "
        "most is the one that, changed alone, most often changes it. Combinations that give the same figures for "
        "the same number of patients count as one analysis. All share patients, so the counts are not independent "
        "votes. No allowance is made for their number.",
    )


def combination_table(study: Study, grid: Grid) -> pd.DataFrame:
    """One row per combination, in the plan's order, with the primary analysis's answer."""
    table = pd.DataFrame(
        {
            "No.": place + 1,
            **dict(zip(grid.plan.axes, combination.labels, strict=True)),
            "Difference in 100": gap_text(finding),
            "Verdict": _verdict_text(study, finding),
            "Same as no.": first + 1 if first < place else None,
        }
        for place, (combination, finding, first) in enumerate(
            zip(grid.plan.combinations, grid.primary, grid.first_alike, strict=True)
        )
    ).astype({"Same as no.": "Int64"})
    if ADJUSTMENT in table and "Unadjusted" in set(table[ADJUSTMENT]) and table[ADJUSTMENT].nunique() == 2:
        table[ADJUSTMENT] = table[ADJUSTMENT].str.partition(" ")[0]  # The chart names the covariates.
    return table


def _verdict_text(study: Study, finding: Finding) -> str:
    words = finding.note or verdict_words(study, finding.call, own_test=True)
    return words if finding.test_p is None else f"{words} ({p_text(finding.test_p)})"


def _answers(study: Study, grid: Grid) -> pd.DataFrame:
    """`verdicts` by `method`, the primary one first and once only."""
    table, primary = verdicts(grid), primary_analysis(study)
    findings = [
        finding
        for own, cells in zip(grid.primary, grid.cells, strict=True)
        for finding in (own, *(cell.finding for cell in cells.values()))
        if finding is not None
    ]
    table.insert(1, "method", table["analysis"].replace(PRIMARY, primary))
    table = table.assign(
        result=[finding.note or gap_text(finding) for finding in findings],
        filled=[found.answered and judge(study, found.difference) in FILLED for found in findings],
    )
    return table[table["analysis"] != primary]


def _panel_title(study: Study, method: Primary) -> str:
    title = METHOD_TITLES[method]
    if method == primary_analysis(study):
        title = "Observed, at one cut of the scale" if tests_whole_scale(study) else f"{title} (primary)"
    return f"{title}, while followed" if method == "logistic" and counts_while_followed(study) else title


def _failures(table: pd.DataFrame) -> tuple[str, ...]:
    failed = table[table["call"] == "failed"].groupby(["method", "note"], sort=False)["combination"]
    doubtful = table[table["fits_badly"]].groupby("method", sort=False)["combination"]

    def where(numbers: pd.Series) -> str:
        return f"{counted(len(numbers), 'combination')} (no. {first_few(numbers, 6)})"

    return (
        *(f"{METHOD_TITLES[method]}: no answer in {where(numbers)}. {note}" for (method, note), numbers in failed),
        *(
            f"{MODEL_TITLES[method]}: it departs from the observed risks in {where(numbers)}."
            for method, numbers in doubtful
        ),
    )
