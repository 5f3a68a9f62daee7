"""The sidebar's choice of endpoint."""

from msm_core.analysis.study import Study


def draw(study: Study) -> None:
    """Not built yet."""
