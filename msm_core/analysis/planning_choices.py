"""The Plan a trial page's choices."""

from msm_core.choices import Choices


class PlanningChoices(Choices):
    pass
