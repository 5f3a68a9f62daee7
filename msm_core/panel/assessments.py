"""The skin assessments that the ulcer endpoints are derived from: each site's baseline and its follow-up."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from msm_core.arrays import Bools, Floats, Ints, run_ends, run_starts
from msm_core.columns import numbers, require_columns
from msm_core.errors import InputError
from msm_core.meaning.flags import is_flag, marked_yes
from msm_core.meaning.scales import NO_GRADE, SKIN
from msm_core.panel.endpoint_rules import EndpointRules
from msm_core.panel.exits import Endings, endings_of
from msm_core.phrases import counted, first_few, quoted
from msm_core.trial.trial import Trial

DEVICE_REASON = r"na ?007|device"
EXTRA_SITE = r"other|extra"


@dataclass(frozen=True, eq=False)
class Assessments:
    sites: pd.DataFrame
    """One row per site of a patient: `unit`, `patient`, `site`, the `baseline` grade, and `not_assessable` at it."""
    follow_up: pd.DataFrame
    """`position` (a row of `sites`), `time` and `grade`, sorted that way."""
    endings: Endings
    notes: tuple[str, ...]


def prepare_assessments(trial: Trial, rules: EndpointRules, included: Bools) -> Assessments:
    if trial.scale.kind != "skin":
        raise InputError("Ulcer endpoints need pressure-ulcer categories. Take the event from the states instead.")
    if rules.ulcer and not (trial.has_baseline or rules.extra_sites_healthy):
        raise InputError(
            "An ulcer endpoint compares each site with its baseline, and this trial has none. Take the event from "
            "the states instead, or say on the Data page that the first visit is the baseline."
        )
    notes: list[str] = []
    rows = trial.grades[included[trial.grades["patient"].to_numpy()]]
    rows = rows.sort_values(["patient", "site"], kind="stable")
    patient, site, time = (rows[name].to_numpy() for name in ("patient", "site", "time"))
    grade = _reviewed_grades(trial, rules, rows, notes)
    unit = patient.astype(np.intp) * max(len(trial.sites), 1) + site
    first = run_starts(unit)
    position = np.cumsum(first) - 1

    before = np.flatnonzero(time <= 0)
    latest = before[run_ends(position[before])]
    baseline, not_assessable = np.full(first.sum(), NO_GRADE), np.zeros(first.sum(), dtype=bool)
    baseline[position[latest]] = grade[latest]
    not_assessable[position[latest]] = rows["reason"].notna().to_numpy()[latest] & (grade[latest] == NO_GRADE)
    if rules.extra_sites_healthy:
        assumed = np.isin(site[first], extra_sites(trial)) & (baseline == NO_GRADE) & ~not_assessable
        baseline[assumed] = 0
        notes.append(f"A healthy baseline was assumed for {counted(assumed.sum(), 'extra site')}.")

    keep = time > 0

    def discard(unwanted: Bools, why: str) -> None:
        if count := (keep & unwanted).sum():
            notes.append(f"The endpoint leaves out {counted(count, 'site assessment')} {why}.")
            keep[unwanted] = False

    left, withdrew, endings = trial.follow_up.exit_time, trial.follow_up.left_as("competing"), endings_of(trial, rules)
    discard(time > left[patient], "dated after the patient's exit")
    discard(withdrew[patient] & (time == left[patient]), "made on the day of withdrawal for a clinical reason")
    if rules.treatment_phase:
        end = treatment_ends(trial, rules, included, notes)
        discard(time > end[patient], "after the treatment phase")
        # Without an exit time, being seen after the phase still shows that the patient outlasted it.
        seen_later = np.bincount(patient, time > end[patient], len(end)) > 0
        endings = replace(endings, competes=endings.competes & ~np.where(np.isnan(left), seen_later, left > end))

    sites = {"unit": unit[first], "patient": patient[first], "site": site[first]}
    return Assessments(
        pd.DataFrame(sites | {"baseline": baseline, "not_assessable": not_assessable}),
        pd.DataFrame({"position": position[keep], "time": time[keep], "grade": grade[keep]}),
        endings,
        tuple(notes),
    )


def missing_reasons(trial: Trial) -> list[str]:
    """The reasons that the file gives for not assessing a site."""
    return sorted(trial.grades["reason"].dropna().unique())


def device_reasons(trial: Trial) -> list[str]:
    return [reason for reason in missing_reasons(trial) if re.search(DEVICE_REASON, reason.lower())]


def device_column(trial: Trial, rules: EndpointRules) -> str:
    """The column that confirms device-related ulcers, or an empty name."""
    if rules.device_confirmed is not None:
        return rules.device_confirmed
    named = (name for name in trial.table if re.search(r"device.*confirm|confirm.*device", name.lower()))
    return next((name for name in named if is_flag(trial.table[name])), "")


def extra_sites(trial: Trial) -> list[int]:
    """Sites beyond the standard list: named as such, or absent at baseline for nine patients in ten."""
    at_baseline = trial.grades.loc[trial.grades["time"] <= 0, "site"]
    rare = np.bincount(at_baseline, minlength=len(trial.sites)) < 0.1 * len(trial.ids)
    return [site for site, name in enumerate(trial.sites) if rare[site] or re.match(EXTRA_SITE, name.lower())]


def _reviewed_grades(trial: Trial, rules: EndpointRules, rows: pd.DataFrame, notes: list[str]) -> Ints:
    grade = rows["grade"].to_numpy().copy()

    def regrade(chosen: Bools, new: str, what: str) -> None:
        chosen = chosen & (grade == NO_GRADE)
        if chosen.any():
            grade[chosen] = SKIN.grades.index(new)
            notes.append(f"Read {counted(chosen.sum(), 'assessment')} of {what} as {SKIN.label(new)}.")

    device = rows["reason"].isin(device_reasons(trial)).to_numpy()
    if rules.devices == "all":
        regrade(device, "2", "a device-related ulcer")
    elif rules.devices == "confirmed" and (column := device_column(trial, rules)):
        require_columns(trial.table, [column])
        regrade(device & marked_yes(trial.table[column])[rows["row"]], "2", "a confirmed device-related ulcer")
    elif rules.devices == "confirmed" and device.any():
        notes.append(f"No column confirms the {counted(device.sum(), 'device-related ulcer record')}, so none counts.")
    for reason, new in rules.regraded:
        if new not in SKIN.grades:
            raise InputError(f"{quoted(reason)} cannot be read as {quoted(new)}. Use {first_few(SKIN.grades, 7)}.")
        regrade((rows["reason"] == reason).to_numpy(), new, quoted(reason))
    return grade


def treatment_ends(trial: Trial, rules: EndpointRules, included: Bools, notes: list[str]) -> Floats:
    """For each of the trial's patients. What had to be assumed is added to `notes`."""
    longest = np.full(len(trial.ids), rules.treatment_days / trial.days_per_unit)
    if not rules.treatment_end:
        notes.append(f"No column dates the end of treatment, so it ends on day {rules.treatment_days:g} for everyone.")
        return longest
    require_columns(trial.patients, [rules.treatment_end])
    own = numbers(trial.patients, rules.treatment_end)
    if undated := (np.isnan(own) & included).sum():
        notes.append(f"Treatment ends on day {rules.treatment_days:g} for {counted(undated, 'patient')} with no date.")
    return np.fmin(own, longest)
