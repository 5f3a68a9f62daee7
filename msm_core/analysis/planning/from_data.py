"""A design like the trial that the user has loaded."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.choices import Adjustment
from msm_core.analysis.compare.models import baseline_rates, fit_model
from msm_core.analysis.compare.question import event_question
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.planning.choices import PlanningChoices
from msm_core.analysis.planning.editing import tidy_number
from msm_core.analysis.study import Study
from msm_core.errors import FitError
from msm_core.panel.samples import visit_sample
from msm_core.phrases import first_few, moment, move_name, quoted
from msm_core.simulation.power.design_base import MAX_PATIENTS, MIN_PATIENTS
from msm_core.simulation.power.designs import ShiftDesign, Sized, TrialDesign
from msm_core.simulation.power.ordinal_fits import proportional_odds_fits
from msm_core.simulation.power.risks import risk_time, true_risks
from msm_core.simulation.power.tally import usable

HOPE = "The effect of treatment is an estimate: plan for the smallest effect that would matter."


def begun_from_data(choices: PlanningChoices, study: Study) -> PlanningChoices:
    """A trial that is judged at one visit is planned on that visit. So is any without a baseline: treatment acts before
    its first score, where a model of the moves would never see it.
    """
    if study.trial.has_baseline and study.states.visit is None:
        question = "size" if choices.question == "shift" else choices.question
        trial, origin = fitted_design(study)
        return choices.begun_from(trial, f"{origin} {_beside_headline(study, trial)}".strip()).but(question=question)
    design, origin = fitted_shift(study)
    origin = f"{origin} {_beside_headline(study, design)}".strip()
    return choices.but(question="shift", shift=design.but(replicates=choices.shift.replicates), shift_origin=origin)


def fitted_shift(study: Study) -> tuple[ShiftDesign, str]:
    """The controls' scores at the main visit, and the common odds ratio there."""
    trial, states = study.trial, study.states
    visit = trial.schedule.nearest(study.horizon)
    rows = visit_sample(trial, study.panel("patient"), visit).rows
    counts = np.zeros((len(study.group_names), len(states.names)))
    np.add.at(counts, (study.group[rows["patient"]], rows["state"]), 1)
    when, cut = f" at {moment(trial.time_unit, visit)}" * trial.timed, states.binary_event + states.recovery
    if not counts[0, :cut].any() or not counts[0, cut:].any():
        raise FitError(
            f"In {quoted(study.group_names[0])}, everybody or nobody has {states.or_worse(cut)}{when}. "
            "Choose another event state, or type in the shares that you expect."
        )
    log_ratio = usable(*proportional_odds_fits(counts[None]))[0][0] if study.arms else np.nan
    randomised = int(study.included.sum())
    design = ShiftDesign(
        n=int(np.clip(randomised, MIN_PATIENTS, MAX_PATIENTS)),
        shares=tuple(counts[0] / counts[0].sum()),
        odds_ratio=np.clip(tidy_number(np.exp(np.nan_to_num(log_ratio)), 3), 0.01, 100),
        states=states.names,
        event=cut + 1,
        lost=min(round(1 - len(rows) / randomised, 2), 0.9),
    )
    origin = (
        f"Planned from randomisation, on the loaded trial's scores{when} in {quoted(study.group_names[0])}, with "
        f"{design.lost:.0%} unscored."
    )
    if np.isnan(log_ratio):
        return design, f"{origin} The data give no odds ratio, so it was set to 1."
    return design, f"{origin} One odds ratio is fitted to every cut. {HOPE}"


def fitted_design(study: Study) -> tuple[TrialDesign, str]:
    """A trial like the study's, and what had to be assumed. The simulation has no covariates or changing rates."""
    settings = study.settings.but(covariates=(), adjustment=Adjustment())
    settings = settings.at("multistate.breaks", ()).at("multistate.classic", True)
    study = study if settings == study.settings else Study(study.trial, settings)
    result = fit_model(study, "multistate", "patient")
    if result.fit is None:
        raise FitError(f"The multi-state model could not be fitted to your data. {result.failure}")
    rates = baseline_rates(result.fit)["estimate"]
    if unknown := [move_name(*move) for move in rates.index[rates.isna()]]:
        raise FitError(f"Your data give no rate for {first_few(unknown)}. Merge states, or drop that move.")
    ratios = {effect.move: effect.ratio for effect in result.effects if effect.estimable}
    names = [name for name in study.states.names if any(name in move for move in rates.index)]
    place = {study.states.names.index(name): position for position, name in enumerate(names)}
    left = {names.index(origin) for origin, _ in rates.index}

    # The panel, not the model's sample: those who left before any follow-up belong in the drop-out.
    visits = study.panel("patient").visits
    rows = visits.assign(state=visits["state"].map(place)).dropna(subset="state")
    patients = rows[rows.groupby("patient")["state"].transform("first").isin(left)].groupby("patient")
    first, last = patients.first(), patients.last()
    start = np.bincount(first["state"].astype(int))
    followed = last["time"] - first["time"]
    end, gap = _schedule(followed, patients["time"].diff().dropna())
    leavers = last["state"].isin(left) & (followed < end - gap / 2)
    deaths = int((leavers & (study.trial.follow_up.death_time[last.index] <= first["time"] + end)).sum())
    exposure = followed.clip(upper=end).sum() + leavers.sum() * gap / 2
    design = TrialDesign.checked(
        n=int(np.clip(len(first), MIN_PATIENTS, MAX_PATIENTS)),
        states=names,
        moves=[(names.index(origin) + 1, names.index(target) + 1) for origin, target in rates.index],
        rates=[tidy_number(rate, 3) for rate in rates],
        hazard_ratios=[np.clip(tidy_number(ratios.get(move, 1), 3), 0.01, 100) for move in rates.index],
        start=(start / start.sum()).tolist(),
        dropout=tidy_number((leavers.sum() - deaths) / exposure),
        death=tidy_number(deaths / exposure),
        event=len(names) if study.states.recovery else place.get(study.states.timed_event, len(names) - 1) + 1,
        by=max(event_question(study).time, gap),
        time_unit=study.trial.time_unit,
        replicates=1000 if len(rates) <= 4 else 200,
        follow_up=end,
        every=gap,
    )
    notes = [
        f"Began from the model fitted to the loaded data, with constant rates and no covariates or frailty. {HOPE}"
    ]
    if deaths:
        notes.append("Deaths were given one rate, in both arms.")
    if unknown := [move_name(*move) for move in rates.index if move not in ratios]:
        notes.append(f"The data give no hazard ratio for {first_few(unknown)}, so it was set to 1.")
    if study.event_is_good:
        notes.append(
            f"A recovery cannot be planned for, so the event is reaching {quoted(names[design.event_state - 1])}."
        )
    return design, " ".join(notes)


def _beside_headline(study: Study, design: Sized) -> str:
    """The design's true risks beside the headline's, and why they differ."""
    seen, planned = verdict(study).event.risks, true_risks(design)
    if seen is None or study.arms is None:
        return ""
    own = [planned.control, planned.treated]
    if isinstance(design, ShiftDesign):
        own = [1 - risk for risk in own] if study.states.recovery else own
        reasons = ["has one odds ratio for every cut", "starts from those who were scored"]
    elif study.event_is_good:
        return "So its risks are not the headline's."
    else:
        reasons = _differences(study, design)
    if study.covariates:
        reasons.append("is not adjusted")
    (control, treated), (seen_control, seen_treated) = ([f"{100 * risk:.1f}" for risk in r] for r in (own, seen.values))
    ends = isinstance(design, TrialDesign) and study.ends_at_home
    nearest = " The logistic row, which counts leavers as free of the event, is nearest your question." if ends else ""
    return (
        f"As begun, the design gives the event to {control} in 100 controls and {treated} in 100 treated patients, "
        f"where the headline has {seen_control} and {seen_treated}: the design {first_few(reasons, 9)}.{nearest}"
    )


def _differences(study: Study, design: TrialDesign) -> list[str]:
    reasons = ["follows the fitted model"]
    if study.ends_at_home:
        reasons.append("has going home as drop-out (so it asks what would happen had nobody gone home)")
    if study.settings.endpoint.ulcer:
        reasons.append(f"follows each patient's worst site to {quoted(design.names[design.event_state - 1])}")
    if not np.isclose(risk_time(design), event_question(study).time):
        reasons.append(f"compares risks at {moment(design.time_unit, risk_time(design))}")
    return reasons


def _schedule(followed: pd.Series, gaps: pd.Series) -> tuple[float, float]:
    """The end of follow-up, and the usual gap between visits."""
    gap = tidy_number(gaps.median())
    end = max(tidy_number(followed.quantile(0.99)), gap)
    return end, gap
