"""The Sensitivity page's choices."""

from msm_core.choices import Choices


class SensitivityChoices(Choices):
    pass
