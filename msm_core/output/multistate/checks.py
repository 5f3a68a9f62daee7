"""Where the multi-state model is wrong, and how firm its intervals are."""

from collections.abc import Callable

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.multistate.choices import EFFECT_PATTERNS_EXPLAINED
from msm_core.analysis.multistate.model import change_times
from msm_core.analysis.multistate.questions import effect_patterns_compared
from msm_core.analysis.study import TREATMENT, Study
from msm_core.errors import MsmExplorerError
from msm_core.markov.assumptions import AssumptionCheck, check_constant_rates, check_previous_state
from msm_core.markov.bootstrap import bootstrap_msm
from msm_core.markov.change_point import ChangePoint
from msm_core.markov.goodness_of_fit import SMALLEST_EXPECTED, check_moves, moves_by_gap
from msm_core.markov.result import BASELINE, MultiStateFit
from msm_core.output.chart_style import NEUTRAL, SERIES, Chart, colour_by
from msm_core.output.multistate.moves import at_level, intervals
from msm_core.output.section import Figure, Section, Table
from msm_core.panel.derivation import Level
from msm_core.phrases import counted, move_name, p_text
from msm_core.progress import Progress

SIMULATED_TRIALS, RESAMPLES = 199, 400


def assumptions_section(study: Study, fit: MultiStateFit, level: Level) -> Section:
    between = " between the change points" if len(fit.breaks) else ""
    questions: tuple[tuple[str, Callable[[], AssumptionCheck], str], ...] = (
        (
            f"Are the rates constant{between}?",
            lambda: check_constant_rates(fit, times=change_times(study)),
            "Rates that change at {unit} {check.change_at:g} fit better ({p}).",
        ),
        (
            "Does only the current state matter, not the one before?",
            lambda: check_previous_state(fit),
            "Those who have just moved go on differently from those who have not ({p}). Grading errors, or patients "
            "of very different risk, do this: try fewer states, adjusting for covariates, or the grading-error model "
            "on the Sensitivity page.",
        ),
    )
    points, doubts = [], []
    for question, run, objection in questions:
        try:
            check = run()
        except MsmExplorerError as error:
            points.append(f"{question} {error}")
            continue
        doubts.append(study.confidence.clear(check.p_value))
        answer = f"No. {objection}" if doubts[-1] else "Nothing speaks against it ({p})."
        points.append(f"{question} {answer.format(unit=study.trial.time_unit, check=check, p=p_text(check.p_value))}")
    lead = ("No test finds fault with them.", "One of the two is in doubt.", "Both are in doubt.")[sum(doubts)]
    test = "Wald tests with clustered errors" if fit.robust else "likelihood-ratio tests"
    return Section(
        title=at_level("Do the model's assumptions hold?", level),
        lead=lead if doubts else "These data cannot test them.",
        points=tuple(points),
        method=f"The multi-state model's assumptions were checked by {test}: against rates that change once more (the "
        "best of a few times, with a Bonferroni correction), and against rates that depend on the previous visit.",
    )


def moves_by_gap_section(study: Study, fit: MultiStateFit, level: Level) -> Section:
    table, unit = moves_by_gap(fit), study.trial.time_unit
    ends = table[["shortest_gap", "longest_gap"]].to_numpy()
    table["gap"] = [f"{low:.3g} {unit}s" if low == high else f"{low:.3g} to {high:.3g} {unit}s" for low, high in ends]
    table["move"] = [
        f"Stayed in {origin}" if origin == target else move_name(origin, target)
        for origin, target in table[["from_state", "to_state"]].to_numpy()
    ]
    table["surprise"] = (table["observed"] - table["expected"]) / np.sqrt(
        table["expected"].clip(lower=SMALLEST_EXPECTED)
    )
    worst = table.loc[(table["surprise"].abs() * (table["from_state"] != table["to_state"])).idxmax()]
    readable = table[["gap", "move", "observed", "expected"]].round(1)
    return Section(
        title=at_level("Were the moves as common as expected?", level),
        lead=f"The furthest out is “{worst['move']}” over {worst['gap']}: {worst['observed']:,.0f} seen and "
        f"{worst['expected']:,.1f} expected.",
        figures=(Figure("Observed against expected moves", _observed_against_expected(table)),),
        caption="Each dot is one change of state over one range of gaps between visits. In a good fit about 19 in 20 "
        "fall inside the grey band.",
        tables=(Table("Observed and expected moves", readable.rename(columns=str.capitalize), folded=True),),
    )


def _observed_against_expected(table: pd.DataFrame) -> Chart:
    changes = table[table["from_state"] != table["to_state"]]
    # Moves that are neither seen nor expected would only lengthen the picture.
    changes = changes[changes.groupby("move")[["observed", "expected"]].transform("sum").max(axis=1) >= 1]
    gaps, reach = list(table["gap"].unique()), max(3.0, 1.1 * changes["surprise"].abs().max())
    x = alt.X(
        "surprise:Q", scale=alt.Scale(domain=[-reach, reach]), title="Fewer than expected ← standard errors → more"
    )
    counts = [alt.Tooltip("observed:Q", format=",.0f"), alt.Tooltip("expected:Q", format=",.1f")]
    return alt.layer(
        alt.Chart(pd.DataFrame({"surprise": [-2], "end": [2]}))
        .mark_rect(color=NEUTRAL, opacity=0.15)
        .encode(x=x, x2=alt.X2("end:Q")),
        alt.Chart(changes[["gap", "move", "observed", "expected", "surprise"]])
        .mark_circle(size=90, opacity=0.85)
        .encode(
            x=x,
            y=alt.Y("move:N", sort=None, title=None, axis=alt.Axis(labelLimit=300, labelOverlap=False, grid=True)),
            color=colour_by("gap", gaps, SERIES[::-1][: len(gaps)]),
            tooltip=["move:N", "gap:N", *counts],
        ),
    ).properties(height=130 + 22 * changes["move"].nunique())


def simulated_test_section(fit: MultiStateFit, level: Level, progress: Progress) -> Section:
    check = check_moves(fit, replicates=SIMULATED_TRIALS, progress=progress)
    verdict = "more than chance explains" if fit.confidence.clear(check.p_value) else "no more than chance explains"
    return Section(
        title=at_level("Could chance explain those differences?", level),
        lead=f"Observed and expected moves differ by {verdict} ({p_text(check.p_value)}).",
        warnings=check.notes,
        method=f"Pearson's statistic for moves by visit gap ({check.statistic:.1f}) was held against "
        f"{counted(SIMULATED_TRIALS, 'trial')} simulated from the multi-state model and refitted (seed 1).",
    )


def effect_patterns_section(study: Study, fit: MultiStateFit, level: Level) -> Section:
    table = effect_patterns_compared(study, fit, level)
    best = table.loc[table["aic"].idxmin()]
    rows = pd.DataFrame(
        {
            "Treatment effects": table["model"],
            "Parameters": table["parameters"],
            "AIC": table["aic"].round(1),
            "AIC above the best": (table["aic"] - best["aic"]).round(1),
            "p against no effect": table["p_value"],
        }
    )
    return Section(
        title=at_level("Which pattern of treatment effects fits best?", level),
        lead=f"“{best['model']}” strikes the best balance between fit and simplicity.",
        caption="AIC weighs fit against complexity: lower is better, and a gap under 2 means little. A pattern "
        "chosen after seeing this table is exploratory, and a wrong one biases the hazard ratios. These p-values take "
        "the model on trust, so they can be too small. " + EFFECT_PATTERNS_EXPLAINED,
        tables=(Table("Patterns of effects compared", rows),),
        warnings=tuple(dict.fromkeys(filter(None, table["note"]))),
    )


def bootstrap_section(study: Study, fit: MultiStateFit, level: Level, progress: Progress) -> Section:
    usual = fit.tidy(exponentiate=True)
    resampled = bootstrap_msm(fit, replicates=RESAMPLES, progress=progress).iloc[: len(usual)]
    shown = usual["term"] == (TREATMENT if study.arms else BASELINE)
    usual, resampled = usual[shown], resampled[shown]
    percentile = np.exp(resampled[["estimate", "conf_low", "conf_high"]])
    widths = np.log(percentile["conf_high"] / percentile["conf_low"]) / np.log(usual["conf_high"] / usual["conf_low"])
    rows = pd.DataFrame(
        {
            "Move": [move_name(*move) for move in usual[["from_state", "to_state"]].to_numpy()],
            "From the model": intervals(usual),
            "From resampling": intervals(percentile),
            "Resamples with no estimate": resampled["failed"],
        }
    )
    lead = "Too many resamples gave no estimate for any interval to be made."
    if widths.notna().any():
        lead = f"Resampled intervals are {widths.min():.2f} to {widths.max():.2f} times as wide as the model's own."
    return Section(
        title=at_level("Do the intervals survive resampling?", level),
        lead=lead,
        tables=(Table(f"{'Hazard ratios' if study.arms else 'Rates'} with {study.confidence} intervals", rows),),
        method=f"The multi-state model was refitted to {RESAMPLES} resamples of whole patients (seed 1), for "
        "percentile intervals.",
    )


def unsteady_warning(study: Study, check: ChangePoint) -> str:
    return (
        "The multi-state model fits far better if its rates also change at "
        f"{study.trial.time_unit} {check.change_at:g} ({p_text(check.p_value)})."
    )
