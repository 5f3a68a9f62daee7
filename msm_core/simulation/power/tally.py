"""What the analyses said about each trial, and the running totals that are all that is kept of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from msm_core.arrays import Bools, Floats
from msm_core.inference.confidence import USUAL
from msm_core.inference.result import WEAK_ERROR, wald_columns

POWER_COLUMNS = ["analysis", "power", "mcse", "failed", "trials"]
RISK_DIFFERENCE, OBSERVED = DIFFERENCES = "risk_difference", "observed"
"""The analyses whose estimate is not a log ratio. The second is the headline's, which reads each last state."""


@dataclass(frozen=True, eq=False)
class Answers:
    """One analysis of many trials."""

    effects: Sequence[str]
    truths: Floats
    estimates: Floats
    errors: Floats
    """(trials, effects) log ratios, or differences in risk; NaN where not estimable."""
    p_values: Floats
    """(trials) of no treatment effect; NaN where the fit failed."""
    covered: Bools | None = None
    """(trials, effects) whether the 95% interval holds the truth, where that interval is not Wald's."""

    @classmethod
    def wald(cls, effect: str, truth: float, estimates: Floats, errors: Floats) -> Self:
        estimates, errors = usable(estimates, errors)
        p_values = wald_columns(estimates, errors)["p_value"]
        return cls([effect], np.array([truth]), estimates[:, None], errors[:, None], p_values)


def usable(estimates: Floats, errors: Floats, fitted: ArrayLike = True) -> tuple[Floats, Floats]:
    """Blank what the Compare page would call not estimable."""
    keep = (errors < WEAK_ERROR) & np.isfinite(estimates) & np.asarray(fitted)
    return np.where(keep, estimates, np.nan), np.where(keep, errors, np.nan)


@dataclass(frozen=True, eq=False)
class Tally:
    labels: tuple[tuple[str, str, float], ...]
    """The analysis, effect and true value of each row."""
    sums: Floats

    @classmethod
    def of(cls, analyses: Mapping[str, Answers], alpha: float) -> Self:
        labels, sums = [], []
        for analysis, answers in analyses.items():
            p_values = answers.p_values
            tests = len(p_values), (p_values <= alpha).sum(), np.isnan(p_values).sum()
            holds = answers.covered
            if holds is None:
                holds = np.abs(answers.estimates - answers.truths) <= USUAL.z * answers.errors
            columns = zip(answers.effects, answers.truths, answers.estimates.T, answers.errors.T, holds.T, strict=True)
            for effect, truth, estimates, errors, held in columns:
                found = np.isfinite(estimates)
                misses, errors, covered = estimates[found] - truth, errors[found], held[found].sum()
                labels.append((analysis, effect, float(truth)))
                sums.append([*tests, found.sum(), misses.sum(), (misses**2).sum(), errors.sum(), covered])
        return cls(tuple(labels), np.array(sums, dtype=float))

    def plus(self, other: "Tally | None") -> "Tally":
        return self if other is None else Tally(self.labels, self.sums + other.sums)

    def table(self) -> pd.DataFrame:
        """One row per analysis and effect, each figure followed by its Monte Carlo standard error.

        A failed fit counts as not significant. Bias (of the log ratio, or of the risk difference) and coverage (of 95%
        intervals) are over the trials in which the effect could be estimated.
        """
        trials, significant, failed, found, misses, squares, errors, covered = self.sums.T
        analysis, effect, truth = zip(*self.labels, strict=True)
        some, several = np.where(found > 0, found, np.nan), np.where(found > 1, found, np.nan)
        power, bias, coverage = significant / trials, misses / some, covered / some
        spread = np.sqrt(np.maximum(squares - several * bias**2, 0) / (several - 1))
        difference = np.isin(analysis, DIFFERENCES)
        return pd.DataFrame(
            {
                "analysis": analysis,
                "power": power,
                "mcse": np.sqrt(power * (1 - power) / trials),
                "failed": failed.astype(int),
                "trials": trials.astype(int),
                "effect": effect,
                "true_ratio": np.where(difference, np.nan, np.exp(truth)),
                "mean_ratio": np.where(difference, np.nan, np.exp(truth + bias)),
                "bias": bias,
                "bias_mcse": spread / np.sqrt(some),
                "coverage": coverage,
                "coverage_mcse": np.sqrt(coverage * (1 - coverage) / some),
                "empirical_se": spread,
                "model_se": errors / some,
                "not_estimable": (trials - found).astype(int),
                "true_difference": np.where(difference, truth, np.nan),
                "mean_difference": np.where(difference, truth + bias, np.nan),
            }
        )


def power_rows(table: pd.DataFrame) -> pd.DataFrame:
    """A `Tally.table`, or several with leading columns that tell them apart, as one row per analysis."""
    return table.loc[:, : POWER_COLUMNS[-1]].drop_duplicates(ignore_index=True)


def power_band(power: ArrayLike, trials: ArrayLike) -> tuple[Floats, Floats]:
    """Wilson's 95% interval, which keeps some width at 0 and 1."""
    share, pull = np.asarray(power), USUAL.z**2 / np.asarray(trials)
    centre, margin = share + pull / 2, np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return (centre - margin) / (1 + pull), (centre + margin) / (1 + pull)
