"""Lists of numbers as a user types them."""

import math
import re
from typing import Literal

from msm_core.errors import InputError
from msm_core.phrases import quoted

Percent = Literal["refused", "dropped", "hundredths"]
"""What becomes of a % sign: a field may hold no percentages, percentages, or shares."""
GROUPED = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")


def parse_numbers(text: str, percent: Percent = "refused") -> tuple[float, ...]:
    """Finite numbers with spaces, commas or semicolons between them, and perhaps commas between thousands."""
    parts = [part.strip(",") for part in re.findall(r"[^\s;]+", re.sub(r"\s+%", "%", text)) if part.strip(",")]
    words = [word for part in parts for word in _words(part, spaced=len(parts) > 1)]
    return tuple(_number(word, percent) for word in words)


def _words(part: str, spaced: bool) -> list[str]:
    """`300,445` is two numbers. But no number of a list begins with 0, and a spaced list has no bare commas."""
    if GROUPED.fullmatch(part) and (",0" in part or (spaced and len(part.lstrip("-").partition(",")[0]) < 3)):
        return [part.replace(",", "")]
    return list(filter(None, part.split(",")))


def _number(word: str, percent: Percent) -> float:
    is_percentage = percent != "refused" and word.endswith("%")
    try:
        number = float(word[:-1] if is_percentage else word)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{quoted(word)} is not a number. Type a list of numbers, such as 7, 14, 28.")
    return number / 100 if is_percentage and percent == "hundredths" else number
