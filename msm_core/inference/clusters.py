"""Errors that allow for allocating whole clusters."""

from dataclasses import dataclass, replace

import numpy as np

from msm_core.arrays import Floats, Ints, sum_by
from msm_core.inference.risks import Risks


@dataclass(frozen=True, eq=False)
class Clusters:
    of_patient: Ints
    """For each patient, a row of `sizes`, or -1 for one who is not analysed."""
    sizes: Ints
    """(clusters, arms) how many patients each has."""

    @property
    def count(self) -> int:
        return int(self.sizes.any(axis=1).sum())

    @property
    def freedom(self) -> int:
        return max(self.count - 2, 1)

    def among(self, patients: Ints, arm: Ints) -> "Clusters":
        """With only these patients, whose arms are given. Each cluster keeps its row, even if it is now empty."""
        of_patient, sizes = np.full(len(self.of_patient), -1), np.zeros_like(self.sizes)
        of_patient[patients] = self.of_patient[patients]
        np.add.at(sizes, (of_patient[patients], arm), 1)
        return Clusters(of_patient, sizes)

    def allowed_for(self, risks: Risks) -> Risks:
        """The leave-one-cluster-out jackknife, from the patients' influence. For a plain share it is exact."""
        inside = self.of_patient >= 0
        pull = sum_by(self.of_patient[inside], risks.influence[inside], len(self.sizes))
        rest = 1 - self.sizes / np.maximum(self.sizes.sum(axis=0), 1)
        moved = np.divide(pull, rest, out=np.zeros(pull.shape), where=rest > 0)
        used = self.sizes.sum(axis=1) > 0
        influence = (moved - moved[used].mean(axis=0)) * used[:, None] * np.sqrt(1 - 1 / self.count)
        return replace(risks, influence=influence, freedom=self.freedom)


def clustered_errors(influence: Floats) -> tuple[Floats, Floats]:
    """Sandwich errors from (clusters, estimates) influence, and Satterthwaite's degrees of freedom for each.

    The freedom is the clusters less 2, or fewer where a few of them make most of the variance (Pan and Wall 2002).
    """
    squares, most = influence**2, max(len(influence) - 2, 1)
    variance, scatter = squares.sum(axis=0), len(squares) * squares.var(axis=0)
    freedom = np.divide(2 * variance**2, scatter, out=np.full(len(variance), float(most)), where=scatter > 0)
    return np.sqrt(variance * len(influence) / most), np.minimum(freedom, most)


def intra_cluster_correlation(outcome: Floats, cluster: Ints, arm: Ints) -> float:
    """By analysis of variance among each arm's clusters (Donner and Klar 2000), and never below zero."""
    cell = np.unique(2 * cluster + arm, return_inverse=True)[1]
    sizes, arm_sizes = np.bincount(cell), np.bincount(arm)
    arms, cells = np.count_nonzero(arm_sizes), len(sizes)
    if not arms < cells < len(outcome):
        return np.nan
    cell_mean = (np.bincount(cell, outcome) / sizes)[cell]
    arm_mean = np.bincount(arm, outcome)[arm] / arm_sizes[arm]
    between = ((cell_mean - arm_mean) ** 2).sum() / (cells - arms)
    within = ((outcome - cell_mean) ** 2).sum() / (len(outcome) - cells)
    typical = (len(outcome) - (sizes[cell] / arm_sizes[arm]).sum()) / (cells - arms)
    total = between + (typical - 1) * within
    return float(max((between - within) / total, 0.0)) if total > 0 else np.nan


def design_effect(cluster_size: float, correlation: float) -> float:
    """How many times more patients a trial of equal clusters needs."""
    return 1 + (cluster_size - 1) * correlation
