"""The order of a scale's labels, which is never taken from the alphabet."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from msm_core.columns import as_number

NUMBERED = re.compile(r"(\D{0,40})(\d{1,9})(?:\+|\s?[-–]\s?\d{1,9})?(\D{0,40})")


def stated_order(labels: Sequence[Hashable], *, listed: bool, ordered: bool = False) -> list[Hashable] | None:
    """The labels from lowest to highest, or None if nothing says which that is.

    `listed` says that they come in an order of the user's making, as a Categorical's do, and `ordered` that the user
    declared it. An undeclared list in alphabetical order says nothing: pandas sorts text so by itself.
    """
    labels = list(labels)
    texts = [str(label) for label in labels]
    rising = _by_number(labels)
    sorted_by_pandas = texts in (sorted(texts), sorted(texts, key=str.casefold)) or _numbers_then_text(labels)
    if ordered or len(labels) < 2 or (listed and not sorted_by_pandas):
        return labels
    return rising


def unlabelled(axis: pd.Index) -> bool:
    """Whether a table's rows or columns have only the positions that pandas gives them by itself."""
    return isinstance(axis, pd.RangeIndex) and axis.name is None and (axis.start, axis.step) == (0, 1)


def jumbled(labels: Sequence[Hashable]) -> bool:
    """Whether they are numbered, and listed neither upwards nor downwards."""
    rising = _by_number(list(labels))
    return rising is not None and list(labels) not in (rising, rising[::-1])


def _numbers_then_text(labels: list[Hashable]) -> bool:
    """Whether they are as pandas sorts a mixed column."""
    texts = sorted(label for label in labels if isinstance(label, str))
    others = [label for label in labels if not isinstance(label, str)]
    return labels == sorted(others, key=as_number) + texts


def _by_number(labels: list[Hashable]) -> list[Hashable] | None:
    """Numbers, and labels that differ only in a number or a range, such as `Grade 2` and `Grade 3-4`."""
    values = np.array([as_number(label) for label in labels])
    if not np.isfinite(values).all():
        matches = [match for label in labels if (match := NUMBERED.fullmatch(str(label)))]
        if len(matches) < len(labels) or len({(match[1], match[3]) for match in matches}) > 1:
            return None
        values = np.array([int(match[2]) for match in matches])
    return [labels[position] for position in np.argsort(values)] if len(set(values)) == len(labels) else None
