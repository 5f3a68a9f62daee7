"""The choices that belong to one of the page's questions."""

from functools import partial

import streamlit as st

from app import controls
from app.planning import fields
from msm_core.analysis.planning.choices import PlanningChoices
from msm_core.analysis.planning.editing import as_shares, with_score_weights
from msm_core.analysis.planning.questions import schedules
from msm_core.analysis.planning.starting_points import error_presets, grading_errors, misgrading_design
from msm_core.output.planning.pitfalls import RANDOMISATION_NAMES
from msm_core.output.planning.wording import ANALYSIS_NAMES


def size(choices: PlanningChoices) -> None:
    targets = {target: f"{target:.0%}" for target in sorted({0.8, 0.9, 0.95, choices.target})}
    fields.choose("Power wanted", "target", targets, help="The chance that the trial finds the effect.", radio=True)
    help = "If whole wards or homes are randomised. 1 means that patients are, one by one."
    fields.number("Patients in each cluster", "cluster_size", 1, help=help)
    if choices.cluster_size > 1:
        help = "How alike one cluster's outcomes are. For wards it is often 0.01 to 0.05."
        fields.number("Intra-cluster correlation", "cluster_correlation", 0.01, help=help)


def shift(choices: PlanningChoices) -> None:
    design = choices.shift
    size(choices)
    fields.from_data(choices.shift_origin)
    fields.patients("shift.n")
    fields.numbers(
        f"% of controls, {design.names[0]} to {design.names[-1]}",
        "shift.shares",
        [round(100 * share, 1) for share in design.shares],
        help="With each score at the main visit, best first. Counts will do too. Seven are read as mRS 0 to 6.",
        percent="dropped",
        edit=lambda choices, weights: choices.but(
            shift=with_score_weights(choices.shift, weights or ()), shift_origin=""
        ),
    )
    fields.number(
        "Odds ratio of a worse score",
        "shift.odds_ratio",
        0.05,
        help="Treated against control. Below 1 is a benefit.",
        edit=lambda choices, ratio: choices.at("shift.odds_ratio", ratio).but(shift_origin=""),
    )
    controls.choose(
        "Poor outcome begins at",
        f"{fields.ROOT}.shift.event",
        design.event_state,
        dict(enumerate(design.names[1:], start=2)),
        help="For the risk difference and logistic regression. The shift analysis uses every score.",
    )
    with st.expander("More"):
        fields.percentage("% with no score", "shift.lost", help="Lost at random, from both arms alike.")
        fields.number("Treated per control", "shift.allocation", 0.5, help="1 is equal arms; 2 treats two in three.")
        fields.significance("shift.alpha")
        fields.replicates("shift.replicates", (1000, 4000, 10_000, 40_000))
        fields.seed("shift.seed")


def schedule(choices: PlanningChoices) -> None:
    follow_ups, intervals = schedules(choices)
    units = f"{choices.trial.time_unit}s"
    fields.numbers(f"Follow-ups to compare, in {units}", "follow_ups", follow_ups, help="Up to six lengths.")
    fields.numbers(f"Visit intervals, in {units}", "intervals", intervals, help="Up to six times between visits.")
    analyses = {name: ANALYSIS_NAMES[name] for name in choices.planned.chosen_analyses}
    fields.choose("Analysis", "schedule_analysis", analyses, help="The analysis whose power is drawn.")


def misgrading(choices: PlanningChoices) -> None:
    errors, presets = grading_errors(choices), {rows: name for name, rows in error_presets(choices.trial).items()}
    presets.setdefault(errors, "My own chances")
    controls.choose(
        "Grading errors",
        f"{fields.ROOT}.errors",
        errors,
        presets,
        help="How often each state is mistaken. Numbers are the scenarios of Smith (2022).",
    )
    with st.expander("Edit the chances"):
        for state, name in enumerate(choices.trial.names):
            fields.numbers(
                f"Truly {name}",
                f"errors {state}",
                errors[state],
                help="The chance of being recorded in each state, best first. They must sum to 1.",
                percent="hundredths",
                edit=partial(_with_error_row, state),
            )
    fields.replicates("misgrading_replicates", (50, 200, 1000))


def _with_error_row(state: int, choices: PlanningChoices, row: tuple[float, ...] | None) -> PlanningChoices:
    rows = list(grading_errors(choices))
    rows[state] = row or ()
    changed = choices.but(errors=rows)
    misgrading_design(changed)  # Refuses impossible chances.
    return changed


def stratum(choices: PlanningChoices) -> None:
    design = choices.stratum
    binary = design.outcome == "binary"
    ratio = "odds ratio" if binary else "rate ratio"
    outcomes = {"binary": "Yes or no", "count": "A count"}
    fields.choose(
        "Outcome",
        "stratum.outcome",
        outcomes,
        help="For logistic regression, or for Poisson, quasi-Poisson and negative binomial regression.",
        radio=True,
    )
    fields.percentage("% misrecorded", "stratum.error", help="The chance that a patient's factor is written wrongly.")
    fields.choose(
        "Randomisation",
        "stratum.randomisation",
        RANDOMISATION_NAMES,
        help="Blocks and the biased coin balance the arms within each recorded stratum. Simple ignores the strata.",
    )
    fields.patients("stratum.n")
    fields.number(f"Treatment's {ratio}", "stratum.treatment_ratio", 0.05, help="Among patients alike in the factor.")
    fields.number(f"The factor's {ratio}", "stratum.factor_ratio", 0.1, help="The further from 1, the more it matters.")
    with st.expander("More"):
        fields.percentage("% with the factor", "stratum.prevalence", help="In truth, not as recorded.")
        control = "Chance of the outcome" if binary else "Mean count"
        fields.number(control, "stratum.control", 0.05, help="For a control patient, at the factor's average.")
        fields.number("Block size", "stratum.block", 2, help="An even number: half of each block goes to each arm.")
        fields.percentage("The coin's bias, %", "stratum.coin", help="The chance of choosing the arm that is behind.")
        fields.replicates("stratum.replicates", (1000, 4000, 10_000, 40_000))
        fields.seed("stratum.seed")


def scores(choices: PlanningChoices) -> None:
    design = choices.scores
    fields.patients("scores.n")
    fields.numbers(
        "Odds ratio at each visit",
        "scores.odds_ratios",
        design.odds_ratios,
        help="Of a worse score, treated against control, for two to six visits. Use 1s to see type I error.",
        edit=lambda choices, ratios: choices.but(scores=choices.scores.but(odds_ratios=ratios, visit=None)),
    )
    visits = {visit + 1: f"Visit {visit + 1}" for visit in range(len(design.odds_ratios))}
    controls.choose(
        "Main visit", f"{fields.ROOT}.scores.visit", design.main_visit, visits, help="Where the effect is estimated."
    )
    fields.number("Correlation between visits", "scores.correlation", 0.1, help="Of one patient's scores: 0 to 0.85.")
    fields.percentage("% of controls lost", "scores.lost_control", help="By the last visit; up to 50.")
    fields.percentage("% of treated lost", "scores.lost_treated", help="Unequal losses are what bias a comparison.")
    with st.expander("More"):
        fields.numbers(
            "How common each score is",
            "scores.shares",
            [round(100 * share, 1) for share in design.shares],
            help="Among controls at the first visit, best score first. Only the proportions count.",
            percent="dropped",
            edit=lambda choices, weights: choices.at("scores.shares", as_shares(weights or ())),
        )
        fields.number("Drift", "scores.drift", 0.05, help="Controls' odds ratio of a worse score, visit on visit.")
        fields.replicates("scores.replicates", (100, 500, 2000))
        fields.seed("scores.seed")
