"""Are hazards proportional? Schoenfeld residuals and the log-log plot."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import NOTHING_TO_COMPARE, fit_model
from msm_core.analysis.study import TREATMENT, Study
from msm_core.analysis.time_to_event.advice import advise
from msm_core.analysis.time_to_event.follow_up import follow_up
from msm_core.analysis.time_to_event.models import hazard_check
from msm_core.errors import FitError
from msm_core.output.chart_style import MODEL_COLOURS, NEUTRAL, Chart, arm_colour, time_title
from msm_core.output.section import Figure, Section, Table
from msm_core.output.time_to_event.advice import advice_sentences, crossing_note
from msm_core.output.time_to_event.charts import MOST_STEPS, drawn_steps, time_axis
from msm_core.output.time_to_event.wording import not_adjusted, p_cell, term_name
from msm_core.phrases import first_few, p_text, quoted
from msm_core.regression.proportional_hazards import HazardCheck

MOST_PERIODS = 6
EVENTS_PER_PERIOD = 25


def hazards_section(study: Study) -> Section:
    if study.arms is None:
        raise FitError(NOTHING_TO_COMPARE)
    followed, unit, check = follow_up(study), study.trial.time_unit, hazard_check(study)
    p_value, clear = check.trend[TREATMENT].p_value, study.confidence.clear
    if np.isnan(p_value):
        raise FitError(fit_model(study, "cox", "patient").effects[0].note or "Too few events for a check.")
    position = check.terms.index(TREATMENT)
    if clear(p_value):
        rises = np.corrcoef(pd.Series(check.times).rank(), check.residuals[:, position])[0, 1] > 0
        lead = f"The hazard ratio for {study.arms.contrast} tends to {'rise' if rises else 'fall'} as time passes"
    else:
        lead = f"There is no clear sign that the hazard ratio for {study.arms.contrast} rises or falls over time"
    tests = [
        (term_name(study, name), p_cell(test.p_value), p_cell(check.log_time[name].p_value))
        for name, test in check.trend.items()
    ]
    tests += [("All terms together", p_cell(check.overall.p_value), "")] * (len(tests) > 1)
    drifting = [quoted(name) for name, test in check.trend.items() if name != TREATMENT and clear(test.p_value)]
    approximate = f"The effect of {first_few(drifting)} changes over time, so adjusting for it is only approximate."
    return Section(
        title="Are hazards proportional?",
        warnings=(*crossing_note(study, followed.kaplan_meier()), *[approximate] * bool(drifting)),
        lead=f"{lead} ({p_text(p_value)}).",
        figures=(
            Figure("Schoenfeld residuals against time", _residual_chart(check, position, unit, study.confidence.z)),
            Figure("Log-log plot", _log_log_chart(followed.kaplan_meier(), followed.names, unit)),
        ),
        per_row=2,
        caption="Grey dots average the residuals at each event time, and squares do so over a period. With "
        "proportional hazards the squares stay near the dashed line, the overall log hazard ratio. The log-log "
        f"lines are then parallel. {not_adjusted(study)}",
        points=(
            "“Proportional” means that treatment changes the rate of events by the same factor throughout. The Cox "
            "model assumes so when it gives a single hazard ratio.",
            advice_sentences(advise(study, followed), followed)[0],
        ),
        tables=(
            Table("Tests of a changing ratio", pd.DataFrame(tests, columns=["Term", "Trend, p", "× ln(time), p"])),
        ),
        method="Proportional hazards were checked in the Cox model without its frailty, by score tests for adding each "
        "term × time (on the Kaplan-Meier scale: the Schoenfeld trend test) and each term × ln(time).",
    )


def _residual_chart(check: HazardCheck, position: int, unit: str, z: float) -> Chart:
    events = pd.DataFrame({"time": check.times, "residual": check.residuals[:, position]})
    earlier = (events["time"].rank(method="min") - 1) / len(events)

    def averaged(groups: int) -> pd.DataFrame:
        return events.groupby((earlier * groups).astype(int)).agg(
            time=("time", "mean"), residual=("residual", "mean"), events=("time", "size")
        )

    periods = averaged(int(np.clip(len(events) // EVENTS_PER_PERIOD, 2, MOST_PERIODS)))
    margin = z * np.sqrt(check.covariance[position, position] * len(events) / periods["events"])
    x = time_axis(float(check.times[-1]) * 1.03, unit)
    y = alt.Y("residual:Q", title="Log hazard ratio", axis=alt.Axis(format=".6~g"))
    base = alt.Chart(periods.assign(low=periods["residual"] - margin, high=periods["residual"] + margin)).encode(x=x)
    size = alt.Size("events:Q", legend=None, scale=alt.Scale(range=[25, 130]))
    return alt.layer(
        alt.Chart(averaged(MOST_STEPS)).mark_circle(color=NEUTRAL, opacity=0.4).encode(x=x, y=y, size=size),
        alt.Chart(pd.DataFrame({"residual": [check.estimates[position]]}))
        .mark_rule(color=NEUTRAL, strokeDash=[4, 3])
        .encode(y=y),
        base.mark_rule(color=MODEL_COLOURS["cox"], strokeWidth=2).encode(y=alt.Y("low:Q"), y2=alt.Y2("high:Q")),
        base.mark_square(color=MODEL_COLOURS["cox"], size=80, opacity=1).encode(y=y, tooltip=["events:Q"]),
    ).properties(title=alt.Title("Scaled Schoenfeld residuals", fontSize=14), height=340)


def _log_log_chart(curves: pd.DataFrame, arms: tuple[str, ...], unit: str) -> Chart:
    steps = drawn_steps(curves, float(curves["time"].max()))
    steps = steps[(steps["time"] > 0) & (steps["share"] > 0) & (steps["share"] < 1)]
    along = alt.Scale(type="log", nice=False)
    axis = alt.Axis(format=".6~g", grid=False)
    return (
        alt.Chart(steps[["arm", "time"]].assign(hazard=np.log(-np.log1p(-steps["share"]))))
        .mark_line(interpolate="step-after", point=len(steps) < 20)
        .encode(
            x=alt.X("time:Q", title=f"{time_title(unit)} (log scale)", scale=along, axis=axis),
            y=alt.Y("hazard:Q", title="Log cumulative hazard", scale=alt.Scale(zero=False), axis=axis),
            color=arm_colour(arms),
        )
        .properties(title=alt.Title("Log-log plot", fontSize=14), height=340)
    )
