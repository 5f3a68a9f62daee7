"""How much skin sites differ, and how much of the variation lies between patients."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import Effect, attempt, fit_model
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.models import fit_cox_on, model_frame, term_effect
from msm_core.errors import FitError
from msm_core.inference.result import Fit
from msm_core.inference.testing import likelihood_ratio_p
from msm_core.regression.cumulative_logit import share_between_clusters
from msm_core.regression.logistic import fit_logistic


@dataclass(frozen=True, eq=False)
class SiteEffects:
    sites: pd.DataFrame
    """`site`, `followed`, `events` and an `Effect`'s fields: Cox hazard ratios against the first row's site."""
    cox_p_value: float
    logistic_p_value: float
    """Likelihood-ratio tests that all sites are alike."""
    logistic: Fit | None
    events_per_patient: pd.Series
    """How many patients had each number of sites with the event."""

    @property
    def share_between_patients(self) -> float:
        """Of the variance on the logistic model's latent scale."""
        variance = self.logistic.variance if self.logistic else None
        return np.nan if variance is None else share_between_clusters(variance)


def site_effects(study: Study) -> SiteEffects:
    cox, logistic = fit_model(study, "cox", "site"), fit_model(study, "logistic", "site")
    if cox.fit is None:
        raise FitError(cox.failure)
    frame = model_frame(study, "site")
    counts = frame.groupby("site", observed=True)["event"].agg(followed="size", events="sum")
    effects = [Effect(ratio=1.0, note="The reference site.")]
    effects += [term_effect(cox.fit, f"site[{site}]") for site in counts.index[1:]]
    others = [term for term in study.terms("site") if term != "site"]
    binary = study.frame(logistic.sample.rows, "site")
    plain_cox, _ = attempt(lambda: fit_cox_on(study, frame, "site", others))
    plain_logistic, _ = attempt(lambda: fit_logistic(binary, outcome="event", covariates=others, cluster="patient"))
    return SiteEffects(
        counts.reset_index().join(pd.DataFrame(map(vars, effects))),
        _test(cox.fit, plain_cox),
        _test(logistic.fit, plain_logistic),
        logistic.fit,
        frame.groupby("patient", observed=True)["event"].sum().value_counts().sort_index(),
    )


def incidence_by_site(study: Study) -> pd.DataFrame:
    """`site`, `group`, `followed`, `events` and their `share`, for every site in every arm. Commonest site first."""
    rows, sites, arms = study.timed_sample("site").rows, study.trial.sites, len(study.group_names)
    cell = rows["site"].to_numpy(np.intp) * arms + study.group[rows["patient"]]
    followed, events = (np.bincount(cell, w, len(sites) * arms).reshape(-1, arms) for w in (None, rows["event"]))
    order = np.argsort(-events.sum(axis=1) / np.maximum(followed.sum(axis=1), 1), kind="stable")
    table = pd.DataFrame(
        {
            "site": np.array(sites, dtype=object)[order].repeat(arms),
            "group": np.tile(np.arange(arms), len(sites)),
            "followed": followed[order].ravel(),
            "events": events[order].ravel().astype(int),
        }
    )
    return table.assign(share=table["events"] / table["followed"])


def _test(full: Fit | None, reduced: Fit | None) -> float:
    if full is None or reduced is None or full.parameters <= reduced.parameters:
        return np.nan
    return likelihood_ratio_p(full.loglik - reduced.loglik, full.parameters - reduced.parameters)
