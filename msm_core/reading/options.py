"""Choices that override what is detected while reading a file."""

from msm_core.choices import Choices


class ReadingOptions(Choices):
    pass
