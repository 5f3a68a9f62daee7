"""What the way that arms were allocated does to the answer."""

from typing import Literal

import numpy as np
import pandas as pd

from msm_core.analysis.compare.question import event_question, event_sample
from msm_core.analysis.study import Study, kept
from msm_core.errors import InputError
from msm_core.inference.clusters import intra_cluster_correlation
from msm_core.inference.risks import Risks
from msm_core.meaning.allocation import SLIPS

FEWEST_CLUSTERS = 3
Bar = Literal["few clusters", "independent", "unadjusted"]
"""Why a design allows no verdict: an arm has too few clusters, or the primary analysis ignores them or confounding."""


def for_design(study: Study, risks: Risks) -> Risks:
    """`risks` have a row for each of the trial's patients."""
    return study.clusters.allowed_for(risks) if study.clusters else risks


def clusters_in_arms(study: Study) -> list[int]:
    """A patient whose arm is mistyped does not put their cluster in that arm."""
    assert study.clusters
    sizes = study.clusters.sizes
    return (sizes > SLIPS * sizes.sum(axis=1, keepdims=True)).sum(axis=0).tolist()


def design_bar(study: Study, method: str) -> Bar | None:
    """`method` is the analysis that the headline follows."""
    if study.clusters and min(clusters_in_arms(study)) < FEWEST_CLUSTERS:
        return "few clusters"
    if study.clusters and method in ("shift", "win-odds"):
        return "independent"
    confounded = study.trial.roles.design in ("stepped-wedge", "observational")
    return "unadjusted" if confounded and method == "observed" else None


def require_independent_patients(study: Study, what: str) -> None:
    if study.clusters:
        raise InputError(
            f"{what} takes patients one by one, and cannot allow for this trial's design. The grid of definitions can."
        )


@kept
def counted_events(study: Study) -> pd.DataFrame:
    """`cluster`, `arm` and `event` for each patient, as seen by the question's time. The unscored are left out."""
    assert study.clusters
    ask, rows = event_question(study), event_sample(study).rows.dropna(subset="event")
    patient, seen = rows["patient"].to_numpy(), (rows["event"] == 1) & (ask.at_visit or rows["time"] <= ask.time)
    columns = {"cluster": study.clusters.of_patient[patient], "arm": study.group[patient]}
    return pd.DataFrame({"patient": patient, **columns, "event": seen.to_numpy(float)})


def event_correlation(study: Study) -> float:
    """NaN within patients, where a cluster has one site in each arm."""
    if study.trial.roles.design == "within-patient":
        return np.nan
    return intra_cluster_correlation(*(counted_events(study)[name].to_numpy() for name in ("event", "cluster", "arm")))
