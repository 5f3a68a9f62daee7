"""How many patients each analysis needs, and how well it behaves."""

import math

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.multistate.choices import EFFECT_PATTERNS_EXPLAINED
from msm_core.analysis.planning.questions import SizePlan
from msm_core.arrays import Floats
from msm_core.inference.result import Z_95
from msm_core.output.chart_style import Chart
from msm_core.output.planning.charts import analysis_legend, dot_chart, legend_colour, power_axis, reference_line
from msm_core.output.planning.wording import (
    ANALYSIS_NAMES,
    MONTE_CARLO,
    accuracy_table,
    course_sentence,
    failure_warnings,
    named,
    with_error,
)
from msm_core.output.section import Figure, Section, Table
from msm_core.phrases import first_few, percent
from msm_core.simulation.power.counts import expected_assessments, expected_counts
from msm_core.simulation.power.designs import TrialDesign
from msm_core.simulation.power.multistate_fits import PATTERNS, effect_sharing
from msm_core.simulation.power.sample_size import between_sizes
from msm_core.simulation.power.tally import power_band, power_rows

LOW_COVERAGE = 0.92


def size_section(plan: SizePlan) -> Section:
    design, own = plan.design, power_rows(plan.at_design)
    sizes = _sizes_in_words(plan)
    table = {
        "Analysis": own["analysis"].map(ANALYSIS_NAMES),
        "Patients needed": list(sizes["patients"]),
        "Simulation range": [low if low == high else f"{low} to {high}" for low, high in sizes[["low", "high"]].values],
        f"Power with {design.n:,}": with_error(own["power"], own["mcse"]),
    }
    return Section(
        title="How many patients?",
        lead=_size_sentence(plan, sizes["patients"]),
        figures=(Figure("Power by number of patients", _curves(plan)),),
        legend=analysis_legend(own),
        caption="Power is the chance that the trial finds the effect. Dots are simulated sizes, and bands the "
        "simulation's 95% margin of error. "
        + EFFECT_PATTERNS_EXPLAINED
        + " The headline's multi-state model is the free one." * ("msm_free" in sizes.index),
        points=(_average_trial(design), *_idle_ties(design)),
        tables=(Table(f"Total patients, for {plan.target:.0%} power", pd.DataFrame(table)),),
        warnings=(*_wrong_ties(design), *failure_warnings(own)),
        method=f"{course_sentence(design)} All analyses see the same trials. The logistic and Cox event is being seen "
        f"in {_event(design)}; someone who leaves first has not had it. The size is halved and doubled until power "
        "crosses the target, then read off a line between the two sizes around it, on the scale of probit power "
        f"against the square root of size. {MONTE_CARLO}",
    )


def behaviour_section(plan: SizePlan) -> Section:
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
    liberal = null["analysis"][null["power"] - (Z_95 + 1) * null["mcse"] > design.alpha].map(ANALYSIS_NAMES)
    return Section(
        title=f"Can each analysis be trusted with {design.n:,} patients?",
        lead=f"When treatment does nothing, {percent(null['power'].min())} to {percent(null['power'].max())} of trials "
        f"are significant; {100 * design.alpha:g}% should be. {_coverage_sentence(rows)}",
        figures=(Figure("Coverage", dot_chart(rows, axis, 0.95, "Share of 95% intervals that hold the true ratio")),),
        legend=analysis_legend(table),
        tables=(
            Table(f"False positives and failures in {design.replicates:,} trials", pd.DataFrame(tests)),
            accuracy_table("Bias and coverage", table),
        ),
        warnings=(f"Too many false positives: {first_few(liberal, 7)}. Use another test.",) if len(liberal) else (),
        method="Type I error comes from the same design with every hazard ratio at 1. The true odds ratio and Cox "
        "hazard ratio are those that an endlessly large trial of this design would find. A multi-state effect is "
        f"held against its own move's hazard ratio, so a wrong tie shows as bias. {MONTE_CARLO}",
    )


def _sizes_in_words(plan: SizePlan) -> pd.DataFrame:
    tried = plan.curves["n"]

    def in_words(size: float) -> str:
        if math.isinf(size):
            return f"over {tried.max():,}"
        step = 10 ** max(len(str(int(size))) - 3, size >= 200)
        return f"{math.ceil(size / step) * step:,}" if size else f"under {tried.min():,}"

    return plan.needed.map(in_words)


def _size_sentence(plan: SizePlan, sizes: pd.Series) -> str:
    if (plan.design.ratios == 1).all():
        return "Every hazard ratio is 1, so there is no effect to find. Set one to the effect that you hope for."
    subjects = {"msm_free": "the multi-state model", "cox": "Cox regression", "logistic": "logistic regression"}
    shown = [name for name in subjects if name in sizes] or list(sizes.index[:1])
    parts = [
        f"{subjects.get(name, ANALYSIS_NAMES[name])} {'' if place else 'needs '}"
        f"{'about ' if sizes[name][0].isdigit() else ''}{sizes[name]}{'' if place else ' patients'}"
        for place, name in enumerate(shown)
    ]
    return f"For {plan.target:.0%} power, {first_few(parts)}."


def _event(design: TrialDesign) -> str:
    return design.names[design.event_state - 1] + (" or worse" if design.event_state < design.state_count else "")


def _average_trial(design: TrialDesign) -> str:
    expected = expected_counts(design)
    control, treated = (expected.events.sum(axis=2) / expected.eligible)[0]
    return (
        f"{percent(control)} of controls and {percent(treated)} of treated patients are seen to reach "
        f"“{_event(design)}”. With {design.n:,} patients, the trial takes about "
        f"{expected_assessments(design):,.0f} assessments."
    )


def _sharing(design: TrialDesign) -> dict[str, Floats]:
    """Which moves share each effect, for the models that may tie some."""
    return {
        ANALYSIS_NAMES[name].partition(", ")[2]: effect_sharing(design.structure, PATTERNS[name])
        for name in design.chosen_analyses
        if name in PATTERNS and name != "msm_free"
    }


def _idle_ties(design: TrialDesign) -> tuple[str, ...]:
    idle = [name for name, sharing in _sharing(design).items() if sharing.shape[1] == len(design.rates)]
    return (f"With so few moves, these models are the same as the free one: {first_few(idle, 4)}.",) if idle else ()


def _wrong_ties(design: TrialDesign) -> tuple[str, ...]:
    wrong = [
        name for name, sharing in _sharing(design).items() if any(np.ptp(design.ratios[tied > 0]) for tied in sharing.T)
    ]
    if not wrong:
        return ()
    return (
        f"Your hazard ratios differ between moves that some models tie together: {first_few(wrong, 4)}. Their tests "
        "are still valid, but their estimates are biased.",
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


def _curves(plan: SizePlan) -> Chart:
    points, lines = power_rows(plan.curves), []
    for analysis, curve in points.groupby("analysis", sort=False):
        sizes = np.union1d(np.geomspace(curve["n"].min(), curve["n"].max(), 40), curve["n"])
        shares = curve["power"].to_numpy(), *power_band(curve["power"], curve["trials"])
        power, low, high = (between_sizes(curve, share, sizes) for share in shares)
        lines.append(pd.DataFrame({"analysis": analysis, "n": sizes, "power": power, "low": low, "high": high}))
    ticks = alt.Axis(values=np.unique(points["n"]).tolist(), format=",d", labelOverlap=True)
    shared = {
        "x": alt.X("n:Q", title="Total patients", scale=alt.Scale(type="log", nice=False), axis=ticks),
        "color": legend_colour("analysis", analysis_legend(plan.at_design)),
    }
    smooth = alt.Chart(named(pd.concat(lines, ignore_index=True)).round(4)).encode(**shared)  # type: ignore[arg-type]
    dots = alt.Chart(named(points)).encode(**shared)  # type: ignore[arg-type]
    tooltip = ["analysis:N", alt.Tooltip("n:Q", title="patients"), alt.Tooltip("power:Q", format=".1%"), "failed:Q"]
    return alt.layer(
        smooth.mark_area(opacity=0.14).encode(y=power_axis("low"), y2="high:Q"),
        smooth.mark_line(strokeWidth=2).encode(y="power:Q"),
        dots.mark_circle(size=40, opacity=1).encode(y="power:Q", tooltip=tooltip),
        reference_line("y", plan.target),
    ).properties(height=340)
