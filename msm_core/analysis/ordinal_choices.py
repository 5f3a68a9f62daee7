"""The Ordinal outcome page's choices."""

from msm_core.choices import Choices


class OrdinalChoices(Choices):
    pass
