"""Each arm's risk of the event: what a design makes true, and the test of the difference in many trials at once."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from msm_core.arrays import Floats
from msm_core.inference.confidence import USUAL
from msm_core.inference.result import wald_columns
from msm_core.inference.risks import FEW_EVENTS, Risks
from msm_core.simulation.power.counts import Counts, expected_attendance, expected_counts
from msm_core.simulation.power.designs import ShiftDesign, Sized, TrialDesign
from msm_core.simulation.power.tally import Answers

SLIGHT = 0.05
"""A difference below this share of the controls' risk, or of their chance of being spared, is barely one."""
ROUNDING = 1e-12
STILL_FOLLOWED = 0.1


@dataclass(frozen=True)
class TrueRisks:
    control: float
    treated: float

    @property
    def difference(self) -> float:
        """Treated less control."""
        difference = self.treated - self.control
        return difference if abs(difference) > ROUNDING else 0.0

    @property
    def slight(self) -> bool:
        return abs(self.difference) <= SLIGHT * max(min(self.control, 1 - self.control), 0)


@lru_cache(maxsize=8)
def risk_visit(design: TrialDesign) -> int:
    """The position in `times` of the visit at which risks are compared. By default it is chosen as on Compare."""
    if design.by is not None:
        return int(np.sum(design.times[1:] <= design.by + 1e-9))
    return max(1, int(np.sum(expected_attendance(design) >= STILL_FOLLOWED)))


def risk_time(design: TrialDesign) -> float:
    return float(design.times[risk_visit(design)])


@lru_cache(maxsize=8)
def true_risks(design: Sized) -> TrueRisks:
    """Of being seen with the event, if nobody dropped out. Those who begin with it are not counted."""
    if isinstance(design, ShiftDesign):
        return TrueRisks(*design.arm_shares[:, design.event_state - 1 :].sum(axis=1).tolist())
    expected = expected_counts(design.but(dropout=0))
    return TrueRisks(*(expected.events[0, :, : risk_visit(design)].sum(axis=1) / expected.eligible[0]).tolist())


def true_deaths(design: TrialDesign) -> TrueRisks:
    """Of dying, with or without the event, by the time at which risks are compared."""
    return TrueRisks(*(-np.expm1(-design.death_rates * risk_time(design))).tolist())


def incidence(counts: Counts, visit: int) -> tuple[Floats, Floats, Floats]:
    """(trials, arms) Aalen-Johansen risks by a visit, their variances by the delta method, and the patients followed.

    A risk is NaN if the arm's last patient left before that visit, free of the event.
    """
    followed = (counts.at_risk + counts.died)[:, :, :visit]
    heads = np.maximum(followed, 1)
    event, other = counts.events[:, :, :visit] / heads, (counts.died + counts.settled)[:, :, :visit] / heads
    spared = 1 - (counts.events + counts.died + counts.settled)[:, :, :visit] / heads
    free = np.cumprod(spared, axis=2)
    before = np.concatenate([np.ones_like(free[:, :, :1]), free[:, :, :-1]], axis=2)
    risks = np.cumsum(before * event, axis=2)
    # How the last risk moves with a visit's chance of a competing exit, and with its chance of the event.
    by_other = (risks - risks[:, :, -1:]) / np.where(spared > 0, spared, 1)
    by_event = before + by_other
    spread = event * by_event**2 + other * by_other**2 - (event * by_event + other * by_other) ** 2
    known = (followed[:, :, -1] > 0) | (free[:, :, -1] == 0)
    return np.where(known, risks[:, :, -1], np.nan), (spread / heads).sum(axis=2), followed[:, :, 0]


def difference_answers(truth: TrueRisks, risks: Floats, variances: Floats, sizes: Floats) -> Answers:
    """The Compare page's test, from (trials, arms) risks. It fails where everybody has the same outcome."""
    variances = np.where(variances > ROUNDING, variances, 0)
    estimates, errors = risks[:, 1] - risks[:, 0], np.sqrt(variances.sum(axis=1))
    estimates[(errors == 0) & (np.abs(estimates) < ROUNDING)] = np.nan
    p_values, covered = (
        wald_columns(estimates, errors)["p_value"],
        abs(estimates - truth.difference) <= USUAL.z * errors,
    )
    # Only a trial that is worth few events can need more than Wald's test.
    worth = np.minimum(risks * (1 - risks) / np.maximum(variances, ROUNDING), sizes)
    few = (worth * np.minimum(risks, 1 - risks)).min(axis=1) <= FEW_EVENTS
    for trial in np.flatnonzero(few & np.isfinite(estimates)):
        found = Risks(risks[trial], np.diag(np.sqrt(variances[trial])), sizes[trial]).difference(USUAL)
        p_values[trial], covered[trial] = found.p_value, found.conf_low <= truth.difference <= found.conf_high
    return Answers(
        ["Risk difference"],
        np.array([truth.difference]),
        estimates[:, None],
        errors[:, None],
        p_values,
        covered[:, None],
    )
