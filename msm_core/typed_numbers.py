"""Lists of numbers as a user types them."""

import math
import re

from msm_core.errors import InputError
from msm_core.phrases import quoted


def parse_numbers(text: str) -> tuple[float, ...]:
    """Finite numbers with spaces, commas or semicolons between them."""
    numbers = []
    for word in re.findall(r"[^\s,;]+", text):
        try:
            numbers.append(float(word))
        except ValueError:
            numbers.append(math.nan)
        if not math.isfinite(numbers[-1]):
            raise InputError(f"{quoted(word)} is not a number. Type a list of numbers, such as 7, 14, 28.")
    return tuple(numbers)
