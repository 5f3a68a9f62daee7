"""The patients that each analysis needs, as a sentence, a table and a chart."""

import math
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.planning.questions import SizePlan
from msm_core.output.planning.charts import analysis_legend, legend_colour, power_axis, reference_line
from msm_core.output.planning.wording import ANALYSIS_NAMES, named, with_error
from msm_core.output.section import Table
from msm_core.phrases import first_few
from msm_core.simulation.power.sample_size import between_sizes
from msm_core.simulation.power.tally import power_band, power_rows

CURVES_EXPLAINED = (
    "Power is the chance of a significant result. Dots are simulated sizes, and bands the simulation's 95% margin of "
    "error."
)
SEARCH = (
    "The size is halved and doubled until power crosses the target, then read off a line between the two sizes around "
    "it, on the scale of probit power against the square root of size."
)
SUBJECTS = {
    "observed": "the headline's test of that difference",
    "risk_difference": "the test of that difference",
    "shift": "the shift analysis",
    "cox": "Cox regression",
    "logistic": "logistic regression",
    "msm_free": "the multi-state test of the moves",
}


def size_sentence(plan: SizePlan[Any]) -> str:
    """It follows the sentence that gives the difference in risk."""
    sizes = _sizes_in_words(plan)["patients"]
    shown = [name for name in SUBJECTS if name in sizes] or list(sizes.index[:1])
    if len(shown) > 2 and "logistic" in shown:
        shown.remove("logistic")
    parts = [
        f"{SUBJECTS.get(name, ANALYSIS_NAMES[name])} {'' if place else 'needs '}"
        f"{'about ' if sizes[name][0].isdigit() else ''}{sizes[name]}{'' if place else ' patients'}"
        for place, name in enumerate(shown)
    ]
    return f"For {plan.target:.0%} power, {first_few(parts)}."


def size_table(plan: SizePlan[Any]) -> Table:
    own, sizes = power_rows(plan.at_design), _sizes_in_words(plan)
    sizes = sizes.loc[own["analysis"]]
    table = {
        "Analysis": own["analysis"].map(ANALYSIS_NAMES),
        "Patients needed": list(sizes["patients"]),
        "Simulation range": [low if low == high else f"{low} to {high}" for low, high in sizes[["low", "high"]].values],
        f"Power with {plan.design.n:,}": with_error(own["power"], own["mcse"]),
    }
    return Table(f"Total patients, for {plan.target:.0%} power", pd.DataFrame(table))


def _sizes_in_words(plan: SizePlan[Any]) -> pd.DataFrame:
    tried = plan.curves["n"]

    def in_words(size: float) -> str:
        if math.isinf(size):
            return f"over {tried.max():,}"
        step = 10 ** max(len(str(int(size))) - 3, size >= 200)
        return f"{math.ceil(size / step) * step:,}" if size else f"under {tried.min():,}"

    return plan.needed.map(in_words)


def power_curves_chart(plan: SizePlan[Any]) -> alt.LayerChart:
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
    layers = [
        smooth.mark_area(opacity=0.14).encode(y=power_axis("low"), y2=alt.Y2("high:Q")),
        smooth.mark_line(strokeWidth=2).encode(y=alt.Y("power:Q")),
        dots.mark_circle(size=40, opacity=1).encode(y=alt.Y("power:Q"), tooltip=tooltip),
        reference_line("y", plan.target),
    ]
    return alt.LayerChart(layer=layers, height=320)
