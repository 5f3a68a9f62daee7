"""Grading error in the outcome: how far two assessors agree, and the hidden Markov model that allows for it."""

import itertools
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from msm_core.analysis.compare.design import require_independent_patients
from msm_core.analysis.multistate.model import fit_multistate, multistate_arguments
from msm_core.analysis.multistate.rows import adds_death, multistate_frame, with_deaths
from msm_core.analysis.sensitivity.choices import ErrorUse, GradingChoices
from msm_core.analysis.sensitivity.endpoint import of_sites_at_risk
from msm_core.analysis.sensitivity.refits import (
    Refit,
    as_observed,
    cell_texts,
    refit,
    require_arms,
    require_several_visits,
    set_aside_note,
    visit_columns,
)
from msm_core.analysis.sensitivity.selection import named_states
from msm_core.analysis.study import Study
from msm_core.arrays import Floats, Ints
from msm_core.errors import InputError
from msm_core.markov.fit import fit_msm
from msm_core.meaning.scales import NO_GRADE
from msm_core.panel.derivation import Level
from msm_core.panel.states import NO_STATE
from msm_core.phrases import counted, first_few, quoted
from msm_core.progress import Progress, silent
from msm_core.regression.agreement import Agreement, assess_agreement
from msm_core.trial.trial import Trial

# Not a bare "assessor" or "nurse", which more often says who graded than what they found.
SECOND_GRADE_NAMES = r"second(?!ary|s)|regrade|opinion|ward.nurse|(assessor|rater|nurse).?(2|b\b|grade|score|mrs)"
UNSEEN_ERROR = 0.001
"""The chance given to an error that is neither observed nor estimated, so that one odd record is not impossible."""
FEWEST_PAIRS = 20


@dataclass(frozen=True, eq=False)
class Correction:
    level: Level
    use: ErrorUse
    recorded: Refit
    corrected: Refit
    suspects: pd.DataFrame
    """The visits at which the most likely true path differs from the record, the likeliest errors first."""
    notes: tuple[str, ...]


def grading_level(study: Study, choices: GradingChoices) -> Level:
    return choices.level if choices.level in study.levels else "patient"


def second_column(trial: Trial, choices: GradingChoices) -> str:
    """The chosen column of second grades, or a guess from the names; empty if there is none."""
    columns = visit_columns(trial)
    if choices.column == "" or choices.column in columns:
        return choices.column or ""
    named = (name for name in columns if re.search(SECOND_GRADE_NAMES, str(name).lower()))
    return next((name for name in named if (_second_grades(trial, name)[0] != NO_GRADE).any()), "")


def assessor_agreement(study: Study, choices: GradingChoices) -> Agreement | None:
    """With the reference assessor in the rows. None if there is neither a second column nor a typed table."""
    size = len(study.states.names)
    column = second_column(study.trial, choices)
    if not column:
        if not choices.counts:
            return None
        if {len(choices.counts), *map(len, choices.counts)} != {size}:
            raise InputError(
                f"The typed table must have {size} rows of {size} counts, one for each of "
                f"{first_few(study.states.names, 12)}. Type it again, or change the state definition."
            )
        return assess_agreement(choices.counts, study.confidence)

    pairs, notes = _pairs(study, column)
    found = _agreement(study, choices, pairs, grading_level(study, choices))
    return replace(found, notes=(*notes, *found.notes))


def agreement_by_arm(study: Study, choices: GradingChoices) -> dict[str, Agreement]:
    """Empty without a second column. An arm that was never regraded is left out."""
    if not (column := second_column(study.trial, choices)):
        return {}
    pairs, level = _pairs(study, column)[0], grading_level(study, choices)
    groups = pairs.groupby(study.group[pairs["patient"]])
    return {study.group_names[arm]: _agreement(study, choices, rows, level) for arm, rows in groups}


def agreement_by_site(study: Study, choices: GradingChoices) -> dict[str, Agreement]:
    """Empty without a second column, or without sites."""
    if not (column := second_column(study.trial, choices)) or len(study.levels) < 2:
        return {}
    groups = _pairs(study, column)[0].groupby("site")
    return {study.trial.sites[site]: _agreement(study, choices, rows, "site") for site, rows in groups}


def _pairs(study: Study, column: str) -> tuple[pd.DataFrame, list[str]]:
    """The rows that both assessors graded, with the `main` and the `second` one's state."""
    grades = study.trial.grades
    second, notes = _second_grades(study.trial, column)
    both = (grades["grade"] != NO_GRADE) & (second != NO_GRADE) & study.included[grades["patient"]]
    if not both.any():
        raise InputError(" ".join([f"No row has both a grade and one in {quoted(column)}.", *notes]))
    of_grades = study.states.of_grades
    return grades.assign(main=of_grades(grades["grade"].to_numpy()), second=of_grades(second))[both], notes


def _agreement(study: Study, choices: GradingChoices, pairs: pd.DataFrame, level: Level) -> Agreement:
    size = len(study.states.names)
    if level == "patient":
        pairs = pairs.groupby(["patient", "time"], as_index=False)[["main", "second"]].max()
    rows, columns = ("second", "main") if choices.reference == "second" else ("main", "second")
    patient = pd.factorize(pairs["patient"])[0]
    tables = np.zeros((patient.max() + 1, size, size))
    np.add.at(tables, (patient, pairs[rows], pairs[columns]), 1)
    return assess_agreement(tables, study.confidence)


def uncertain_states(study: Study, choices: GradingChoices) -> tuple[str, ...]:
    """The states that can be mistaken for one another."""
    states = study.states
    is_death = states.absorbing and study.trial.scale.death is not None
    certain = states.absorbing and (choices.final_state_certain or is_death or study.settings.multistate.exact_entry)
    return states.names[:-1] if certain else states.names


def estimates_distant_errors(study: Study, choices: GradingChoices) -> bool:
    return len(uncertain_states(study, choices)) <= 3 if choices.distant_errors is None else choices.distant_errors


def correct_grading(study: Study, choices: GradingChoices | None = None, progress: Progress = silent) -> Correction:
    """The multi-state model as recorded, and with a hidden true state behind each visit's own grade."""
    require_arms(study)
    require_several_visits(study, "the model of grading error")
    require_independent_patients(study, "The model of grading error")
    choices = choices or GradingChoices()
    level, notes = grading_level(study, choices), set_aside_note(study)
    observed = as_observed(of_sites_at_risk(study))
    rows = _own_grades(observed, level)
    arguments = multistate_arguments(observed, level, rows)
    names = study.states.names
    open_to_error = [n for n in named_states(study, arguments["transitions"]) if n in uncertain_states(study, choices)]
    if len(open_to_error) < 2:
        raise InputError(
            "With the final state taken as certain, no two states are left to mistake for each other. Use more "
            "states, or allow errors in the final state."
        )
    agreement = None if choices.use == "estimate" else assessor_agreement(study, choices)
    use = "estimate" if agreement is None else choices.use
    reach = len(names) if estimates_distant_errors(study, choices) else 1
    pairs = list(itertools.permutations(open_to_error, 2))
    near = [pair for pair in pairs if abs(open_to_error.index(pair[0]) - open_to_error.index(pair[1])) <= reach]
    estimated = [] if use == "fixed" else near
    if agreement is None:
        rates = {pair: UNSEEN_ERROR for pair in pairs if pair not in estimated}
    else:
        shares = _error_shares(agreement.counts, names, open_to_error, notes)
        rates = {(true, seen): shares[names.index(true), names.index(seen)] for true, seen in pairs}

    recorded = refit(observed, "As recorded", lambda: fit_multistate(observed, level), level == "patient")
    progress(0.15)
    visits = multistate_frame(observed, rows, level)
    arguments |= {
        "misclassified": estimated,
        "error_rates": rates,
        "first_state": arguments["first_state"] if choices.first_visit_certain else "hidden",
    }
    corrected = refit(observed, "Corrected", lambda: fit_msm(visits, **arguments), level == "patient")
    if study.states.worst_so_far:
        notes.append(
            "With the worst state so far, true states never improve, so real healing is counted as grading error. "
            "Switch that off in the sidebar to let the model tell the two apart."
        )
    return Correction(level, use, recorded, corrected, _suspects(corrected), tuple(notes))


def _own_grades(study: Study, level: Level) -> pd.DataFrame:
    """Each visit's own grade: carrying the worst forward would repeat every error upwards for ever."""
    rows = study.panel(level).visits
    rows = rows[rows["best"] != NO_STATE]
    single = rows["state"] != NO_STATE
    rows = rows.assign(**{name: rows[name].mask(single, rows["seen"]) for name in ("state", "best", "worst")})
    rows = with_deaths(study, rows) if adds_death(study, level) else rows
    return rows[rows["unit"].duplicated(keep=False)].reset_index(drop=True)


def _suspects(corrected: Refit) -> pd.DataFrame:
    columns = ["subject", "time", "recorded", "most_likely", "chance_misgraded"]
    if corrected.fit is None:
        return pd.DataFrame(columns=columns)
    states = corrected.fit.true_states()
    states = states[states["recorded"].isin(corrected.fit.states)]  # A range is no error.
    states = states.assign(chance_misgraded=1 - states["recorded_chance"])[states["recorded"] != states["most_likely"]]
    return states[columns].sort_values("chance_misgraded", ascending=False, kind="stable", ignore_index=True)


def _error_shares(counts: Floats, names: tuple[str, ...], open_to_error: list[str], notes: list[str]) -> Floats:
    totals = dict(zip(names, counts.sum(axis=1), strict=True))
    if thin := [f"{name} ({totals[name]:.0f})" for name in open_to_error if totals[name] < FEWEST_PAIRS]:
        notes.append(
            f"Few pairs of grades inform the error rates of {first_few(thin, 12)}. Regrade more, or merge states."
        )
    agreed = dict(zip(names, counts.diagonal(), strict=True))
    if never := [name for name in open_to_error if totals[name] and not agreed[name]]:
        raise InputError(
            f"The assessors never agreed on {first_few(map(quoted, never))}, so their table cannot serve as error "
            "rates. Merge states, or estimate the rates."
        )
    return np.where(counts > 0, counts / np.maximum(counts.sum(axis=1, keepdims=True), 1), UNSEEN_ERROR)


def _second_grades(trial: Trial, column: str) -> tuple[Ints, list[str]]:
    """For each row of `trial.grades`. A value means what it means in the main column, or names a grade outright."""
    row, scale = trial.grades["row"].to_numpy(), trial.scale
    meaning = {text.lower(): place for place, grade in enumerate(scale.grades) for text in (scale.label(grade), grade)}
    codes, texts = cell_texts(trial.table[trial.roles.state].iloc[row])
    used, example = np.unique(codes, return_index=True)
    main = trial.grades["grade"].to_numpy()[example]
    meaning |= {texts[code].lower(): grade for code, grade in zip(used, main, strict=True) if code >= 0}
    codes, texts = cell_texts(trial.table[column].iloc[row])
    notes = []
    if strangers := [code for code, text in enumerate(texts) if text and text.lower() not in meaning]:
        values = first_few(quoted(texts[code]) for code in strangers)
        notes.append(
            f"Left out {counted(np.isin(codes, strangers).sum(), 'row')} where {quoted(column)} holds {values}, which "
            "the scale does not have. Correct them, or choose another column."
        )
    return np.array([*(meaning.get(text.lower(), NO_GRADE) for text in texts), NO_GRADE])[codes], notes
