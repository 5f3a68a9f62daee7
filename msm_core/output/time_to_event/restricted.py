"""Restricted mean survival time: how long patients stay free of the event."""

import altair as alt
import pandas as pd

from msm_core.analysis.compare.models import Effect
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.advice import FEWEST_AT_RISK
from msm_core.analysis.time_to_event.follow_up import FollowUp, competing_causes, follow_up
from msm_core.output.beside_headline import beside_headline, if_nobody_went_home
from msm_core.output.chart_style import arm_colour
from msm_core.output.section import Card, Figure, Section, Table
from msm_core.output.time_to_event.charts import drawn_steps, time_axis
from msm_core.output.time_to_event.wording import has_own_dates, interval_text, not_adjusted, unadjusted_note
from msm_core.phrases import counted, first_few, moment, number
from msm_core.regression.incidence import RestrictedMeans


def restricted_mean_section(study: Study, horizon: float | None) -> Section:
    followed, unit = follow_up(study), study.trial.time_unit
    fit = followed.restricted_means(horizon)
    steps = drawn_steps(followed.kaplan_meier(), fit.horizon)
    base = alt.Chart(steps.assign(free=1 - steps["share"])).encode(
        x=time_axis(fit.horizon, unit),
        y=alt.Y("free:Q", title="Without the event", stack=None, axis=alt.Axis(format="~%", tickCount=5)),
        color=arm_colour(followed.names),
    )
    chart = base.mark_area(opacity=0.14, interpolate="step-after") + base.mark_line(interpolate="step-after")
    table = pd.DataFrame({"Arm": followed.names, f"Mean {unit}s without the event": fit.means})
    level, margin, horizon = study.confidence, study.confidence.z * fit.errors, horizon or followed.ask.time
    low, high = (fit.means - margin).clip(min=0), (fit.means + margin).clip(max=fit.horizon)
    table = table.assign(**{f"{level} from": low, f"{level} to": high})
    warnings = []
    if horizon > fit.horizon:
        warnings.append(
            f"Follow-up ends at {moment(unit, fit.horizon)}, so that is used instead of {moment(unit, horizon)}."
        )
    if (fewest := followed.count(followed.time >= fit.horizon).min()) < FEWEST_AT_RISK:
        warnings.append(f"An arm has only {counted(fewest, 'patient')} at risk at the horizon. Choose an earlier one.")
    if (fit.means + margin > fit.horizon).any():
        warnings.append("An interval was cut at the horizon, which no mean can pass. With so few events it is rough.")
    points = unadjusted_note(study, "These means are")
    if followed.competing.any():
        causes = first_few(competing_causes(study, followed), 8)
        points.append(f"Here those with a competing exit ({causes}) are taken to go on like those who stayed.")
    dating = "" if has_own_dates(study) else " Events are dated at the visit that records them, which lengthens it."
    return Section(
        title="Time free of the event (restricted mean)",
        lead=_lead(study, fit, followed),
        aside=beside_headline(
            study, "The times here are from Kaplan-Meier curves, which ignore the state in which patients left."
        ),
        figures=(Figure("Area under the Kaplan-Meier curves", chart.properties(height=340)),),
        caption=f"The area under each line is that arm's mean time without the event. {not_adjusted(study)}",
        points=("This comparison does not assume proportional hazards, but it does depend on the horizon.", *points),
        tables=(Table(f"Restricted means, up to {moment(unit, fit.horizon)}", table),),
        warnings=tuple(warnings),
        method=f"The restricted mean is the area under the Kaplan-Meier curve up to {moment(unit, fit.horizon)}, with "
        f"a Greenwood-type variance.{dating}",
    )


def difference_card(study: Study, fit: RestrictedMeans, sentence: str, badge: str) -> Card:
    difference, unit = _difference(fit), study.trial.time_unit
    subtitle = f"Extra {unit}s without the event, by {moment(unit, fit.horizon)}{if_nobody_went_home(study)}"
    sentence = sentence if difference.estimable else difference.note
    detail = interval_text(study, difference)
    return Card("Restricted mean", subtitle, number(difference.ratio), detail, (), sentence, "", badge)


def _difference(fit: RestrictedMeans) -> Effect:
    row = fit.tidy().iloc[0]
    return Effect(None, row["estimate"], row["conf_low"], row["conf_high"], row["p_value"], " ".join(fit.notes))


def _lead(study: Study, fit: RestrictedMeans, followed: FollowUp) -> str:
    unit, outcome = study.trial.time_unit, followed.outcome
    supposing = if_nobody_went_home(study)
    if followed.competing.any():
        supposing += " and had no exit competed" if supposing else ", had there been no competing exits"
    start = (
        f"Up to {moment(unit, fit.horizon)}{supposing}, patients {'would spend' if supposing else 'spent'} on average"
    )
    if study.arms is None:
        return f"{start} {number(fit.means[0])} {unit}s without {outcome}."
    difference, (control, treated) = _difference(fit), study.arms.names
    if not difference.estimable:
        return difference.note
    # The interval is of a signed difference, which "fewer" alone would hide.
    signed = f"difference {number(difference.ratio)}, " if difference.ratio < 0 else ""
    return (
        f"{start} {number(abs(difference.ratio))} {'more' if difference.ratio > 0 else 'fewer'} {unit}s without "
        f"{outcome} with {treated} than with {control} ({signed}{interval_text(study, difference)})."
    )
