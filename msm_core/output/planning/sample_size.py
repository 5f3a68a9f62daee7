"""How many patients a trial needs when it follows them from state to state."""

import numpy as np

from msm_core.analysis.multistate.choices import EFFECT_PATTERNS_EXPLAINED
from msm_core.analysis.planning.questions import SizePlan
from msm_core.arrays import Floats
from msm_core.output.planning.charts import analysis_legend
from msm_core.output.planning.risks import event_name, risk_sentence, risk_warnings, thin_follow_up
from msm_core.output.planning.sizes import CURVES_EXPLAINED, SEARCH, power_curves_chart, size_sentence, size_table
from msm_core.output.planning.trust import false_positive_warnings
from msm_core.output.planning.wording import ANALYSIS_NAMES, MONTE_CARLO, course_sentence, failure_warnings
from msm_core.output.section import Figure, Section
from msm_core.phrases import first_few, moment, percent
from msm_core.simulation.power.counts import expected_assessments, expected_attendance, expected_counts
from msm_core.simulation.power.designs import TrialDesign
from msm_core.simulation.power.multistate_fits import PATTERNS, effect_sharing
from msm_core.simulation.power.risks import risk_time, risk_visit, true_risks
from msm_core.simulation.power.sample_size import two_proportions_size
from msm_core.simulation.power.tally import DIFFERENCES, power_rows

NO_EFFECT = "Every hazard ratio is 1, so there is no effect to find. Set one to the effect that you hope for."
MAIN_ANALYSES = ("observed", "risk_difference", "cox", "msm_free")


def every_analysis_section(plan: SizePlan[TrialDesign]) -> Section:
    design, own = plan.design, power_rows(plan.at_design)
    return Section(
        title="Every analysis",
        figures=(Figure("Power by number of patients, for every analysis", power_curves_chart(plan)),),
        legend=analysis_legend(own),
        caption=f"{CURVES_EXPLAINED} {EFFECT_PATTERNS_EXPLAINED}",
        points=_wrong_ties(design) or _idle_ties(design),
        tables=(size_table(plan),),
        warnings=(*false_positive_warnings(plan), *failure_warnings(own)),
    )


def size_section(plan: SizePlan[TrialDesign]) -> Section:
    design, own = plan.design, power_rows(plan.at_design)
    thin = thin_follow_up(design) if {*DIFFERENCES} & {*design.chosen_analyses} else ()
    return Section(
        title="How many patients?",
        lead=f"{risk_sentence(design)} {size_sentence(plan) if design.has_effect else NO_EFFECT}",
        aside=_cost_of_leaving(plan) if design.has_effect else "",
        figures=(Figure("Power by number of patients", power_curves_chart(plan)),),
        legend=analysis_legend(own),
        caption=f"{CURVES_EXPLAINED} The models test their ratios over all follow-up, "
        "which is another question than the headline's.",
        points=(*thin, _average_trial(design)),
        tables=(size_table(plan),),
        warnings=(*risk_warnings(design), *false_positive_warnings(plan), *failure_warnings(own)),
        method=f"{course_sentence(design)} All analyses see the same trials. The event is being seen in "
        f"{event_name(design)}, among those who do not start there. Its true risks are those with no drop-out; each "
        "trial's observed risks are estimated from each patient's last state, and their difference tested, as for "
        "a real trial's primary outcome. For logistic regression, someone who leaves first has not had the event. "
        f"{SEARCH} {MONTE_CARLO}",
    )


def _cost_of_leaving(plan: SizePlan[TrialDesign]) -> str:
    """Why the answer is larger than a textbook's."""
    design, risks = plan.design, true_risks(plan.design)
    if not design.dropout or abs(risks.difference) < 1e-6:
        return ""
    unit, seen = design.time_unit, expected_attendance(design)[risk_visit(design) - 1]
    textbook = two_proportions_size(risks.control, risks.treated, design.allocation, design.alpha, plan.target)
    return (
        f"That allows for about {100 * design.dropout:.2g}% leaving each {unit}, so that only {100 * seen:.0f} in 100 "
        f"are still seen at {moment(unit, risk_time(design))}. If nobody left, the textbook formula for two "
        f"proportions would give {textbook:,} patients."
    )


def _average_trial(design: TrialDesign) -> str:
    expected = expected_counts(design)
    control, treated = (expected.events.sum(axis=2) / expected.eligible)[0]
    seen = (
        f"With drop-out, the event is ever seen in {percent(control)} of controls and "
        f"{percent(treated)} of the treated. "
    )
    work = f"With {design.n:,} patients, the trial takes about {expected_assessments(design):,.0f} assessments."
    return seen * bool(design.dropout) + work


def _sharing(design: TrialDesign) -> dict[str, Floats]:
    """Which moves share each effect, for the models that may tie some."""
    return {
        ANALYSIS_NAMES[name].partition(", ")[2]: effect_sharing(design.structure, PATTERNS[name])
        for name in design.chosen_analyses
        if name in PATTERNS and name != "msm_free"
    }


def _idle_ties(design: TrialDesign) -> tuple[str, ...]:
    idle = [name for name, sharing in _sharing(design).items() if sharing.shape[1] == len(design.rates)]
    return (f"With so few moves, these models are the same as the free one: {first_few(idle, 4)}.",) if idle else ()


def _wrong_ties(design: TrialDesign) -> tuple[str, ...]:
    wrong = [
        name for name, sharing in _sharing(design).items() if any(np.ptp(design.ratios[tied > 0]) for tied in sharing.T)
    ]
    if not wrong:
        return ()
    return (
        f"Your hazard ratios differ between moves that some models tie together: {first_few(wrong, 4)}. That does not "
        "add false positives, but it biases their estimates.",
    )
