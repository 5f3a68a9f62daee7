"""Signs, in the values alone, that patients were not randomised one by one."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from msm_core.arrays import Ints
from msm_core.reading.cells import drop_unused

FEWEST_GROUPS, LEAST_GROUP_SIZE, FEWEST_PATIENTS = 4, 3, 20
SLIPS = 0.1
"""A pattern holds if no more than this share of the smaller arm's number break it, or only one patient."""
MOSTLY_KNOWN = 0.8
MOST_CELLS = 200_000
LEAST_TREND = 0.25
LEAST_GAIN = 3
"""A point for each group always explains the arms somewhat better than one for all. In a wedge it does so by far."""
MOST_LEVELS, BANDS = 12, 5


def group_codes(column: pd.Series) -> Ints:
    """In the order of the values, with -1 for a blank."""
    if isinstance(values := column.array, pd.Categorical):
        return drop_unused(values).codes.astype(np.intp)
    return np.asarray(pd.factorize(column.to_numpy(), sort=True)[0], dtype=np.intp)


def counts_by_arm(groups: Ints, arm: Ints) -> Ints:
    """(groups, arms) the patients whose group and arm are both known."""
    known, arms = (groups >= 0) & (arm >= 0), arm.max(initial=0) + 1
    cells = np.bincount(groups[known] * arms + arm[known], minlength=(groups.max(initial=0) + 1) * arms)
    return cells.reshape(-1, arms)


def could_be_units(groups: Ints) -> bool:
    count, known = groups.max(initial=-1) + 1, (groups >= 0).sum()
    return bool(count >= FEWEST_GROUPS and known >= max(LEAST_GROUP_SIZE * count, MOSTLY_KNOWN * len(groups)))


def given_whole(groups: Ints, arm: Ints, least_in_each: int) -> bool:
    """Whether the arm hardly varies within the groups, of which two arms have `least_in_each` or more."""
    if len(arm) < FEWEST_PATIENTS or not could_be_units(groups):
        return False
    counts = counts_by_arm(groups, arm)
    in_each = np.bincount(counts.argmax(axis=1)[counts.any(axis=1)])
    return bool((in_each >= least_in_each).sum() >= 2 and _few(counts.sum() - counts.max(axis=1).sum(), counts))


def rises_with(order: Ints, arm: Ints) -> bool:
    """Whether one of two arms grows commoner along `order`."""
    known = (order >= 0) & (arm >= 0)
    if known.mean() < MOSTLY_KNOWN or order.max() < 2 or np.ptp(arm[known]) != 1 or not np.ptp(order[known]):
        return False
    return bool(abs(np.corrcoef(order[known], arm[known])[0, 1]) > LEAST_TREND)


def changes_once(groups: Ints, order: Ints, arm: Ints) -> bool:
    """Whether most groups pass from one of two arms to the other, each at a point of its own."""
    size, periods = groups.max() + 1, order.max() + 1
    if size * periods > MOST_CELLS:
        return False
    cells = np.where((groups >= 0) & (order >= 0), groups * periods + order, -1)
    counts = np.zeros((size * periods, 2), dtype=np.intp)
    found = counts_by_arm(cells, arm)
    counts[: len(found)] = found
    before = np.pad(counts.reshape(size, periods, 2).cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    after = before[:, -1:] - before
    wrong = min((before[..., later] + after[..., 1 - later] for later in (0, 1)), key=lambda each: each.min(1).sum())
    both = before[:, -1].min(axis=1) > 1
    # With a point that suits every group, the order alone gives the arm.
    with_one_point, with_own_points = wrong.sum(axis=0).min(), wrong.min(axis=1).sum()
    staggered = not _few(with_one_point, counts) and with_one_point >= LEAST_GAIN * with_own_points
    return bool(both.mean() >= 0.5 and staggered and _few(with_own_points, counts))


def association_p(groups: Ints, arm: Ints) -> float:
    """Pearson's test that the arms have the same shares in every group."""
    counts = counts_by_arm(groups, arm)
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    if min(counts.shape) < 2:
        return 1.0
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    # A cell that expects almost nobody would turn a single patient into a finding.
    statistic = ((counts - expected) ** 2 / np.maximum(expected, 1)).sum()
    return float(chdtrc((len(counts) - 1) * (counts.shape[1] - 1), statistic))


def in_bands(codes: Ints) -> Ints:
    """An ordered column with many values, in fifths."""
    if codes.max(initial=0) < MOST_LEVELS:
        return codes
    cuts = np.quantile(codes[codes >= 0], np.arange(1, BANDS) / BANDS)
    return np.where(codes >= 0, np.searchsorted(cuts, codes), -1)


def _few(exceptions: int, counts: Ints) -> bool:
    second_largest_arm = np.sort(counts.sum(axis=0))[-2:][0]
    return bool(exceptions <= max(1, SLIPS * second_largest_arm))
