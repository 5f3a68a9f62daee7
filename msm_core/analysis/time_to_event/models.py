"""The page's regressions: variants of the comparison's Cox model, and Fine-Gray with the same terms."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import Effect, attempt, cox_cluster, fit_model
from msm_core.analysis.study import TREATMENT, Study, kept
from msm_core.analysis.time_to_event.follow_up import follow_up
from msm_core.errors import FitError
from msm_core.inference.result import WEAK_ERROR, Fit
from msm_core.inference.testing import FEW_CLUSTERS, likelihood_ratio_p
from msm_core.panel.derivation import Level
from msm_core.panel.exits import EVENT
from msm_core.regression.cox import fit_cox
from msm_core.regression.fine_gray import fit_fine_gray
from msm_core.regression.proportional_hazards import HazardCheck, check_hazards


def model_frame(study: Study, level: Level) -> pd.DataFrame:
    return study.frame(study.timed_sample(level).rows, level)


def fit_cox_on(study: Study, frame: pd.DataFrame, level: Level, covariates: list[str]) -> Fit:
    """The comparison's Cox model, frailty included, with other terms."""
    cluster = cox_cluster(study, level)
    frailty = study.settings.frailty if cluster else None
    fit = fit_cox(frame, time="time", event="event", covariates=covariates, cluster=cluster, frailty=frailty)
    return fit.at(study.confidence)


def treatment_likelihood_ratio(study: Study) -> float:
    """The p-value for adding the arm to the Cox model."""
    result = fit_model(study, "cox", "patient")
    others = [term for term in study.terms("patient") if term != TREATMENT]
    without, _ = attempt(lambda: fit_cox_on(study, model_frame(study, "patient"), "patient", others))
    if result.fit is None or without is None or not result.effects[0].estimable:
        return np.nan
    return likelihood_ratio_p(result.fit.loglik - without.loglik, 1)


@kept
def hazard_check(study: Study) -> HazardCheck:
    frame, terms = model_frame(study, "patient"), study.terms("patient")
    return check_hazards(frame, time="time", event="event", covariates=terms)


@kept
def fine_gray(study: Study) -> tuple[Fit | None, Effect]:
    """The model with the comparison's terms, and the arm's effect in it."""

    def fitting() -> Fit:
        followed = follow_up(study)
        if not followed.event.any():
            raise FitError("Nobody had the event, so there is no incidence to compare. Choose a commoner event.")
        rows = pd.DataFrame({"patient": followed.patient, "time": followed.time, "status": followed.status})
        frame, centre = study.frame(rows, "patient"), cox_cluster(study, "patient")
        return fine_gray_across_centres(frame, study.terms("patient"), centre).at(study.confidence)

    fit, failure = attempt(fitting)
    return fit, term_effect(fit, TREATMENT, failure)


def fine_gray_across_centres(frame: pd.DataFrame, terms: list[str], centre: str | None) -> Fit:
    """Errors clustered on few centres are far too small, so they need many, and may only widen the arm's interval."""

    def fitted(cluster: str | None) -> Fit:
        return fit_fine_gray(frame, time="time", event="status", cause=EVENT, covariates=terms, cluster=cluster)

    plain = fitted(None)
    if centre is None or TREATMENT not in plain.terms or effective_centres(frame[centre]) < FEW_CLUSTERS:
        return plain
    arm = plain.terms.index(TREATMENT)
    return max(plain, fitted(centre), key=lambda fit: fit.covariance[arm, arm])


def is_clustered(fit: Fit) -> bool:
    return fit._basis is not None and fit._basis.cluster is not None


def effective_centres(centre: pd.Series) -> float:
    """How many equal centres these are worth: one large centre among many small ones is worth few."""
    sizes = centre.value_counts().to_numpy()
    return float(sizes.sum() ** 2 / (sizes**2).sum())


def assigned_by_centre(study: Study) -> bool:
    """Whether no centre has patients in both arms."""
    if not (study.arms and study.trial.roles.centre):
        return False
    return bool(model_frame(study, "patient").groupby("centre")[TREATMENT].nunique().max() == 1)


def term_effect(fit: Fit | None, term: str, failure: str | None = None) -> Effect:
    if fit is not None and term in fit.terms:
        row = fit.tidy(exponentiate=True).iloc[fit.terms.index(term)]
        if row["std_error"] < WEAK_ERROR:
            return Effect(None, row["estimate"], row["conf_low"], row["conf_high"], row["p_value"])
    return Effect(note=failure or "Too few events in one of the groups compared.")
