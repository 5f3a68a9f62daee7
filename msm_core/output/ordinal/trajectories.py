"""Latent classes: their paths, their make-up by arm, and the choice of how many."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.ordinal.scores import Scores
from msm_core.analysis.ordinal.trajectories import SUGGESTION_RULE, Trajectories, drawback
from msm_core.errors import FitError
from msm_core.inference.testing import ALPHA
from msm_core.output.chart_style import NEUTRAL, SERIES, Chart, colour_by, time_title
from msm_core.output.ordinal.pieces import accounting, death_method, stacked_bars
from msm_core.output.section import Figure, Section, Table
from msm_core.phrases import counted, distinct_names, number, p_text
from msm_core.regression.incidence import pearson_test
from msm_core.regression.latent_classes import BootstrapTest, LatentClassFit


def trajectories_section(found: Trajectories, classes: int | None) -> Section:
    fit, scores = found.chosen(classes), found.scores
    if not fit.converged:
        raise FitError(" ".join(fit.notes))
    arms, by_arm = scores.study.group_names, found.by_arm(fit)
    names, colours = [f"Class {n}" for n in range(1, fit.classes + 1)], SERIES[: fit.classes]
    paths = [_path_in_words(fit, position) for position in range(fit.classes)]
    largest, shares = int(fit.sizes.argmax()), fit.sizes / fit.sizes.sum()
    table = pd.DataFrame(
        zip(
            names,
            paths,
            fit.sizes,
            (100 * shares).round(1),
            *by_arm,
            np.diag(fit.mean_posteriors()).round(2),
            strict=True,
        ),
        columns=distinct_names(["Class", "Likeliest state", "Patients", "%", *arms, "Mean chance of belonging"]),
    )
    chances = pd.DataFrame(
        [
            (name, scores.label(time), *(100 * row).round(1))
            for name, rows in zip(names, fit.chances, strict=True)
            for time, row in zip(fit.times, rows, strict=True)
        ],
        columns=distinct_names(["Class", "Visit", *map(str, fit.categories)]),
    )
    overlap = pd.DataFrame(fit.mean_posteriors().round(3), pd.Index(names, name="Assigned to"), names).reset_index()
    lines = fit.tidy().iloc[:, :3].set_axis(["Term", "Estimate", "Standard error"], axis=1)
    points = ["Classes summarise the paths seen. They are not proof of distinct kinds of patient."]
    if len(arms) > 1 and np.isfinite(p_value := pearson_test(fit.assigned, scores.group)[0].p_value):
        mix = "differs" if p_value < ALPHA else "does not clearly differ"
        points.append(
            f"The mix of classes {mix} between the arms ({p_text(p_value)}). This is exploratory: it treats each "
            "patient's likeliest class as certain."
        )
    weakness = [f"{drawback(fit)}, so this number of classes is not advised."] if drawback(fit) else []
    return Section(
        title="Typical paths",
        lead=f"With {counted(fit.classes, 'class', 'classes')}, the largest holds {shares[largest]:.0%} of patients. "
        f"Its likeliest state is {paths[largest]}.",
        figures=(
            Figure("Each class's mean state over time", _paths_chart(scores, fit, names)),
            Figure("The classes in each arm", stacked_bars(by_arm, arms, names, colours)),
        ),
        legend=tuple(
            (f"{name} ({share:.0%})", colour) for name, share, colour in zip(names, shares, colours, strict=True)
        ),
        caption="Lines are each class's mean state under the model, and dots the mean among its patients. "
        "The bars share out patients by their likeliest class.",
        points=tuple(points),
        tables=(
            Table("The classes", table if len(arms) > 1 else table.drop(columns=table.columns[4])),
            Table("Chance of each state, %", chances, folded=True),
            Table("Mean chance of belonging to each class", overlap, folded=True),
            Table("Each class's line, in log odds", lines, folded=True),
            *accounting(scores),
        ),
        warnings=(*scores.warnings, *weakness, *fit.notes),
        method="Latent class growth analysis: in class k, logit P(state > c at time t) = level(k) + slope(k)·t + "
        "cut(c), with visits independent within a class and no covariates. Each fit is the best of "
        f"{found.choices.starts:,} random starts (seed {found.choices.seed}) and of splits of the fit with one class "
        f"less, by EM and then Newton's method.{death_method(scores)}",
    )


def _path_in_words(fit: LatentClassFit, position: int) -> str:
    first, last = (fit.categories[state] for state in fit.chances[position, [0, -1]].argmax(axis=1))
    steady = len(set(fit.chances[position].argmax(axis=1))) == 1
    return f"{first} throughout" if steady else f"{first} at first and {last} in the end"


def _paths_chart(scores: Scores, fit: LatentClassFit, names: list[str]) -> Chart:
    place = np.array([scores.names.index(str(category)) for category in fit.categories])
    seen = pd.DataFrame(np.where(fit.scores >= 0, place[fit.scores], np.nan))
    rows = pd.DataFrame(
        {
            "class": np.repeat(names, len(fit.times)),
            "time": np.tile(fit.times, fit.classes),
            "fitted": (fit.chances @ place).ravel(),
            "observed": seen.groupby(fit.assigned).mean().reindex(range(fit.classes)).to_numpy().ravel(),
        }
    )
    scale = alt.Scale(domain=[-0.25, len(scores.names) - 0.75], nice=False, reverse=True)
    grid = alt.Axis(values=list(range(len(scores.names))), labels=False, ticks=False, domain=False, title=None)
    base = alt.Chart(rows).encode(
        x=alt.X(
            "time:Q",
            title=time_title(scores.study.trial.time_unit),
            scale=alt.Scale(zero=False, nice=False, padding=14),
            axis=alt.Axis(values=fit.times.tolist(), format=".6~g", grid=False, labelOverlap=True),
        ),
        color=colour_by("class", names, SERIES[: fit.classes], legend=False),
        tooltip=["class:N", "time:Q"],
    )
    return alt.layer(
        base.mark_line(strokeWidth=3).encode(y=alt.Y("fitted:Q", scale=scale, axis=grid)),
        base.mark_circle(size=55, opacity=1).encode(y="observed:Q"),
        alt.Chart(pd.DataFrame({"place": range(len(scores.names)), "state": scores.names}))
        .mark_text(align="right", dx=-8, color=NEUTRAL, fontSize=12, limit=150)
        .encode(x=alt.value(0), y="place:Q", text="state:N"),
    ).properties(height=360)


def class_count_section(found: Trajectories) -> Section:
    table = pd.DataFrame(
        {
            "Classes": fit.classes,
            "Log-lik.": round(fit.loglik, 1),
            "AIC": round(fit.aic),
            "BIC": round(fit.bic),
            "Adjusted BIC": round(fit.adjusted_bic),
            "Entropy": round(fit.entropy, 2),
            "Smallest %": round(100 * fit.sizes.min() / fit.sizes.sum(), 1),
            "Starts agreeing": fit.replications,
            "Note": "Suggested" if fit.classes == found.suggested else drawback(fit),
        }
        for fit in found.fits
    )
    criteria = table.melt("Classes", ["BIC", "AIC"], "criterion")
    chart = (
        alt.Chart(criteria)
        .mark_line(point=True)
        .encode(
            x=alt.X("Classes:O", axis=alt.Axis(labelAngle=0)),
            y=alt.Y("value:Q", title=None, scale=alt.Scale(zero=False), axis=alt.Axis(format=",.0f")),
            color=colour_by("criterion", ["BIC", "AIC"], [SERIES[0], NEUTRAL]),
            tooltip=["Classes:O", "criterion:N", "value:Q"],
        )
    )
    falling = table["BIC"].idxmin() == len(table) - 1
    at_limit = ", but no more were tried" if found.suggested == found.fits[-1].classes else ""
    return Section(
        title="How many classes?",
        lead=f"The data suggest {counted(found.suggested, 'class', 'classes')}{at_limit}.",
        figures=(Figure("AIC and BIC by number of classes", chart.properties(height=260)),),
        caption="AIC and BIC weigh fit against the number of classes, and lower is better. "
        f"The suggestion is {SUGGESTION_RULE}.",
        points=(
            "BIC is still falling at the most classes tried, as is common in a large trial. Choose by where the curve "
            "flattens, and by whether each class means something clinically.",
        )
        * bool(falling),
        tables=(Table("Fit by number of classes", table, folded=True),),
        method=f"BIC takes n as the {counted(len(found.fits[0].subjects), 'patient')}; adjusted BIC uses (n + 2) / 24. "
        "Entropy runs from 0 to 1, where every patient's class is certain.",
    )


def bootstrap_section(test: BootstrapTest, classes: int) -> Section:
    simulated = test.simulated[np.isfinite(test.simulated)]
    verdict = "fit better than" if test.p_value < ALPHA else "do not fit clearly better than"
    x = alt.X("statistic:Q", title="Likelihood-ratio statistic", axis=alt.Axis(format=".6~g"))
    chart = alt.layer(
        alt.Chart(pd.DataFrame({"statistic": simulated})).mark_tick(color=NEUTRAL, size=30, opacity=0.6).encode(x=x),
        alt.Chart(pd.DataFrame({"statistic": [test.statistic]})).mark_rule(color=SERIES[0], strokeWidth=3).encode(x=x),
    )
    failed = f"{counted(test.failed, 'replicate')} could not be fitted, and counted in favour of fewer classes."
    return Section(
        title="Bootstrap test of the last class",
        lead=f"{classes} classes {verdict} {classes - 1}: statistic {number(test.statistic)}, p = {test.p_value:.2g}.",
        figures=(Figure("The statistic among its simulated values", chart.properties(height=120)),),
        caption=f"Grey ticks are {len(simulated)} trials simulated with one class less; the line is this trial. "
        f"The smallest p that they can give is {1 / (1 + len(test.simulated)):.2g}.",
        warnings=(failed,) * bool(test.failed),
        method="A parametric bootstrap of the likelihood ratio, since its usual chi-squared law does not hold for "
        "mixtures. Simulated patients keep the real ones' missed visits, and stay in an absorbing state once there, "
        "which the classes themselves do not require. That makes the test cautious about adding a class.",
    )
