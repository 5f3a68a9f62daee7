"""How many patients a trial needs for one ordinal score, such as the mRS at three months."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.planning.questions import SizePlan
from msm_core.output.chart_style import INK
from msm_core.output.planning.charts import analysis_legend
from msm_core.output.planning.risks import event_name, risk_sentence, risk_warnings
from msm_core.output.planning.sizes import CURVES_EXPLAINED, SEARCH, power_curves_chart, size_sentence, size_table
from msm_core.output.planning.trust import false_positive_warnings
from msm_core.output.planning.wording import MONTE_CARLO, failure_warnings
from msm_core.output.section import Figure, Section, Table
from msm_core.phrases import percent
from msm_core.simulation.power.designs import ShiftDesign
from msm_core.simulation.power.shift import whitehead_power, whitehead_size
from msm_core.simulation.power.tally import power_rows


def shift_section(plan: SizePlan[ShiftDesign]) -> Section:
    design, own, table = plan.design, power_rows(plan.at_design), size_table(plan)
    lead = "The odds ratio is 1, so there is no effect to find. Set it to the effect that you hope for."
    if design.has_effect:
        needed = f"{np.ceil(whitehead_size(design, plan.target)):,.0f}"
        lead = f"{size_sentence(plan)} Whitehead's formula gives {needed} for the shift analysis."
        power = percent(whitehead_power(design, np.array([design.n]))[0])
        table.rows.loc[len(table.rows)] = ["Shift, by Whitehead's formula", needed, "", power]
    control, treated = ([*map(percent, arm)] for arm in design.arm_shares)
    shares = pd.DataFrame({"Score": design.names, "Controls": control, "Treated": treated})
    return Section(
        title="How many patients, for a shift in scores?",
        lead=f"{risk_sentence(design)} {lead}",
        figures=(Figure("Power by number of patients", power_curves_chart(plan) + _formula_line(plan)),),
        legend=analysis_legend(own),
        caption=f"{CURVES_EXPLAINED} The dotted curve is Whitehead's formula. The shift analysis uses every score. "
        f"The others ask only whether it is {event_name(design)}, so their curves overlap.",
        tables=(table, Table("Each arm's scores", shares, folded=True)),
        warnings=(*risk_warnings(design), *false_positive_warnings(plan), *failure_warnings(own)),
        method=f"Each figure rests on {design.replicates:,} synthetic trials (seed {design.seed}), allocated "
        f"{design.allocation:g}:1 to treatment. Treatment multiplies the odds of a worse score by "
        f"{design.odds_ratio:g} at every cut. {design.lost:.0%} of patients, at random, have no score; sizes count "
        f"everyone randomised. Tests are two-sided at {100 * design.alpha:g}%, and the shift analysis is "
        "proportional-odds regression without covariates. Whitehead's (1993) formula takes the shares of both arms "
        f"together, and is meant for moderate odds ratios. {SEARCH} {MONTE_CARLO}",
    )


def _formula_line(plan: SizePlan[ShiftDesign]) -> alt.LayerChart:
    sizes = np.geomspace(plan.curves["n"].min(), plan.curves["n"].max(), 40 * plan.design.has_effect)
    line = alt.Chart(pd.DataFrame({"n": sizes, "power": whitehead_power(plan.design, sizes)}))
    return alt.LayerChart(
        layer=[line.mark_line(color=INK, strokeDash=[2, 3], strokeWidth=1.5).encode(x=alt.X("n:Q"), y=alt.Y("power:Q"))]
    )
