"""The released home of `build_trial`, which programs may import from here for good."""

from msm_core.trial.loading import build_trial

__all__ = ["build_trial"]
