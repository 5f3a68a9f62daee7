"""Choices that override what is detected while reading a file."""

from typing import Literal

from pydantic import Field

from msm_core.choices import Choices

DecimalMark = Literal[".", ","]
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


class ReadingOptions(Choices):
    """None asks for a guess."""

    sheet: str | None = None
    header_row: int | None = Field(default=None, ge=1)
    """Counted from 1, as a spreadsheet does."""
    separator: str | None = Field(default=None, pattern=r"^[\t !#-~]$")
    decimal: DecimalMark | None = None
    encoding: str | None = None
    patient_sheet: str | None = None
    """The sheet of patient-level columns: in the second file if there is one, else in the same workbook."""
