"""The curves of each arm with their tests, and which analysis then suits."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import NOTHING_TO_COMPARE, Effect, fit_model
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.advice import MUCH_COMPETITION, Analysis, advise
from msm_core.analysis.time_to_event.curves import HALF, observed_incidence
from msm_core.analysis.time_to_event.follow_up import (
    FollowUp,
    competing_causes,
    follow_up,
    went_home_first,
)
from msm_core.analysis.time_to_event.models import fine_gray, is_clustered, treatment_likelihood_ratio
from msm_core.errors import FitError
from msm_core.output.chart_style import MODEL_COLOURS
from msm_core.output.compare.alerts import risk_alerts
from msm_core.output.section import Card, Figure, Section, Table
from msm_core.output.time_to_event.advice import advice_sentences, competition, crossing_note
from msm_core.output.time_to_event.charts import incidence_chart
from msm_core.output.time_to_event.endpoints import endpoint_method, endpoint_warnings, population_note
from msm_core.output.time_to_event.restricted import difference_card
from msm_core.output.time_to_event.wording import (
    curve_table,
    has_own_dates,
    interval_text,
    not_adjusted,
    other_risks,
    p_cell,
    risks_sentence,
    unadjusted_note,
)
from msm_core.panel.exits import CENSORED
from msm_core.phrases import NOT_ESTIMABLE, first_few, moment, number, p_text
from msm_core.regression.incidence import gray_test, log_rank, pearson_test

FEWEST_EXPECTED = 5
SUGGESTED = "Suggested"


def curves_section(study: Study) -> Section:
    followed, unit = follow_up(study), study.trial.time_unit
    curves, asked = observed_incidence(study), followed.ask.time
    tables = [Table("Patients and events, over all of follow-up", _counts(study, followed, curves))]
    warnings = [*crossing_note(study, curves), *endpoint_warnings(study)]
    if study.arms:
        seen = (followed.time > 0) | (followed.status != CENSORED)
        pearson, fewest = pearson_test(followed.event[seen], followed.group[seen])
        tests = {
            "Log-rank: is the rate of events the same, among those still at risk?": _log_rank_p(followed),
            "Chi-squared: did as many patients have the event, whenever it came?": pearson.p_value,
            "Likelihood ratio: is the Cox model as good without the arm?": treatment_likelihood_ratio(study),
        }
        listed = pd.DataFrame({"Test": list(tests), "p": map(p_cell, tests.values())})
        tables.append(Table("Tests, over all of follow-up", listed, folded=True))
        if 0 < fewest < FEWEST_EXPECTED:
            warnings.append(f"One cell expects only {fewest:.1f} patients, so the chi-squared p-value is rough.")
    tables.append(curve_table(study, "The curves, in figures", curves, asked))
    points = [*population_note(study), *unadjusted_note(study, "The log-rank, Gray and chi-squared tests are")]
    if not study.trial.has_baseline and not study.timed_by_death:
        points.append("There is no baseline, so anyone in the event's state at the first visit has the event then.")
    dating = "when it happened" if has_own_dates(study) else "at the visit that first records it"
    chart = incidence_chart(curves, followed.names, unit, "With the event", asked)
    return Section(
        title=f"Time to {followed.outcome}",
        lead=curves_lead(study, followed),
        aside=other_risks(study),
        alerts=risk_alerts(study, followed),
        figures=(Figure("The share with the event over time", chart),),
        caption=f"{_what_is_drawn(study, followed)} The dashed line is {moment(unit, asked)}. {not_adjusted(study)}",
        points=tuple(points),
        tables=tuple(tables),
        warnings=tuple(warnings),
        method=" ".join(
            [
                *endpoint_method(study),
                "The curves are the observed risks, at every time: multi-state Aalen-Johansen "
                f"estimates, with bands on the logit scale. An event is dated {dating}. The log-rank test "
                "censors competing exits. Pearson's chi-squared test is of those who were followed at all, with no "
                "continuity correction. The likelihood-ratio test adds the arm to the Cox model of the comparison, "
                "with its covariates and frailty.",
            ]
        ),
    )


def curves_lead(study: Study, followed: FollowUp) -> str:
    """The risks at the question's time, and then the test of the curves that are drawn."""
    if not followed.event.any():
        return "Nobody had the event, so there is nothing to compare. Choose a commoner event."
    if study.arms is None:
        return risks_sentence(study)
    test, p_value = "the log-rank test", _log_rank_p(followed)
    if followed.competing.any():
        test, p_value = "Gray's test", gray_test(followed.time, followed.status, followed.group).p_value
    tested = f" Over all of follow-up, {test} gives {p_text(p_value)}." if np.isfinite(p_value) else ""
    return risks_sentence(study) + tested


def _what_is_drawn(study: Study, followed: FollowUp) -> str:
    competition = ""
    if followed.competing.any():
        competition = f" The event cannot follow a competing exit: {first_few(competing_causes(study, followed), 8)}."
    leavers = "who went home or were lost" if study.going_home_matters and not study.ends_at_home else "who were lost"
    return (
        f"Each line is the share who have had the event.{competition} Those {leavers} are taken to go on like those "
        "who were in the same state and stayed."
    )


def advice_section(study: Study, horizon: float | None) -> Section:
    if study.arms is None:
        raise FitError(NOTHING_TO_COMPARE)
    followed = follow_up(study)
    advice, cox = advise(study, followed), fit_model(study, "cox", "patient").effects[0]
    sentence, evidence = advice_sentences(advice, followed)
    gray = gray_test(followed.time, followed.status, followed.group).p_value

    def badge(analysis: Analysis) -> str:
        return SUGGESTED if analysis == advice.analysis and cox.estimable else ""

    def ratio_card(title: str, subtitle: str, effect: Effect, use: str, analysis: Analysis) -> Card:
        figure, detail = number(effect.ratio), interval_text(study, effect)
        sentence = use if effect.estimable else effect.note
        colour = MODEL_COLOURS.get(analysis, "")
        return Card(title, subtitle, figure, detail, (), sentence, "", badge(analysis), colour)

    hazard_ratio = "Hazard ratio" + ", an average" * advice.drifts
    cards = [ratio_card("Cox", hazard_ratio, cox, "For a steady ratio and few competing exits.", "cox")]
    if followed.longest_horizon > 0:
        use = "For a changing ratio and few competing exits."
        cards.append(difference_card(study, followed.restricted_means(horizon), use, badge("restricted")))
    if followed.competing.any():
        use, figure = "For a changing ratio and competing exits.", p_text(gray) if np.isfinite(gray) else NOT_ESTIMABLE
        steady = "For a steady ratio and competing exits."
        fit, effect = fine_gray(study)
        subtitle = (
            "Subdistribution ratio, clustered by centre" if fit and is_clustered(fit) else "Subdistribution ratio"
        )
        cards.append(ratio_card("Fine-Gray", subtitle, effect, steady, "fine-gray"))
        cards.append(Card("Gray's test", "Do the incidences differ?", figure, "", (), use, "", badge("gray")))
    return Section(
        title="Which time-to-event analysis suits?",
        lead=sentence if cox.estimable else f"There is no hazard ratio to check. {cox.note}",
        cards=tuple(cards),
        caption=f"All compare {study.arms.contrast}; the ratios and tests are of all follow-up. {not_adjusted(study)} "
        "The primary analysis decides, whatever is suggested here.",
        points=(evidence, competition(study, followed)),
        method="The choice follows the PRESSURE 2 analysis plan. Hazards count as not proportional when the Schoenfeld "
        f"trend test for the arm gives p < {study.confidence.alpha:g}, and exits as competing when they are at least "
        f"{MUCH_COMPETITION:.0%} of all events of either kind; the plan sets neither limit.",
    )


def _log_rank_p(followed: FollowUp) -> float:
    return log_rank(followed.time, followed.event, followed.group).p_value


def _counts(study: Study, followed: FollowUp, curves: pd.DataFrame) -> pd.DataFrame:
    unit, analysed, home = study.trial.time_unit, followed.count(), went_home_first(study, followed)
    halfway, in_time = curves[curves["share"] >= HALF].groupby("arm")["time"].min(), followed.time <= followed.ask.time
    table = {
        "Arm": followed.names,
        "Left out": np.bincount(study.group[study.included], minlength=len(analysed)) - analysed,
        "Analysed": analysed,
        f"Events by {moment(unit, followed.ask.time)}": followed.count(followed.event & in_time),
    }
    endings = {
        "Later events": followed.event & ~in_time,
        "Went home first": home,
        "Other competing exits" if home.any() else "Competing exits": followed.competing & ~home,
    }
    table |= {title: followed.count(which) for title, which in endings.items() if which.any()}
    table[f"Median {unit}s followed"] = pd.Series(followed.time).groupby(followed.group).median()
    table[f"{unit.capitalize()}s until half had it"] = [
        f"{halfway[name]:g}" if name in halfway else "not reached" for name in followed.names
    ]
    return pd.DataFrame(table)
