"""Fine and Gray's (1999) regression for the cumulative incidence of one cause.

Those who had a competing event stay at risk with the weight G(t) / G(their own time), where G is the chance of being
uncensored. The weight is a product of a part for the time and a part for the row, so every sum over a risk set, in
the variance too, is a running total: after one sort, the work is linear in the number of rows.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from msm_core.arguments import public
from msm_core.arrays import Bools, Floats, sum_by
from msm_core.columns import AnyFrame, as_list, same_label
from msm_core.errors import InputError
from msm_core.inference.design import build_design
from msm_core.inference.formula import Covariates, model_rows
from msm_core.inference.maximise import ascent_step, covariance_from, newton
from msm_core.inference.nesting import Basis
from msm_core.inference.result import NOT_CONVERGED, Fit, covariate_effects
from msm_core.inference.testing import few_clusters_note, sandwich
from msm_core.phrases import first_few, quoted
from msm_core.regression.cox import follow_up_times


@public
def fit_fine_gray(
    data: AnyFrame,
    *,
    time: str,
    event: str,
    cause: Hashable,
    covariates: Covariates = (),
    cluster: str | None = None,
    censored: Hashable | Sequence[Hashable] = None,
) -> Fit:
    """Fit a Fine-Gray model with Breslow ties. Estimates are log subdistribution hazard ratios.

    Parameters
    ----------
    data
        A data frame. Rows with an empty cell in a column that is used are left out, and counted in `notes`.
    time, event, cause, censored
        `event` is `cause` for the event of interest, `censored` (one code or a list; by default 0) for a censored
        row, and anything else for a competing event.
    covariates
        Numeric or text columns, or one formula such as `"arm * age"`. Text is compared with its first level:
        category order, else sorted.
    cluster
        The errors, which are always a sandwich that allows for the estimated censoring weights, then also allow for
        rows of one cluster being alike.

    Returns
    -------
    A fit, with `tidy()` and `notes`.

    Examples
    --------
    >>> from msm_core import fit_fine_gray, skin_trial
    >>> patients = skin_trial().drop_duplicates("patient")
    >>> patients["status"] = patients["exit_reason"].astype(str).map({"discharged": 1, "died": 2}).fillna(0)
    >>> fit = fit_fine_gray(patients, time="exit_day", event="status", cause=1, covariates=["arm"])
    >>> fit.tidy(exponentiate=True)["estimate"].round(2).tolist()
    [1.05]
    """
    data, covariates, notes = model_rows(data, [time, event], covariates, [cluster])
    happened, ended = _causes(data[event], cause, censored, notes)
    times = follow_up_times(data, time)
    risk = _WeightedRiskSets(times, happened, ended)
    if not risk.competing.any():
        notes.append("No event competes, so this is a Cox model with Breslow ties and robust errors.")
    design = build_design(data, covariates).conditioned()
    matrix = design.matrix

    def expand(point: Floats) -> tuple[float, Floats, Floats]:
        likelihood = _Likelihood(risk, matrix, point)
        gradient, information = likelihood.derivatives()
        return likelihood.value, gradient, ascent_step(gradient, information)

    optimum = newton(lambda point: _Likelihood(risk, matrix, point).value, expand, np.zeros(matrix.shape[1]))
    best = _Likelihood(risk, matrix, optimum.point)
    covariance, scores = covariance_from(best.derivatives()[1]), best.scores()
    groups = None
    if cluster is not None:
        groups, labels = pd.factorize(data[cluster])
        if len(labels) > 1:
            scores = sum_by(groups, scores, len(labels))
            notes += few_clusters_note(len(labels))
        else:
            notes.append(f"{quoted(cluster)} has only one value, so the errors are not clustered.")
    effects = covariate_effects(design, optimum.point, covariance, sandwich(covariance, scores))
    return Fit(
        converged=optimum.converged,
        loglik=optimum.value,
        notes=(*notes, *effects.notes, *([] if optimum.converged else [NOT_CONVERGED])),
        rows=len(data),
        parameters=len(optimum.point),
        terms=effects.terms,
        estimates=effects.estimates,
        covariance=effects.covariance,
        events=int(happened.sum()),
        _title="Fine-Gray model",
        _basis=Basis(
            family="Fine-Gray",
            index=data.index,
            outcome=(times, happened, ended),
            design=design,
            cluster=groups,
            robust=True,
        ),
    )


def _causes(column: pd.Series, cause: Hashable, censored: object, notes: list[str]) -> tuple[Bools, Bools]:
    """Which rows had the event of interest, and which were censored."""
    codes, labels = pd.factorize(column, sort=True)
    name, found = quoted(column.name), first_few(map(quoted, labels), 8)
    keys = [same_label(label) for label in labels]
    codes_given = as_list(0 if censored is None else censored)
    ends = set(map(same_label, codes_given))
    if same_label(cause) in ends:
        raise InputError(
            f"{cause} in {name} means censored, so it cannot be the cause. Choose another, or set `censored`."
        )
    happened, ended = np.array([key == same_label(cause) for key in keys]), np.array([key in ends for key in keys])
    if not happened.any():
        raise InputError(f"No row of {name} has the cause {quoted(cause)}. It holds {found}.")
    if unused := [quoted(code) for code in codes_given if same_label(code) not in (0, *keys)]:
        raise InputError(f"No row of {name} has the censoring code {first_few(unused)}. It holds {found}.")
    competing = [quoted(label) for label in labels[~happened & ~ended]]
    if censored is None and not ended.any() and (len(competing) > 1 or "censor" in "".join(competing).casefold()):
        raise InputError(
            f"{name} holds {found}, and no 0, so it is not known which rows are censored. Recode them as 0, or give "
            "their code as `censored`. If there are none, pass censored=0."
        )
    if competing and not ended.any():
        notes.append(f"No row is censored: every row with {first_few(competing, 8)} in {name} is a competing event.")
    elif len(competing) > 1:
        notes.append(f"{first_few(competing, 8)} in {name} all count as competing events, not as censored.")
    return happened[codes], ended[codes]


def _from_here_on(values: Floats) -> Floats:
    return np.cumsum(values[::-1], axis=0)[::-1]


def _before(values: Floats) -> Floats:
    return np.concatenate([np.zeros_like(values[:1]), np.cumsum(values[:-1], axis=0)])


class _WeightedRiskSets:
    """Values by row are (rows, k). Values by distinct time are (times, k), and counts (times, 1)."""

    def __init__(self, time: Floats, event: Bools, censored: Bools) -> None:
        self.event, self.censored, self.competing = event, censored, ~event & ~censored
        self.slot = np.unique(time, return_inverse=True)[1]
        self.events, self.censorings = np.bincount(self.slot, event)[:, None], np.bincount(self.slot, censored)[:, None]
        self.followed = _from_here_on(np.bincount(self.slot)[:, None].astype(float))
        self.uncensored = np.vstack([[1.0], np.cumprod(1 - self.censorings / self.followed, axis=0)[:-1]])
        """G just before each time."""
        self.lingering = self.competing[:, None] / self.uncensored[self.slot]

    def departed(self, values: Floats) -> Floats:
        """At each time, the sum of value / G over earlier competing events."""
        return _before(sum_by(self.slot, values * self.lingering, len(self.events)))

    def sums(self, values: Floats) -> Floats:
        """At each time, the weighted sum over those at risk."""
        return _from_here_on(sum_by(self.slot, values, len(self.events))) + self.uncensored * self.departed(values)

    def exposure(self, by_time: Floats) -> Floats:
        """For each row, the weighted sum over the times at which it is at risk."""
        later = _before((self.uncensored * by_time)[::-1])[::-1]
        return np.cumsum(by_time, axis=0)[self.slot] + self.lingering * later[self.slot]


class _Likelihood:
    def __init__(self, risk: _WeightedRiskSets, design: Floats, point: Floats) -> None:
        self.risk, self.design = risk, design
        predictor = design @ point
        predictor = np.maximum(predictor - predictor.max(), -300)
        self.weight = np.exp(predictor)[:, None]
        self.total = risk.sums(self.weight)
        self.hazard = risk.events / self.total
        self.value = float(predictor[risk.event].sum() - (risk.events * np.log(self.total)).sum())

    def derivatives(self) -> tuple[Floats, Floats]:
        risk, design = self.risk, self.design
        expected, mean = self.weight * risk.exposure(self.hazard), self._mean()
        information = design.T @ (expected * design) - mean.T @ (risk.events * mean)
        return (risk.event - expected[:, 0]) @ design, information

    def scores(self) -> Floats:
        """(rows, terms) each row's influence on the gradient: its own part, and its part through G."""
        risk, design, mean = self.risk, self.design, self._mean()
        own = risk.event[:, None] * (design - mean[risk.slot])
        own -= self.weight * (design * risk.exposure(self.hazard) - risk.exposure(mean * self.hazard))
        ahead = risk.uncensored * self.hazard
        pull = risk.departed(self.weight * design) * _from_here_on(ahead)
        pull = (pull - risk.departed(self.weight) * _from_here_on(ahead * mean)) / risk.followed
        expected_pull = np.cumsum(pull * risk.censorings / risk.followed, axis=0)
        return own + risk.censored[:, None] * pull[risk.slot] - expected_pull[risk.slot]

    def _mean(self) -> Floats:
        return self.risk.sums(self.weight * self.design) / self.total
