"""Fitting a continuous-time multi-state model to states recorded at visits."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from msm_core.arguments import public
from msm_core.arrays import Floats, run_starts
from msm_core.columns import AnyFrame, as_list, as_times, plain_columns
from msm_core.errors import FitError, InputError
from msm_core.inference.design import Design
from msm_core.inference.formula import Covariates, read_covariates
from msm_core.inference.maximise import covariance_from
from msm_core.inference.result import NOT_CONVERGED, UNBOUNDED_ERROR, Pulls, at_infinity
from msm_core.inference.testing import few_clusters_note, sandwich, zero_variance_p
from msm_core.markov.engine import Engine
from msm_core.markov.estimation import find_maximum
from msm_core.markov.likelihood import Likelihood
from msm_core.markov.model import NO_EFFECT, Model
from msm_core.markov.move_lists import allowed_moves, by_covariate, error_chances, grouped_moves, listed_moves
from msm_core.markov.observations import Columns, Observations, read_observations
from msm_core.markov.result import BASELINE, MultiStateFit
from msm_core.markov.structure import Move, Specification, State, Structure
from msm_core.markov.weak_parameters import parameter_notes
from msm_core.notes import notes_of_kind


@public
def fit_msm(
    data: AnyFrame,
    *,
    subject: str,
    time: str,
    state: str,
    transitions: Sequence[Move],
    covariates: Covariates = (),
    ties: Mapping[str, Sequence[Sequence[Move]]] | None = None,
    effects: Mapping[str, Sequence[Move]] | None = None,
    shared_rates: Sequence[Sequence[Move]] = (),
    exact_entry: Sequence[State] = (),
    censored: Mapping[Hashable, Sequence[State]] | None = None,
    breaks: Sequence[float] = (),
    misclassified: Sequence[Move] = (),
    error_rates: Mapping[Move, float] | None = None,
    error_free: str | None = None,
    first_state: Literal["recorded", "hidden"] = "recorded",
    missing: Literal["ignore", "informative"] = "ignore",
    cluster: str | None = None,
    frailty: Literal["lognormal"] | None = None,
    robust: bool | None = None,
) -> MultiStateFit:
    """Fit a continuous-time Markov model to panel data. Estimates are log rates and log hazard ratios.

    Parameters
    ----------
    data
        A data frame with a row for each visit.
    subject, time, state
        Columns: who or what was followed, when it was seen, and in which state. Rows may come in any order.
    transitions
        The (from, to) moves that can happen at an instant. Several may happen between two visits. Or a dict of
        each state's destinations, or a data frame labelled with the states that is positive where a move is allowed.
    covariates
        Numeric or text columns, or one formula such as `"arm * age"`, whose terms (`"arm:age"`) `ties` and
        `effects` then name. A value holds from its visit to the next, so covariates may vary in time.
    ties
        `{"arm": [[(1, 2), (2, 3)]]}`: each group of moves shares one effect.
    effects
        `{"arm": [(3, 4)]}`: the covariate acts on these moves only.
    shared_rates
        `[[(1, 4), (2, 4)]]`: each group of moves has one baseline rate, as when each alone is too rare to estimate.
    exact_entry
        Absorbing states whose entry is dated exactly, not at the next visit.
    censored
        `{99: [1, 2, 3]}`: a code in the state column that means "truly one of these".
    breaks
        Times at which the baseline rates change. Covariate effects are shared by the periods.
    misclassified
        (true, recorded) pairs whose probabilities are estimated.
    error_rates
        `{(true, recorded): probability}`: a starting value for a pair in `misclassified`, else a fixed one.
        Or a data frame labelled with the states, with the true ones in its rows.
    error_free
        A column that is 1 at visits whose state is known to be true.
    first_state
        "recorded" takes each subject's first state as true. "hidden" estimates its distribution instead.
    missing
        "informative" models the chance of an empty state given the true one; "ignore" skips such rows.
    cluster, frailty, robust
        Subjects of one cluster get cluster-robust errors or, with `frailty="lognormal"`, share a multiplier of all
        their rates. `robust=True` gives robust errors to a frailty model too, or by subject without a cluster.

    Returns
    -------
    A fit, with `tidy()`, `predict()`, `prevalence()`, `arm_difference()`, `overall_p_value()` and `notes`.

    Examples
    --------
    >>> from msm_core import fit_msm, mrs_trial
    >>> visits = mrs_trial(600).assign(state=lambda rows: rows["mrs"].floordiv(3))  # 0 to 2, 3 to 5, and dead
    >>> moves = [(0, 1), (1, 0), (1, 2)]
    >>> fit = fit_msm(visits, subject="patient", time="month", state="state", transitions=moves)
    >>> fit.tidy(exponentiate=True)["estimate"].round(3).tolist()  # Each move's rate per month
    [0.043, 0.058, 0.015]
    """
    data = plain_columns(data, [state])
    scale = data[state].dtype
    order = (list(scale.categories), bool(scale.ordered)) if isinstance(scale, pd.CategoricalDtype) else ([], False)
    if frailty is not None and cluster is None:
        raise InputError("A frailty needs `cluster`: the column that says which subjects share it.")
    specification = Specification(
        Structure.from_moves(allowed_moves(transitions), *order),
        ties={name: grouped_moves(each) for name, each in by_covariate("ties", ties, "[[(1, 2), (2, 3)]]").items()},
        effects={name: listed_moves(each) for name, each in by_covariate("effects", effects, "[(1, 2)]").items()},
        shared_rates=tuple(map(tuple, grouped_moves(shared_rates))),
        exact_entry=tuple(_listed(exact_entry)),
        censored={code: _listed(states) for code, states in (censored or {}).items()},
        breaks=tuple(sorted(set(as_times(moments, "breaks").tolist()) if (moments := _listed(breaks)) else ())),
        misclassified=tuple(dict.fromkeys(listed_moves(misclassified))),
        error_rates=error_chances(error_rates),
        missing=missing,
        first_state=first_state,
        frailty=frailty,
        robust=(cluster is not None and frailty is None) if robust is None else robust,
    )
    columns = Columns(subject, time, state, read_covariates(data, covariates), cluster, error_free)
    return fit_observations(read_observations(data, columns, specification), specification)


def _listed(values: Any) -> list[Any]:
    return [] if values is None else as_list(values)


def fit_observations(
    observations: Observations, specification: Specification, start: Floats | None = None
) -> MultiStateFit:
    """Fit data that are already coded, as when the same visits are refitted under another model."""
    clusters = int(observations.cluster.max()) + 1
    if clusters < 2 and (specification.robust or specification.frailty):
        raise FitError("There is only one cluster, so nothing can be learnt about clusters. Fit without them.")
    if observations.design.close:
        observations = replace(observations, design=_conditioned(observations.design, specification))
    model = Model(specification, observations)
    plain = None
    if specification.frailty is not None and start is None:
        plain = fit_observations(observations, replace(specification, frailty=None, robust=False))
        start = _frailty_start(model, plain._engine)
    likelihood = Likelihood(model, observations)
    maximum = find_maximum(likelihood, start)
    point, converged = maximum.optimum.point, maximum.optimum.converged
    covariance = model_covariance = covariance_from(maximum.information)
    notes = [*observations.notes, *observations.design.notes, *maximum.notes]
    scores = likelihood.cluster_scores(point) if specification.robust else None
    if scores is not None:
        covariance = sandwich(covariance, scores)
        notes += few_clusters_note(clusters)
    notes += parameter_notes(model, observations, point, np.sqrt(np.diag(model_covariance)))
    if not converged:
        notes.append(NOT_CONVERGED)

    variance = variance_p = None
    if specification.frailty is not None:
        variance = float(point[-1] ** 2)
        if plain is not None:
            variance_p = zero_variance_p(maximum.optimum.value - plain.loglik)
            notes += notes_of_kind(plain.notes, "starts disagree")
        if variance < 1e-4:
            notes.append("The frailty variance is zero: clusters differ no more than chance would make them.")

    engine = Engine(model, observations, point, covariance, model_covariance, scores)
    terms, moves, slots, estimates, linear = _reported(engine)
    pulls = None
    if observations.columns.cluster is not None and (scores is not None or specification.frailty):
        moved = (likelihood.cluster_scores(point) if scores is None else scores) @ model_covariance
        first = np.unique(observations.cluster, return_index=True)[1]
        pulls = Pulls(observations.row[first], moved[:, : model.rate_count] @ linear.T)
    return MultiStateFit(
        converged=converged,
        # An exactly dated entry contributes a density, which depends on the unit of time.
        loglik=maximum.optimum.value - likelihood.exact_entries * np.log(model.time_scale),
        notes=tuple(notes),
        rows=len(observations.time),
        parameters=model.count,
        terms=terms,
        estimates=estimates,
        covariance=linear @ covariance[: model.rate_count, : model.rate_count] @ linear.T,
        variance=variance,
        variance_p_value=variance_p,
        events=_changes(model, observations),
        _title="Multi-state model",
        _pulls=pulls,
        moves=moves,
        subjects=int(observations.first.sum()),
        _engine=engine,
        _slots=slots,
    )


def _conditioned(design: Design, specification: Specification) -> Design:
    if specification.shared_rates:  # Rates are shared at the covariates' centres, which conditioning would move.
        return design.unconditioned()
    ties, effects = specification.ties, specification.effects
    return design.conditioned(
        lambda term: (
            repr((ties.get(name), effects.get(name))) if (name := term.covariate) in {*ties, *effects} else None
        )
    )


def _changes(model: Model, observations: Observations) -> int:
    graded = (observations.label >= 0) & (observations.label < len(model.structure.states))
    return int((run_starts(observations.label[graded]) & ~run_starts(observations.unit[graded])).sum())


def _frailty_start(model: Model, plain: Engine) -> Floats:
    point = np.append(np.clip(plain.point, -12, 12), 0.6)
    point[model.slots[: model.periods]] -= 0.1
    return point


def _reported(engine: Engine) -> tuple[tuple[str, ...], tuple[Move, ...], tuple[int, ...], Floats, Floats]:
    """Terms, their moves and parameters, their estimates on the user's scales, and the map that gives those."""
    model, design = engine.model, engine.model.design
    periods, count = model.periods, model.rate_count
    linear = model.expansion.reshape(*model.slots.shape, count).copy()
    linear[:periods] += np.tensordot(design.zero, linear[periods:], 1)
    linear[periods:] = np.tensordot(design.to_standard, linear[periods:], 1)
    standard = linear.reshape(-1, count).copy()
    linear[periods:] /= design.scales[:, None, None]
    linear = linear.reshape(-1, count)
    estimates = linear @ engine.point[:count]
    estimates[: periods * model.slots.shape[1]] -= np.log(model.time_scale)
    unbounded = ~(np.sqrt(np.diag(engine.model_covariance)[:count]) < UNBOUNDED_ERROR)
    shown = np.flatnonzero(model.slots.ravel() != NO_EFFECT)
    lost = (linear[shown][:, unbounded] != 0).any(axis=1)
    if design.mixing:  # Every effect then has a share in several parameters, whose infinities may cancel.
        lost = at_infinity(standard[shown], engine.model_covariance[:count, :count])
    blank = np.where(lost, np.nan, 1.0)
    linear = linear[shown] * blank[:, None]

    names = [BASELINE, *(f"(baseline from {moment:g})" for moment in model.breaks)]
    names += [term.name for term in design.terms]
    moves = model.structure.moves
    rows = [(names[row], moves[move], int(slot)) for (row, move), slot in np.ndenumerate(model.slots) if slot >= 0]
    for term in design.aliased:
        groups = model.effect_groups(term)
        rows += [(term.name, move, count + int(group)) for move, group in zip(moves, groups, strict=True) if group >= 0]
    all_estimates, all_linear = np.full(len(rows), np.nan), np.full((len(rows), count), np.nan)
    all_estimates[: len(shown)] = estimates[shown] * blank
    all_linear[: len(shown)] = linear
    terms, row_moves, slots = zip(*rows, strict=True)
    return terms, row_moves, slots, all_estimates, all_linear


def fit_variant(fit: MultiStateFit, start: Floats | None = None, **changes: Any) -> MultiStateFit:
    """Another model of the same visits. `changes` are to the fit's `Specification`."""
    return fit_observations(fit._engine.observations, replace(fit._engine.model.specification, **changes), start)
