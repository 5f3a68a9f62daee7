"""The answer among some of the patients, and whether the effect differs between such groups."""

import numpy as np
import pandas as pd
from scipy.special import logit

from msm_core.analysis.compare.models import attempt
from msm_core.analysis.compare.observed import recorded_states, risks_of_rows
from msm_core.analysis.compare.question import Ask, followed_method, logistic_sample, sample_for
from msm_core.analysis.study import TREATMENT, Study, kept
from msm_core.arrays import Bools, Ints
from msm_core.errors import FitError
from msm_core.inference.result import Fit
from msm_core.inference.risks import NO_RISK, Risks
from msm_core.inference.testing import likelihood_ratio_p, wald_p
from msm_core.panel.samples import up_to
from msm_core.regression.cox import fit_cox
from msm_core.regression.logistic import fit_logistic

GROUP, TREATED_IN = "the subgroup", "treated, in subgroup "


def risks_among(study: Study, ask: Ask, members: Bools) -> Risks:
    """As the headline's risks are observed, for some of the trial's patients."""
    rows = sample_for(study, ask).rows
    rows, adjusted = rows[members[rows["patient"]]], followed_method(study) == "adjusted"
    [risks] = risks_of_rows(study, ask, rows, recorded_states(study), adjusted, np.array([ask.time]))
    patient = rows["patient"].to_numpy()
    return study.clusters.among(patient, study.group[patient]).allowed_for(risks) if study.clusters else risks


@kept
def interaction_p(study: Study, ask: Ask) -> float | None:
    """For the study's subgroup against everybody else. None if there is no subgroup, or it holds everybody."""
    if study.settings.subgroup is None or study.arms is None:
        return None
    everyone = study.under(study.settings.but(subgroup=None).at("states.visit", study.horizon))
    if np.array_equal(everyone.included, study.included):
        return None
    return same_effect_p(everyone, ask, study.included.astype(np.intp))


def same_effect_p(study: Study, ask: Ask, group: Ints) -> float:
    """The test that treatment has one ratio in all groups; NaN if it cannot be made.

    `group` numbers each of the trial's patients from 0, with -1 for one who is in none.
    """
    return _by_clustered_errors(study, ask, group) if study.clusters else _by_likelihood_ratio(study, ask, group)


def _by_likelihood_ratio(study: Study, ask: Ask, group: Ints) -> float:
    """In the logistic model at a visit, or the Cox model up to a time."""
    if ask.at_visit:
        rows = (logistic_sample(study) if ask.topic == "event" else sample_for(study, ask)).rows
    else:
        rows = up_to(sample_for(study, ask), ask.time).rows
        rows = rows[(rows["time"] > 0) | (rows["event"] == 1)]
    rows = rows[group[rows["patient"]] >= 0]
    frame, own = study.frame(rows, "patient"), group[rows["patient"]]
    products = {f"{TREATED_IN}{each}": frame[TREATMENT] * (own == each) for each in np.unique(own)[1:]}
    frame = frame.assign(**{GROUP: pd.Categorical(own)}, **products)

    def fitted(terms: list[str]) -> Fit:
        if ask.at_visit:
            return fit_logistic(frame, outcome="event", covariates=terms)
        return fit_cox(frame, time="time", event="event", covariates=terms)

    shared = [*study.terms("patient"), GROUP]
    plain, crossed = attempt(lambda: fitted(shared))[0], attempt(lambda: fitted([*shared, *products]))[0]
    if plain is None or crossed is None or crossed.parameters <= plain.parameters:
        return np.nan
    return likelihood_ratio_p(crossed.loglik - plain.loglik, crossed.parameters - plain.parameters)


def _by_clustered_errors(study: Study, ask: Ask, group: Ints) -> float:
    """Wald's test of the groups' odds ratios, leaving out one cluster at a time."""
    assert study.clusters
    try:
        groups = [risks_among(study, ask, group == each) for each in np.unique(group[study.included & (group >= 0)])]
    except FitError:
        return np.nan
    if len(groups) < 2 or any(min(each.values.min(), 1 - each.values.max()) < NO_RISK for each in groups):
        return np.nan
    ratios = np.array([np.diff(logit(each.values))[0] for each in groups])
    influence = np.hstack([np.diff(each.influence / (each.values * (1 - each.values)), axis=1) for each in groups])
    return wald_p(np.diff(ratios), np.diff(influence, axis=1), min(each.freedom for each in groups))
