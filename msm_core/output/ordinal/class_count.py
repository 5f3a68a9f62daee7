"""How many latent classes the data support."""

from collections.abc import Sequence

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.ordinal.trajectories import SUGGESTION_RULE, Trajectories, drawback
from msm_core.inference.confidence import Confidence
from msm_core.output.chart_style import NEUTRAL, SERIES, colour_by
from msm_core.output.ordinal.pieces import arms_together, in_arm
from msm_core.output.section import Figure, Section
from msm_core.phrases import counted, number, p_text
from msm_core.regression.latent_classes import BootstrapTest


def class_count_section(searches: Sequence[Trajectories]) -> Section:
    """Of one search among all the patients, or of one within each arm."""
    tables = [_fit_table(found) for found in searches]
    suggestions = [
        counted(found.suggested, "class", "classes")
        + (f" with {found.arm}" if found.arm else "")
        + " (the most tried)" * (found.suggested == len(found.fits))
        for found in searches
    ]
    falling = [table["BIC"].idxmin() == len(table) - 1 for table in tables]
    return Section(
        title="How many classes in each arm?" if len(searches) > 1 else "How many classes?",
        lead=f"The data suggest {' and '.join(suggestions)}.",
        figures=tuple(_criteria_figure(table, found.arm) for table, found in zip(tables, searches, strict=True)),
        per_row=len(searches),
        caption="AIC and BIC weigh fit against the number of classes, and lower is better. "
        f"The suggestion is {SUGGESTION_RULE}.",
        points=(
            f"{'BIC' if all(falling) else 'In one arm BIC'} is lowest at the most classes tried, as is common in a "
            "large trial. Choose by where the curve flattens, and by whether each class means something clinically.",
        )
        * any(falling),
        tables=(arms_together("Fit by number of classes", {f.arm: t for f, t in zip(searches, tables, strict=True)}),),
        method="BIC takes n as the number of patients in the fit; adjusted BIC uses (n + 2) / 24. "
        "Entropy runs from 0 to 1, where every patient's class is certain.",
    )


def _fit_table(found: Trajectories) -> pd.DataFrame:
    suggested = found.suggested
    return pd.DataFrame(
        {
            "Classes": fit.classes,
            "Log-lik.": round(fit.loglik, 1),
            "AIC": round(fit.aic),
            "BIC": round(fit.bic),
            "Adjusted BIC": round(fit.adjusted_bic),
            "Entropy": round(fit.entropy, 2),
            "Smallest %": round(100 * fit.sizes.min() / fit.sizes.sum(), 1),
            "Starts agreeing": fit.replications,
            "Note": "Suggested" if fit.classes == suggested else drawback(fit),
        }
        for fit in found.fits
    )


def _criteria_figure(table: pd.DataFrame, arm: str | None) -> Figure:
    chart = (
        alt.Chart(table.melt("Classes", ["BIC", "AIC"], "criterion"))
        .mark_line(point=True)
        .encode(
            x=alt.X("Classes:O", axis=alt.Axis(labelAngle=0), title=in_arm("Classes", arm)),
            y=alt.Y("value:Q", title=None, scale=alt.Scale(zero=False), axis=alt.Axis(format=",.0f")),
            color=colour_by("criterion", ["BIC", "AIC"], [SERIES[0], NEUTRAL]),
            tooltip=["Classes:O", "criterion:N", "value:Q"],
        )
    )
    return Figure(in_arm("AIC and BIC by number of classes", arm), chart.properties(height=260))


def bootstrap_section(test: BootstrapTest, classes: int, confidence: Confidence, arm: str | None = None) -> Section:
    simulated = test.simulated[np.isfinite(test.simulated)]
    verdict = "fit better than" if confidence.clear(test.p_value) else "do not fit clearly better than"
    if not confidence.clear((1 + test.failed) / (1 + len(test.simulated))):
        verdict = "cannot, with so few simulated trials at this significance level, be shown to fit better than"
    x = alt.X("statistic:Q", title="Likelihood-ratio statistic", axis=alt.Axis(format=".6~g"))
    chart = alt.layer(
        alt.Chart(pd.DataFrame({"statistic": simulated})).mark_tick(color=NEUTRAL, size=30, opacity=0.6).encode(x=x),
        alt.Chart(pd.DataFrame({"statistic": [test.statistic]})).mark_rule(color=SERIES[0], strokeWidth=3).encode(x=x),
    )
    failed = f"{counted(test.failed, 'replicate')} could not be fitted, and counted in favour of fewer classes."
    return Section(
        title=in_arm("Bootstrap test of the last class", arm),
        lead=f"{classes} classes {verdict} {classes - 1}: statistic {number(test.statistic)}, {p_text(test.p_value)}.",
        figures=(Figure("The statistic among its simulated values", chart.properties(height=160)),),
        caption=f"Grey ticks are {len(simulated)} trials simulated with one class less; the line is this trial. "
        f"The smallest p that they can give is {1 / (1 + len(test.simulated)):.2g}.",
        warnings=(failed,) * bool(test.failed),
        method="A parametric bootstrap of the likelihood ratio, since its usual chi-squared law does not hold for "
        "mixtures. Simulated patients keep the real ones' missed visits, and stay in any absorbing state once there, "
        "which the classes themselves do not require. That makes the test cautious about adding a class.",
    )
