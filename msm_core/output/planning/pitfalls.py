"""What can go wrong in a trial: misgraded outcomes, a misrecorded stratum, and drop-out."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.inference.confidence import USUAL
from msm_core.output.chart_style import Chart
from msm_core.output.planning.charts import analysis_legend, dot_chart, legend_colour, reference_line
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
from msm_core.phrases import first_few, number, percent
from msm_core.regression.ordinal import ATTENUATION
from msm_core.simulation.power.designs import MisgradingDesign, ScoresDesign, StratumDesign
from msm_core.simulation.power.tally import power_band, power_rows

RANDOMISATION_NAMES = {"simple": "Simple", "permuted_block": "Permuted blocks", "biased_coin": "Biased coin"}
MECHANISM_NAMES = {"mcar": "Completely at random", "mar": "At random", "mnar": "Not at random"}


def misgrading_section(design: MisgradingDesign, table: pd.DataFrame) -> Section:
    tests = power_rows(table)
    power = tests.set_index("analysis")["power"]
    bias = table.assign(
        label=table["effect"],
        value=np.exp(table["bias"]),
        low=np.exp(table["bias"] - USUAL.z * table["bias_mcse"]),
        high=np.exp(table["bias"] + USUAL.z * table["bias_mcse"]),
    )
    errors = pd.DataFrame(design.errors, columns=[f"Recorded as {name}" for name in design.names])
    errors.insert(0, "True state", design.names)
    return Section(
        title="What if outcomes are misgraded?",
        lead=f"With {design.n:,} patients and perfect grading, {power['true_states']:.0%} of trials are significant. "
        f"With these errors a model that allows for them (hidden Markov) gives {power['hidden']:.0%}, and carrying "
        f"the worst state forward {power['carried_forward']:.0%}. {_precision(tests)}",
        figures=(Figure("Bias", dot_chart(bias, _ratio_axis(), 1, "Average hazard ratio found, over the true one")),),
        legend=analysis_legend(table),
        caption="An unbiased analysis sits on the dashed line. Bars are the simulation's 95% margin of error.",
        points=_worst_coverage(table),
        tables=(
            Table("Power", _power_table(tests)),
            accuracy_table("Bias and coverage", table),
            Table("The chances of each grade", errors, folded=True),
        ),
        warnings=failure_warnings(tests),
        method=f"{course_sentence(design)} The first visit is graded rightly; later errors are independent. Recorded "
        "follow-up ends at the first grade that cannot be left. Patients do not differ in frailty, and no death "
        "competes. Each model gives every move its own effect. The hidden model is told which errors can happen, and "
        f"estimates their chances. {MONTE_CARLO}",
    )


def stratum_section(design: StratumDesign, table: pd.DataFrame) -> Section:
    sweep = table[table["randomisation"] == design.randomisation]
    schemes = table[table["error"] == design.error].sort_values("randomisation", ascending=False, kind="stable")
    own = sweep[sweep["error"] == design.error].set_index("analysis")
    scheme = schemes["randomisation"].map(RANDOMISATION_NAMES)
    listing = _power_table(schemes, {"Randomisation": scheme})
    null_error = np.sqrt(schemes["type_one"] * (1 - schemes["type_one"]) / schemes["trials"])
    listing.insert(3, "Type I error", with_error(schemes["type_one"], null_error))
    binary = design.outcome == "binary"
    return Section(
        title="What if a stratification factor is misrecorded?",
        lead=f"With {design.error:.0%} misrecorded, adjusting for the recorded factor gives "
        f"{own.loc['recorded_factor', 'power']:.0%} power, against {own.loc['true_factor', 'power']:.0%} for the true "
        f"factor and {own.loc['unadjusted', 'power']:.0%} with no adjustment."
        + ("" if binary else _allowing_for_excess(own)),
        figures=(
            Figure("Power by error rate", _by_error(sweep, "power", "Power")),
            Figure("Type I error by error rate", _by_error(sweep, "type_one", "Type I error", design.alpha)),
        ),
        per_row=2,
        legend=analysis_legend(table),
        caption=f"Randomisation: {RANDOMISATION_NAMES[design.randomisation].lower()}. Each line names what the "
        "analysis adjusts for; bands are the simulation's 95% margin of error.",
        points=(
            f"The true {'odds' if binary else 'rate'} ratio is {number(design.treatment_ratio)}. On average the "
            f"recorded factor gives {number(own.loc['recorded_factor', 'mean_ratio'])}, and no adjustment "
            f"{number(own.loc['unadjusted', 'mean_ratio'])}."
            + (" An odds ratio moves towards 1 whenever a strong factor is left out, even in a trial." * binary),
        ),
        tables=(
            Table(f"Each scheme, with {design.error:.0%} misrecorded", listing, folded=not binary),
            accuracy_table("Bias and coverage", schemes, {"Randomisation": scheme}),
        ),
        warnings=(*_false_positives(design, own), *failure_warnings(schemes)),
        method=f"Each figure rests on {design.replicates:,} synthetic trials of {design.n:,} patients (seed "
        f"{design.seed}), after Fan (2016). {design.prevalence:.0%} have the factor, whose ratio is "
        f"{design.factor_ratio:g}; the control arm's {'chance' if binary else 'mean count'} is {design.control:g} at "
        f"the factor's average. Blocks of {design.block} and the coin, which favours the smaller arm with chance "
        f"{design.coin:g}, run within the recorded strata. Wald tests from {'logistic' if binary else 'Poisson'} "
        f"regression are two-sided at {100 * design.alpha:g}%. "
        + "Quasi-Poisson scales Poisson's errors by Pearson's statistic; the negative binomial model estimates its "
        "dispersion by maximum likelihood. " * (not binary) + MONTE_CARLO,
    )


def _allowing_for_excess(own: pd.DataFrame) -> str:
    poisson, quasi, negative = own.loc[["recorded_factor", "quasi_poisson", "negative_binomial"], "type_one"]
    return (
        f" With no effect, {percent(poisson)} of trials are significant by Poisson regression on the recorded factor, "
        f"{percent(quasi)} by quasi-Poisson and {percent(negative)} by negative binomial regression."
    )


def _false_positives(design: StratumDesign, own: pd.DataFrame) -> tuple[str, ...]:
    liberal = own.index[power_band(own["type_one"], own["trials"])[0] > 1.15 * design.alpha]
    remedies = {"quasi_poisson": "quasi-Poisson", "negative_binomial": "negative binomial"}
    sound = " or ".join(words for name, words in remedies.items() if name in own.index.drop(liberal))
    advice = f"Plan a {sound} analysis, which allows for extra variation." if sound else "Recruit more patients."
    return (f"Too many false positives: {'; '.join(liberal.map(ANALYSIS_NAMES))}. {advice}",) if len(liberal) else ()


def scores_section(design: ScoresDesign, table: pd.DataFrame) -> Section:
    comparable = table.drop_duplicates(["mechanism", "analysis"])
    label, truth = comparable["mechanism"].map(MECHANISM_NAMES), design.odds_ratios[design.main_visit - 1]
    margin = np.exp(USUAL.z * comparable["bias_mcse"])
    found = comparable["mean_ratio"]
    rows = comparable.assign(label=label, value=found, low=found / margin, high=found * margin)
    single, repeated = found[comparable["mechanism"] == "mar"]
    listing = _power_table(comparable, {"Drop-out": label})
    return Section(
        title="What if patients drop out of repeated scores?",
        lead=f"The true odds ratio at visit {design.main_visit} is {number(truth)}. When those who last scored badly "
        f"leave, that visit alone gives {number(single)} on average, and all visits together {number(repeated)}.",
        figures=(Figure("Odds ratios", dot_chart(rows, _ratio_axis(), truth, "Average odds ratio of a worse score")),),
        legend=analysis_legend(table),
        caption="The dashed line is the truth, and bars are the simulation's 95% margin of error. "
        "Completely at random: anyone may leave. At random: those whose last score was poor. Not at random: those "
        "whose missed score would have been.",
        points=(
            "The model of all visits estimates the odds ratio within a patient, which lies further from 1. The chart "
            "rescales it to the population, approximately; the second table has both.",
            "Biased estimates can make more trials significant, so read power together with the chart.",
        ),
        tables=(
            Table("Type I error" if truth == 1 else "Power", listing),
            accuracy_table("Bias and coverage", table, {"Drop-out": table["mechanism"].map(MECHANISM_NAMES)}),
        ),
        warnings=failure_warnings(comparable),
        method=f"Each figure rests on {design.replicates:,} synthetic trials of {design.n:,} patients (seed "
        f"{design.seed}), after Potts (2018). Scores of {len(design.shares)} levels correlate {design.correlation:g} "
        f"between visits, through a Gaussian copula, with odds ratios {first_few(map(number, design.odds_ratios), 6)}. "
        f"By the last visit {design.lost_control:.0%} of controls and {design.lost_treated:.0%} of treated patients "
        "have left; a poor score is one above the median. Both models are proportional odds. That of all visits has a "
        "random intercept and an effect for each visit; rescaling divides its log odds ratio by "
        f"√(1 + {ATTENUATION:.3f} × the intercept's variance). {MONTE_CARLO}",
    )


def _power_table(rows: pd.DataFrame, first: dict[str, pd.Series] | None = None) -> pd.DataFrame:
    columns = {
        "Analysis": rows["analysis"].map(ANALYSIS_NAMES),
        "Significant": with_error(rows["power"], rows["mcse"]),
        "Failed fits": rows["failed"],
    }
    return pd.DataFrame((first or {}) | columns)


def _precision(tests: pd.DataFrame) -> str:
    low, high = power_band(tests["power"], tests["trials"])
    return f"From {tests['trials'].max():,} trials, each is good to about {50 * (high - low).max():.0f} points."


def _ratio_axis() -> alt.X:
    return alt.X("value:Q", title=None, scale=alt.Scale(zero=False), axis=alt.Axis(format=".6~g", tickCount=6))


def _worst_coverage(table: pd.DataFrame) -> tuple[str, ...]:
    rows = table[table["analysis"] != "true_states"].dropna(subset="coverage")
    return tuple(
        f"{ANALYSIS_NAMES[row.analysis]}: the least reliable 95% interval, for {row.effect}, holds the truth in "
        f"{percent(row.coverage)} of trials."
        for row in rows.loc[rows.groupby("analysis", sort=False)["coverage"].idxmin()].itertuples()
    )


def _by_error(rows: pd.DataFrame, field: str, title: str, reference: float | None = None) -> Chart:
    low, high = power_band(rows[field], rows["trials"])
    base = alt.Chart(named(rows[["analysis", "error"]].assign(share=rows[field], low=low, high=high))).encode(
        x=alt.X("error:Q", title="Misrecorded", axis=alt.Axis(format="%", tickCount=5)),
        color=legend_colour("analysis", analysis_legend(rows)),
    )
    share = alt.Y("low:Q", title=None, scale=alt.Scale(zero=False), axis=alt.Axis(format="~%", tickCount=5))
    return alt.layer(
        base.mark_area(opacity=0.14).encode(y=share, y2=alt.Y2("high:Q")),
        base.mark_line(point=True).encode(
            y=alt.Y("share:Q"), tooltip=["analysis:N", alt.Tooltip("share:Q", format=".1%")]
        ),
        *([] if reference is None else [reference_line("y", reference)]),
    ).properties(title=alt.Title(title, fontSize=14), height=280)
