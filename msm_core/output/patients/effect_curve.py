"""Each arm's risk, and their difference, as smooth curves."""

from collections.abc import Sequence

import pandas as pd

from msm_core.analysis.compare.question import event_question
from msm_core.analysis.patients.effect_curve import curve_over_number, curve_over_risk
from msm_core.analysis.study import Study
from msm_core.output.chart_style import NEUTRAL, OBSERVED, arm_colours
from msm_core.output.compare.expected import arm_label_layer, arm_labels, risk_axis
from msm_core.output.compare.wording import happened
from msm_core.output.section import Figure, Section
from msm_core.output.specs import Spec, colour_by, layered, mark, number, tooltip
from msm_core.phrases import counted, first_few

AT_ENTRY = "the risk at entry"
HEIGHT = 330


def curve_section(study: Study, name: str | None, factors: Sequence[str]) -> Section:
    """Over the number `name` or, with none, over the risk that the `factors` give."""
    curve = curve_over_number(study, name) if name else curve_over_risk(study, factors)
    along, points, arms = name or AT_ENTRY, curve.points, study.group_names
    axis: Spec = {"grid": False, "tickCount": 6} | ({} if name else {"labelExpr": "format(100 * datum.value, '~g')"})
    x = number("along", title=name or "Risk at entry, in 100", scale={"zero": False, "nice": False}, axis=axis)
    gap = points[points["group"] == 2]
    left_out = f" {counted(curve.left_out, 'patient')} without a value are left out." if curve.left_out else ""
    source = "" if name else f" The risk at entry comes from {first_few(factors, 8)}."
    return Section(
        title=f"The effect over {along}",
        lead=f"From low to high, the smoothed difference goes from {100 * gap['risk'].iloc[0]:+z.1f} to "
        f"{100 * gap['risk'].iloc[-1]:+z.1f} in 100. A curve bends by chance too, so read its band.",
        figures=(
            Figure(f"Each arm's risk over {along}", arm_curves(arms, points[points["group"] < 2], x, "Each arm")),
            Figure(f"The difference over {along}", _difference(gap, x, f"{arms[1]} less {arms[0]}")),
        ),
        per_row=2,
        caption=f"How many in 100 {happened(study, event_question(study))}, over the middle 95% of patients, with "
        f"{study.confidence} bands.{source}{left_out}",
        method=f"The effect over {along} was smoothed by logistic regression of pseudo-values of the observed risk on "
        "a restricted cubic spline in each arm."
        + ("" if name else " The risk at entry was fitted to both arms together, without regard to treatment."),
    )


def arm_curves(arms: Sequence[str], points: pd.DataFrame, x: Spec, title: str, dots: bool = False) -> Spec:
    """`points` have the field of `x`, a `group`, and a `risk` with its limits."""
    ends = points[points[x["field"]] == points[x["field"]].max()]
    rows = pd.concat([points.assign(part="curve"), arm_labels(ends)], ignore_index=True)
    rows["arm"] = [arms[group] for group in rows["group"]]
    colour = colour_by("arm", list(zip(arms, arm_colours(arms), strict=True)))
    tips = tooltip("arm", numbers=[x["field"]], shares=["risk"])
    layers = [
        mark("area", {"opacity": 0.14}, "curve", x=x, y=risk_axis("conf_low"), y2={"field": "conf_high"}, color=colour),
        mark("line", {"strokeWidth": 2.5, "point": dots}, "curve", x=x, y=number("risk"), color=colour, tooltip=tips),
        arm_label_layer(x, colour),
    ]
    return layered(layers, rows, height=HEIGHT, title=title)


def _difference(points: pd.DataFrame, x: Spec, title: str) -> Spec:
    y = risk_axis("conf_low") | {"title": "Difference, in 100"}
    layers = [
        mark("area", {"opacity": 0.18, "color": OBSERVED}, x=x, y=y, y2={"field": "conf_high"}),
        mark("rule", {"color": NEUTRAL, "strokeDash": [4, 3]}, y={"datum": 0}),
        mark("line", {"strokeWidth": 2.5, "color": OBSERVED}, x=x, y=number("risk")),
    ]
    return layered(layers, points, height=HEIGHT, title=title)
