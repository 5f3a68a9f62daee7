"""Logistic regression, with an optional random intercept."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from msm_core.arguments import public
from msm_core.arrays import Ints, sum_by
from msm_core.columns import AnyFrame, yes_or_no
from msm_core.errors import FitError
from msm_core.inference.design import build_design
from msm_core.inference.formula import Covariates, model_rows
from msm_core.inference.nesting import Basis
from msm_core.inference.result import NOT_CONVERGED, Effects, Fit, Pulls, covariate_effects
from msm_core.phrases import quoted
from msm_core.regression.chances import Chances
from msm_core.regression.cumulative_logit import fit_cumulative_logit


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LogisticFit(Fit):
    _chances: Chances

    @public
    def predict(self, data: AnyFrame = None) -> pd.DataFrame:
        """Each row's chance of the outcome, as `estimate`, `conf_low` and `conf_high`, under the row's own label.

        `data` is a frame, or one patient as `{"arm": "APM", "age": 80}`; by default the rows fitted. Chances are
        averaged over any random intercept. A row with an empty covariate has none.
        """
        index, columns = self._chances.predict(data, self.confidence)
        return pd.DataFrame({name: column[:, 1] for name, column in columns.items()}, index=index)

    def _intercepts(self) -> Effects:
        return self._chances.intercepts(["(intercept)"])


@public
def fit_logistic(
    data: AnyFrame, *, outcome: str, covariates: Covariates = (), cluster: str | None = None
) -> LogisticFit:
    """Fit a logistic model. Estimates are log odds ratios.

    Parameters
    ----------
    data
        A data frame. Rows with an empty cell in a column that is used are left out, and counted in `notes`.
    outcome
        A column of 1 (event) and 0.
    covariates
        Numeric or text columns, or one formula such as `"arm * age"`. Text is compared with its first level:
        category order, else sorted.
    cluster
        Rows that share a value of this column share a normal random intercept, integrated by adaptive
        quadrature. The odds ratios are then specific to a cluster, and `variance` is the intercept's.

    Returns
    -------
    A fit, with `tidy()`, `predict()` and `notes`.

    Examples
    --------
    >>> from msm_core import fit_logistic, mrs_trial
    >>> month_3 = mrs_trial().query("month == 3").dropna(subset="mrs")
    >>> fit = fit_logistic(month_3.assign(poor=month_3["mrs"] >= 3), outcome="poor", covariates=["age", "nihss"])
    >>> fit.tidy(exponentiate=True)["estimate"].round(2).tolist()
    [1.04, 1.18]
    """
    data, covariates, notes = model_rows(data, [outcome], covariates, [cluster])
    event = yes_or_no(data, outcome)
    if event.all() or not event.any():
        who = "Everyone" if event.any() else "Nobody"
        raise FitError(f"{who} had the outcome, so there are no odds to compare. Choose another event or visit.")
    design = build_design(data, covariates).conditioned()
    cuts = np.column_stack([np.ones(len(design.patterns)), design.patterns])[:, None, :]
    start = np.append(logit(event.mean()), np.zeros(len(design.terms)))
    groups = random_intercept_groups(data, cluster, notes)
    fit = fit_cumulative_logit(cuts, design.pattern, event.astype(np.intp), start, groups)
    effects = covariate_effects(design, fit.point[1:], fit.covariance[1:, 1:])
    pulls = fit.pulls
    if groups is not None and pulls is None:
        rows = cuts[design.pattern, 0]
        scores = rows * (event - expit(rows @ fit.point))[:, None]
        pulls = sum_by(groups, scores, int(groups.max()) + 1) @ fit.covariance
    layout = [(column, None) for column in range(len(design.terms))]
    return LogisticFit(
        converged=fit.converged,
        loglik=fit.loglik,
        notes=(*notes, *effects.notes, *fit.notes, *([] if fit.converged else [NOT_CONVERGED])),
        rows=len(data),
        parameters=len(fit.point) + (groups is not None),
        terms=effects.terms,
        estimates=effects.estimates,
        covariance=effects.covariance,
        variance=fit.variance,
        variance_p_value=fit.variance_p_value,
        events=int(event.sum()),
        _title="Logistic model",
        _basis=Basis(
            family="categories",
            link="cumulative",
            index=data.index,
            outcome=(event,),
            design=design,
            cluster=groups,
            random=None if groups is None else "normal",
        ),
        _pulls=None if groups is None or pulls is None else Pulls.of(design, groups, pulls[:, 1:]),
        _chances=Chances("cumulative", design, layout, (0, 1), fit, data.index),
    )


def random_intercept_groups(data: pd.DataFrame, cluster: str | None, notes: list[str]) -> Ints | None:
    """Each row's cluster, or None (with a note added) when the clusters cannot carry a random intercept."""
    if cluster is None:
        return None
    groups, labels = pd.factorize(data[cluster])
    if 1 < len(labels) < len(data):
        return groups
    why = "only one value" if len(labels) == 1 else "a different value on every row"
    notes.append(f"{quoted(cluster)} has {why}, so the model was fitted without a random intercept.")
    return None
