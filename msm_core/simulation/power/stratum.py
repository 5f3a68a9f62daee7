"""A misrecorded stratification factor. A trial is its eight (arm, true factor, recorded factor) cells."""

import numpy as np
from scipy.special import expit, logit

from msm_core.arrays import Floats, Ints
from msm_core.simulation.power.designs import StratumDesign
from msm_core.simulation.power.newton import Maxima, climb
from msm_core.simulation.power.overdispersion import draw_counts, negative_binomial_fits, quasi_poisson_fits
from msm_core.simulation.power.tally import Answers

ARM, TRUE, RECORDED = np.indices((2, 2, 2)).reshape(3, -1)
ADJUSTMENTS = {"true_factor": [TRUE], "recorded_factor": [RECORDED], "unadjusted": []}


def stratum_answers(design: StratumDesign, generator: np.random.Generator, trials: int) -> dict[str, Answers]:
    patients, means = simulate_cells(design, generator, trials), cell_means(design)
    counts = draw_counts(generator, patients, means) if design.outcome == "count" else None
    totals = generator.binomial(patients, means) if counts is None else counts.totals
    terms = {name: np.column_stack([np.ones(len(ARM)), ARM, *factors]) for name, factors in ADJUSTMENTS.items()}
    fits = {name: fit_cells(design, patients, totals, terms[name]) for name in terms}
    if counts is not None:
        poisson, recorded = fits["recorded_factor"], terms["recorded_factor"]
        fits["quasi_poisson"] = quasi_poisson_fits(counts, recorded, poisson)
        fits["negative_binomial"] = negative_binomial_fits(counts, recorded, poisson)
    effect, truth = "Odds ratio" if counts is None else "Rate ratio", np.log(design.treatment_ratio)
    return {name: Answers.wald(effect, truth, *fit.estimate(1)) for name, fit in fits.items()}


def cell_means(design: StratumDesign) -> Floats:
    """Each cell's chance of the outcome, or its mean count."""
    shift = np.log(design.treatment_ratio) * ARM + np.log(design.factor_ratio) * (TRUE - design.prevalence)
    return expit(logit(design.control) + shift) if design.outcome == "binary" else design.control * np.exp(shift)


def simulate_cells(design: StratumDesign, generator: np.random.Generator, trials: int) -> Ints:
    """(trials, cells) the patients."""
    missed = design.error if design.missed is None else design.missed
    recording = np.array([[1 - design.error, design.error], [missed, 1 - missed]])
    chances = recording * [[1 - design.prevalence], [design.prevalence]]
    groups = generator.multinomial(design.n, chances.ravel(), trials).reshape(trials, 2, 2)
    in_stratum = treated_in_strata(design, generator, groups.sum(axis=1))
    # Allocation never sees the true factor, so within a stratum the treated are a random sample of it.
    with_factor = generator.hypergeometric(groups[:, 1], groups[:, 0], in_stratum)
    treated = np.stack([in_stratum - with_factor, with_factor], axis=1)
    return np.stack([groups - treated, treated], axis=1).reshape(trials, -1)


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


def fit_cells(design: StratumDesign, patients: Ints, totals: Ints, terms: Floats) -> Maxima:
    """Logistic or Poisson regression on (cells, parameters) `terms`. `totals` are the sums of the cells' outcomes."""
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
    return climb(objective, information, start)
