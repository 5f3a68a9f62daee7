"""The effect of treatment as a smooth curve, over a number or over the risk at entry."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from msm_core.analysis.compare.models import NOTHING_TO_COMPARE
from msm_core.analysis.patients.factors import analysed, factor_values
from msm_core.analysis.patients.risk_model import Predictors
from msm_core.analysis.study import Study
from msm_core.errors import FitError
from msm_core.regression.pseudo_values import RiskModel

POINTS, TAIL = 30, 0.025
ALONG = "along"


@dataclass(frozen=True, eq=False)
class EffectCurve:
    points: pd.DataFrame
    """`along`; `group`, which is 2 for the difference; and `risk`, `conf_low` and `conf_high`."""
    left_out: int
    """Patients who lack a value."""


def curve_over_number(study: Study, name: str) -> EffectCurve:
    return _curve(study, factor_values(study, name).dropna())


def curve_over_risk(study: Study, factors: Sequence[str]) -> EffectCurve:
    """The risk is fitted to both arms together, blind to the arm: fitted to the controls, it would invent a trend."""
    known = Predictors(study, known_values(study, factors))
    blind = np.delete(known.design, 1, axis=1)
    score = blind @ RiskModel.fit(known.outcome, blind).point
    found = _curve(study, pd.Series(score, known.patients))
    return EffectCurve(found.points.assign(along=expit(found.points[ALONG])), found.left_out)


def known_values(study: Study, factors: Sequence[str]) -> pd.DataFrame:
    """For the patients analysed who have them all."""
    columns = {name: factor_values(study, name) for name in factors}
    return pd.DataFrame(columns, index=range(len(study.trial.ids)))[analysed(study)].dropna()


def _curve(study: Study, values: pd.Series) -> EffectCurve:
    if study.arms is None:
        raise FitError(NOTHING_TO_COMPARE)
    predictors = Predictors(study, values.to_frame(ALONG), effect_varies=True)
    model = predictors.fit()
    places = np.linspace(values.quantile(TAIL), values.quantile(1 - TAIL), POINTS)
    points = pd.concat(predictors.risks_for(model, {ALONG: place}).assign(along=place) for place in places)
    return EffectCurve(points.reset_index(names="group"), int(analysed(study).sum()) - len(values))
