"""The PRESSURE 2 plan's primary analysis, and its two populations."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from msm_core.analysis.compare.question import primary_sample
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study, kept
from msm_core.analysis.time_to_event.choices import PopulationChoices
from msm_core.analysis.time_to_event.follow_up import follow_up
from msm_core.analysis.time_to_event.late_covariates import varies_between_visits
from msm_core.arrays import Floats, Ints, run_ends, run_starts
from msm_core.errors import InputError
from msm_core.meaning.flags import is_flag, marked_yes
from msm_core.panel.assessments import treatment_ends
from msm_core.phrases import distinct_names
from msm_core.reading.cells import means_unknown
from msm_core.trial.trial import Trial

PER_PROTOCOL = r"per.?protocol(.?(flag|set|population))?|pp(.?(flag|set|population))?|pp(rot)?fl"


@dataclass(frozen=True, eq=False)
class Populations:
    everyone: Study
    per_protocol: Study | None
    """None when nothing says who kept to the protocol."""
    flag: str
    compliance: str
    """The columns used; either may be empty."""
    analysed: Ints
    """By arm, by intention to treat."""
    left_out: pd.DataFrame
    """By arm, how many of those analysed were `unmarked`; or else had `low` compliance, or `unknown` compliance."""
    notes: tuple[str, ...]


def with_primary_analysis(trial: Trial, settings: Settings) -> Settings:
    """The plan tests all of follow-up. The factors to adjust for, and the population, stay as the user has them."""
    end = trial.schedule.times[-1] if trial.schedule.kept_to else trial.follow_up.last_scored.max()
    if settings.states.recovery is not None:
        settings = settings.at("states.worst_so_far", None).at("multistate.moves", None)
    return settings.but(
        states=settings.states.but(event=None, recovery=None, visit=float(end)),
        endpoint=settings.endpoint.but(ulcer="cat2"),
        adjustment=settings.adjustment.but(baseline_state=True, missing_as_category=True),
        answer=settings.answer.but(primary="cox", test="likelihood-ratio"),
    )


def follows_primary_analysis(study: Study) -> bool:
    return with_primary_analysis(study.trial, study.settings) == study.settings


@kept
def flag_columns(study: Study) -> list[str]:
    trial = study.trial
    return [name for name in trial.covariates if is_flag(trial.patients[name])]


@kept
def compliance_columns(study: Study) -> list[str]:
    """Those that say yes or no, or could hold a time."""
    trial = study.trial

    def fits(name: str) -> bool:
        if name in trial.covariates:
            return trial.patients[name].dtype.kind == "f" or is_flag(trial.table[name])
        # Everyone may start on their treatment, and a column that is the same for all at baseline is no covariate.
        return name in trial.audit.unsuitable and is_flag(trial.table[name]) and varies_between_visits(trial, name)

    return [name for name in trial.patients if name in trial.table and fits(name)]


def chosen_columns(study: Study, choices: PopulationChoices) -> tuple[str, str]:
    """The per-protocol flag and the compliance column. A flag that restricts the whole study comes first."""
    flags = flag_columns(study)
    guess = next((name for name in flags if re.fullmatch(PER_PROTOCOL, name.lower())), "")
    flag = study.settings.endpoint.per_protocol or (choices.flag if choices.flag in ("", *flags) else guess)
    return flag or "", choices.compliance if choices.compliance in compliance_columns(study) else ""


def populations(study: Study, choices: PopulationChoices) -> Populations:
    trial, (flag, column), notes = study.trial, chosen_columns(study, choices), list[str]()
    # Left to itself, each population could choose another time to ask about.
    settings = study.settings.at("states.visit", study.horizon).at("endpoint.per_protocol", None)
    everyone = Study(trial, settings) if study.settings.endpoint.per_protocol else study
    marked = marked_yes(trial.patients[flag]) if flag else np.ones(len(trial.ids), dtype=bool)
    share = compliance(everyone, column, notes) if column else np.ones(len(trial.ids))
    complied, patient = share >= choices.least_compliance - 1e-9, primary_sample(everyone).rows["patient"].to_numpy()
    group, names = everyone.group[patient], everyone.group_names
    why = {"unmarked": ~marked, "low": marked & ~complied & ~np.isnan(share), "unknown": marked & np.isnan(share)}
    left_out = pd.DataFrame({name: np.bincount(group[has[patient]], minlength=len(names)) for name, has in why.items()})
    analysed = np.bincount(group, minlength=len(names))
    kept = None
    if flag or column:
        for name, count in zip(names, analysed - left_out.sum(axis=1), strict=True):
            if not count:
                raise InputError(f"Nobody with {name} is per protocol. Choose another column, or a lower compliance.")
        name = distinct_names([*trial.patients.columns, "per protocol"])[-1]
        patients = trial.patients.assign(**{name: (marked & complied).astype(float)})
        kept = Study(replace(trial, patients=patients), settings.at("endpoint.per_protocol", name))
    return Populations(everyone, kept, flag, column, analysed, left_out, tuple(notes))


def compliance(study: Study, column: str, notes: list[str]) -> Floats:
    """For each of the trial's patients, the share of time on the allocated treatment; NaN if it is not known.

    The count stops at the event, so that a switch which the event caused excludes nobody.
    """
    trial, rules, followed = study.trial, study.settings.endpoint, follow_up(study)
    until = np.zeros(len(trial.ids))
    until[followed.patient] = followed.time
    if rules.ulcer:
        until = np.minimum(until, treatment_ends(trial, rules, study.included, notes))
    if is_flag(trial.table[column]):
        on, known = _time_on_treatment(trial, column, until)
    else:
        on, known = np.fmin(np.maximum(trial.patients[column].to_numpy(), 0), until), until
    return np.divide(on, known, out=np.full(len(known), np.nan), where=known > 0)


def _time_on_treatment(trial: Trial, column: str, until: Floats) -> tuple[Floats, Floats]:
    """The time on it, and the time for which that is known. What a visit records holds until the next that says."""
    values = trial.table[column]
    unknown = [value for value in values.dropna().unique() if means_unknown(str(value)) or not str(value).strip()]
    rows = trial.grades[(values.notna() & ~values.isin(unknown)).to_numpy()[trial.grades["row"]]]
    rows = rows[run_starts(rows["patient"].to_numpy()) | run_starts(rows["time"].to_numpy())]
    patient = rows["patient"].to_numpy()
    start = np.clip(rows["time"].to_numpy(), 0, np.maximum(until[patient], 0))
    lasted = np.where(run_ends(patient), until[patient], np.roll(start, -1)) - start
    on = marked_yes(values)[rows["row"]]
    return np.bincount(patient, lasted * on, len(until)), np.bincount(patient, lasted, len(until))
