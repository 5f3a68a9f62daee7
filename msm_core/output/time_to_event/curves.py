"""Kaplan-Meier curves with their tests, and which analysis then suits."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import NOTHING_TO_COMPARE, Effect, fit_model
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.advice import MUCH_COMPETITION, Analysis, advise, competition_matters
from msm_core.analysis.time_to_event.follow_up import FollowUp, fine_gray, follow_up, treatment_likelihood_ratio
from msm_core.errors import FitError
from msm_core.inference.testing import ALPHA
from msm_core.output.section import Card, Figure, Section, Table
from msm_core.output.time_to_event.advice import advice_sentences, competition, crossing_note
from msm_core.output.time_to_event.charts import incidence_chart
from msm_core.output.time_to_event.endpoints import endpoint_method, endpoint_warnings, population_note
from msm_core.output.time_to_event.restricted import difference_card
from msm_core.output.time_to_event.wording import (
    NOT_ADJUSTED,
    curve_table,
    interval_text,
    p_cell,
    shares_sentence,
    unadjusted_note,
)
from msm_core.phrases import NOT_ESTIMABLE, number, p_text, percent
from msm_core.regression.incidence import gray_test, log_rank, pearson_test

FEWEST_EXPECTED = 5
SUGGESTED = "Suggested for these data."


def kaplan_meier_section(study: Study) -> Section:
    followed, unit = follow_up(study), study.trial.time_unit
    curves = followed.kaplan_meier()
    lead = f"{shares_sentence(curves, followed.usual_horizon, unit, followed.outcome)}."
    tables = [Table("Patients and events", _counts(study, followed, curves))]
    warnings = [*crossing_note(curves, unit), *endpoint_warnings(study)]
    if study.arms:
        ranks = log_rank(followed.time, followed.event, followed.group).p_value
        pearson, fewest = pearson_test(followed.event, followed.group)
        if np.isfinite(ranks):
            verdict = "The curves differ clearly" if ranks < ALPHA else "The gap between the curves could be chance"
            lead += f" {verdict} (log-rank {p_text(ranks)})."
        tests = {
            "Log-rank: did events come sooner in one arm?": ranks,
            "Chi-squared: did more patients have the event, whenever it came?": pearson.p_value,
            "Likelihood ratio: does the arm improve the Cox model?": treatment_likelihood_ratio(study),
        }
        tables.append(Table("Tests", pd.DataFrame({"Test": list(tests), "p": map(p_cell, tests.values())})))
        if 0 < fewest < FEWEST_EXPECTED:
            warnings.append(f"One cell expects only {fewest:.1f} patients, so the chi-squared p-value is rough.")
    if not followed.event.any():
        lead = "Nobody had the event, so there is nothing to compare. Choose a commoner event."
    points = [*population_note(study), *unadjusted_note(study, "The curves, log-rank and chi-squared tests are")]
    if competition_matters(followed) and followed.event.any():
        lead = f"Ignoring competing exits: {lead[0].lower()}{lead[1:]}"
        points.append(
            "These curves treat a competing exit, such as death, as if the patient could still have had the event, so "
            "they overstate its chance. Cumulative incidence does not."
        )
    return Section(
        title=f"Time to {followed.outcome}",
        lead=lead,
        figures=(Figure("Kaplan-Meier curves", incidence_chart(curves, followed.names, unit, "With the event")),),
        caption="Each line climbs at the visits where events were recorded (one minus Kaplan-Meier). It is less "
        f"sure where few are at risk. {NOT_ADJUSTED}",
        points=tuple(points),
        tables=(*tables, curve_table("Kaplan-Meier estimates", curves, unit)),
        warnings=tuple(warnings),
        method=" ".join(
            [
                *endpoint_method(study),
                "Kaplan-Meier curves date an event at the visit that first records it and censor competing exits; "
                "their bands use Greenwood's variance on the log-log scale. Pearson's chi-squared test has no "
                "continuity correction. The likelihood-ratio test adds the arm to the Cox model of the comparison, "
                "with its covariates and frailty.",
            ]
        ),
    )


def advice_section(study: Study, horizon: float | None) -> Section:
    if study.arms is None:
        raise FitError(NOTHING_TO_COMPARE)
    followed = follow_up(study)
    advice, cox = advise(study, followed), fit_model(study, "cox", "patient").effects[0]
    sentence, evidence = advice_sentences(advice, followed)
    gray = gray_test(followed.time, followed.status, followed.group).p_value

    def footer(analysis: Analysis) -> str:
        return SUGGESTED if analysis == advice.analysis and cox.estimable else ""

    def ratio_card(title: str, subtitle: str, effect: Effect, use: str, analysis: Analysis) -> Card:
        sentence = use if effect.estimable else effect.note
        return Card(title, subtitle, number(effect.ratio), interval_text(effect), (), sentence, footer(analysis))

    cards = [ratio_card("Cox", "Hazard ratio", cox, "For a steady ratio and few competing exits.", "cox")]
    if followed.longest_horizon > 0:
        use = "For a changing ratio and few competing exits."
        cards.append(difference_card(study, followed.restricted_means(horizon), use, footer("restricted")))
    if followed.competing.any():
        use, figure = "For a changing ratio and competing exits.", p_text(gray) if np.isfinite(gray) else NOT_ESTIMABLE
        steady = "For a steady ratio and competing exits."
        cards.append(ratio_card("Fine-Gray", "Subdistribution ratio", fine_gray(study)[1], steady, "fine-gray"))
        cards.append(Card("Gray's test", "Do the incidences differ?", figure, "", (), use, footer("gray")))
    cards = [replace(card, title=f"✓ {card.title}") if card.footer else card for card in cards]
    return Section(
        title="Which time-to-event analysis suits?",
        lead=sentence if cox.estimable else f"There is no hazard ratio to check. {cox.note}",
        cards=tuple(cards),
        caption=f"All compare {study.arms.contrast}. {NOT_ADJUSTED} An analysis that the trial's protocol names "
        "comes first, whatever is suggested here.",
        points=(evidence, competition(study, followed)),
        method="The choice follows the PRESSURE 2 analysis plan. Hazards count as not proportional when the Schoenfeld "
        f"trend test for the arm gives p < {ALPHA}, and exits as competing when they are at least "
        f"{MUCH_COMPETITION:.0%} of all events of either kind; the plan sets neither limit.",
    )


def _counts(study: Study, followed: FollowUp, curves: pd.DataFrame) -> pd.DataFrame:
    unit, analysed, events = study.trial.time_unit, followed.count(), followed.count(followed.event)
    halfway = curves[curves["share"] >= 0.5 - 1e-9].groupby("arm")["time"].min()
    table = pd.DataFrame(
        {
            "Arm": followed.names,
            "Left out": np.bincount(study.group[study.included], minlength=len(analysed)) - analysed,
            "Analysed": analysed,
            "Events": [f"{count:,} ({percent(count / total)})" for count, total in zip(events, analysed, strict=True)],
            "Competing exits": followed.count(followed.competing),
            f"Median {unit}s followed": pd.Series(followed.time).groupby(followed.group).median(),
            f"Median {unit}s to event": [f"{halfway[n]:g}" if n in halfway else "not reached" for n in followed.names],
        }
    )
    return table if followed.competing.any() else table.drop(columns="Competing exits")
