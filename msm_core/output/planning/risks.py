"""What a design does to patients, in words. It comes before any power, on the page and on the command line."""

import math
from typing import Literal

import numpy as np

from msm_core.phrases import moment, quoted
from msm_core.simulation.power.counts import expected_attendance
from msm_core.simulation.power.designs import ShiftDesign, Sized, TrialDesign
from msm_core.simulation.power.risks import STILL_FOLLOWED, TrueRisks, risk_time, risk_visit, true_deaths, true_risks

Concern = Literal["survivors", "slight", "harm"] | None
VERDICTS: dict[Concern, str] = {"slight": ", so treatment barely changes that risk", "harm": ", so treatment does harm"}


def event_name(design: Sized) -> str:
    return quoted(design.names[design.event_state - 1]) + " or worse" * (design.event_state < len(design.names))


def risk_sentence(design: Sized) -> str:
    event, verdict = event_name(design), VERDICTS.get(_concern(design), "")
    if isinstance(design, ShiftDesign):
        return f"In this design, {_in_each_arm(true_risks(design), f'score {event}')}{verdict}."
    when = f"by {moment(design.time_unit, risk_time(design))}"
    sentence = f"In this design, {_in_each_arm(true_risks(design), f'reach {event} {when}')}{verdict}."
    return f"{sentence} By then {_in_each_arm(true_deaths(design), 'die')}." if design.death else sentence


def risk_warnings(design: Sized) -> tuple[str, ...]:
    """Any test finds harm as readily as benefit, and a test of moves can find an effect that leaves the risk alone."""
    concern, event = _concern(design), event_name(design)
    slight, harm = f"Treatment barely changes the risk of {event} in this design.", "Treatment does harm in this design"
    if isinstance(design, ShiftDesign):
        warnings = {
            "slight": f"{slight} Check the odds ratio, and that so small an effect would matter.",
            "harm": f"{harm}, so a significant result would not be one of benefit. The odds ratio is that of a worse "
            f"score: if {design.odds_ratio:g} was meant as a benefit, enter {1 / design.odds_ratio:.2g}.",
        }
        return (warnings[concern],) if concern else ()
    warnings = {
        "survivors": f"Treatment keeps more patients alive in this design, and more of its patients reach {event}. "
        "Weigh the two together: the event alone looks like harm.",
        "slight": f"{slight} A trial could find that it changes the moves and still show no difference in that risk. "
        "Check the hazard ratios, the event and the follow-up.",
        "harm": f"{harm}: it raises the risk of {event}. A significant result would not be one of benefit. "
        "Check the hazard ratios.",
    }
    deaths = "Treatment raises deaths in this design. The dead cannot have the event, which flatters it."
    return (*([warnings[concern]] if concern else []), *([deaths] if true_deaths(design).difference > 0 else []))


def _concern(design: Sized) -> Concern:
    risks = true_risks(design)
    if isinstance(design, TrialDesign) and true_deaths(design).difference < 0 < risks.difference:
        return "survivors"
    if design.has_effect and risks.slight:
        return "slight"
    return "harm" if risks.difference > 0 else None


def thin_follow_up(design: TrialDesign) -> tuple[str, ...]:
    """Why risks are compared before the end of follow-up, or why they should be."""
    unit, time, end = design.time_unit, risk_time(design), design.times[-1]
    if expected_attendance(design)[risk_visit(design) - 1] < STILL_FOLLOWED:
        return (f"Under a tenth of an arm is still seen at {moment(unit, time)}, so the risk difference is imprecise.",)
    if design.by is not None or time == end:
        return ()
    return (
        f"Risks are compared at {moment(unit, time)}, the last visit with a tenth of each arm still seen. "
        f"By {moment(unit, end)}, {_in_each_arm(true_risks(design.but(by=end)), 'would have the event')}.",
    )


def _in_each_arm(risks: TrueRisks, what: str) -> str:
    """With the decimals that it takes to show the difference, which is that of the figures shown."""
    scale = 100 * (abs(risks.difference) or max(risks.control, 1e-4))
    decimals = int(np.clip(1 - math.floor(math.log10(scale)), 0, 3))
    control, treated = (round(100 * risk, decimals) for risk in (risks.control, risks.treated))
    if control == treated:
        return f"{control:g} in 100 patients of either arm {what}"
    change = f"{abs(treated - control):.{decimals}f} {'more' if treated > control else 'fewer'}"
    return f"{control:.{decimals}f} in 100 controls and {treated:.{decimals}f} in 100 treated patients {what}: {change}"
