"""Whether each analysis of a planned trial keeps its false positives and its intervals right."""

from typing import Any

import altair as alt
import pandas as pd

from msm_core.analysis.planning.questions import SizePlan
from msm_core.inference.confidence import USUAL
from msm_core.output.planning.charts import analysis_legend, dot_chart
from msm_core.output.planning.wording import ANALYSIS_NAMES, MONTE_CARLO, accuracy_table, with_error
from msm_core.output.section import Figure, Section, Table
from msm_core.phrases import first_few, percent
from msm_core.simulation.power.designs import TrialDesign
from msm_core.simulation.power.multistate_fits import PATTERNS
from msm_core.simulation.power.tally import power_band, power_rows

LOW_COVERAGE = 0.92


def behaviour_section(plan: SizePlan[Any]) -> Section:
    design, table, null = plan.design, plan.at_design, plan.no_effect
    low, high = power_band(table["coverage"], (table["trials"] - table["not_estimable"]).clip(lower=1))
    rows = table.assign(label=table["effect"], value=table["coverage"], low=low, high=high)
    axis = alt.X("value:Q", title=None, scale=alt.Scale(zero=False), axis=alt.Axis(format="~%", tickCount=6))
    tests = {
        "Analysis": null["analysis"].map(ANALYSIS_NAMES),
        "Type I error": with_error(null["power"], null["mcse"]),
        "Failed fits": power_rows(table)["failed"],
        "Failed with no effect": null["failed"],
    }
    truths = (
        "The true odds ratio and Cox hazard ratio are those that an endlessly large trial of this design would find. A "
        "multi-state effect is held against its own move's hazard ratio, so a wrong tie or frailty shows as bias. "
    ) * isinstance(design, TrialDesign)
    return Section(
        title=f"Can each analysis be trusted with {design.n:,} patients?",
        lead=f"When treatment does nothing, {percent(null['power'].min())} to {percent(null['power'].max())} of trials "
        f"are significant; {100 * design.alpha:g}% should be. {_coverage_sentence(rows)}",
        figures=(Figure("Coverage", dot_chart(rows, axis, 0.95, "Share of 95% intervals that hold the truth")),),
        legend=analysis_legend(table),
        tables=(
            Table(f"False positives and failures in {design.replicates:,} trials", pd.DataFrame(tests)),
            accuracy_table("Bias and coverage", table),
        ),
        method=f"Type I error comes from the same design with every ratio at 1. {truths}{MONTE_CARLO}",
    )


def false_positive_warnings(plan: SizePlan[Any]) -> tuple[str, ...]:
    design, null = plan.design, plan.no_effect
    liberal = null[null["power"] - (USUAL.z + 1) * null["mcse"] > design.alpha]
    if liberal.empty:
        return ()
    listed = [f"{ANALYSIS_NAMES[name]} ({share:.0%})" for name, share in liberal[["analysis", "power"]].values]
    frail = isinstance(design, TrialDesign) and design.frailty and liberal["analysis"].isin(PATTERNS).any()
    return (
        f"With {design.n:,} patients and no effect, too many trials are significant, so power is overstated: "
        f"{first_few(listed, 8)}."
        + " These multi-state tests take patients to be alike, and frail patients are not."
        * bool(frail),
    )


def _coverage_sentence(rows: pd.DataFrame) -> str:
    rows = rows.dropna(subset="coverage")
    if rows.empty:
        return "No effect could be estimated."
    worst = rows.iloc[rows["coverage"].argmin()]
    if worst["high"] >= LOW_COVERAGE:
        return f"Every 95% interval holds the truth in at least {percent(worst['coverage'])} of trials."
    return (
        f"The least reliable 95% interval holds the truth in only {percent(worst['coverage'])} of trials "
        f"({ANALYSIS_NAMES[worst['analysis']]}: {worst['effect']})."
    )
