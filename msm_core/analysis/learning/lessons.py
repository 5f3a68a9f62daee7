"""The lessons' experiments: simulate a trial, analyse it as the other pages would, and set it beside the truth.

Seeds are fixed, so that moving a control changes that one thing and a whole room sees the same numbers.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from msm_core.analysis.compare.answers import answer
from msm_core.analysis.compare.choices import Method
from msm_core.analysis.compare.models import MODEL_TITLES, fit_model
from msm_core.analysis.compare.question import event_question
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.errors import MsmExplorerError
from msm_core.inference.result import Fit
from msm_core.markov.fit import fit_msm
from msm_core.markov.result import MultiStateFit
from msm_core.meaning.roles import Roles
from msm_core.panel.derivation import MissingRules
from msm_core.panel.states import StateRules
from msm_core.phrases import move_name
from msm_core.regression.cox import fit_cox
from msm_core.simulation.teaching import (
    FIRST_STATES,
    MOVES,
    STATES,
    STROKE_RATES,
    STROKE_VISITS,
    ULCER,
    stroke_arm,
    true_course,
    true_shares,
)
from msm_core.trial.loading import build_trial

RATES = (0.12, 0.08, 0.06)
MOVE_NAMES = [move_name(*move) for move in MOVES]
FIGURES = ["estimate", "conf_low", "conf_high"]
LAST_DAY = 28
SITE_TRIALS = 80
GRADES = ["0", "A", "1", "2"]
ARMS = ("Usual mattress", "New mattress")
STROKE_PATIENTS = 8000
MOVES_ALONE = "The moves alone"
MISSING_RULES = {
    "Any site was graded": MissingRules(),
    "Every site was graded": MissingRules(sites="all"),
    "Complete cases only": MissingRules(sites="all", visits="complete"),
    "Assume the worst": MissingRules(sites="all", visits="worst"),
}


def _fit(table: pd.DataFrame, **options: Any) -> MultiStateFit:
    return fit_msm(table, subject="unit", time="day", state="state", transitions=MOVES, **options)


def _treatment(fit: Fit) -> pd.DataFrame:
    return fit.tidy(exponentiate=True).query("term == 'treated'")[FIGURES]


@cache
def hidden_between_visits(gap: int) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """A few patients' true paths, their visits, and the rates found by two methods."""
    steps_per_day = 4
    days = np.arange(LAST_DAY * steps_per_day + 1) / steps_per_day
    course = true_course(np.random.default_rng(1), 2000, days, RATES)
    visits = course.table(seen=np.tile(days % gap == 0, (len(course.state), 1)))
    shown = np.flatnonzero(course.state[:, 0] == 0)[:8]
    paths = pd.DataFrame(
        {"unit": shown.repeat(len(days)), "day": np.tile(days, len(shown)), "state": course.state[shown].ravel()}
    )
    paths = paths.groupby(["unit", "state"], as_index=False)["day"].agg(day="min", until="max")
    paths = paths.assign(
        state=np.array(STATES)[paths["state"]], until=np.minimum(paths["until"] + 1 / steps_per_day, LAST_DAY)
    )

    code = visits["state"].cat.codes.to_numpy()
    pairs = np.diff(visits["unit"]) == 0
    before, after = code[:-1][pairs], code[1:][pairs]
    counted = np.bincount(before[after > before], minlength=ULCER) / (gap * np.bincount(before, minlength=ULCER))
    truth = {"move": MOVE_NAMES, "truth": RATES}
    rates = pd.concat(
        [
            pd.DataFrame({"method": "Dated at the visit", "estimate": counted, **truth}),
            _fit(visits).tidy(exponentiate=True)[FIGURES].assign(method="Multi-state", **truth),
        ]
    )
    return paths, visits[visits["unit"].isin(shown)], rates


@cache
def three_models(ratios: tuple[float, float, float]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each model's patients in 100 with an ulcer, in each arm, when many go home early; and each move's ratio."""
    generator, days = np.random.default_rng(4), np.arange(0, LAST_DAY + 1, 2.0)
    course = true_course(generator, 3000, days, RATES, ratios)
    visits = course.table(seen=days <= 2 + generator.exponential(40, len(course.state))[:, None])
    table = visits[["patient", "day"]].assign(
        arm=np.array(ARMS)[visits["treated"]], grade=visits["state"].cat.rename_categories(GRADES)
    )
    settings = Settings(control=ARMS[0], states=StateRules(visit=LAST_DAY))
    study = Study(build_trial(table, Roles(scale="skin")), settings)
    truth = [
        true_shares(dict(zip(MOVES, np.multiply(RATES, effect), strict=True)), (*FIRST_STATES, 0), LAST_DAY)[ULCER]
        for effect in (1, ratios)
    ]
    parts = []
    for model, title in MODEL_TITLES.items():
        risks = answer(study, event_question(study), model).risks
        assert risks is not None
        margin = study.confidence.z * np.sqrt(np.diag(risks.covariance))
        figures = 100 * np.column_stack([risks.values, risks.values - margin, risks.values + margin, truth])
        parts.append(pd.DataFrame(figures, columns=[*FIGURES, "truth"]).assign(arm=ARMS, method=title))
    return pd.concat(parts, ignore_index=True), _move_ratios(study, ratios)


@cache
def benefit_before_the_first_score(early: bool, late: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """How many more in 100 are independent at the last visit, by three analyses; and each move's ratio."""
    ratios = [0.5 if late and move == ("0-2", "3-5") else 1.0 for move in STROKE_RATES]
    treated_rates = {move: rate * ratio for (move, rate), ratio in zip(STROKE_RATES.items(), ratios, strict=True)}
    usual = (0.35, 0.5, 0.15)
    arms = {"Control": (usual, STROKE_RATES), "Treated": ((0.55, 0.35, 0.1) if early else usual, treated_rates)}
    parts = [
        stroke_arm(generator, STROKE_PATIENTS // 2, *truth).assign(arm=arm)
        for generator, (arm, truth) in zip(np.random.default_rng(2).spawn(2), arms.items(), strict=True)
    ]
    parts[1]["patient"] += STROKE_PATIENTS // 2
    table, (first, *_, last) = pd.concat(parts, ignore_index=True), STROKE_VISITS
    control, treated = (true_shares(rates, scores, last - first)[0] for scores, rates in arms.values())
    settings = Settings(control="Control", states=StateRules(visit=last))
    study = Study(build_trial(table, Roles(scale="mrs")), settings)
    # Called a baseline, the first scores are shared out equally between the arms, and only the moves can differ.
    blind = Study(replace(study.trial, has_baseline=True), settings)
    analyses: list[tuple[str, Study, Method]] = [
        ("Logistic", study, "logistic"),
        ("Multi-state", study, "multistate"),
        (MOVES_ALONE, blind, "multistate"),
    ]
    rows = []
    for title, own, method in analyses:
        gap = answer(own, event_question(own), method).difference
        rows.append((title, -100 * gap.estimate, -100 * gap.conf_high, -100 * gap.conf_low, 100 * (treated - control)))
    return pd.DataFrame(rows, columns=["method", *FIGURES, "truth"]), _move_ratios(study, ratios)


def _move_ratios(study: Study, truth: Sequence[float]) -> pd.DataFrame:
    effects = fit_model(study, "multistate", "patient").effects
    rows = [(move_name(*each.move), each.ratio, each.conf_low, each.conf_high) for each in effects if each.move]
    return pd.DataFrame(rows, columns=["move", *FIGURES]).assign(method="Multi-state", truth=truth)


@cache
def many_sites(frailty_spread: float) -> pd.DataFrame:
    """Intervals from many trials of a useless treatment, with and without allowing for the patient."""
    rows = []
    for trial, generator in enumerate(np.random.default_rng(3).spawn(SITE_TRIALS)):
        course = true_course(generator, 100, np.arange(0, 15, 2.0), RATES, sites=14, frailty_spread=frailty_spread)
        last = course.table().groupby("unit").tail(1)
        last = last.assign(event=(last["state"] == STATES[ULCER]).astype(int))
        for method, cluster in (("Every site counted as a patient", None), ("Allowing for the patient", "patient")):
            fit = fit_cox(last, time="day", event="event", covariates=["treated"], cluster=cluster)
            rows.append(_treatment(fit).assign(trial=trial, method=method))
    table = pd.concat(rows, ignore_index=True)
    return table.assign(wrong=(table["conf_low"] > 1) | (table["conf_high"] < 1))


@cache
def missing_data_rules(hidden_share: float) -> pd.DataFrame:
    """The share of patients found to get an ulcer under each rule, when dressings hide damaged sites."""
    generator, sites = np.random.default_rng(5), ("sacrum", "left heel", "right heel", "left buttock")
    days = np.arange(0, LAST_DAY + 1, 4.0)
    course = true_course(generator, 4000, days, (0.04, 0.025, 0.04), sites=len(sites), first_states=(0.7, 0.27, 0.03))
    # A site that is dressed once it is damaged stays dressed; any site can also be missed by chance.
    dressed = (course.state >= 2) & (generator.random(len(course.state)) < hidden_share)[:, None]
    unseen = (dressed | (generator.random(course.state.shape) < 0.05)) & (days > 0)
    table = pd.DataFrame(
        {
            "patient": course.patient.repeat(len(days)),
            "site": np.resize(sites, len(course.state)).repeat(len(days)),
            "day": np.tile(days, len(course.state)),
            "grade": pd.Categorical.from_codes(np.where(unseen, -1, course.state).ravel(), GRADES),
        }
    )
    trial = build_trial(table, Roles(scale="skin"))
    truth = (course.state[:, -1].reshape(-1, len(sites)) == ULCER).any(axis=1).mean()
    rows = []
    for label, rules in MISSING_RULES.items():
        events = Study(trial, Settings(missing=rules)).binary_sample("patient").rows["event"]
        share, margin = events.mean(), 1.96 * events.sem()
        rows.append((label, share, share - margin, share + margin, len(events), truth))
    return pd.DataFrame(rows, columns=["label", *FIGURES, "patients", "truth"])


@cache
def grading_error(error_rate: float) -> pd.DataFrame:
    """Hazard ratios when some visits are graded one state too high or too low."""
    generator, ratio = np.random.default_rng(6), 0.6
    course = true_course(generator, 2400, np.arange(0, LAST_DAY + 1, 2.0), (0.05, 0.05, 0.04), (ratio,) * 3)
    luck = generator.random(course.state.shape)
    slip = ((luck < error_rate / 2).astype(int) - (luck > 1 - error_rate / 2)) * (course.days > 0)
    recorded = np.where(course.state == ULCER, ULCER, np.clip(course.state + slip, 0, ULCER - 1))
    errors = [pair for move in MOVES[:2] for pair in (move, move[::-1])]
    analyses = {
        "Worst state so far": (np.maximum.accumulate(recorded, axis=1), []),
        "Allowing for error": (recorded, errors if error_rate else []),
    }
    rows = []
    for method, (states, misclassified) in analyses.items():
        try:
            effects = _treatment(_fit(course.table(states), covariates=["treated"], misclassified=misclassified))
        except MsmExplorerError:
            effects = pd.DataFrame(np.nan, index=range(len(MOVES)), columns=FIGURES)
        rows.append(effects.assign(method=method, move=MOVE_NAMES, truth=ratio))
    return pd.concat(rows, ignore_index=True)


@cache
def prevalence_with_slowing(slowing: float) -> pd.DataFrame:
    """Prevalence by both methods when all rates fall after day 7 and many patients go home early."""
    generator, days = np.random.default_rng(7), np.arange(0, LAST_DAY + 1, 1.0)
    clock = np.minimum(days, 7) + np.maximum(days - 7, 0) / slowing
    course = true_course(generator, 4000, days, (0.1, 0.06, 0.05), clock=clock)
    fit = _fit(course.table(seen=days <= 1 + generator.exponential(16, len(course.state))[:, None]))
    times = days[::4]
    truth = (course.state[:, ::4, None] == np.arange(len(STATES))).mean(axis=0).ravel()
    return pd.concat(
        [
            fit.prevalence(times).assign(method="aalen-johansen", truth=truth),
            fit.prevalence(times, method="classical").assign(method="classical", truth=truth),
        ]
    )
