"""Comparing fits by AIC and likelihood ratio, only where that is meaningful."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from msm_core.arguments import public
from msm_core.arrays import Ints
from msm_core.errors import InputError
from msm_core.inference.nesting import Basis
from msm_core.inference.result import Fit
from msm_core.inference.testing import likelihood_ratio_p, zero_variance_p
from msm_core.markov.result import MultiStateFit
from msm_core.phrases import counted, quoted

NOT_NESTED = "Neither is a special case of the other: compare them by AIC."
NOT_A_LIKELIHOOD = "The likelihood ignores the clustering, so neither this test nor AIC can be trusted."
ON_BOUNDARY = "The smaller model sets something to zero, so the p-value errs on the high side."


@public
def compare_fits(fits: Mapping[str, Fit] | Sequence[Fit] | Fit, *others: Fit) -> pd.DataFrame:
    """One row per fit: `parameters`, `loglik`, `aic`, and a likelihood-ratio test against the first.

    Takes logistic, ordinal, Cox, Fine-Gray or multi-state fits: a dict of them by name, a list, or one by one.
    `p_value` is empty, and `note` says why, unless one of the two is a special case of the other. Regressions with
    robust errors get Wald's test instead. Fits that describe different data are refused.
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
        return _likelihood_ratio(one, other)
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
    if small.parameters == large.parameters or not narrow.within(wide, order):
        return np.nan, "Neither is a special case of the other, and AIC cannot be trusted." if robust else NOT_NESTED
    gain, degrees = large.loglik - small.loglik, large.parameters - small.parameters
    if robust:
        added = [position for position, term in enumerate(large.terms) if term not in small.terms]
        clusters = np.inf if wide.cluster is None else wide.cluster.max() + 1
        if (
            not wide.robust
            or len(added) != degrees
            or 1 < clusters <= degrees
            or np.isnan(large.estimates[added]).any()
        ):
            return np.nan, NOT_A_LIKELIHOOD
        value = large.estimates[added]
        statistic = value @ np.linalg.solve(large.covariance[np.ix_(added, added)], value)
        return float(chdtrc(degrees, statistic)), "Wald's test, since the errors are robust. AIC cannot be trusted."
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
    if not _record(one).equals(_record(other)):
        return "their subjects, times or states differ. Fit both to the same rows and state definition."
    return None


def _record(fit: MultiStateFit) -> pd.DataFrame:
    seen, specification = fit._engine.observations, fit._engine.model.specification
    sets = (sorted(map(str, members)) for members in specification.censored.values())
    labels = np.array([*map(str, specification.structure.states), *map(str, sets), ""])
    record = pd.DataFrame({"id": seen.ids.astype(str)[seen.unit], "time": seen.time, "state": labels[seen.label]})
    return record.sort_values(["id", "time"], ignore_index=True)


def _likelihood_ratio(one: MultiStateFit, other: MultiStateFit) -> tuple[float, str]:
    small, large = sorted((one, other), key=lambda fit: fit.parameters)
    if small.parameters == large.parameters or not _nested(small, large):
        return np.nan, NOT_NESTED
    narrow, wide = (fit._engine.model.specification for fit in (small, large))
    if wide.frailty is None and (narrow.robust or wide.robust):
        return np.nan, NOT_A_LIKELIHOOD
    gain, degrees = large.loglik - small.loglik, large.parameters - small.parameters
    if degrees == 1 and wide.frailty != narrow.frailty:
        return zero_variance_p(gain), ""
    sizes = [(len(each.structure.moves), len(each.misclassified), each.frailty) for each in (narrow, wide)]
    return likelihood_ratio_p(gain, degrees), "" if sizes[0] == sizes[1] else ON_BOUNDARY


def _nested(small: MultiStateFit, large: MultiStateFit) -> bool:
    narrow, wide = (fit._engine.model.specification for fit in (small, large))
    fixed = [
        {p: r for p, r in each.error_rates.items() if r and p not in wide.misclassified} for each in (narrow, wide)
    ]
    if not (
        set(narrow.structure.moves) <= set(wide.structure.moves)
        and set(narrow.breaks) <= set(wide.breaks)
        and set(narrow.misclassified) <= set(wide.misclassified)
        and fixed[0] == fixed[1]
        and all(any(set(group) <= set(own) for own in narrow.shared_rates) for group in wide.shared_rates)
        and narrow.frailty in (None, wide.frailty)
    ):
        return False
    # Each effect of the smaller model must be a sum of the larger model's, over the moves that both allow.
    parts = _effects(large, set(narrow.structure.moves))
    return all(
        effect == set().union(*(part for part in parts if part <= effect))
        for effect in _effects(small, set(narrow.structure.moves))
    )


def _effects(fit: MultiStateFit, moves: set[tuple[object, object]]) -> list[set[object]]:
    """For each estimated covariate effect, the (term, move) pairs that it applies to."""
    estimated = {term.name for term in fit._engine.model.design.terms}
    effects: dict[int, set[object]] = {}
    for term, move, slot in zip(fit.terms, fit.moves, fit._slots, strict=True):
        if term in estimated and move in moves:
            effects.setdefault(slot, set()).add((term, move))
    return list(effects.values())
