"""Counts, lists and numbers as they are written in sentences for the user."""

import math
import re
from collections.abc import Iterable

NOT_ESTIMABLE = "not estimable"
_LETTERS = "[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]"
RIGHT_TO_LEFT = re.compile(f"{_LETTERS}(?:[ \u200c\u200d-]*+{_LETTERS})*+(?!\u200e)")


def counted(count: float, noun: str, plural: str | None = None) -> str:
    """`1 patient`, `1,200 patients`."""
    return f"{count:,.0f} {noun if count == 1 else plural or noun + 's'}"


def first_few(items: Iterable[object], shown: int = 3, last: str = "and") -> str:
    """`a, b and c`, or `a, b, c and 12 more`."""
    names = [str(item) for item in items]
    if len(names) > shown:
        return f"{', '.join(names[:shown])} {last} {len(names) - shown:,} more"
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def quoted(text: object) -> str:
    """A user's own word, marked off from the sentence around it."""
    return f"“{text}”"


def distinct_names(names: list[str]) -> list[str]:
    """A user's arm or state may be called anything, even `Total`; trailing spaces keep it apart from our own."""
    return [name + " " * names[:position].count(name) for position, name in enumerate(names)]


def move_name(origin: object, target: object) -> str:
    return f"{origin} → {target}"


def number(value: float, beside: float = math.inf) -> str:
    """Two decimals; fewer for a large value, unless `beside` a smaller one; two significant figures for a small one."""
    if not math.isfinite(value):
        return NOT_ESTIMABLE
    if value == 0 or abs(value) >= 0.1:
        size = min(abs(value), abs(beside))
        return f"{value:,.{2 if size < 9.995 else 1 if size < 99.95 else 0}f}"
    return f"{value:.{1 - math.floor(math.log10(abs(value)))}f}"


def moment(unit: str, time: float) -> str:
    """`day 28`, or `month 12.2` for a planned visit that was found as the median of scattered times."""
    return f"{unit} {round(time, 1):g}" if abs(time) >= 10 else f"{unit} {time:.3g}"


def percent(share: float) -> str:
    return f"{100 * share:.1f}%" if math.isfinite(share) else NOT_ESTIMABLE


def p_text(p_value: float) -> str:
    """`p = 0.031` or `p < 0.0001`."""
    if not math.isfinite(p_value):
        return "no p-value"
    figures = p_figures(p_value)
    return f"p {figures}" if figures[0] in "<>" else f"p = {figures}"


def p_figures(p_value: float) -> str:
    """Two significant figures, for a table: `0.031`, `0.50`, `< 0.0001`."""
    if not math.isfinite(p_value):
        return ""
    if p_value > 0.99:
        return "> 0.99"
    return "< 0.0001" if p_value < 0.0001 else f"{p_value:#.2g}"


def with_interval(estimate: float, low: float, high: float) -> str:
    """`0.48 (0.32 to 0.72)`."""
    if not all(map(math.isfinite, (estimate, low, high))):
        return NOT_ESTIMABLE
    return f"{number(estimate)} ({number(low, estimate)} to {number(high, estimate)})"


def signed_interval(estimate: float, low: float, high: float) -> str:
    """`−3.6 (−6.2 to +1.1)`."""
    return f"{estimate:+z.1f} ({low:+z.1f} to {high:+z.1f})".replace("-", "−")


def change(ratio: float) -> str:
    """`38% lower`, `12% higher`, `2.4 times as high`."""
    if ratio >= 2:
        return f"{ratio:.1f} times as high"
    points = round(100 * abs(ratio - 1))
    return "about the same" if points == 0 else f"{points}% {'lower' if ratio < 1 else 'higher'}"


def capitalised(text: str) -> str:
    """For the start of a label. A name such as `mRS` keeps its own spelling."""
    return text[:1].upper() + text[1:] if text.partition(" ")[0].islower() else text


def in_reading_order(text: str) -> str:
    """A name in Arabic or Hebrew would draw the figures after it to its left. An invisible mark ends its run."""
    return text if text.isascii() else RIGHT_TO_LEFT.sub("\\g<0>\u200e", text)
