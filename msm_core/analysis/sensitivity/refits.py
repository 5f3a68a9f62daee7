"""What the sensitivity analyses share: a study without assumed states, and variants of its multi-state model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import NOTHING_TO_COMPARE, Effect, attempt
from msm_core.analysis.study import TREATMENT, Study
from msm_core.arrays import Ints
from msm_core.errors import InputError
from msm_core.inference.result import WEAK_ERROR, Fit
from msm_core.inference.testing import ALPHA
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

    @property
    def short_name(self) -> str:
        return self.name.partition(":")[0]

    @property
    def clear(self) -> bool:
        return bool(self.p_value < ALPHA)


def refit(name: str, fitting: Callable[[], Fit]) -> Refit:
    """A multi-state fit and its treatment effects, or the reason why there are none."""
    fit, failure = attempt(fitting)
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
    return Refit(name, fit, None, effects, p_value)


def require_arms(study: Study) -> None:
    if study.arms is None:
        raise InputError(NOTHING_TO_COMPARE)


def as_observed(study: Study, trial: Trial | None = None, **missing: Any) -> Study:
    """The study with nothing assumed about its missing visits, and with outcomes that follow from the states."""
    settings = study.settings
    return Study(
        trial or study.trial,
        settings.but(
            missing=settings.missing.but(visits="skip", **missing),
            endpoint=settings.endpoint.but(ulcer=None),
            multistate=settings.multistate.but(alive_unknown=False),
        ),
    )


def set_aside_note(study: Study) -> list[str]:
    rule = study.settings.missing.visits
    if rule == "skip":
        return []
    return [f"Your rule for a missing visit ({VISIT_RULES[rule].lower()}) is set aside here: no state is assumed."]


def endpoint_note(study: Study) -> list[str]:
    if study.settings.endpoint.ulcer is None:
        return []
    return [
        "Your endpoint definition is set aside here, because these analyses derive the logistic and Cox outcomes from "
        "the states. Applying a row of the grid resets it."
    ]


def visit_columns(trial: Trial) -> list[str]:
    """The file's columns that play no part yet."""
    taken = {name for _, name in trial.roles if isinstance(name, str)}
    return [name for name in trial.table.columns if name not in taken]


def cell_texts(column: pd.Series) -> tuple[Ints, list[str]]:
    """Each cell's code (-1 if empty), and each code's text, so that 2, 2.0 and " 2" read alike."""
    codes, values = pd.factorize(column)
    return codes, [f"{value:.15g}" if isinstance(value, float) else str(value).strip() for value in values]
