"""Comparing fits by AIC and likelihood ratio, only where that is meaningful."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from msm_core.arguments import public
from msm_core.arrays import Floats, Ints, distinct_rows
from msm_core.errors import InputError
from msm_core.inference.nesting import Basis, wald_p
from msm_core.inference.result import UNBOUNDED_ERROR, Fit
from msm_core.inference.testing import likelihood_ratio_p, zero_variance_p
from msm_core.markov.result import MultiStateFit
from msm_core.phrases import counted, quoted

NOT_NESTED = "Neither is a special case of the other: compare them by AIC."
NOT_A_LIKELIHOOD = "The likelihood ignores the clustering, so neither this test nor AIC can be trusted."
SAME_MODEL = "This is the same model as the first, so there is nothing to test."
WALD = "Wald's test, since the errors are robust. AIC cannot be trusted."
ON_BOUNDARY = "The smaller model sets something to zero, so the p-value errs on the high side."


@public
def compare_fits(fits: Mapping[str, Fit] | Sequence[Fit] | Fit, *others: Fit) -> pd.DataFrame:
    """Compare fits of the same data: logistic, ordinal, Cox, Fine-Gray or multi-state.

    Parameters
    ----------
    fits, others
        A dict of them by name, a list, or one by one. Fits that describe different data are refused.

    Returns
    -------
    One row per fit: `parameters`, `loglik`, `aic`, and a likelihood-ratio test against the first. `p_value` is empty,
    and `note` says why, unless one of the two is a special case of the other. Fits with robust errors get Wald's test.

    Examples
    --------
    >>> from msm_core import compare_fits, fit_ordinal, mrs_trial
    >>> month_3 = mrs_trial().query("month == 3").dropna(subset="mrs")
    >>> plain, crossed = (fit_ordinal(month_3, outcome="mrs", covariates=each) for each in ("age + sex", "age * sex"))
    >>> compare_fits(plain, crossed)["p_value"].round(2).tolist()
    [nan, 0.4]
    """
    listed = [
        *(fits.values() if isinstance(fits, Mapping) else fits if isinstance(fits, Sequence) else [fits]),
        *others,
    ]
    names = list(fits) if isinstance(fits, Mapping) else []
    names += [f"model {number + 1}" for number in range(len(names), len(listed))]
    if len(listed) < 2 or not all(isinstance(fit, Fit) for fit in listed):
        raise InputError("A comparison needs at least two fits, as in {'plain': one, 'adjusted': other}.")
    for name, fit in zip(names, listed, strict=True):
        if not fit.converged:
            raise InputError(f"{quoted(name)} did not converge, so its likelihood cannot be compared. Simplify it.")
        if fit._basis is None and not isinstance(fit, MultiStateFit):
            raise InputError(
                f"{quoted(name)} is of a kind that has no likelihood-ratio test. "
                "Compare logistic, ordinal, Cox, Fine-Gray or multi-state fits."
            )
    rows = []
    for name, fit in zip(names, listed, strict=True):
        try:
            p_value, note = (np.nan, "") if fit is listed[0] else _test(listed[0], fit)
        except InputError as reason:
            raise InputError(f"{quoted(names[0])} and {quoted(name)} cannot be compared: {reason}") from None
        rows.append((name, fit.parameters, fit.loglik, fit.aic, p_value, note))
    return pd.DataFrame(rows, columns=["model", "parameters", "loglik", "aic", "p_value", "note"])


def _test(one: Fit, other: Fit) -> tuple[float, str]:
    if isinstance(one, MultiStateFit) and isinstance(other, MultiStateFit):
        if reason := _different_data(one, other):
            raise InputError(reason)
        fewer, more = sorted((one, other), key=lambda fit: fit.parameters)
        records = [_record(fewer), _record(more)]
        if not np.array_equal(*records):
            raise InputError("their subjects, times or states differ. Fit both to the same rows and state definition.")
        return _likelihood_ratio(fewer, more, [record.index.to_numpy() for record in records])
    small, large = sorted((one, other), key=lambda fit: fit.parameters)
    narrow, wide = small._basis, large._basis
    if narrow is None or wide is None or narrow.family != wide.family:
        raise InputError("they are different kinds of model, whose likelihoods mean different things.")
    if one.rows != other.rows:
        raise InputError(f"they use {counted(one.rows, 'row')} and {counted(other.rows, 'row')}. Fit both to the same.")
    order = narrow.alignment(wide)
    if order is None:
        raise InputError("their rows, outcomes or strata differ. Fit both to the same data frame, in the same way.")
    return _regression_test(small, large, narrow, wide, order)


def _regression_test(small: Fit, large: Fit, narrow: Basis, wide: Basis, order: Ints) -> tuple[float, str]:
    robust = not wide.random and (narrow.robust or wide.robust)
    if not narrow.within(wide, order):
        return np.nan, "Neither is a special case of the other, and AIC cannot be trusted." if robust else NOT_NESTED
    gain, degrees = large.loglik - small.loglik, large.parameters - small.parameters
    if not degrees:
        return np.nan, SAME_MODEL
    if robust:
        if not wide.robust or (wide.cluster is not None and 1 < wide.cluster.max() + 1 <= degrees):
            return np.nan, NOT_A_LIKELIHOOD
        own, its = (columns - columns.mean(axis=0) for columns in narrow.columns(wide, order))
        scales, size = wide.design.scales, len(wide.design.terms)
        covariance = large.covariance[:size, :size] * np.outer(scales, scales)
        p_value = wald_p(np.linalg.lstsq(its, own)[0], large.estimates[:size] * scales, covariance)
        return p_value, NOT_A_LIKELIHOOD if np.isnan(p_value) else WALD
    if narrow.random == wide.random:
        return likelihood_ratio_p(gain, degrees), ""
    return (zero_variance_p(gain), "") if degrees == 1 else (likelihood_ratio_p(gain, degrees), ON_BOUNDARY)


def _different_data(one: MultiStateFit, other: MultiStateFit) -> str | None:
    first, second = (fit._engine.model.specification for fit in (one, other))
    if set(first.exact_entry) != set(second.exact_entry):
        return "only one of them takes entry to a state as exactly dated. Use the same setting in both."
    if first.missing != second.missing:
        return "only one of them models which visits are missing. Compare their estimates instead."
    if first.first_state != second.first_state:
        return "only one of them models the first state. Use the same `first_state` in both."
    if one.rows != other.rows:
        return f"they use {counted(one.rows, 'visit')} and {counted(other.rows, 'visit')}. Fit both to the same rows."
    return None


def _record(fit: MultiStateFit) -> pd.DataFrame:
    """The visits in an order that every fit shares, indexed by their positions in this one."""
    seen, specification = fit._engine.observations, fit._engine.model.specification
    sets = (sorted(map(str, members)) for members in specification.censored.values())
    labels = np.array([*map(str, specification.structure.states), *map(str, sets), ""])
    record = pd.DataFrame({"id": seen.ids.astype(str)[seen.unit], "time": seen.time, "state": labels[seen.label]})
    return record.sort_values(["id", "time"])


def _likelihood_ratio(small: MultiStateFit, large: MultiStateFit, orders: Sequence[Ints]) -> tuple[float, str]:
    embedding = _embedding(small, large, orders) if _allows(large, small, orders) else None
    if embedding is None:
        return np.nan, NOT_NESTED
    narrow, wide = (fit._engine.model.specification for fit in (small, large))
    gain, degrees = large.loglik - small.loglik, large.parameters - small.parameters
    if not degrees:
        return np.nan, SAME_MODEL
    if wide.frailty is None and (narrow.robust or wide.robust):
        return _robust_test(large, embedding, degrees, len(narrow.structure.moves))
    if degrees == 1 and wide.frailty != narrow.frailty:
        return zero_variance_p(gain), ""
    sizes = [(len(each.structure.moves), len(each.misclassified), each.frailty) for each in (narrow, wide)]
    return likelihood_ratio_p(gain, degrees), "" if sizes[0] == sizes[1] else ON_BOUNDARY


def _robust_test(large: MultiStateFit, embedding: Floats, degrees: int, moves: int) -> tuple[float, str]:
    """Wald's test needs the smaller model to lie inside the larger, not on its edge as when it lacks a move."""
    engine, (size, kept) = large._engine, embedding.shape
    inside = moves == len(engine.model.structure.moves) and size - kept == degrees
    if not (inside and engine.model.specification.robust and degrees <= engine.observations.cluster.max()):
        return np.nan, NOT_A_LIKELIHOOD
    finite = np.sqrt(np.diag(engine.model_covariance)[:size]) < UNBOUNDED_ERROR
    p_value = wald_p(embedding, np.where(finite, engine.point[:size], np.nan), engine.covariance[:size, :size])
    return p_value, NOT_A_LIKELIHOOD if np.isnan(p_value) else WALD


def _allows(large: MultiStateFit, small: MultiStateFit, orders: Sequence[Ints]) -> bool:
    """Whether the larger model has the smaller one's moves, change points, errors and frailty."""
    narrow, wide = (fit._engine.model.specification for fit in (small, large))
    fixed = [
        {p: r for p, r in each.error_rates.items() if r and p not in wide.misclassified} for each in (narrow, wide)
    ]
    clusters = [
        pd.factorize(fit._engine.observations.cluster[order])[0]
        for fit, order in zip((small, large), orders, strict=True)
    ]
    return (
        set(narrow.structure.moves) <= set(wide.structure.moves)
        and set(narrow.breaks) <= set(wide.breaks)
        and set(narrow.misclassified) <= set(wide.misclassified)
        and fixed[0] == fixed[1]
        and (narrow.frailty is None or (narrow.frailty == wide.frailty and np.array_equal(*clusters)))
    )


def _embedding(small: MultiStateFit, large: MultiStateFit, orders: Sequence[Ints]) -> Floats | None:
    """The larger model's rate parameters as sums of the smaller one's, or None if none give the same rates.

    It is judged from the covariates' values, whatever they are called.
    """
    models = [fit._engine.model for fit in (small, large)]
    patterns = [fit._engine.observations.pattern[order] for fit, order in zip((small, large), orders, strict=True)]
    kinds = distinct_rows(*patterns)[1]
    columns = [model.design.patterns[pattern[kinds]] for model, pattern in zip(models, patterns, strict=True)]
    # Log rates are linear in these columns, so their triangular factor can stand for all the rows.
    factor = np.linalg.qr(np.column_stack([np.ones(len(kinds)), *columns]) / np.sqrt(len(kinds)), mode="r")
    constant, *terms = np.split(factor, [1, 1 + columns[0].shape[1]], axis=1)
    log_rates = []
    for model, values in zip(models, terms, strict=True):
        moves = [model.structure.moves.index(move) for move in models[0].structure.moves]
        periods = np.searchsorted(model.breaks, [-np.inf, *models[1].breaks], side="right")
        slots = model.expansion.reshape(*model.slots.shape, -1)[:, moves]
        rates = constant[:, :, None, None] * slots[periods] + np.tensordot(values, slots[model.periods :], 1)[:, None]
        log_rates.append(rates.reshape(-1, model.rate_count))
    narrow, wide = log_rates
    embedding = np.linalg.lstsq(wide, narrow)[0]
    return embedding if np.abs(wide @ embedding - narrow).max() < 1e-6 else None
