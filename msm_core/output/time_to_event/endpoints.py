"""What a reader must know about the endpoint and the population behind a logistic or Cox result."""

from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.late_covariates import late_covariates
from msm_core.panel.derivation import MissingRules
from msm_core.phrases import counted, quoted


def population_note(study: Study) -> list[str]:
    flag = study.settings.endpoint.per_protocol
    if not flag:
        return []
    return [
        f"Per protocol: only the {counted(study.included.sum(), 'patient')} marked yes in {quoted(flag)} can be "
        "analysed. They are no longer the groups as randomised."
    ]


def late_covariate_warnings(study: Study) -> list[str]:
    return [
        f"The first value of {quoted(name)} was recorded after randomisation for {counted(patients, 'patient')}. "
        "Treatment may have changed it, so adjusting for it could make or hide a difference. Use a baseline column."
        for name, patients in late_covariates(study).items()
    ]


def endpoint_warnings(study: Study) -> list[str]:
    """Covariates that are not baseline ones, and what was left out or assumed in deriving an ulcer endpoint."""
    notes = late_covariate_warnings(study)
    if study.settings.endpoint.ulcer is None:
        return notes
    notes += study.assessments().notes
    if study.settings.missing.but(key_sites=None) != MissingRules():
        notes.append(
            "The missing-data rules change only the multi-state model. An ulcer endpoint always skips a site that "
            "was not graded."
        )
    return notes


def endpoint_method(study: Study) -> list[str]:
    rules = study.settings.endpoint
    if rules.ulcer is None:
        return []
    event = "the first site to reach the grade from a lower one at baseline"
    if rules.ulcer == "healing":
        event = f"the {rules.healed} of their baseline Category 2 ulcers to be graded healthy or altered"
    phase = ", using the treatment phase only" if rules.treatment_phase else ""
    return [
        f"The endpoint was derived site by site by the rules of the PRESSURE 2 analysis plan{phase}: a patient's event "
        f"is dated by {event}, and follow-up without one ends at the last assessment that could be judged."
    ]
