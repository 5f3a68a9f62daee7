"""MC-SIMEX: correcting a logistic model for a misrecorded factor (Küchenhoff, Mwalili and Lesaffre 2006)."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from msm_core.arguments import public
from msm_core.arrays import Bools, Floats
from msm_core.columns import AnyFrame, as_frame, as_times, same_label, yes_or_no
from msm_core.errors import FitError, InputError
from msm_core.inference.design import build_design
from msm_core.inference.formula import Formula, model_rows, read_covariates
from msm_core.inference.labels import stated_order, unlabelled
from msm_core.inference.result import UNBOUNDED_ERROR, Fit
from msm_core.phrases import counted, first_few, quoted
from msm_core.progress import Progress, silent
from msm_core.regression.logistic import fit_logistic

Extrapolant = Literal["quadratic", "linear"]
DEGREES: dict[Extrapolant, int] = {"quadratic": 2, "linear": 1}
ADDED_ERROR = (0.5, 1.0, 1.5, 2.0)
BATCH = 25
MOST_FAILED = 0.05


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SimexFit(Fit):
    """The corrected coefficients. No likelihood is maximised, so `loglik` is NaN."""

    naive: Fit
    added: Floats
    """The amounts of error added, λ, beginning with 0."""
    means: Floats
    """(amounts, terms) the mean coefficients at each."""
    extrapolant: Extrapolant
    failed: int
    """How many refits had no finite estimate."""

    @public
    def curve(self, added: ArrayLike) -> Floats:
        """(amounts, terms) the fitted curve, which gives the corrected coefficients at -1."""
        return _weights(self.added, self.extrapolant, as_times(added, "added")) @ self.means


def error_power(errors: ArrayLike, power: float) -> Floats:
    """A (true, recorded) matrix of probabilities raised to a power, or an `InputError` if that is no such matrix."""
    from scipy.linalg import fractional_matrix_power

    try:
        matrix = np.asarray(errors, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or len(matrix) < 2:
        raise InputError("The error matrix must be square, with a row for each true level.")
    if not ((matrix >= 0).all() and np.allclose(matrix.sum(axis=1), 1, atol=1e-6)):
        raise InputError(
            "Each true level's chances of being recorded as each level must be 0 or more and add up to 1. "
            "Check the rates, and that the true levels are in the rows."
        )
    if power == int(power) >= 0:
        return np.linalg.matrix_power(matrix, int(power))
    refusal = "This error matrix has no valid fractional power, so MC-SIMEX cannot add part of its error"
    roots = np.linalg.eigvals(matrix)
    if ((roots.real < 1e-9) & (np.abs(roots.imag) < 1e-9)).any():
        cause = "the two error rates add up to 100% or more" if len(matrix) == 2 else "an eigenvalue is not positive"
        raise InputError(
            f"{refusal}: {cause}, which makes the record no better than a guess. Check the rates and the levels' order."
        )
    raised = np.real(fractional_matrix_power(matrix, power))
    if raised.min() < -1e-9:
        raise InputError(
            f"{refusal}: raised to {power:g}, it holds a negative probability ({raised.min():.2g}). This happens when "
            "a two-step error is rarer than two one-step errors would make it. Merge levels, or raise that rate."
        )
    raised = np.maximum(raised, 0)
    return raised / raised.sum(axis=1, keepdims=True)


@public
def fit_simex(
    data: AnyFrame,
    *,
    outcome: str,
    covariates: Sequence[str] | None = (),
    factor: str,
    errors: ArrayLike,
    replicates: int = 100,
    extrapolant: Extrapolant = "quadratic",
    seed: int = 1,
    progress: Progress = silent,
) -> SimexFit:
    """Correct a logistic model of independent rows for errors in one factor. Estimates are log odds ratios.

    Parameters
    ----------
    data, outcome, covariates
        As in `fit_logistic`, with a list of covariates.
    factor
        The misrecorded column, which is added to `covariates`. Its levels are in category order, else sorted.
    errors
        The chance of each recorded level (columns) given the true one (rows). A data frame is read by its labels,
        and a plain matrix in the order of the levels. The standard errors, of the jackknife type, take it as known.
    replicates
        How many times the factor is redrawn at each amount of added error.
    extrapolant
        The curve that is followed back to no error.
    seed
        The same seed gives the same fit.
    progress
        Called with the share of the work done.

    Returns
    -------
    The corrected fit, with `tidy()` and `notes`.

    Examples
    --------
    >>> from msm_core import fit_simex, mrs_trial
    >>> month_3 = mrs_trial().query("month == 3").dropna(subset="mrs")
    >>> rows = month_3.assign(poor=month_3["mrs"] >= 3, severe=month_3["nihss"] >= 10)
    >>> fit = fit_simex(rows, outcome="poor", factor="severe", errors=[[0.9, 0.1], [0.1, 0.9]], replicates=20)
    >>> fit.tidy()["estimate"].round(1).tolist()
    [2.4]
    """
    if extrapolant not in DEGREES or replicates < 2:
        raise InputError("Use the “quadratic” or the “linear” extrapolant, and at least two replicates.")
    data = as_frame(data)
    if isinstance(given := read_covariates(data, covariates), Formula):
        raise InputError("MC-SIMEX takes a list of columns, not a formula. Add any product as a column of its own.")
    others = [name for name in given if name != factor]
    data, _, notes = model_rows(data, [outcome], [*others, factor])
    recorded = data[factor].astype("category").cat.remove_unused_categories()
    levels = list(recorded.cat.categories)
    errors = _by_level(errors, levels, data[factor], notes)
    powers = [error_power(errors, added) for added in ADDED_ERROR]
    if len(powers[0]) != len(levels):
        raise InputError(
            f"The error matrix has {len(powers[0])} rows, but {quoted(factor)} has {counted(len(levels), 'level')} "
            f"among those analysed ({first_few(map(quoted, levels))}). Give one row for each."
        )
    data = data.copy(deep=False)
    data[factor] = recorded
    naive = fit_logistic(data, outcome=outcome, covariates=[*others, factor])
    if not naive.converged or np.isnan(naive.estimates).any():
        raise FitError(" ".join(["The uncorrected model must be estimable first.", *naive.notes]))

    # Rows that agree on everything are redrawn together, so the work depends on the patterns and not the rows.
    design, size = build_design(data, others), len(levels)
    # In an order of their own, so that one seed gives one answer however the rows are sorted.
    order = np.lexsort([np.zeros(len(design.patterns)), *design.patterns.T[::-1]])
    design = design.conditioned()
    pattern = np.argsort(order)[design.pattern]
    cell = (yes_or_no(data, outcome) * len(order) + pattern) * size + recorded.cat.codes.to_numpy()
    counts = np.bincount(cell, minlength=2 * len(order) * size).reshape(-1, size)
    dummies = np.tile(np.eye(size)[:, 1:], (len(order), 1))
    matrix = np.column_stack([np.ones(len(dummies)), design.patterns[order].repeat(size, axis=0), dummies])
    to_user = np.eye(matrix.shape[1])[1:]
    to_user[: len(design.terms), 1 : len(design.terms) + 1] = design.to_standard / design.scales[:, None]

    generator, failed = np.random.default_rng(seed), 0
    means, variances = [naive.estimates], [naive.covariance]
    for step, power in enumerate(powers):
        batches = []
        for done in range(0, replicates, BATCH):
            progress((step + done / replicates) / len(powers))
            redrawn = generator.multinomial(counts, power, (min(BATCH, replicates - done), *counts.shape)).sum(axis=2)
            batches.append(_logistic_fits(matrix, redrawn.reshape(len(redrawn), 2, -1)))
        points, covariances, settled = map(np.concatenate, zip(*batches, strict=True))
        failed += int((~settled).sum())
        if settled.mean() < 1 - MOST_FAILED:
            raise FitError(
                f"{(~settled).sum()} of {replicates} refits had no finite estimate, because a level of "
                f"{quoted(factor)} has too few events. Merge its levels, or choose a commoner event."
            )
        points = points[settled] @ to_user.T
        means.append(points.mean(axis=0))
        variances.append(to_user @ covariances[settled].mean(axis=0) @ to_user.T - np.cov(points.T))

    added = np.array([0, *ADDED_ERROR])
    weights = _weights(added, extrapolant, [-1])[0]
    covariance = np.tensordot(weights, variances, 1)
    if (negative := np.diag(covariance) <= 0).any():
        covariance[negative] = covariance[:, negative] = np.nan
        names = first_few(map(quoted, np.array(naive.terms)[negative]))
        notes.append(f"The variance of {names} came out negative, so it has no interval. Use more replicates.")
    if failed:
        notes.append(f"Left out {counted(failed, 'refit')} of {replicates * len(powers):,} with no finite estimate.")
    return SimexFit(
        converged=True,
        loglik=np.nan,
        notes=tuple(notes),
        rows=len(data),
        parameters=naive.parameters,
        terms=naive.terms,
        estimates=weights @ np.array(means),
        covariance=covariance,
        events=naive.events,
        _title="Logistic model corrected by MC-SIMEX",
        naive=naive,
        added=added,
        means=np.array(means),
        extrapolant=extrapolant,
        failed=failed,
    )


def _by_level(errors: ArrayLike, levels: list[Hashable], column: pd.Series, notes: list[str]) -> ArrayLike:
    """The error matrix with its rows and columns in the order of `levels`."""
    named, keys = first_few(map(quoted, levels), 12), [same_label(level) for level in levels]
    if isinstance(errors, Mapping):
        errors = pd.DataFrame.from_dict(dict(errors), orient="index")
    if isinstance(errors, pd.DataFrame) and not all(map(unlabelled, errors.axes)):
        rows, columns = ([same_label(label) for label in axis] for axis in errors.axes)
        if unlabelled(errors.index) and set(rows) != set(keys):  # A file with only a heading.
            rows = columns
        if not (set(rows) == set(columns) == set(keys) and errors.shape == (len(keys),) * 2):
            raise InputError(
                f"The error matrix's rows and columns must each be labelled {named}, the levels of "
                f"{quoted(column.name)} among those analysed. Relabel them."
            )
        return errors.to_numpy()[np.ix_([*map(rows.index, keys)], [*map(columns.index, keys)])]
    listed = isinstance(column.dtype, pd.CategoricalDtype)
    stated = stated_order(levels, listed=listed, ordered=listed and bool(column.cat.ordered))
    if stated is not None and stated != levels:
        raise InputError(
            f"As text, the levels of {quoted(column.name)} sort as {named}, so the error matrix's order is in doubt. "
            "Give it as a data frame labelled with the levels."
        )
    if stated is None:
        notes.append(f"The error matrix's rows and columns are taken in alphabetical order: {named}.")
    return errors


def _weights(added: Floats, extrapolant: Extrapolant, targets: ArrayLike) -> Floats:
    """(targets, amounts): a least-squares polynomial's value is a weighted sum of the points."""
    columns = DEGREES[extrapolant] + 1
    return np.vander(np.asarray(targets, dtype=float), columns) @ np.linalg.pinv(np.vander(added, columns))


def _logistic_fits(matrix: Floats, counts: Floats) -> tuple[Floats, Floats, Bools]:
    """Newton's method on many tables at once. `counts` is (tables, without and with the event, rows of `matrix`)."""
    events, totals = counts[:, 1], counts.sum(axis=1)
    points = np.zeros((len(counts), matrix.shape[1]))
    for _ in range(30):
        chance = expit(points @ matrix.T)
        information = (matrix.T * (totals * chance * (1 - chance))[:, None]) @ matrix
        covariances = np.linalg.inv(information + 1e-9 * np.eye(matrix.shape[1]))
        steps = np.einsum("tij,tj->ti", covariances, (events - totals * chance) @ matrix)
        points += np.clip(steps, -3, 3)
        settled = np.abs(steps).max(axis=1) < 1e-7
        if settled.all():
            break
    return points, covariances, settled & (np.einsum("tii->ti", covariances).max(axis=1) < UNBOUNDED_ERROR**2)
