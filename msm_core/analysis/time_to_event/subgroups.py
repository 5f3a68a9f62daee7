"""The treatment effect within subgroups, one baseline factor at a time. Exploratory by nature."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import Effect, attempt
from msm_core.analysis.study import TREATMENT, Study, kept
from msm_core.analysis.time_to_event.late_covariates import recorded_late, varies_between_visits
from msm_core.analysis.time_to_event.models import fit_cox_on, model_frame, term_effect
from msm_core.inference.result import Fit
from msm_core.meaning.scales import NO_GRADE, SKIN
from msm_core.phrases import distinct_names
from msm_core.progress import Progress, silent
from msm_core.regression.incidence import ChiSquared

BASELINE_SKIN = "Worst skin at baseline"
NOT_RECORDED = "not recorded"
MOST_LEVELS = 8
MOST_USUAL_FACTORS = 6
AFTER_RANDOMISATION = r"protocol|complian|adheren|discharge|device|treatment.?end|\bpp"


@dataclass(frozen=True)
class SubgroupEffect:
    level: str
    patients: tuple[int, ...]
    events: tuple[int, ...]
    """By arm, control first."""
    effect: Effect


@dataclass(frozen=True)
class Moderator:
    factor: str
    subgroups: tuple[SubgroupEffect, ...]
    interaction: ChiSquared
    """Wald's test that the estimable subgroups share one hazard ratio."""


def possible_factors(study: Study) -> list[str]:
    """Those that split the patients analysed into a few groups."""
    return list(_factors(study))


@kept
def usual_factors(study: Study) -> list[str]:
    """Without columns that vary between visits, were filled in late, or are named like something later."""
    trial = study.trial

    def is_baseline(name: str) -> bool:
        if name not in trial.covariates:
            return True
        late = varies_between_visits(trial, name) or recorded_late(trial, name)[study.included].any()
        return not late and not re.search(AFTER_RANDOMISATION, str(name).lower())

    return list(filter(is_baseline, _factors(study)))[:MOST_USUAL_FACTORS]


def chosen_factors(study: Study, wanted: tuple[str, ...] | None) -> tuple[str, ...]:
    return tuple(usual_factors(study) if wanted is None else (name for name in wanted if name in _factors(study)))


def moderators(study: Study, factors: tuple[str, ...], progress: Progress = silent) -> list[Moderator]:
    """The Cox model plus factor and arm × factor, for each of `possible_factors` given."""
    found = []
    for done, factor in enumerate(factors):
        progress(done / len(factors))
        found.append(_moderator(study, factor))
    return found


def _moderator(study: Study, factor: str) -> Moderator:
    frame, split = model_frame(study, "patient"), _factors(study)[factor]
    members = [split.codes == code for code in range(len(split.categories))]
    own = distinct_names([*frame.columns, "subgroup", *["arm in subgroup"] * len(members)])[len(frame.columns) :]
    frame[own[0]] = split
    for name, member in zip(own[1:], members, strict=True):
        frame[name] = frame[TREATMENT] * member
    # If the factor is adjusted for already, the design drops the repeat, which must come after the terms we read.
    terms = own + [term for term in study.terms("patient") if term != TREATMENT]
    fit, failure = attempt(lambda: fit_cox_on(study, frame, "patient", terms))
    subgroups = []
    for level, name, member in zip(split.categories, own[1:], members, strict=True):
        arm, had_it = frame[TREATMENT][member], frame["event"][member] == 1
        patients, events = np.bincount(arm, minlength=2), np.bincount(arm[had_it], minlength=2)
        effect = term_effect(fit if events.all() else None, name, failure)
        subgroups.append(SubgroupEffect(str(level), tuple(patients.tolist()), tuple(events.tolist()), effect))
    estimable = [name for name, subgroup in zip(own[1:], subgroups, strict=True) if subgroup.effect.estimable]
    return Moderator(factor, tuple(subgroups), _equality_test(fit, estimable))


def _equality_test(fit: Fit | None, terms: list[str]) -> ChiSquared:
    if fit is None or len(terms) < 2:
        return ChiSquared()
    at, contrasts = [fit.terms.index(term) for term in terms], np.diff(np.eye(len(terms)), axis=0)
    return ChiSquared.of(contrasts @ fit.estimates[at], contrasts @ fit.covariance[np.ix_(at, at)] @ contrasts.T)


@kept
def _factors(study: Study) -> dict[str, pd.Categorical]:
    """Each factor's level for every patient analysed."""
    trial, patient = study.trial, study.timed_sample("patient").rows["patient"].to_numpy()
    columns = {BASELINE_SKIN: _worst_baseline(study)} if trial.scale.kind == "skin" else {}
    columns |= {name: trial.patients[name] for name in trial.covariates}
    splits = {name: _split(column.iloc[patient]) for name, column in columns.items()}
    return {name: split for name, split in splits.items() if split is not None}


def _split(column: pd.Series) -> pd.Categorical | None:
    """A number with many values is cut at its median. Those without a value form a group of their own."""
    values = column.nunique()
    if isinstance(column.dtype, pd.CategoricalDtype):
        split = column.array.remove_unused_categories()
    elif values <= MOST_LEVELS:
        split = pd.Categorical(column).rename_categories("{:.15g}".format)
    else:
        cut = min(column.median(), column[column < column.max()].max())
        split = pd.cut(column, [-np.inf, cut, np.inf], labels=[f"up to {cut:g}", f"over {cut:g}"]).array
    if not 2 <= len(split.categories) <= MOST_LEVELS:
        return None
    if split.isna().any():
        blank = distinct_names([*split.categories, NOT_RECORDED])[-1]
        split = split.add_categories([blank]).fillna(blank)
    return split


def _worst_baseline(study: Study) -> pd.Series:
    sites, worst = study.assessments().sites, np.full(len(study.trial.ids), NO_GRADE)
    np.maximum.at(worst, sites["patient"], sites["baseline"])
    names = [*map(SKIN.label, SKIN.grades[:3]), "Category 2+"]
    return pd.Series(pd.Categorical.from_codes(np.minimum(worst, len(names) - 1), names))
