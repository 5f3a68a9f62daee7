"""An ulcer endpoint as states, which the models of missing visits and of grading error can follow.

A patient has a new ulcer exactly when the worst of their sites that were at risk at baseline reaches its grade.
"""

from dataclasses import replace

import numpy as np

from msm_core.analysis.study import Study, kept
from msm_core.arrays import Bools, Floats, Ints, run_ends
from msm_core.meaning.scales import NO_GRADE, SKIN
from msm_core.panel.assessments import treatment_ends
from msm_core.panel.endpoints import THRESHOLDS


def endpoint_state(study: Study) -> int | None:
    """The state at which the endpoint's grades begin. None for healing, and where no state begins there."""
    ulcer = study.settings.endpoint.ulcer
    if ulcer not in THRESHOLDS or not study.trial.has_baseline:
        return None
    threshold = SKIN.grades.index(THRESHOLDS[ulcer])
    state = study.states.of_grades(np.arange(len(SKIN.grades)))
    first = int(state[threshold:].min())
    return first if state[:threshold].max() < first else None


@kept
def of_sites_at_risk(study: Study) -> Study:
    """A study whose event, by states, is this one's endpoint; or this one, if it has none that states can give."""
    if (event := endpoint_state(study)) is None:
        return study
    trial, settings, grade = study.trial, study.settings, _counted_grades(study)
    reason = trial.grades["reason"].where(trial.grades["best"] == NO_GRADE).where(grade >= NO_GRADE)
    grade = np.maximum(grade, NO_GRADE).astype(trial.grades["grade"].dtype)
    grades = trial.grades.assign(grade=grade, best=grade, worst=grade, reason=reason)
    states = settings.states.but(
        groups=study.states.groups,
        worst_so_far=study.states.worst_so_far,
        event=study.states.names[event],
        recovery=None,
        visit=study.horizon,
    )
    rules = {"missing": settings.missing.but(sites="any"), "endpoint": settings.endpoint.but(ulcer=None)}
    return Study(replace(trial, grades=grades), settings.but(states=states, **rules))


def counted_until(study: Study, lost: Bools) -> Floats:
    """For each of the trial's patients, the time after which the endpoint would have used no visit."""
    record, rules = study.trial.follow_up, study.settings.endpoint
    withdrew = record.left_as("competing") & ~lost & ~np.isnan(record.exit_time)
    until = np.where(withdrew, np.nextafter(record.exit_time, -np.inf), np.inf)
    return np.minimum(until, treatment_ends(study.trial, rules, study.included, [])) if rules.treatment_phase else until


def _counted_grades(study: Study) -> Ints:
    """For each of the trial's rows, its grade as the endpoint reads it; less than `NO_GRADE` if it does not count."""
    ulcer, assessments, rows = study.settings.endpoint.ulcer, study.assessments(), study.trial.grades
    assert ulcer is not None
    sites, later, keys = assessments.sites, assessments.follow_up, ["patient", "site", "time"]
    at_risk = sites["baseline"].between(0, SKIN.grades.index(THRESHOLDS[ulcer]) - 1).to_numpy()
    later = later[at_risk[later["position"]]]
    later = later.assign(**{name: sites[name].to_numpy()[later["position"]] for name in ("patient", "site")})
    grade = rows[keys].merge(later, how="left", on=keys)["grade"].fillna(NO_GRADE - 1).to_numpy(np.intp, copy=True)

    # Sites may have had their baselines on different days, or only by assumption. The patient's is their last.
    before = rows[keys].assign(place=np.arange(len(rows)))[rows["time"] <= 0]
    own = before.drop_duplicates(["patient", "site"], keep="last").merge(sites[at_risk], on=["patient", "site"])
    grade[own["place"]] = own["baseline"]
    assumed = before[before["patient"].isin(np.setdiff1d(sites["patient"][at_risk], own["patient"]))]
    grade[assumed["place"].to_numpy()[run_ends(assumed["patient"].to_numpy())]] = 0
    return grade
