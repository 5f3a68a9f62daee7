"""A misrecorded stratification factor. A trial is its eight (arm, true factor, recorded factor) cells."""

import numpy as np
from scipy.special import expit, logit

from msm_core.arrays import Floats, Ints
from msm_core.simulation.power.designs import StratumDesign
from msm_core.simulation.power.newton import climb
from msm_core.simulation.power.tally import Answers

ARM, TRUE, RECORDED = np.indices((2, 2, 2)).reshape(3, -1)
ADJUSTMENTS = {"true_factor": [TRUE], "recorded_factor": [RECORDED], "unadjusted": []}


def stratum_answers(design: StratumDesign, generator: np.random.Generator, trials: int) -> dict[str, Answers]:
    patients, totals = simulate_cells(design, generator, trials)
    effect = "Odds ratio" if design.outcome == "binary" else "Rate ratio"
    return {
        name: Answers.wald(effect, np.log(design.treatment_ratio), *fit_cells(design, patients, totals, factors))
        for name, factors in ADJUSTMENTS.items()
    }


def simulate_cells(design: StratumDesign, generator: np.random.Generator, trials: int) -> tuple[Ints, Ints]:
    """(trials, cells) the patients, and the sum of their outcomes."""
    missed = design.error if design.missed is None else design.missed
    recording = np.array([[1 - design.error, design.error], [missed, 1 - missed]])
    chances = recording * [[1 - design.prevalence], [design.prevalence]]
    groups = generator.multinomial(design.n, chances.ravel(), trials).reshape(trials, 2, 2)
    in_stratum = treated_in_strata(design, generator, groups.sum(axis=1))
    # Allocation never sees the true factor, so within a stratum the treated are a random sample of it.
    with_factor = generator.hypergeometric(groups[:, 1], groups[:, 0], in_stratum)
    treated = np.stack([in_stratum - with_factor, with_factor], axis=1)
    patients = np.stack([groups - treated, treated], axis=1).reshape(trials, -1)
    shift = np.log(design.treatment_ratio) * ARM + np.log(design.factor_ratio) * (TRUE - design.prevalence)
    if design.outcome == "binary":
        return patients, generator.binomial(patients, expit(logit(design.control) + shift))
    return patients, generator.poisson(patients * design.control * np.exp(shift))


def treated_in_strata(design: StratumDesign, generator: np.random.Generator, sizes: Ints) -> Ints:
    """How many are allocated to treatment, in strata of these sizes."""
    if design.randomisation == "simple":
        return generator.binomial(sizes, 0.5)
    if design.randomisation == "permuted_block":
        half = design.block // 2
        return sizes // design.block * half + generator.hypergeometric(half, half, sizes % design.block)
    lead, treating = np.zeros_like(sizes), np.array([0.5, 1 - design.coin, design.coin])
    for arrival in range(sizes.max()):
        lead += np.where(generator.random(sizes.shape) < treating[np.sign(lead)], 1, -1) * (arrival < sizes)
    return (sizes + lead) // 2


def fit_cells(design: StratumDesign, patients: Ints, totals: Ints, factors: list[Ints]) -> tuple[Floats, Floats]:
    """The treatment's coefficient in a logistic or Poisson regression, and its standard error."""
    terms = np.column_stack([np.ones(len(ARM)), ARM, *factors])
    products = np.einsum("cp,cq->cpq", terms, terms)
    binary = design.outcome == "binary"

    def objective(points: Floats, rows: Ints) -> tuple[Floats, Floats]:
        linear = points @ terms.T
        cumulant, mean = (np.logaddexp(0, linear), expit(linear)) if binary else (np.exp(linear),) * 2
        values = (totals[rows] * linear - patients[rows] * cumulant).sum(axis=1)
        return values, (totals[rows] - patients[rows] * mean) @ terms

    def information(points: Floats, rows: Ints) -> Floats:
        linear = points @ terms.T
        variance = expit(linear) * expit(-linear) if binary else np.exp(linear)
        return np.tensordot(patients[rows] * variance, products, 1)

    start = np.zeros((len(patients), terms.shape[1]))
    start[:, 0] = logit(design.control) if binary else np.log(design.control)
    fit = climb(objective, information, start)
    return np.where(fit.converged, fit.points[:, 1], np.nan), fit.errors[:, 1]
