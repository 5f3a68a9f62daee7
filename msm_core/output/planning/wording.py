"""Names, tables and warnings that every simulation's section shares."""

import pandas as pd

from msm_core.output.section import Table
from msm_core.phrases import NOT_ESTIMABLE, first_few, percent
from msm_core.simulation.power.course import Course
from msm_core.simulation.power.designs import TrialDesign

ANALYSIS_NAMES = {
    "logistic": "Logistic",
    "cox": "Cox",
    "msm_free": "Multi-state, free",
    "msm_common": "Multi-state, common",
    "msm_early": "Multi-state, early",
    "msm_late": "Multi-state, late",
    "msm_direction": "Multi-state, by direction",
    "risk_difference": "Risk difference",
    "observed": "Observed risks (headline)",
    "shift": "Shift",
    "true_states": "True states",
    "hidden": "Hidden Markov",
    "carried_forward": "Worst so far",
    "true_factor": "True factor",
    "recorded_factor": "Recorded factor",
    "unadjusted": "Unadjusted",
    "quasi_poisson": "Recorded factor, quasi-Poisson",
    "negative_binomial": "Recorded factor, negative binomial",
    "one_visit": "One visit",
    "repeated": "All visits",
}
TEST_NAMES = {"hochberg": "Hochberg's test", "likelihood-ratio": "Likelihood-ratio test"}
MANY_FAILED = 0.02
MONTE_CARLO = (
    "A figure after ± is a Monte Carlo standard error. A failed fit counts as not significant. Bias is that of the "
    "log ratio or of the risk difference, and coverage that of 95% intervals, among the trials in which the effect "
    "could be estimated."
)


def named(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(analysis=table["analysis"].map(ANALYSIS_NAMES))


def with_error(shares: pd.Series, errors: pd.Series) -> list[str]:
    return [
        f"{percent(share)} ± {100 * error:.1f}" if pd.notna(share) else NOT_ESTIMABLE
        for share, error in zip(shares, errors, strict=True)
    ]


def accuracy_table(title: str, table: pd.DataFrame, first: dict[str, pd.Series] | None = None) -> Table:
    rows = {
        "Analysis": table["analysis"].map(ANALYSIS_NAMES),
        "Effect": table["effect"],
        "Truth": table["true_ratio"].round(2).fillna(table["true_difference"].round(3)),
        "Average estimate": table["mean_ratio"].round(2).fillna(table["mean_difference"].round(3)),
        "Bias": [
            f"{bias:.3f} ± {error:.3f}" if pd.notna(error) else NOT_ESTIMABLE
            for bias, error in zip(table["bias"], table["bias_mcse"], strict=True)
        ],
        "Coverage": with_error(table["coverage"], table["coverage_mcse"]),
        "Not estimable": table["not_estimable"],
    }
    return Table(title, pd.DataFrame((first or {}) | rows), folded=True)


def failure_warnings(table: pd.DataFrame) -> tuple[str, ...]:
    worst = (table["failed"] / table["trials"]).groupby(table["analysis"], sort=False).max()
    failing = [f"{ANALYSIS_NAMES[name]} ({share:.0%})" for name, share in worst.items() if share > MANY_FAILED]
    if not failing:
        return ()
    return (
        f"Many fits failed, and count as not significant: {first_few(failing, 8)}. The usual cause is an arm with no "
        "events, or with nobody left at the end. Recruit more patients, or choose a commoner event.",
    )


def course_sentence(design: Course) -> str:
    """The whole design, so that a report can stand without the page."""
    unit = design.time_unit
    moves = zip(design.move_names, design.rates, design.ratios, strict=True)
    speeds = "; ".join(f"{name} {rate:.3g} per {unit}, hazard ratio {ratio:.3g}" for name, rate, ratio in moves)
    mix = first_few(
        (f"{share:.0%} in {name}" for name, share in zip(design.names, design.mix, strict=True) if share), 12
    )
    visits = f"{every(design.every, unit)} for {span(design.follow_up, unit)}"
    if design.visits:
        visits = f"at {unit} 0, {first_few((f'{time:g}' for time in design.visits), 20)}"
    return (
        f"Each figure rests on {design.replicates:,} synthetic trials (seed {design.seed}), allocated "
        f"{design.allocation:g}:1 to treatment. Control rates: {speeds}. Patients start {mix}, and drop out at "
        f"{design.dropout:.3g} per {unit}. The design's visits are {visits}. Tests are two-sided at "
        f"{100 * design.alpha:g}%. Test across a multi-state model's effects: {TEST_NAMES[design.test]}."
        + (_frailty_and_death(design) if isinstance(design, TrialDesign) else "")
    )


def _frailty_and_death(design: TrialDesign) -> str:
    frailty = (
        f" Each patient's worsening rates are multiplied by a log-normal factor of mean 1, whose logarithm has a "
        f"standard deviation of {design.frailty:g}; hazard ratios act within a patient, and no analysis is told of it."
    )
    death = (
        f" Patients in any state die at {design.death:.3g} per {design.time_unit}, hazard ratio "
        f"{design.death_ratio:.3g}. Death competes with the event, and ends follow-up in the Cox and "
        "multi-state models."
    )
    return frailty * bool(design.frailty) + death * bool(design.death)


def every(gap: float, unit: str) -> str:
    return f"every {unit if gap == 1 else span(gap, unit)}"


def span(length: float, unit: str) -> str:
    return f"{length:g} {unit}{'' if length == 1 else 's'}"
