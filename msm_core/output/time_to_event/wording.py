"""Sentences and small tables that several sections of the page share."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import Effect
from msm_core.analysis.study import TREATMENT, Study
from msm_core.analysis.time_to_event.follow_up import curves_at
from msm_core.output.section import Table
from msm_core.output.time_to_event.charts import round_times
from msm_core.phrases import NOT_ESTIMABLE, number, p_text, percent

NOT_ADJUSTED = "Intervals are 95%, not adjusted for interim looks."


def interval_text(effect: Effect) -> str:
    if not effect.estimable:
        return ""
    return f"95% interval {number(effect.conf_low)} to {number(effect.conf_high)}, {p_text(effect.p_value)}"


def term_name(study: Study, term: str) -> str:
    return study.arms.contrast if term == TREATMENT and study.arms else term


def unadjusted_note(study: Study, what: str) -> list[str]:
    return [f"{what} not adjusted for the chosen covariates."] if study.settings.covariates else []


def shares_sentence(curves: pd.DataFrame, time: float, unit: str, outcome: str) -> str:
    """`By day 28, the chance of dying was 9.0% with A and 12.0% with B`."""
    rows = curves_at(curves, np.array([time]))
    shares = [percent(row.share) + (f" with {row.arm}" if len(rows) > 1 else "") for row in rows.itertuples()]
    return f"By {unit} {time:g}, the chance of {outcome} was {' and '.join(reversed(shares))}"


def curve_table(title: str, curves: pd.DataFrame, unit: str) -> Table:
    rows = curves_at(curves, round_times(float(curves["time"].max()), unit)).dropna()
    rows[["share", "low", "high"]] = (100 * rows[["share", "low", "high"]]).round(1)
    headings = ["Arm", unit.capitalize(), "At risk", "With the event, %", "95% from", "95% to"]
    return Table(title, rows.set_axis(headings, axis=1), folded=True)


def p_cell(p_value: float) -> str:
    return p_text(p_value).removeprefix("p = ").removeprefix("p ") if np.isfinite(p_value) else NOT_ESTIMABLE
