"""A baseline factor's error rates, and the logistic model corrected for them."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import Effect
from msm_core.analysis.sensitivity.factor import Factor, FactorCorrection, FactorErrors
from msm_core.analysis.study import TREATMENT, Study
from msm_core.arrays import Floats
from msm_core.inference.result import Fit
from msm_core.output.chart_style import MODEL_COLOURS, NEUTRAL, SERIES, Chart
from msm_core.output.section import Figure, Section, Table
from msm_core.output.sensitivity import pieces
from msm_core.output.sensitivity.answers import asked
from msm_core.phrases import counted, first_few, percent, quoted
from msm_core.regression.simex import SimexFit


def factor_errors_section(study: Study, factor: Factor, errors: FactorErrors) -> Section:
    gain = errors.plain.aic - errors.hidden.aic
    wrong = _error_rates(factor, errors.matrix)
    lead = f"{quoted(factor.column)} seems to be misrecorded for {wrong}. Allowing for error lowers AIC by {gain:,.1f}."
    if not errors.has_error:
        lead = (
            f"There is no sign of error in {quoted(factor.column)}: the model without it has the lower AIC, by "
            f"{-gain:,.1f}. Even faultless records give small positive rates, so a correction is not advised."
        )
    fits = {"Every record is right": errors.plain, "Records can be wrong": errors.hidden}
    models = pd.DataFrame(
        {"Model": name, "Parameters": fit.parameters, "Log-likelihood": f"{fit.loglik:.1f}", "AIC": f"{fit.aic:.1f}"}
        for name, fit in fits.items()
    )
    stays = errors.stays.set_axis(list(fits), axis=1).rename_axis("Level").reset_index()
    return Section(
        title="How often is the baseline factor misrecorded?",
        lead=lead,
        figures=(pieces.error_matrix_figure("Chance of each recorded level, given the true one", errors.table),),
        caption="A value that flips and flips straight back is more likely an error than two real changes, which is "
        f"how repeated measurements reveal these rates. Ranges are {study.confidence} intervals.",
        points=(
            f"The rates rest on the {counted(errors.hidden.subjects, 'patient')} measured more than once, out of "
            f"{factor.measurements['patient'].nunique():,}.",
        ),
        tables=(
            Table("With and without error", models, folded=True),
            Table(f"Mean {study.trial.time_unit}s before a real change", stays, folded=True),
            pieces.error_matrix_table("Errors in the factor", study, errors.table),
        ),
        warnings=errors.notes,
        method="A continuous-time hidden Markov model with an unknown first state was fitted to the repeated values, "
        "and compared by AIC with a Markov model that believes every record. Both include the first visit's shares. "
        "Errors are taken to be independent between visits, so a mistake that is copied forward goes unseen.",
    )


def simex_section(study: Study, factor: Factor, correction: FactorCorrection) -> Section:
    fit = correction.fit.at(study.confidence)
    outcome = asked(study, "logistic")
    contrast = study.arms.contrast if study.arms else TREATMENT
    own = fit.terms[len(fit.terms) - len(factor.levels) + 1 :]
    titles = {TREATMENT: contrast} | {
        term: f"{factor.column}: {level} against {factor.levels[0]}"
        for term, level in zip(own, factor.levels[1:], strict=True)
    }
    before, after = _effects(fit.naive.at(study.confidence)), _effects(fit)
    effects = {
        (titles.get(term, term), name): found[term]
        for term in fit.terms
        for name, found in (("As recorded", before), ("Corrected", after))
    }
    return Section(
        title="Correcting the logistic model for a misrecorded factor",
        lead=f"Corrected for errors in {quoted(factor.column)}, the odds ratio for {contrast} is "
        f"{pieces.effect_text(after[TREATMENT])}, against {pieces.effect_text(before[TREATMENT])} as recorded.",
        aside=f"Its question differs from the headline's: it compares the odds that a patient {outcome}, "
        f"among patients at the same level of {quoted(factor.column)}.",
        figures=tuple(Figure(f"Extrapolation: {title}", _chart(fit, term, title)) for term, title in titles.items()),
        per_row=2,
        caption="Dots show the odds ratio as more and more error is added on purpose. The curve is followed back to "
        f"−1, where there would be none; the line there is the {study.confidence} interval.",
        points=(
            " ".join(
                f"{titles[term]}: the odds ratio goes from {pieces.effect_text(before[term])} to "
                f"{pieces.effect_text(after[term])}."
                for term in own
            ),
            f"The intervals take it as known that the factor is wrong for {_error_rates(factor, correction.errors)}.",
            "The correction removes only part of the bias and adds no power, so read it as a sensitivity analysis.",
        ),
        tables=(
            pieces.ratio_table("Odds ratios with and without the correction", study, effects, ("Term", "Analysis")),
            Table("Log odds ratios and standard errors", _coefficients(fit), folded=True),
        ),
        warnings=correction.notes,
        method=f"Logistic regression modelled which of {fit.rows:,} patients {outcome}, adjusted for the first "
        f"recorded {factor.column}. MC-SIMEX redrew that factor {correction.replicates} times (seed {correction.seed}) "
        f"from the error matrix raised to each of 0.5, 1, 1.5 and 2, and extrapolated the mean coefficients to −1 by a "
        f"{fit.extrapolant} curve. Standard errors are of the jackknife type.",
    )


def _error_rates(factor: Factor, matrix: Floats) -> str:
    rates = zip(factor.levels, 1 - matrix.diagonal(), strict=True)
    return first_few((f"{percent(rate)} of those truly {quoted(level)}" for level, rate in rates), len(matrix))


def _effects(fit: Fit) -> dict[str, Effect]:
    return {
        row.term: Effect(None, row.estimate, row.conf_low, row.conf_high, row.p_value)
        for row in fit.tidy(exponentiate=True).itertuples()
    }


def _coefficients(fit: SimexFit) -> pd.DataFrame:
    naive, corrected = fit.naive.tidy(), fit.tidy()
    return pd.DataFrame(
        {
            "Term": fit.terms,
            "As recorded": naive["estimate"],
            "Its standard error": naive["std_error"],
            "Corrected": corrected["estimate"],
            "Standard error": corrected["std_error"],
        }
    )


def _chart(fit: SimexFit, term: str, title: str) -> Chart:
    place, added = fit.terms.index(term), np.linspace(-1, fit.added[-1], 31)
    curve = pd.DataFrame({"added": added, "ratio": np.exp(fit.curve(added)[:, place])})
    dots = pd.DataFrame({"added": fit.added, "ratio": np.exp(fit.means[:, place])})
    end = fit.tidy(exponentiate=True).iloc[[place]].rename(columns={"estimate": "ratio"}).assign(added=-1.0)
    x = alt.X(
        "added:Q",
        scale=alt.Scale(domain=[-1.15, fit.added[-1] + 0.15], nice=False),
        axis=alt.Axis(title="Error added (0 = as recorded)", values=[-1, 0, 1, 2], format=".6~g", grid=False),
    )
    scale, axis = alt.Scale(zero=False), alt.Axis(title="Odds ratio", format=".6~g", tickCount=5)
    y, tooltip = (
        alt.Y("ratio:Q", scale=scale, axis=axis),
        [alt.Tooltip("added:Q"), alt.Tooltip("ratio:Q", format=".3f")],
    )
    corrected = alt.Chart(end[["added", "ratio", "conf_low", "conf_high"]]).encode(x=x, tooltip=tooltip)
    return alt.layer(
        alt.Chart(curve[curve["added"] < 1e-9]).mark_line(color=NEUTRAL, strokeDash=[4, 3]).encode(x=x, y=y),
        alt.Chart(curve[curve["added"] > -1e-9]).mark_line(color=NEUTRAL).encode(x=x, y=y),
        alt.Chart(dots)
        .mark_circle(size=70, color=MODEL_COLOURS["logistic"], opacity=1)
        .encode(x=x, y=y, tooltip=tooltip),
        corrected.mark_rule(color=SERIES[5], strokeWidth=2).encode(
            y=alt.Y("conf_low:Q", scale=scale, axis=axis), y2=alt.Y2("conf_high:Q")
        ),
        corrected.mark_square(size=100, color=SERIES[5], opacity=1).encode(y=y),
    ).properties(title=alt.Title(title, fontSize=13), height=290)
