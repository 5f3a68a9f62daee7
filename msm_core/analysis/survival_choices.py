"""The Time to event page's choices."""

from msm_core.choices import Choices


class SurvivalChoices(Choices):
    pass
