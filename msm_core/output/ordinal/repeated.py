"""The repeated-measures model: its odds ratios, and its fit."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.ordinal.repeated import MODEL_NAMES, TIME_NAMES, Repeated, averaged_ratio
from msm_core.analysis.ordinal.shift import odds_ratio
from msm_core.analysis.study import TREATMENT
from msm_core.output.beside_headline import beside_whole_scale
from msm_core.output.chart_style import Chart, arm_colour, arm_colours, time_title
from msm_core.output.ordinal.findings import UNSETTLED, contrast, odds_sentence, unsettled
from msm_core.output.ordinal.pieces import ForestRow, accounting, death_method, odds_forest, odds_table
from msm_core.output.section import Figure, Section, Table
from msm_core.phrases import counted, moment, number, p_text, percent
from msm_core.regression.cumulative_logit import share_between_clusters

FEWEST_JUDGED = 30
MOST_ROWS = 26
FADING = 0.2
"""A fall in correlation, from neighbouring visits to distant ones, that a random intercept cannot stand for."""


def repeated_section(repeated: Repeated) -> Section:
    scores, fit, choices, study = repeated.scores, repeated.fit, repeated.choices, repeated.scores.study
    outcome = f"“{fit.categories[-1]}”" if choices.model == "binary" else "a worse state"
    lead, rows, points = (_between_arms if study.arms else _over_time)(repeated, outcome)
    after = " after baseline" * scores.has_baseline
    used = f"{counted(fit.rows, 'score')}{after} from {counted(repeated.frame['patient'].nunique(), 'patient')}."
    if fit.variance:
        used += (
            f" Lasting differences between them make up {share_between_clusters(fit.variance):.0%} of the variation "
            f"left unexplained (random-intercept standard deviation {number(np.sqrt(fit.variance))})."
        )
    points.append(used)
    warnings = [*scores.warnings, *fit.notes]
    if study.states.worst_so_far:
        warnings.append(
            "States are the worst so far, so each visit repeats the one before. This model does not allow for that, "
            "and its intervals may be too narrow. Prefer the multi-state model, or states as recorded."
        )
    elif np.subtract(*(alike := repeated.correlations())) > FADING:
        warnings.append(
            f"Scores at neighbouring visits are more alike (correlation {alike[0]:.2f}) than those far apart "
            f"({alike[1]:.2f}). This model does not allow for that, and its intervals may be too narrow. Prefer the "
            "multi-state model, or the shift at one visit."
        )
    if piling := scores.piling_up(repeated.visits):
        warnings.append(f"Many patients have no score at some visits.{piling}")
    axis = f"Patient-specific odds ratio, {study.arms.contrast}" if study.arms else "Patient-specific odds ratio"
    return Section(
        title="Repeated measures",
        lead=lead,
        aside=beside_whole_scale(study, "The model here is of the score at every visit, among those scored."),
        figures=(Figure("Patient-specific odds ratios", odds_forest(rows, axis)),),
        caption="These odds ratios are patient-specific: they compare patients with the same underlying outlook. They "
        "tend to lie further from 1 than the population odds ratios of a single visit, and neither is wrong.",
        points=tuple(points),
        tables=(Table("Patient-specific odds ratios of every term", odds_table(fit), folded=True), *accounting(scores)),
        warnings=tuple(warnings),
        method=f"Model: {MODEL_NAMES[choices.model].lower()}, with a normal random intercept for each patient, by "
        f"adaptive Gauss-Hermite quadrature. Time: {TIME_NAMES[choices.time].lower()}"
        f"{', with arm by time' * bool(repeated.arm_by_time)}. Missed visits are assumed missing at random. "
        f"Log-likelihood {fit.loglik:,.1f}, {fit.parameters} parameters, AIC {fit.aic:,.1f}.{death_method(scores)}",
    )


def _cuts(repeated: Repeated) -> list[tuple[object, str]]:
    """Each cut that has effects of its own, and the end of its rows' labels."""
    if all(cut is None for cut in repeated.fit.cuts):
        return [(None, "")]
    return [(cut, f": {repeated.scores.or_worse(cut)}") for cut in repeated.fit.categories[1:]]


def _between_arms(repeated: Repeated, outcome: str) -> tuple[str, list[ForestRow], list[str]]:
    scores, fit, cuts = repeated.scores, repeated.fit, _cuts(repeated)
    visits = repeated.visits if repeated.arm_by_time else repeated.visits[:1]
    main = scores.chosen_visit(None) if repeated.arm_by_time else visits[0]
    overall = fit.test_zero([TREATMENT, *repeated.arm_by_time]).p_value
    drawn = visits[:: -(-len(visits) * len(cuts) // MOST_ROWS)]
    rows = [
        (
            (scores.label(visit) if repeated.arm_by_time else "Every visit") + ending,
            ending,
            repeated.treatment_effect(visit, cut),
        )
        for cut, ending in cuts
        for visit in drawn
    ]
    points = []
    if len(cuts) > 1:
        p_value = fit.test_equal_cuts([TREATMENT, *repeated.arm_by_time]).p_value
        lead = f"The effect of treatment {_differs(repeated, p_value)} from cut to cut ({p_text(p_value)})."
    elif isinstance(main, str) or main not in visits:
        ends = [
            f"{number(repeated.treatment_effect(v, cuts[0][0]).ratio)} at {scores.when(v)}"
            for v in (visits[0], visits[-1])
        ]
        lead = (
            f"The patient-specific odds ratio of {outcome}, {contrast(scores.study, TREATMENT)}, is "
            f"{' and '.join(ends)}."
        )
        if unsettled(scores.study):
            lead += f" {UNSETTLED}"
    else:
        effect = repeated.treatment_effect(main, cuts[0][0])
        when = f"at {scores.when(main)}" if repeated.arm_by_time else "across the visits"
        lead = odds_sentence(scores.study, TREATMENT, effect, f"{outcome} {when}")
        lead = lead.replace("The odds", "The patient-specific odds", 1)
        if effect.estimable and fit.variance:
            averaged = number(averaged_ratio(effect, fit.variance))
            points.append(f"Averaged over the population, that odds ratio is roughly {averaged}.")
    if repeated.arm_by_time:
        p_value = fit.test_zero(list(repeated.arm_by_time)).p_value
        points.append(
            f"The effect {_differs(repeated, p_value)} from visit to visit ({p_text(p_value)}). "
            f"Test of no effect at any visit: {p_text(overall)}."
        )
    return lead, rows, points


def _differs(repeated: Repeated, p_value: float) -> str:
    if np.isnan(p_value):
        return "cannot be shown to differ"
    return "differs" if repeated.fit.confidence.clear(p_value) else "does not clearly differ"


def _over_time(repeated: Repeated, outcome: str) -> tuple[str, list[ForestRow], list[str]]:
    fit, terms = repeated.fit, list(repeated.in_time)
    rows = [
        (term.capitalize() + ending, ending, odds_ratio(*fit.combination({term: 1.0}, cut), fit.confidence))
        for cut, ending in _cuts(repeated)
        for term in terms
    ]
    p_value = fit.test_zero(terms).p_value
    lead = f"A patient's chance of {outcome} {_differs(repeated, p_value)} over time ({p_text(p_value)})."
    against = f"against {repeated.scores.when(repeated.visits[0])}"
    unit = against if repeated.choices.time == "categories" else "for each unit of the term for time"
    return lead, rows, [f"No arms are compared. Odds ratios are {unit}."]


def proportions_section(repeated: Repeated) -> Section:
    table, study = repeated.proportions(), repeated.scores.study
    arms, unit = study.group_names, study.trial.time_unit
    states = list(repeated.fit.categories)[len(repeated.fit.categories) == 2 :]
    judged = table[table["followed"] >= FEWEST_JUDGED]
    lead = "Too few patients are scored at any visit to judge the fit."
    if len(judged):
        worst = judged.loc[(judged["observed"] - judged["expected"]).abs().idxmax()]
        opening = "Where enough were scored, the" if len(judged) < len(table) else "The"
        lead = (
            f"{opening} model is furthest out for “{worst['state']}” at {moment(unit, worst['time'])} "
            f"({worst['arm']}): {percent(worst['observed'])} observed, {percent(worst['expected'])} expected."
        )
    readable = table.assign(**(100 * table[["observed", "expected"]]).round(1))
    readable.columns = ["Arm", unit.capitalize(), "State", "Scored", "Observed %", "Expected %"]
    return Section(
        title="Does the repeated-measures model fit?",
        lead=lead,
        figures=tuple(
            Figure(f"Share in {state}", _proportion_chart(table[table["state"] == state], str(state), arms, unit))
            for state in states
        ),
        per_row=min(len(states), 4),
        legend=tuple(zip(arms, arm_colours(arms), strict=True)),
        caption="Lines are what the model expects and dots what was observed. Gaps can mean that patients do not "
        "vary as the model assumes, or only that those who miss visits differ from the rest.",
        tables=(Table("Observed and expected proportions", readable, folded=True),),
        method="Expected proportions average the model's chances over the random intercept, and over the covariates "
        "of the patients scored at each visit.",
    )


def _proportion_chart(rows: pd.DataFrame, state: str, arms: tuple[str, ...], unit: str) -> Chart:
    axis = alt.Axis(values=sorted(set(rows["time"])), format=".6~g", grid=False, labelOverlap=True)
    base = alt.Chart(rows).encode(
        x=alt.X("time:Q", title=time_title(unit), scale=alt.Scale(zero=False, nice=False, padding=10), axis=axis),
        color=arm_colour(arms, legend=False),
        tooltip=["arm:N", "time:Q", alt.Tooltip("observed:Q", format=".1%"), alt.Tooltip("expected:Q", format=".1%")],
    )
    return alt.layer(
        base.mark_line().encode(y=alt.Y("expected:Q", title=None, axis=alt.Axis(format="~%", tickCount=4))),
        base.mark_circle(size=50, opacity=1).encode(y=alt.Y("observed:Q")),
    ).properties(title=alt.Title(state, fontSize=14), height=260)


def time_codings_section(table: pd.DataFrame) -> Section:
    """From `compare_time_codings`."""
    labels = table["time"] + np.where(table["arm_by_time"], ", with arm by time", "")
    rows = table.assign(label=labels, excess=(table["aic"] - table["aic"].min()).round(1))
    fitted = rows.dropna()
    bars = alt.Chart(fitted[["label", "excess"]]).encode(
        x=alt.X("excess:Q", title="AIC above the best", axis=alt.Axis(format=".6~g")),
        y=alt.Y("label:N", sort=None, title=None, axis=alt.Axis(labelLimit=260)),
    )
    readable = rows[["label", "parameters", "loglik", "aic"]].round(1)
    lead = "None could be fitted."
    if len(fitted):
        close = int((fitted["excess"] < 2).sum()) - 1
        rivals = f", with {counted(close, 'other')} about as good" if close else ""
        lead = f"By AIC: {fitted['label'][fitted['aic'].idxmin()].lower()}{rivals}."
    return Section(
        title="Which coding of time fits best?",
        lead=lead,
        figures=(Figure("AIC of each coding", bars.mark_circle(size=110, opacity=1).properties(height=240)),),
        tables=(
            Table(
                "Fit of each coding",
                readable.set_axis(["Time", "Parameters", "Log-likelihood", "AIC"], axis=1),
                folded=True,
            ),
        ),
        warnings=tuple(f"{label}: {note}" for label, note in zip(labels, table["note"], strict=True) if note),
        method="The same model is refitted to the same scores. AIC differences under 2 mean little.",
    )
