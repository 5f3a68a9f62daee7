"""Comparing multi-state fits by AIC and likelihood ratio, only where that is meaningful."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from msm_core.errors import InputError
from msm_core.inference.testing import likelihood_ratio_p, zero_variance_p
from msm_core.markov.result import MultiStateFit
from msm_core.phrases import counted, quoted


def compare_fits(fits: Mapping[str, MultiStateFit]) -> pd.DataFrame:
    """One row per named fit: `parameters`, `loglik`, `aic`, and a likelihood-ratio test against the first.

    `p_value` is empty, and `note` says why, unless one of the two is a special case of the other.
    Fits that describe different data are refused.
    """
    if len(fits) < 2:
        raise InputError("A comparison needs at least two fits, as in {'plain': one, 'adjusted': other}.")
    (first_name, first), *_ = fits.items()
    rows = []
    for name, fit in fits.items():
        if not fit.converged:
            raise InputError(f"{quoted(name)} did not converge, so its likelihood cannot be compared. Simplify it.")
        if reason := _different_data(first, fit):
            raise InputError(f"{quoted(first_name)} and {quoted(name)} cannot be compared: {reason}")
        p_value, note = (np.nan, "") if fit is first else _likelihood_ratio(first, fit)
        rows.append((name, fit.parameters, fit.loglik, fit.aic, p_value, note))
    return pd.DataFrame(rows, columns=["model", "parameters", "loglik", "aic", "p_value", "note"])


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
        return np.nan, "Neither is a special case of the other: compare them by AIC."
    narrow, wide = (fit._engine.model.specification for fit in (small, large))
    if wide.frailty is None and (narrow.robust or wide.robust):
        return np.nan, "The likelihood ignores the clustering, so neither this test nor AIC can be trusted."
    gain, degrees = large.loglik - small.loglik, large.parameters - small.parameters
    if degrees == 1 and wide.frailty != narrow.frailty:
        return zero_variance_p(gain), ""
    sizes = [(len(each.structure.moves), len(each.misclassified), each.frailty) for each in (narrow, wide)]
    note = (
        ""
        if sizes[0] == sizes[1]
        else "The smaller model sets something to zero, so the p-value errs on the high side."
    )
    return likelihood_ratio_p(gain, degrees), note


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
