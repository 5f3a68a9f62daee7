"""Choices that override what is detected while reading a file."""

from pydantic import Field

from msm_core.choices import Choices
from msm_core.limits import MAX_ROWS
from msm_core.literals import DecimalMark

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
LONGEST_NAME = 1_000


class ReadingOptions(Choices):
    """None asks for a guess."""

    sheet: str | None = Field(default=None, max_length=LONGEST_NAME)
    """A sheet of a workbook, a data set of a SAS transport file, or a data frame of an R file."""
    header_row: int | None = Field(default=None, ge=1, le=MAX_ROWS)
    """Counted from 1, as a spreadsheet does."""
    separator: str | None = Field(default=None, pattern=r"^[\t !#-~]$")
    decimal: DecimalMark | None = None
    encoding: str | None = Field(default=None, max_length=LONGEST_NAME)
    patient_sheet: str | None = Field(default=None, max_length=LONGEST_NAME)
    """The sheet of patient-level columns: in the second file if there is one, else in the same file."""
