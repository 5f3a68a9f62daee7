"""Error in a baseline factor."""

import itertools

import streamlit as st

from app import controls, display, jobs, session
from app.sensitivity.shared import PATH, choices, seed_input, show_when_done, times_input
from msm_core.analysis.sensitivity.choices import FactorChoices, TypedRate
from msm_core.analysis.sensitivity.factor import (
    Factor,
    correct_factor,
    estimate_factor_errors,
    factor_columns,
    read_factor,
    typed_errors,
    typed_rate,
)
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.output.sensitivity.factor import factor_errors_section, simex_section

FACTOR = f"{PATH}.factor"


def draw(study: Study) -> None:
    chosen, seed = choices().factor, choices().seed
    columns = session.cached("factor columns", lambda: factor_columns(study.trial))
    left, right = st.columns(2)
    if columns:
        with left:
            controls.choose(
                "Baseline factor",
                f"{FACTOR}.column",
                chosen.column,
                columns,
                help="A factor that the logistic model should adjust for, but that may have been recorded wrongly.",
                apply=lambda settings, name: settings.at(
                    FACTOR, chosen.but(column=name, cut=None, source=None, rates=())
                ),
            )
    which = chosen.column, chosen.cut
    factor = session.cached(("factor", which), lambda: read_factor(study, chosen))
    source = chosen.source or ("repeated" if factor.repeated else "typed")
    with right:
        controls.choose(
            "Its error rates",
            f"{FACTOR}.source",
            source,
            {"repeated": "Estimate from repeated measurements", "typed": "Type them in"},
            help="Estimating needs the factor recorded at three or more visits, and real changes that are slow.",
        )
    if factor.cut is not None:
        controls.bound(st.number_input, "Split at", f"{FACTOR}.cut", factor.cut, help="The upper group starts here.")
    if source == "typed":
        _typed_rates(factor)
    with st.expander("How the correction is made"):
        _method_controls(study, source == "repeated")

    if source == "typed":
        if not any(rate.rate for rate in chosen.rates):
            display.info("Enter how often the factor is recorded wrongly, from an audit or a reliability study.")
            return
        errors = typed_errors(factor, chosen)
    else:
        key = session.study_key(), which, chosen.breaks
        found = jobs.in_background(
            "factor", key, lambda _: estimate_factor_errors(factor, chosen.breaks, study.confidence), button=None
        )
        if found is None:
            return
        display.section(("factor errors", key), lambda: factor_errors_section(study, factor, found))
        errors = found.matrix
    show_when_done(
        "simex",
        (chosen, seed),
        lambda progress: simex_section(study, factor, correct_factor(study, factor, errors, chosen, seed, progress)),
    )


def _typed_rates(factor: Factor) -> None:
    pairs = list(itertools.permutations(factor.levels, 2))
    for column, pair in zip(itertools.cycle(st.columns(2)), pairs):
        with column:
            _typed_rate(pairs, *pair)


def _shown_rate(chosen: FactorChoices, true: str, recorded: str) -> float:
    """Until one is typed, all are zero."""
    return typed_rate(chosen, true, recorded) if chosen.rates else 0.0


def _typed_rate(pairs: list[tuple[str, str]], true: str, recorded: str) -> None:
    def apply(settings: Settings, percentage: float) -> Settings:
        saved = settings.view.sensitivity.factor
        rates = {pair: _shown_rate(saved, *pair) for pair in pairs} | {(true, recorded): percentage / 100}
        return settings.at(
            f"{FACTOR}.rates", [TypedRate(true=a, recorded=b, rate=rate) for (a, b), rate in rates.items()]
        )

    controls.bound(
        st.number_input,
        f"Truly {true}, recorded as {recorded} (%)",
        f"{FACTOR}.rates.{true!r}.{recorded!r}",
        round(100 * _shown_rate(choices().factor, true, recorded), 8),
        help="Of the patients who truly have the first level, the percentage recorded with the second.",
        apply=apply,
        min_value=0.0,
        max_value=100.0,
        step=1.0,
    )


def _method_controls(study: Study, repeated: bool) -> None:
    chosen = choices().factor
    if repeated:
        times_input(
            f"The pace of real change alters at {study.trial.time_unit}",
            f"{FACTOR}.breaks",
            chosen.breaks,
            help="If the factor changes faster early on, say when that ends. Otherwise early change looks like error.",
        )
    controls.choose(
        "Curve",
        f"{FACTOR}.extrapolant",
        chosen.extrapolant,
        {"quadratic": "Quadratic", "linear": "Straight line"},
        help="The quadratic is usual. A straight line corrects less, but is steadier.",
        radio=True,
    )
    controls.bound(
        st.number_input,
        "Refits at each amount of error",
        f"{FACTOR}.replicates",
        chosen.replicates,
        help="More refits make the result depend less on the seed.",
        min_value=20,
        max_value=2000,
        step=50,
    )
    seed_input()
