"""One analysis's answer to the study's question, reduced to what is compared between analyses."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from msm_core.analysis.compare.answers import NO_DIFFERENCE, Answer
from msm_core.analysis.compare.verdict import deciding_p, verdict
from msm_core.analysis.study import Study
from msm_core.inference.risks import Difference, Risks

Call = Literal["treated", "control", "neither", "deaths disagree", "within margin", "beyond margin", "failed"]
"""The arm that clearly does better on the event or, with a non-inferiority margin, whether the interval keeps to it."""


@dataclass(frozen=True)
class Finding:
    risks: tuple[float, float] = (np.nan, np.nan)
    """Control first."""
    difference: Difference = NO_DIFFERENCE
    call: Call = "failed"
    patients: int = 0
    note: str = ""
    """Why there is no answer."""
    fits_badly: bool = False
    test_p: float | None = None
    """Of the test that made the `call`, where that is not the difference's own."""

    @property
    def answered(self) -> bool:
        return self.call != "failed"

    def columns(self) -> dict[str, float]:
        gap = self.difference
        return {
            "risk_control": self.risks[0],
            "risk_treated": self.risks[1],
            "difference": gap.estimate,
            "difference_low": gap.conf_low,
            "difference_high": gap.conf_high,
            "difference_p": gap.p_value,
        }


def judge(study: Study, gap: Difference, p_value: float | None = None) -> Call:
    """`p_value` replaces the difference's own."""
    good, margin = study.event_is_good, study.settings.answer.margin
    if margin is not None:
        return "within margin" if (-gap.conf_low if good else gap.conf_high) < margin else "beyond margin"
    if not study.confidence.clear(gap.p_value if p_value is None else p_value):
        return "neither"
    return "treated" if (gap.estimate > 0) == good else "control"


def finding_from(study: Study, risks: Risks, p_value: float | None = None) -> Finding:
    gap, (control, treated) = risks.difference(study.confidence), risks.values.tolist()
    return Finding((control, treated), gap, judge(study, gap, p_value), int(risks.sizes.sum()))


def finding_of(study: Study, found: Answer) -> Finding:
    if found.risks is None:
        return Finding(note=found.failure)
    if "other event" in found.doubts:
        return Finding(note="It follows each patient's worst site, not the chosen endpoint.")
    return replace(finding_from(study, found.risks, deciding_p(study, found)), fits_badly="departs" in found.doubts)


def primary_finding(study: Study) -> Finding:
    """The headline's. Where the primary analysis fails, the headline's fallback is not counted as its verdict."""
    found = verdict(study)
    if found.failure or found.event.risks is None:
        return Finding(note=found.failure or found.event.failure)
    if found.bar:
        return Finding(note="This analysis cannot allow for the trial's design.")
    own = replace(finding_from(study, found.event.risks), fits_badly="departs" in found.event.doubts)
    if found.deaths_disagree or (found.non_inferior and found.fewer_deaths == 0):
        return replace(own, call="deaths disagree")
    if found.non_inferior is not None:
        return own
    if found.p_value != own.difference.p_value:
        own = replace(own, test_p=found.p_value)
    return replace(own, call="neither" if found.better is None else "treated" if found.better else "control")
