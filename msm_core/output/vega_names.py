"""Names that every JavaScript object has. Vega mistakes such a value for a group that it has seen, and drops it."""

import re
from typing import Any

INHERITED = re.compile(
    r"constructor|toString|toLocaleString|valueOf|hasOwnProperty|isPrototypeOf|propertyIsEnumerable|__proto__"
    r"|__(define|lookup)[GS]etter__"
)
DISGUISE = "\u2060"
"""A word joiner, which is invisible."""


def disguised(part: Any) -> Any:
    """A copy of a chart's specification in which no value is such a name."""
    if isinstance(part, dict):
        return {key: disguised(value) for key, value in part.items()}
    if isinstance(part, list | tuple):
        return [disguised(value) for value in part]
    return part + DISGUISE if isinstance(part, str) and INHERITED.fullmatch(part) else part
