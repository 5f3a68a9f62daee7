"""Six lessons: a question, one control, a live chart, and an answer that quotes the chart's own numbers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from msm_core.analysis.learning import lessons as experiments
from msm_core.output.chart_style import NEUTRAL, SERIES, TREATED, series_legend
from msm_core.output.learning.charts import TRUTH, against_truth, many_intervals, paths_with_visits, with_true_line
from msm_core.output.multistate.prevalence import prevalence_chart
from msm_core.output.section import Figure, Section
from msm_core.phrases import number, percent

TRUTH_KEY = ("The truth", TRUTH)


@dataclass(frozen=True, eq=False)
class Lesson:
    title: str
    story: str
    question: str
    control: str
    help: str
    choices: Mapping[str, Any]
    """The control's positions, by their wording."""
    default: str
    run: Callable[[Any], Section]
    """The section's `points` are the answer."""
    next_step: str


def _methods_key(methods: Any) -> tuple[tuple[str, str], ...]:
    return (*series_legend(methods.unique()), TRUTH_KEY)


@cache
def _visits(gap: int) -> Section:
    paths, visits, rates = experiments.hidden_between_visits(gap)
    naive, model = rates["estimate"].iloc[[0, 3]]
    return Section(
        "What visits hide between them",
        figures=(
            Figure("True paths and visits", paths_with_visits(paths, visits)),
            Figure("Estimated rates", against_truth(rates, "move", "Rate per day", ".2f")),
        ),
        legend=_methods_key(rates["method"]),
        caption="Above, eight of 2,000 synthetic patients: the strip is what happened and the dots are what the nurse "
        "saw. Below, the rate of each move as estimated from the dots alone.",
        points=(
            f"The true rate of Healthy → Altered is {experiments.RATES[0]} a day. Dating each change at the visit "
            f"that finds it gives {naive:.3f}; the multi-state model gives {model:.3f}.",
            "A change is always found late, and with long gaps a whole state can come and go unseen. Taking visit "
            "dates as the dates of change therefore makes every move look slower than it is.",
            "The multi-state model uses only what is known: this state at one visit, that state at the next. It adds "
            "up every route between the two. Rarer visits cost it precision, but do not bias it.",
        ),
    )


@cache
def _disagreement(ratios: tuple[float, float, float]) -> Section:
    table = experiments.three_models(ratios)
    odds, hazard = table["estimate"].iloc[:2]
    return Section(
        "Why the three models disagree",
        figures=(Figure("The three models' ratios", against_truth(table, "label", "Ratio, treated against control")),),
        legend=(TRUTH_KEY,),
        caption="A synthetic trial of 3,000 patients, with 95% intervals. Arrows mark the multi-state model's rows.",
        points=(
            f"The odds ratio is {number(odds)} and the Cox hazard ratio {number(hazard)}. The multi-state ratios are "
            f"{', '.join(map(number, table['estimate'].iloc[2:]))}.",
            "All three are right, because they answer different questions. Logistic asks whether an ulcer happened, "
            "Cox asks how soon, and the multi-state model asks which step was slowed.",
            "An effect on the first move is diluted on its way to the ulcer, and patients who start past that move "
            "gain nothing. So logistic and Cox can miss a treatment that truly works early.",
            "When ulcers are common, as here, an odds ratio lies further from 1 than a hazard ratio.",
        ),
    )


@cache
def _sites(frailty_spread: float) -> Section:
    table = experiments.many_sites(frailty_spread)
    limits, methods = (table["conf_low"].min(), table["conf_high"].max()), table.groupby("method", sort=False)
    naive, allowed = methods["wrong"].sum()
    return Section(
        "Many sites in one patient",
        figures=tuple(Figure(str(method), many_intervals(rows, str(method), limits)) for method, rows in methods),
        per_row=2,
        legend=(("Interval includes the truth", NEUTRAL), ("False alarm", SERIES[0]), ("The truth: no effect", TRUTH)),
        caption=f"{experiments.SITE_TRIALS} synthetic trials of 100 patients with 14 sites each. Each line is one "
        "trial's 95% interval from a Cox model of the sites.",
        points=(
            f"An honest 95% interval should raise about {experiments.SITE_TRIALS // 20} false alarms in "
            f"{experiments.SITE_TRIALS} trials. Counting sites as patients raised {naive}; allowing for the patient "
            f"raised {allowed}.",
            "Patients are randomised, not sites. If a few frail patients land in one arm, they take all 14 of their "
            "sites with them, so 1,400 sites hold far less information than 1,400 patients.",
            "A frailty, a random intercept and clustered errors are three ways of allowing for this. The site-level "
            "results in this dashboard always use one of them.",
        ),
    )


@cache
def _missing(hidden_share: float) -> Section:
    table = experiments.missing_data_rules(hidden_share)
    rows = table.assign(method="Estimate", label=[f"{r.label} ({r.patients:,} patients)" for r in table.itertuples()])
    anything, _, complete, worst = table["estimate"]
    return Section(
        "What the missing-data rule does",
        figures=(
            Figure(
                "Ulcers found under each rule", against_truth(rows, "label", "Patients with an ulcer by day 28", ".0%")
            ),
        ),
        legend=(TRUTH_KEY,),
        caption="One synthetic trial of 1,500 patients with four sites each, analysed under four of the sidebar's "
        "rules. Any site is also missed by chance at 2% of visits.",
        points=(
            f"In truth {percent(table['truth'].iloc[0])} get an ulcer. Using whatever sites were graded finds "
            f"{percent(anything)}, complete cases {percent(complete)}, and assuming the worst {percent(worst)}.",
            "No rule can see under a dressing. Skipping what is missing works when sites are missed by chance, and "
            "understates ulcers when they are missed because they are damaged.",
            "Complete cases are not the safe choice: an early ulcer ends follow-up before a visit can be missed, so "
            "those who remain are not typical. Assuming the worst turns every chance omission into an ulcer.",
            "So record why each site was not graded, and show that the conclusion survives more than one rule.",
        ),
    )


@cache
def _grading(error_rate: float) -> Section:
    table = experiments.grading_error(error_rate)
    carried, allowed = table["estimate"].iloc[[1, 4]]
    return Section(
        "Grading error",
        figures=(Figure("Hazard ratios", against_truth(table, "move", "Hazard ratio, treated against control")),),
        legend=_methods_key(table["method"]),
        caption="One synthetic trial of 2,400 patients, seen every other day. Ulcers themselves are never misgraded.",
        points=(
            f"The true ratio is {table['truth'].iloc[0]} on every move. For Altered → Category 1, using the worst "
            f"state so far gives {number(carried)}; allowing for error gives {number(allowed)}.",
            "Under “worst state so far”, one grade too high is kept for ever, while one too low is forgotten. Those "
            "false moves happen equally in both arms, so they drag the early ratios towards 1.",
            "A hidden Markov model treats each grade as evidence about the true state. A lone high grade between low "
            "ones is then read as a slip, and the bias goes, at the price of wider intervals.",
        ),
    )


@cache
def _prevalence(slowing: float) -> Section:
    table = experiments.prevalence_with_slowing(slowing).assign(arm="All patients")
    panels = (
        ("aalen-johansen", "Healthy", "Healthy"),
        ("aalen-johansen", "Category 2+", "Category 2+"),
        ("classical", "Category 2+", "Category 2+, classical method"),
    )
    figures, ends = [], []
    for method, state, title in panels:
        rows = table[(table["method"] == method) & (table["state"] == state)]
        figures.append(Figure(title, with_true_line(prevalence_chart(rows, title, ("All patients",), "day"))))
        ends.append(rows.iloc[-1])
    fair = table[table["method"] == "aalen-johansen"]
    return Section(
        "Reading a prevalence plot",
        figures=tuple(figures),
        per_row=3,
        legend=(("Expected (line) and observed (dots)", TREATED), TRUTH_KEY),
        caption="One synthetic trial of 4,000 patients, most of whom go home early. The model assumes constant rates.",
        points=(
            f"At day 28, truly {percent(ends[1]['truth'])} have an ulcer. The model expects "
            f"{percent(ends[1]['expected'])}, and {percent(ends[1]['observed'])} are observed. Across all states, "
            f"dots and lines are up to {100 * np.abs(fair['observed'] - fair['expected']).max():.0f} points apart.",
            "When the model is right, the dots scatter about the line. When they run on one side early and cross to "
            "the other later, the rates are changing with time: add a change point.",
            f"The classical method observes {percent(ends[2]['observed'])}, whatever the model. It keeps everyone "
            "with an ulcer in the count but drops those who went home well, so it can condemn a correct model.",
        ),
    )


LESSONS = (
    Lesson(
        "What visits hide between them",
        "Skin changes at any hour, but a nurse looks only now and then. A visit says what the state is, not when it "
        "changed or what happened on the way.",
        "If visits are rarer, do patients seem to deteriorate faster or slower than they really do?",
        "Days between visits",
        "The same patients are seen more or less often.",
        {str(gap): gap for gap in (1, 2, 4, 7, 14)},
        "4",
        _visits,
        "On the Data page, find the moves that skip a state in the table of observed moves.",
    ),
    Lesson(
        "Why the three models disagree",
        "An ulcer comes in three steps. Suppose that a new mattress halves the rate of just one of them, or of all.",
        "Which step must the mattress slow for the logistic and Cox models to see the most benefit? And the least?",
        "The mattress halves the rate of",
        "The other moves are the same in both arms.",
        {
            "The first move": (0.5, 1.0, 1.0),
            "The middle move": (1.0, 0.5, 1.0),
            "The last move": (1.0, 1.0, 0.5),
            "Every move": (0.5, 0.5, 0.5),
        },
        "The first move",
        _disagreement,
        "On the Compare page, see which moves the synthetic skin trial's mattress acts on.",
    ),
    Lesson(
        "Many sites in one patient",
        "Grading 14 sites gives 14 times the rows. But some patients are frailer than others, on every site at once. "
        "In these trials the treatment does nothing at all.",
        "How often does an analysis that counts each site as a patient announce an effect that is not there?",
        "How much patients differ",
        "The standard deviation of the log frailty is 0, 0.3, 0.6 or 1.",
        {"Not at all": 0.0, "A little": 0.3, "Moderately": 0.6, "Greatly": 1.0},
        "Moderately",
        _sites,
        "On the Compare page, set the site-level intervals beside the patient-level ones. How much narrower are they?",
    ),
    Lesson(
        "What the missing-data rule does",
        "A site under a dressing cannot be graded, and it is the damaged sites that get dressed. The analyst has to "
        "decide what a visit with an unseen site is worth.",
        "Is there a rule that finds the true share of patients with an ulcer, however many sites are dressed?",
        "Damaged sites hidden by a dressing",
        "The share of sites that are dressed, and never graded again, once they reach Category 1.",
        {f"{share:.0%}": share for share in (0, 0.1, 0.25, 0.5)},
        "25%",
        _missing,
        "On the Sensitivity page, run every definition at once and see which choice matters most.",
    ),
    Lesson(
        "Grading error",
        "Two nurses often disagree on whether skin is altered or Category 1. Many trials tidy this up by using each "
        "patient's worst state so far.",
        "If grades are as often too high as too low, do the errors cancel out?",
        "Chance of a slip in grading",
        "Half of the slips are one state too high and half one too low, where the scale allows.",
        {f"{share:.0%}": share for share in (0, 0.05, 0.1, 0.2, 0.3)},
        "20%",
        _grading,
        "On the Sensitivity page, see how well the synthetic skin trial's two assessors agree.",
    ),
    Lesson(
        "Reading a prevalence plot",
        "A prevalence plot sets the share of patients that the model expects in each state beside the share observed. "
        "Here the model assumes constant rates, but the true ones may fall after the first week.",
        "What does a wrong model look like? And can a right one look wrong?",
        "After day 7, the true rates are",
        "All three rates fall by this factor.",
        {"Unchanged": 1.0, "Halved": 2.0, "A quarter": 4.0, "An eighth": 8.0},
        "A quarter",
        _prevalence,
        "On the Multi-state page, open Checks and switch between the two ways of observing prevalence.",
    ),
)
