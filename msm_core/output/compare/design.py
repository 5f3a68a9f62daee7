"""Sentences on how the arms were allocated, and on what does not allow for that."""

import numpy as np

from msm_core.analysis.compare.design import FEWEST_CLUSTERS, Bar, clusters_in_arms, event_correlation
from msm_core.analysis.study import Study
from msm_core.meaning.design import centres_are_uneven
from msm_core.phrases import counted, quoted

BARS: dict[Bar, str] = {
    "few clusters": f"with under {FEWEST_CLUSTERS} clusters in an arm, the treatment cannot be told from the cluster",
    "independent": "the primary analysis takes patients one by one, and cannot allow for this design",
    "unadjusted": "in this design the arms are not alike, and the primary analysis is not adjusted for that",
}


def unit_name(study: Study) -> str:
    return "patient" if study.trial.roles.design == "within-patient" else "cluster"


def design_sentence(study: Study) -> str:
    """For the headline, the estimand and the methods. Empty where patients were randomised one by one."""
    roles, clusters = study.trial.roles, study.clusters
    if roles.design == "observational":
        return "Patients were not randomised, so anything that was not adjusted for could explain a difference."
    if clusters is None:
        return ""
    if roles.design == "within-patient":
        return (
            f"The counts are of sites, allocated within {counted(clusters.count, 'patient')}, and the interval allows "
            "for that."
        )
    correlation = event_correlation(study)
    alike = f"; the intra-cluster correlation is {correlation:.3f}" if np.isfinite(correlation) else ""
    if roles.design == "stepped-wedge":
        within = ", with the arms compared within each period" * bool(roles.period)
        groups = f"a stepped wedge of {counted(clusters.count, 'cluster')} ({quoted(roles.cluster)}){within}"
    else:
        in_arms = " against ".join(map(str, clusters_in_arms(study)[::-1]))
        groups = f"randomising whole clusters ({quoted(roles.cluster)}, {in_arms})"
    return f"The interval allows for {groups}{alike}."


def design_method(study: Study) -> str:
    if study.clusters is None:
        return design_sentence(study)
    unit = unit_name(study)
    periods = " Periods with only one arm were left out, and the rest adjusted for." * bool(study.trial.roles.period)
    return (
        f"{design_sentence(study)}{periods} Errors of risks came from the jackknife that leaves out one {unit} at a "
        f"time. For their ratios, the logistic and Cox models had a random effect for each {unit}, and the multi-state "
        f"model errors clustered by {unit}. All used Student's t on {study.clusters.freedom} degrees of freedom."
    )


def design_warnings(study: Study) -> tuple[str, ...]:
    roles = study.trial.roles
    if roles.design == "within-patient":
        return ("Each site is counted on its own: where a table or chart says patients, read sites.",)
    said = study.settings.roles.design == "parallel"
    if said and roles.centre not in study.settings.covariates and centres_are_uneven(study.trial.patients, roles):
        return (
            f"The arms' shares differ clearly between centres, which could make or hide a difference. Adjust for "
            f"{quoted(roles.centre)}.",
        )
    return ()


def design_caveat(study: Study, where: str) -> tuple[str, ...]:
    """For results that take patients to be independent and randomised. `where` says which those are."""
    if study.trial.roles.design == "observational":
        return (f"Patients were not randomised. {where} are associations, and pass no verdict on the treatment.",)
    if study.clusters is None:
        return ()
    return (
        f"{where} do not allow for the trial's design, so their intervals and p-values may be much too sure. They "
        "pass no verdict: the headline does.",
    )
