"""The lessons: a question, one control, a live chart, and an answer that quotes the chart's own numbers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from msm_core.analysis.learning import lessons as experiments
from msm_core.output.chart_style import NEUTRAL, TREATED
from msm_core.output.learning.charts import (
    FALSE_ALARM,
    TRUTH,
    TRUTH_KEY,
    against_truth,
    many_intervals,
    methods_key,
    paths_with_visits,
    with_true_line,
)
from msm_core.output.multistate.prevalence import prevalence_chart
from msm_core.output.section import Figure, Section
from msm_core.phrases import number, percent


@dataclass(frozen=True, eq=False)
class Lesson:
    name: str
    """In a word or two, for choosing it."""
    title: str
    story: str
    question: str
    control: str
    help: str
    choices: Mapping[str, Any]
    """The control's positions, by their wording."""
    default: str
    run: Callable[[Any, bool], Section]
    """Takes a position, and whether to draw the truth. The section's `points` are the answer."""
    next_step: str


@cache
def _visits(gap: int, revealed: bool) -> Section:
    paths, visits, rates = experiments.hidden_between_visits(gap)
    naive, model = rates["estimate"].iloc[[0, 3]]
    return Section(
        "What visits hide between them",
        figures=(
            Figure("True paths and visits", paths_with_visits(paths, visits)),
            Figure("Estimated rates", against_truth(rates, revealed, "move", "Rate per day", ".2f", own_key=True)),
        ),
        per_row=2,
        caption="First, eight of 2,000 synthetic patients: the strip is what happened and the dots are what the nurse "
        "saw. Then the rate of each move as estimated from the dots alone.",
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
def _disagreement(ratios: tuple[float, float, float], revealed: bool) -> Section:
    risks, moves = experiments.three_models(ratios)
    logistic, cox, multistate = (
        f"{treated:.0f} against {control:.0f}" for control, treated in risks["estimate"].to_numpy().reshape(-1, 2)
    )
    control, treated = risks["truth"].iloc[:2]
    return Section(
        "Three models, one question",
        figures=(
            Figure(
                "Patients with an ulcer",
                against_truth(risks, revealed, "arm", "In 100, with an ulcer by day 28", ".0f"),
            ),
            Figure("Each move's ratio", against_truth(moves, revealed, "move", "Hazard ratio, new against usual")),
        ),
        per_row=2,
        legend=methods_key(risks, revealed),
        caption="A synthetic trial of 3,000 patients, many of whom go home early, with 95% intervals. First each "
        "model's answer, as on the Compare page. Then the multi-state model's ratio for each move.",
        points=(
            f"In truth {treated:.0f} in 100 get an ulcer on the new mattress, against {control:.0f}. The Cox model "
            f"says {cox}, the multi-state model {multistate}, and the logistic model {logistic}.",
            "The logistic model knows no time. It counts everyone who went home early as free of an ulcer, so it is "
            "too low in both arms. The other two take those patients to go on like those who stayed.",
            "The ratios say which step changed, but not whether patients gain. Slowing the first step does nothing "
            "for those already past it, and is outweighed by speeding the last. So the headline counts patients.",
        ),
    )


@cache
def _first_score(acts: tuple[bool, bool], revealed: bool) -> Section:
    gains, moves = experiments.benefit_before_the_first_score(*acts)
    logistic, multistate, alone = (f"{gain:+z.0f}" for gain in gains["estimate"])
    return Section(
        "A benefit before the first score",
        figures=(
            Figure(
                "Each move's ratio", against_truth(moves, revealed, "move", "Hazard ratio, treated against control")
            ),
            Figure(
                "Patients who gain",
                against_truth(gains, revealed, "method", "More in 100 at mRS 0-2, month 12", "+.0f"),
            ),
        ),
        per_row=2,
        legend=methods_key(gains, revealed),
        caption=f"A synthetic stroke trial of {experiments.STROKE_PATIENTS:,} patients, with 95% intervals. First the "
        "moves between scores; both moves to death share one ratio. Then how many more patients end up independent.",
        points=(
            f"In truth, treatment changes the number in 100 who are independent at month 12 by "
            f"{gains['truth'].iloc[0]:+z.0f}. The logistic model says {logistic} and the multi-state model "
            f"{multistate}. The moves alone say {alone}.",
            "A move compares patients who already have the same score. A treatment that gave more of them a good "
            "first score has done its work before any move is seen, so the ratios can all be 1 however much it helps.",
            "The multi-state answer on the Compare page therefore starts from each arm's own first scores, and only "
            "then applies the moves. For the same reason, never adjust for a score taken after treatment.",
        ),
    )


@cache
def _sites(frailty_spread: float, revealed: bool) -> Section:
    table = experiments.many_sites(frailty_spread)
    limits, methods = (table["conf_low"].min(), table["conf_high"].max()), table.groupby("method", sort=False)
    naive, allowed = methods["wrong"].sum()
    return Section(
        "Many sites in one patient",
        figures=tuple(
            Figure(str(method), many_intervals(rows, str(method), limits, revealed)) for method, rows in methods
        ),
        per_row=2,
        legend=(
            ("Interval includes the truth", NEUTRAL),
            ("False alarm", FALSE_ALARM),
            ("The truth: no effect", TRUTH),
        )
        if revealed
        else (),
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
def _missing(hidden_share: float, revealed: bool) -> Section:
    table = experiments.missing_data_rules(hidden_share)
    rows = table.assign(method="Estimate", label=[f"{r.label} ({r.patients:,} patients)" for r in table.itertuples()])
    anything, _, complete, worst = table["estimate"]
    return Section(
        "What the missing-data rule does",
        figures=(
            Figure(
                "Ulcers found under each rule",
                against_truth(rows, revealed, "label", "Patients with an ulcer by day 28", ".0%"),
            ),
        ),
        legend=(TRUTH_KEY,) if revealed else (),
        caption="One synthetic trial of 4,000 patients with four sites each, analysed under four missing-data "
        "rules. Any site is also missed by chance at 5% of visits.",
        points=(
            f"In truth {percent(table['truth'].iloc[0])} get an ulcer. Using whatever sites were graded finds "
            f"{percent(anything)}, complete cases {percent(complete)}, and assuming the worst {percent(worst)}.",
            "No rule can see under a dressing. Skipping what is missing works when sites are missed by chance, and "
            "understates ulcers when they are missed because they are damaged. So record why each was missed.",
            "Complete cases are not the safe choice: an early ulcer ends follow-up before a visit can be missed, so "
            "those who remain are not typical. Assuming the worst turns every chance omission into an ulcer.",
        ),
    )


@cache
def _grading(error_rate: float, revealed: bool) -> Section:
    table = experiments.grading_error(error_rate)
    carried, allowed = table["estimate"].iloc[[1, 4]]
    return Section(
        "Grading error",
        figures=(
            Figure("Hazard ratios", against_truth(table, revealed, "move", "Hazard ratio, treated against control")),
        ),
        legend=methods_key(table, revealed),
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
def _prevalence(slowing: float, revealed: bool) -> Section:
    table = experiments.prevalence_with_slowing(slowing).assign(arm="All patients")
    panels = (
        ("aalen-johansen", "Healthy", "Healthy"),
        ("aalen-johansen", "Category 2+", "Category 2+"),
        ("classical", "Category 2+", "Category 2+, classical method"),
    )
    figures, ends = [], []
    for method, state, title in panels:
        rows = table[(table["method"] == method) & (table["state"] == state)]
        chart = prevalence_chart(rows, title, ("All patients",), "day")
        figures.append(Figure(title, with_true_line(chart) if revealed else chart))
        ends.append(rows.iloc[-1])
    fair = table[table["method"] == "aalen-johansen"]
    return Section(
        "Reading a prevalence plot",
        figures=tuple(figures),
        per_row=3,
        legend=(("Expected (line) and observed (dots)", TREATED), *([TRUTH_KEY] if revealed else [])),
        caption="One synthetic trial of 4,000 patients, most of whom go home early. The model assumes constant rates.",
        points=(
            f"At day 28, truly {percent(ends[1]['truth'])} have an ulcer. The model expects "
            f"{percent(ends[1]['expected'])}, and {percent(ends[1]['observed'])} are observed. Across all states, "
            f"dots and lines are up to {100 * np.abs(fair['observed'] - fair['expected']).max():.0f} points apart.",
            "When the model is right, the dots scatter about the line. When they run on one side early and cross to "
            "the other later, the rates are changing with time. On your own trial, the dashboard adds a change "
            "point by itself when that is clear.",
            f"The classical method observes {percent(ends[2]['observed'])}, whatever the model. It keeps everyone "
            "with an ulcer in the count but drops those who went home well, so it can condemn a correct model.",
        ),
    )


LESSONS = (
    Lesson(
        "Visits",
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
        "Three models",
        "Three models, one question",
        "An ulcer comes in three steps, and a new mattress may act on any of them. Each model is asked the same thing: "
        "how many patients in 100 have an ulcer by day 28? Many go home before then.",
        "Which model gives the lowest figures? And can a mattress that halves one step still cause more ulcers?",
        "What the new mattress does",
        "Any step that is not named is the same in both arms. Speeding a step makes its rate half as high again.",
        {
            "Halves the first step": (0.5, 1.0, 1.0),
            "Halves the last": (1.0, 1.0, 0.5),
            "Halves all three": (0.5, 0.5, 0.5),
            "Halves the first, speeds the last": (0.5, 1.0, 1.5),
        },
        "Halves the first step",
        _disagreement,
        "On the Compare page, ask what would have happened had nobody gone home, and watch the logistic model. "
        "Then open Ratios and methods to see which moves the synthetic skin trial's mattress acts on.",
    ),
    Lesson(
        "Many sites",
        "Many sites in one patient",
        "Grading 14 sites gives 14 times the rows. But some patients are frailer than others, on every site at once. "
        "In these trials the treatment does nothing at all.",
        "How often does an analysis that counts each site as a patient announce an effect that is not there?",
        "How much patients differ",
        "The standard deviation of the log frailty is 0, 0.3, 0.6 or 1.",
        {"Not at all": 0.0, "A little": 0.3, "Moderately": 0.6, "Greatly": 1.0},
        "Moderately",
        _sites,
        "On the Compare page, open Site by site, and then Ratios and methods. Does 14 times the rows narrow the "
        "intervals as much as you expected?",
    ),
    Lesson(
        "Missing data",
        "What the missing-data rule does",
        "A site under a dressing cannot be graded, and it is the damaged sites that get dressed. The analyst has to "
        "decide what a visit with an unseen site is worth.",
        "Is there a rule that finds the true share of patients with an ulcer, however many sites are dressed?",
        "Damaged sites hidden by a dressing",
        "The share of sites that are dressed, and never graded again, once they reach Category 1.",
        {f"{share:.0%}": share for share in (0, 0.1, 0.25, 0.5)},
        "25%",
        _missing,
        "On the Compare page, change the missing-data rule, and set the answer now beside the answer before.",
    ),
    Lesson(
        "Grading error",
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
        "Prevalence",
        "Reading a prevalence plot",
        "A prevalence plot sets the share of patients that the model expects in each state beside the share observed. "
        "Here the model assumes constant rates, but the true ones may fall after the first week.",
        "What does a wrong model look like? And can a right one look wrong?",
        "After day 7, the true rates are",
        "All three rates fall by this factor.",
        {"Unchanged": 1.0, "Halved": 2.0, "A quarter": 4.0, "An eighth": 8.0},
        "A quarter",
        _prevalence,
        "On the Compare page, open Every state and switch between the two ways of observing prevalence.",
    ),
    Lesson(
        "Stroke",
        "A benefit before the first score",
        "A stroke is treated within hours, but disability is first scored at month 3, and again at months 6 and 12. "
        "The multi-state model's moves are the changes from one score to the next.",
        "If a treatment does all its good in the first days, what will the ratios of the moves show?",
        "The treatment acts",
        "Before: 55 in 100 are independent at month 3, not 35. After: it halves the rate of losing independence.",
        {
            "Before the first score": (True, False),
            "After it": (False, True),
            "Before and after": (True, True),
            "Never": (False, False),
        },
        "Before the first score",
        _first_score,
        "Choose the synthetic stroke trial. On the Compare page, set the multi-state model's difference beside its "
        "moves, under Ratios and methods.",
    ),
)
