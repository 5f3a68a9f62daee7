"""The choices that define a pressure-ulcer endpoint."""

from msm_core.choices import Choices


class EndpointRules(Choices):
    pass
