"""Logistic, Cox frailty and multi-state models for trials that grade an ordered outcome at repeated visits."""

from msm_core.errors import FitError, InputError, MsmExplorerError
from msm_core.markov.fit import fit_msm
from msm_core.panel.endpoints import derive_endpoints
from msm_core.reading.table import read_table
from msm_core.regression.cox import fit_cox
from msm_core.regression.fine_gray import fit_fine_gray
from msm_core.regression.logistic import fit_logistic
from msm_core.regression.ordinal import fit_ordinal

__all__ = [
    "FitError",
    "InputError",
    "MsmExplorerError",
    "derive_endpoints",
    "fit_cox",
    "fit_fine_gray",
    "fit_logistic",
    "fit_msm",
    "fit_ordinal",
    "read_table",
]
