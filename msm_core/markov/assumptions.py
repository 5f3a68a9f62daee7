"""Tests of the model's two main assumptions: that rates are constant, and that only the current state matters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from msm_core.arguments import public
from msm_core.arrays import Floats, distinct_rows
from msm_core.errors import FitError
from msm_core.inference import notebook
from msm_core.inference.design import Term
from msm_core.inference.result import NOT_CONVERGED
from msm_core.inference.testing import likelihood_ratio_p
from msm_core.markov.change_point import candidate_times
from msm_core.markov.fit import fit_observations
from msm_core.markov.result import MultiStateFit
from msm_core.phrases import counted, p_text

WAS_BETTER, WAS_WORSE = "(better at the visit before)", "(worse at the visit before)"


@dataclass(frozen=True, eq=False, repr=False)
class AssumptionCheck:
    """A likelihood-ratio test against a wider model, or a Wald test when the fit's errors are robust."""

    statistic: float
    degrees: int
    p_value: float
    wider: MultiStateFit
    change_at: float | None = None
    """For the test of constant rates, the time at which a change helps most."""

    def _lines(self) -> list[str]:
        what = "the previous state" if self.change_at is None else f"a change of rates at time {self.change_at:g}"
        freedom = counted(self.degrees, "degree of freedom", "degrees of freedom")
        allowing = "" if self.change_at is None else ", allowing for the number of times tried"
        return [
            f"Test of {what}: {p_text(self.p_value)}{allowing}",
            f"Statistic {self.statistic:.4g} on {freedom}. The model that it was tested against is `wider`.",
        ]

    def __repr__(self) -> str:
        return "\n".join([*self._lines(), *self.wider.notes])

    def _repr_html_(self) -> str:
        return notebook.page(self._lines(), [], self.wider.notes)


@public
def check_constant_rates(fit: MultiStateFit, *, times: Sequence[float] | None = None) -> AssumptionCheck:
    """Let the rates change at one more time, and see whether the fit improves.

    Parameters
    ----------
    fit
        From `fit_msm`.
    times
        The best of these is used. By default they are the quartiles of the visits.

    Returns
    -------
    The check, whose `p_value` is multiplied by the number of times tried.

    Examples
    --------
    >>> from msm_core import check_constant_rates, fit_msm, mrs_trial
    >>> visits = mrs_trial(600).assign(state=lambda rows: rows["mrs"].floordiv(3))  # 0 to 2, 3 to 5, and dead
    >>> moves = [(0, 1), (1, 0), (1, 2)]
    >>> fit = fit_msm(visits, subject="patient", time="month", state="state", transitions=moves)
    >>> round(check_constant_rates(fit, times=[6]).p_value, 2)
    0.79
    """
    engine = fit._engine
    specification, seen = engine.model.specification, engine.observations
    candidates = candidate_times(engine, times)
    if not candidates:
        raise FitError("There is no further visit at which the rates could change, so there is nothing to test.")
    checks = []
    for moment in candidates:
        breaks = tuple(sorted((*specification.breaks, moment)))
        wider = fit_observations(seen, replace(specification, breaks=breaks))
        if wider.converged:
            period, moves = breaks.index(moment), len(specification.structure.moves)
            rows = np.eye(len(wider.terms))[period * moves :]
            checks.append(replace(_test(fit, wider, rows[:moves] - rows[moves : 2 * moves]), change_at=moment))
    if not checks:
        raise FitError(f"The model with changing rates could not be fitted. {NOT_CONVERGED}")
    best = min(checks, key=lambda check: (check.p_value, -check.statistic))
    return replace(best, p_value=min(1.0, best.p_value * len(candidates)))


@public
def check_previous_state(fit: MultiStateFit) -> AssumptionCheck:
    """Let worsening and improving rates differ for those who were better, or worse, at the visit before.

    Parameters
    ----------
    fit
        From `fit_msm`. Its states are ranked by their numbers or their stated category order, or else by the chain
        that the moves form.

    Returns
    -------
    The check. A small `p_value` means that the past matters, which a Markov model denies.

    Examples
    --------
    >>> from msm_core import check_previous_state, fit_msm, mrs_trial
    >>> visits = mrs_trial(600).assign(state=lambda rows: rows["mrs"].floordiv(3))  # 0 to 2, 3 to 5, and dead
    >>> moves = [(0, 1), (1, 0), (1, 2)]
    >>> fit = fit_msm(visits, subject="patient", time="month", state="state", transitions=moves)
    >>> round(check_previous_state(fit).p_value, 2)
    0.01
    """
    engine = fit._engine
    specification, seen, design = engine.model.specification, engine.observations, engine.model.design.unconditioned()
    structure = specification.structure
    ranks = structure.ranks()
    graded = (seen.label >= 0) & (seen.label < len(structure.states))
    opens = np.append(~seen.first[1:], False)
    rank = ranks[seen.label * graded]
    change = np.sign(rank - np.roll(rank, 1)) * (graded & np.roll(graded, 1) & ~seen.first & opens)
    histories = {name: sign for name, sign in ((WAS_BETTER, 1), (WAS_WORSE, -1)) if (change == sign).any()}
    if not histories:
        raise FitError("Nobody was seen again after a change of state, so the previous state cannot be tested.")

    pattern, example = distinct_rows(seen.pattern, change + 1)
    columns = [change[example] == sign for sign in histories.values()]
    design = replace(
        design,
        terms=(*design.terms, *(Term(name, name) for name in histories)),
        patterns=np.column_stack([design.patterns[seen.pattern[example]], *columns]),
        formula=None,
    )
    names = replace(seen.columns, covariates=(*seen.columns.covariates, *histories))
    worsening = ranks[structure.targets] > ranks[structure.origins]
    directions = [[move for move, up in zip(structure.moves, worsening, strict=True) if up == way] for way in (1, 0)]
    ties = {**specification.ties, **dict.fromkeys(histories, directions)}
    wider = fit_observations(
        replace(seen, design=design, pattern=pattern, columns=names), replace(specification, ties=ties)
    )
    if not wider.converged:
        raise FitError(f"The model with the previous state could not be fitted. {NOT_CONVERGED}")
    added = {slot: row for row, slot in enumerate(wider._slots) if wider.terms[row] in histories}
    return _test(fit, wider, np.eye(len(wider.terms))[list(added.values())])


def _test(fit: MultiStateFit, wider: MultiStateFit, contrasts: Floats) -> AssumptionCheck:
    if not fit._engine.model.specification.robust:
        gain, degrees = max(wider.loglik - fit.loglik, 0.0), wider.parameters - fit.parameters
        return AssumptionCheck(2 * gain, degrees, likelihood_ratio_p(gain, degrees), wider)
    contrasts = contrasts[np.abs(contrasts) @ np.isnan(wider.estimates) == 0]
    if not len(contrasts):
        raise FitError("None of the wider model's extra parameters is estimable, so there is nothing to test.")
    slots = np.array(wider._slots)
    # Moves that share a rate give the same contrast, which must count once.
    distinct = np.unique(contrasts @ (slots[:, None] == np.unique(slots)), axis=0, return_index=True)[1]
    contrasts = contrasts[np.sort(distinct)]
    value = contrasts @ np.nan_to_num(wider.estimates)
    statistic = float(value @ np.linalg.pinv(contrasts @ np.nan_to_num(wider.covariance) @ contrasts.T) @ value)
    return AssumptionCheck(statistic, len(contrasts), float(chdtrc(len(contrasts), statistic)), wider)
