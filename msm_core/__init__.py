"""Logistic, Cox frailty and multi-state models for trials that grade an ordered outcome at repeated visits."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from msm_core.errors import FitError, InputError, MsmExplorerError
from msm_core.version import __version__

if TYPE_CHECKING:
    from msm_core.commands.analyse import analyse
    from msm_core.inference.sequential import sequential_design
    from msm_core.markov.assumptions import check_constant_rates, check_previous_state
    from msm_core.markov.bootstrap import bootstrap_msm
    from msm_core.markov.fit import fit_msm
    from msm_core.markov.goodness_of_fit import check_moves
    from msm_core.markov.model_choice import compare_fits
    from msm_core.panel.endpoints import derive_endpoints
    from msm_core.reading.table import read_table
    from msm_core.regression.agreement import assess_agreement
    from msm_core.regression.cox import fit_cox
    from msm_core.regression.dichotomies import fit_every_cut
    from msm_core.regression.fine_gray import fit_fine_gray
    from msm_core.regression.latent_classes import fit_latent_classes
    from msm_core.regression.logistic import fit_logistic
    from msm_core.regression.ordinal import fit_ordinal
    from msm_core.regression.simex import fit_simex
    from msm_core.regression.win_odds import win_odds
    from msm_core.simulation.examples import mrs_trial, skin_trial
    from msm_core.simulation.power.blocks import simulate_power
    from msm_core.simulation.power.designs import TrialDesign

__all__ = [
    "FitError",
    "InputError",
    "MsmExplorerError",
    "TrialDesign",
    "__version__",
    "analyse",
    "assess_agreement",
    "bootstrap_msm",
    "check_constant_rates",
    "check_moves",
    "check_previous_state",
    "compare_fits",
    "derive_endpoints",
    "fit_cox",
    "fit_every_cut",
    "fit_fine_gray",
    "fit_latent_classes",
    "fit_logistic",
    "fit_msm",
    "fit_ordinal",
    "fit_simex",
    "mrs_trial",
    "read_table",
    "sequential_design",
    "simulate_power",
    "skin_trial",
    "win_odds",
]

_MODULES = {
    "TrialDesign": "simulation.power.designs",
    "analyse": "commands.analyse",
    "assess_agreement": "regression.agreement",
    "bootstrap_msm": "markov.bootstrap",
    "check_constant_rates": "markov.assumptions",
    "check_moves": "markov.goodness_of_fit",
    "check_previous_state": "markov.assumptions",
    "compare_fits": "markov.model_choice",
    "derive_endpoints": "panel.endpoints",
    "fit_cox": "regression.cox",
    "fit_every_cut": "regression.dichotomies",
    "fit_fine_gray": "regression.fine_gray",
    "fit_latent_classes": "regression.latent_classes",
    "fit_logistic": "regression.logistic",
    "fit_msm": "markov.fit",
    "fit_ordinal": "regression.ordinal",
    "fit_simex": "regression.simex",
    "mrs_trial": "simulation.examples",
    "skin_trial": "simulation.examples",
    "read_table": "reading.table",
    "sequential_design": "inference.sequential",
    "simulate_power": "simulation.power.blocks",
    "win_odds": "regression.win_odds",
}


def __getattr__(name: str) -> Any:
    """Each function is imported on first use: together they take over a second."""
    if name in _MODULES:
        globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
        return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
