"""Cox regression: ordinary, with cluster-robust errors, or with a shared frailty; with strata and delayed entry."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd

from msm_core.arguments import public
from msm_core.arrays import Bools, Floats, Ints, distinct_rows, sum_by
from msm_core.columns import AnyFrame, as_names, numbers, tied_times, yes_or_no
from msm_core.errors import FitError, InputError
from msm_core.inference.design import Design, build_design
from msm_core.inference.formula import Covariates, model_rows
from msm_core.inference.maximise import Optimum, ascent_step, covariance_from, newton
from msm_core.inference.nesting import Basis
from msm_core.inference.result import FLAT_VARIANCE, NOT_CONVERGED, Fit, Pulls, at_infinity, covariate_effects
from msm_core.inference.testing import few_clusters_note, sandwich, zero_variance_p
from msm_core.literals import Frailty
from msm_core.phrases import counted, first_few, quoted
from msm_core.regression.frailty import fit_frailty
from msm_core.regression.new_rows import require_converged
from msm_core.regression.partial_likelihood import PartialLikelihood, RiskSets
from msm_core.regression.survival_curves import FollowUp, SurvivalCurves

NO_STRATA = pd.DataFrame()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CoxFit(Fit):
    _log_frailties: Floats
    """For each row used, its cluster's estimate; zero without a frailty."""
    _curves: SurvivalCurves

    @public
    def predict(self, data: AnyFrame = None, times: Sequence[float] | float | None = None) -> pd.DataFrame:
        """Each `row`'s `survival` (its chance of no event) at each `time`, with log-log `conf_low` and `conf_high`.

        `data` is a frame, or one patient as `{"arm": "APM", "age": 80}`; by default the rows fitted. `times` default
        to those of the events. There is no figure after a stratum's follow-up ends. With clusters there is no
        interval, and the curve is averaged over any frailty. With delayed entry it is for those at risk at the start.
        """
        require_converged(self.converged)
        return self._curves.predict(data, times, self.confidence)

    def _counts(self) -> list[str]:
        seen = self._curves.follow_up
        strata = [] if seen.stratum is None else [counted(len(seen.strata), "stratum", "strata")]
        return [*super()._counts(), *strata, *([] if seen.entry is None else ["delayed entry"])]


@public
def fit_cox(
    data: AnyFrame,
    *,
    time: str,
    event: str,
    covariates: Covariates = (),
    cluster: str | None = None,
    frailty: Frailty | None = None,
    strata: Sequence[str] | str | None = None,
    entry: str | None = None,
) -> CoxFit:
    """Fit a Cox model with Efron ties. Estimates are log hazard ratios.

    Parameters
    ----------
    data
        A data frame. Rows with an empty cell in a column that is used are left out, and counted in `notes`.
    time, event
        Time to the event or to censoring, and a column of 1 (event) and 0. Times equal but for rounding are tied.
    covariates
        Numeric or text columns, or one formula such as `"arm * age"`. Text is compared with its first level:
        category order, else sorted.
    cluster, frailty
        With `frailty="gamma"` or `"lognormal"`, rows of one cluster share a frailty, whose variance is held at
        its estimate for the standard errors. With `cluster` alone, the errors are cluster-robust.
    strata
        One or more columns. Each combination of their values has a baseline hazard of its own.
    entry
        A column with the time after which the row is at risk, as in R's `Surv(entry, time, event)`. Give a patient
        several rows for a covariate that changes.

    Returns
    -------
    A fit, with `tidy()`, `predict()` for survival curves, `notes`, and any frailty's `variance`.

    Examples
    --------
    >>> from msm_core import fit_cox, skin_trial
    >>> patients = skin_trial().drop_duplicates("patient").assign(died=lambda rows: rows["exit_reason"] == "died")
    >>> fit = fit_cox(patients, time="exit_day", event="died", covariates=["arm"], cluster="centre", frailty="gamma")
    >>> fit.tidy(exponentiate=True)["estimate"].round(2).tolist()
    [0.95]
    """
    if frailty is not None and frailty not in get_args(Frailty):
        raise InputError(f"There is no frailty {quoted(frailty)}. Use “gamma” or “lognormal”.")
    strata = as_names(strata)
    data, covariates, notes = model_rows(data, [time, event], covariates, [cluster, entry, *strata])
    data, seen = _follow_up(data, time, event, entry, strata, notes)
    risk = RiskSets.of(seen.time, seen.event, seen.entry, seen.stratum)
    design = build_design(data, covariates).conditioned()
    matrix = design.matrix
    optimum, information = maximise_partial_likelihood(risk, matrix)
    point, loglik, converged = optimum.point, optimum.value, optimum.converged
    covariance = covariance_from(information)
    robust = variance = variance_p = scores = None
    log_frailties = np.zeros(len(data))

    groups, labels = pd.factorize(data[cluster]) if cluster is not None else (None, ())
    if groups is None or len(labels) < 2:
        groups = None
        if frailty is not None:
            notes.append("There are no clusters to share a frailty, so this is an ordinary Cox model.")
        elif cluster is not None:
            notes.append(f"{quoted(cluster)} has only one value, so this is an ordinary Cox model.")
    elif frailty is None:
        robust = sandwich(covariance, _cluster_scores(risk, matrix, point, groups))
        notes += few_clusters_note(len(labels))
    elif shared := fit_frailty(risk, matrix, groups, frailty, point):
        variance, variance_p = shared.variance, zero_variance_p(shared.loglik - loglik)
        point, covariance, loglik, converged = shared.point, shared.covariance, shared.loglik, shared.converged
        log_frailties, scores = shared.log_frailties[groups], shared.scores
    else:
        variance, variance_p, scores = 0.0, 1.0, _cluster_scores(risk, matrix, point, groups)
        notes.append(
            f"The frailty variance is zero: the groups of {quoted(cluster)} differ no more than chance would make "
            "them, so the result equals an ordinary Cox model's."
        )

    uninformed, lost = _uninformed(risk, design, covariance, notes) if strata or entry else (None, 0)
    effects = covariate_effects(design, point, covariance, robust, explained=uninformed)
    random = None if variance is None else frailty
    return CoxFit(
        converged=converged,
        loglik=loglik,
        notes=(*notes, *effects.notes, *([] if converged else [NOT_CONVERGED])),
        rows=len(data),
        parameters=len(point) - lost + (variance is not None),
        terms=effects.terms,
        estimates=effects.estimates,
        covariance=effects.covariance,
        variance=variance,
        variance_p_value=variance_p,
        events=int(seen.event.sum()),
        _title="Cox model" if random is None else f"Cox model with {random} frailty",
        _basis=Basis(
            family="Cox",
            index=data.index,
            outcome=(seen.time, seen.event, *([] if seen.entry is None else [seen.entry])),
            strata=seen.stratum,
            design=design,
            cluster=groups,
            random=random,
            robust=robust is not None,
        ),
        _pulls=None if scores is None or groups is None else Pulls.of(design, groups, scores @ covariance),
        _log_frailties=log_frailties,
        _curves=SurvivalCurves(
            seen, design, point, covariance, data.index, log_frailties, random, variance, groups is not None
        ),
    )


def _cluster_scores(risk: RiskSets, matrix: Floats, point: Floats, groups: Ints) -> Floats:
    return sum_by(groups, PartialLikelihood(risk, matrix @ point).score_residuals(matrix), int(groups.max()) + 1)


def _follow_up(
    data: pd.DataFrame, time: str, event: str, entry: str | None, strata: Sequence[str], notes: list[str]
) -> tuple[pd.DataFrame, FollowUp]:
    """The rows that spend some time at risk, and their follow-up."""
    entries = None
    if entry is None:
        times, events = event_times(data, time, event)
    else:
        entries, times = tied_times(np.array([numbers(data, entry), numbers(data, time)]))
        events = yes_or_no(data, event)
        if late := int((entries > times).sum()):
            raise InputError(
                f"{quoted(entry)} is after {quoted(time)} on {counted(late, 'row')}. Both must count from the same "
                "origin: correct or remove those rows."
            )
        if (instant := entries == times).any():
            notes.append(
                f"Left out {counted(instant.sum(), 'row')} (with {counted(events[instant].sum(), 'event')}) whose "
                f"{quoted(entry)} equals {quoted(time)}, which leaves no time at risk."
            )
            if not events[~instant].any():
                raise FitError(f"{notes[-1]} No event is left. Check that the entry is the start of each row's time.")
            data, entries, times, events = data[~instant], entries[~instant], times[~instant], events[~instant]
        _require_events(events)
    if not strata:
        return data, FollowUp(times, events, entries, None, NO_STRATA)
    stratum, example = distinct_rows(*(pd.factorize(data[name])[0] for name in strata))
    return data, FollowUp(times, events, entries, stratum, data[list(strata)].iloc[example])


def _uninformed(risk: RiskSets, design: Design, covariance: Floats, notes: list[str]) -> tuple[Bools | None, int]:
    """The terms that no risk set tells apart, whatever the outcomes, and how many parameters they cost."""
    if not at_infinity(design.to_standard, covariance).any():
        return None, 0
    at_zero = covariance_from(PartialLikelihood(risk, np.zeros(len(risk.event))).derivatives(design.matrix)[1])
    uninformed = at_infinity(design.to_standard, at_zero)
    if names := [quoted(term.name) for term, flat in zip(design.terms, uninformed, strict=True) if flat]:
        notes.append(
            f"The effect of {first_few(names, 5)} is not estimable: it does not vary by itself among rows that are at "
            "risk together, as when it is constant within strata. Remove it."
        )
    return uninformed, int((np.linalg.eigvalsh(at_zero) >= FLAT_VARIANCE).sum())


def follow_up_times(data: pd.DataFrame, time: str) -> Floats:
    times = numbers(data, time)
    if (times < 0).any():
        raise InputError(
            f"{quoted(time)} is negative on {counted((times < 0).sum(), 'row')}. "
            "Times must count from the start of follow-up: correct or remove those rows."
        )
    return tied_times(times)


def event_times(data: pd.DataFrame, time: str, event: str) -> tuple[Floats, Bools]:
    times, events = follow_up_times(data, time), yes_or_no(data, event)
    _require_events(events)
    return times, events


def _require_events(events: Bools) -> None:
    if not events.any():
        raise FitError("Nobody had the event, so there are no hazards to compare. Choose a commoner event.")


def maximise_partial_likelihood(risk: RiskSets, design: Floats, offset: Floats | float = 0.0) -> tuple[Optimum, Floats]:
    """The ordinary Cox estimate, and the information there."""
    information = np.empty((0, 0))

    def at(point: Floats) -> PartialLikelihood:
        return PartialLikelihood(risk, design @ point + offset)

    def expand(point: Floats) -> tuple[float, Floats, Floats]:
        nonlocal information
        partial = at(point)
        gradient, information = partial.derivatives(design)
        return partial.value, gradient, ascent_step(gradient, information)

    optimum = newton(lambda point: at(point).value, expand, np.zeros(design.shape[1]))
    return optimum, information
