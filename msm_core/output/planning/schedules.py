"""What longer follow-up and more frequent visits buy, and what they cost."""

import altair as alt
import pandas as pd

from msm_core.output.chart_style import Chart
from msm_core.output.planning.charts import OTHER_COLOURS, legend_colour, power_axis
from msm_core.output.planning.risks import risk_warnings
from msm_core.output.planning.wording import (
    ANALYSIS_NAMES,
    MONTE_CARLO,
    course_sentence,
    every,
    failure_warnings,
    span,
    with_error,
)
from msm_core.output.section import Figure, Section, Table
from msm_core.simulation.power.designs import TrialDesign
from msm_core.simulation.power.tally import power_band

NEARLY_AS_GOOD = 0.05


def schedule_section(design: TrialDesign, table: pd.DataFrame, analysis: str) -> Section:
    unit = design.time_unit
    rows = table[table["analysis"] == analysis]
    low, high = power_band(rows["power"], rows["trials"])
    rows = rows.assign(low=low, high=high, visits=[every(gap, unit).capitalize() for gap in rows["every"]])
    legend = tuple(zip(rows.sort_values("every")["visits"].unique(), OTHER_COLOURS, strict=False))
    costs = pd.DataFrame(
        {
            f"{unit.capitalize()}s followed": rows["follow_up"],
            "Visit every": rows["every"],
            "Assessments": rows["assessments"].round().astype(int),
        }
    ).reset_index(drop=True)
    own = costs.assign(**{"Power": with_error(rows["power"], rows["mcse"]), "Failed fits": rows["failed"].to_numpy()})
    powers = {
        ANALYSIS_NAMES[name]: with_error(each["power"], each["mcse"])
        for name, each in table.groupby("analysis", sort=False)
    }
    return Section(
        title="How long, and how often?",
        lead=_best_value(rows, design),
        figures=(
            Figure("Power by length of follow-up", _chart(rows, "follow_up", f"{unit.capitalize()}s followed", legend)),
            Figure("Power by assessments", _chart(rows, "assessments", "Assessments in the whole trial", legend)),
        ),
        per_row=2,
        legend=legend,
        caption=f"Analysis: {ANALYSIS_NAMES[analysis]}. Both charts show the same designs. "
        "Bars are the simulation's 95% margin of error. "
        "In the second, the best value lies at the top left. An interval longer than the follow-up is not tried.",
        tables=(Table("Each design's cost and power", own), Table("Every analysis", costs.assign(**powers), True)),
        warnings=(*risk_warnings(design), *failure_warnings(rows)),
        method=f"{course_sentence(design)} Here those visits are replaced by each regular schedule, which always ends "
        "with a visit. Risks are compared at the last with a tenth of each arm still seen. "
        "Assessments are the exact expected number, the first visit "
        f"included; they stop at drop-out, at death or in a state that cannot be left. "
        f"{MONTE_CARLO}",
    )


def _best_value(rows: pd.DataFrame, design: TrialDesign) -> str:
    def described(row: pd.Series) -> str:
        return (
            f"a visit {every(row['every'], design.time_unit)} for {span(row['follow_up'], design.time_unit)} "
            f"gives {row['power']:.0%} power from {row['assessments']:,.0f} assessments"
        )

    fullest = rows.loc[rows["assessments"].idxmax()]
    thrifty = rows.loc[rows["assessments"][rows["power"] >= rows["power"].max() - NEARLY_AS_GOOD].idxmin()]
    sentence = f"With {design.n:,} patients, {described(fullest)}."
    if thrifty.name == fullest.name:
        return f"{sentence} No cheaper design comes within {100 * NEARLY_AS_GOOD:.0f} points of it."
    return f"{sentence} For less work, {described(thrifty)}."


def _chart(rows: pd.DataFrame, field: str, title: str, legend: tuple[tuple[str, str], ...]) -> Chart:
    base = alt.Chart(rows).encode(
        x=alt.X(f"{field}:Q", title=title, axis=alt.Axis(format=",.6~g", tickCount=4)),
        color=legend_colour("visits", legend),
        tooltip=["follow_up:Q", "visits:N", alt.Tooltip("assessments:Q", format=",.0f"), "power:Q"],
    )
    return alt.layer(
        base.mark_line(point=True).encode(y=power_axis("power")),
        base.mark_rule().encode(y=alt.Y("low:Q"), y2=alt.Y2("high:Q")),
    ).properties(height=300)
