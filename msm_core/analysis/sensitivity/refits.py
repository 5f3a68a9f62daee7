"""What the sensitivity analyses share: a study without assumed states, and variants of its multi-state model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import NOTHING_TO_COMPARE, Effect, attempt
from msm_core.analysis.compare.question import event_question
from msm_core.analysis.multistate.risks import ModelledRisks
from msm_core.analysis.sensitivity.finding import Finding, finding_from
from msm_core.analysis.study import TREATMENT, Study
from msm_core.arrays import Ints, normalised
from msm_core.errors import InputError, MsmExplorerError
from msm_core.inference.result import NOT_CONVERGED, WEAK_ERROR, Fit
from msm_core.markov.arm_difference import fitted_subjects
from msm_core.markov.course import Starts
from msm_core.markov.result import MultiStateFit
from msm_core.panel.derivation import VISIT_RULES
from msm_core.trial.trial import Trial


@dataclass(frozen=True, eq=False)
class Refit:
    name: str
    fit: MultiStateFit | None
    failure: str | None
    effects: tuple[Effect, ...]
    p_value: float
    """Hochberg's, across the moves."""
    clear: bool = False
    """Whether that test finds a difference between the arms."""
    finding: Finding | None = None
    """Its answer to the study's question, where it was asked and can give one."""

    @property
    def short_name(self) -> str:
        return self.name.partition(":")[0]


def refit(study: Study, name: str, fitting: Callable[[], Fit], answers: bool = True) -> Refit:
    """A multi-state fit and its treatment effects, or the reason why there are none.

    Without a baseline it `answers` nothing: these models give both arms one distribution of first true states, or
    begin at the first score seen, and so would lose what treatment had done by then.
    """
    fit, failure = attempt(lambda: fitting().at(study.confidence))
    if not isinstance(fit, MultiStateFit):
        return Refit(name, None, failure, (), np.nan)
    table = fit.tidy(exponentiate=True)
    effects = tuple(
        Effect((row.from_state, row.to_state), row.estimate, row.conf_low, row.conf_high, row.p_value)
        if row.std_error < WEAK_ERROR
        else Effect((row.from_state, row.to_state), note="Not estimable: too few patients inform this move.")
        for row in table[table["term"] == TREATMENT].itertuples()
    )
    p_value = fit.overall_p_value(TREATMENT) if any(effect.estimable for effect in effects) else np.nan
    finding = _finding(study, fit) if answers and study.trial.has_baseline else None
    return Refit(name, fit, None, effects, p_value, study.confidence.clear(p_value), finding)


class _VariantRisks(ModelledRisks):
    """The same standardised risks from a fit to other rows, in which the first state may be hidden."""

    def _fitted_patients(self) -> Ints:
        seen = self.engine.observations
        return pd.Index(self.study.trial.ids).get_indexer(seen.ids[seen.unit[seen.first]])

    def _first_seen(self, fit: MultiStateFit) -> tuple[Ints, Starts]:
        patient, starts = super()._first_seen(fit)
        if self.engine.model.specification.first_state == "recorded":
            return patient, starts
        true = pd.DataFrame(fitted_subjects(self.engine).state, self._fitted_patients()).reindex(patient).to_numpy()
        # The question is about those who began free of the event.
        true = normalised((np.where(np.isnan(true), starts.state, true) + 1e-12) * ~self.event * ~self.dead)
        return patient, Starts(starts.covariates, starts.time, true)


def _finding(study: Study, fit: MultiStateFit) -> Finding:
    try:
        risks = _VariantRisks(study, fit, event_question(study)).risks()
    except MsmExplorerError as error:
        return Finding(note=str(error))
    except np.linalg.LinAlgError:
        return Finding(note=NOT_CONVERGED)
    return finding_from(study, risks) if np.isfinite(risks.influence).all() else Finding(note=NOT_CONVERGED)


def require_several_visits(study: Study, model: str) -> None:
    if study.trial.one_visit:
        raise InputError(
            f"This trial has one outcome visit, and {model} learns from a patient's other visits, so it cannot be "
            "fitted."
        )


def require_arms(study: Study) -> None:
    if study.arms is None:
        raise InputError(NOTHING_TO_COMPARE)


def as_observed(study: Study, trial: Trial | None = None, **missing: Any) -> Study:
    """The study with nothing assumed about its missing visits, and with outcomes that follow from the states."""
    settings = study.settings.but(
        missing=study.settings.missing.but(visits="skip", **missing),
        endpoint=study.settings.endpoint.but(ulcer=None),
        multistate=study.settings.multistate.but(alive_unknown=False),
    )
    if settings == study.settings and (trial is None or trial is study.trial):
        return study
    # Grades that were filled in must not move the question's time.
    timed = settings.at("states.visit", study.horizon) if study.horizon > 0 else settings
    if trial is None or trial is study.trial:
        return study.under(timed)
    return Study(trial, timed)


def set_aside_note(study: Study) -> list[str]:
    rule = study.settings.missing.visits
    if rule == "skip" or study.settings.endpoint.ulcer:
        return []
    return [f"Your rule for a missing visit ({VISIT_RULES[rule].lower()}) is set aside here: no state is assumed."]


def visit_columns(trial: Trial) -> list[str]:
    """The file's columns that play no part yet."""
    taken = {name for _, name in trial.roles if isinstance(name, str)}
    return [name for name in trial.table.columns if name not in taken]


def cell_texts(column: pd.Series) -> tuple[Ints, list[str]]:
    """Each cell's code (-1 if empty), and each code's text, so that 2, 2.0 and " 2" read alike."""
    codes, values = pd.factorize(column)
    return codes, [f"{value:.15g}" if isinstance(value, float) else str(value).strip() for value in values]
