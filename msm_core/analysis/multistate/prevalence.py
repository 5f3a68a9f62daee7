"""Expected against observed shares in each state, of everyone who has a state."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from msm_core.analysis.multistate.model import arm_names, compares_arms, settled
from msm_core.analysis.multistate.rows import everyone_seen, state_names
from msm_core.analysis.study import TREATMENT, Study
from msm_core.arrays import Floats, Ints, distinct_vectors, run_starts
from msm_core.errors import FitError
from msm_core.markov.engine import Engine
from msm_core.markov.prevalence import PrevalenceMethod, expected_shares, prevalence
from msm_core.markov.result import MultiStateFit, engine_of
from msm_core.panel.derivation import Level
from msm_core.panel.states import NO_STATE

FEWEST_FOLLOWED = 10
MOST_TIMES = 16
CLOSE_ENOUGH = 0.05
BEYOND_CHANCE = 3.0
"""Standard errors. Many gaps are looked at, so two would often be passed by chance."""


@dataclass(frozen=True, eq=False)
class ModelFit:
    grade: Literal["good", "fair", "poor"]
    widest: pd.Series
    """The row of the prevalence table with the widest gap: among those beyond chance, if the fit is poor."""

    @property
    def gap(self) -> float:
        return abs(self.widest["observed"] - self.widest["expected"])


def judge_fit(study: Study, level: Level, table: pd.DataFrame) -> ModelFit | None:
    """None if too few are followed to tell."""
    rows = table[table["followed"] >= 3 * FEWEST_FOLLOWED].dropna(subset=["observed", "expected"])
    if rows.empty:
        return None
    gaps = (rows["observed"] - rows["expected"]).abs()
    chance = np.sqrt(rows["expected"] * (1 - rows["expected"]) / rows["followed"])
    if (poor := (gaps >= CLOSE_ENOUGH) & (gaps > BEYOND_CHANCE * chance)).any():
        return ModelFit("poor", rows.loc[gaps[poor].idxmax()])
    good = gaps.max() < CLOSE_ENOUGH and not settled(study, level).unsteady
    return ModelFit("good" if good else "fair", rows.loc[gaps.idxmax()])


def prevalence_times(study: Study, level: Level) -> Floats:
    """The planned visits or, with no plan, round times, for as long as enough patients are followed."""
    if study.trial.scale.kind == "mrs":
        return study.trial.schedule.times
    rows = everyone_seen(study, level).query(f"state != {NO_STATE}")
    last_seen = np.sort(rows.groupby("patient")["time"].max().to_numpy())
    end = last_seen[-min(2 * FEWEST_FOLLOWED, (len(last_seen) + 1) // 2)]
    schedule = study.trial.schedule
    if schedule.kept_to:
        planned = np.unique(schedule.times[schedule.times <= schedule.assign(np.array([end]))].clip(min=min(end, 0)))
        if len(planned):
            return planned[:: len(planned) // MOST_TIMES + 1]
    times = np.unique(rows["time"][rows["time"] <= end].clip(lower=min(end, 0)))
    if len(times) <= 12:
        return times
    usual = (1, 2, 7, 14, 28) if study.trial.time_unit == "day" else ()
    steps = [*usual, *(size * 10.0**power for power in range(-3, 9) for size in (1, 2, 5) if not usual or power > 1)]
    step = next(step for step in steps if (end - times[0]) / step <= 10)
    return np.arange(np.ceil(times[0] / step), np.floor(end / step) + 1) * step


def _snap(study: Study) -> Callable[[Floats], Floats]:
    """Visits scatter around their planned times, and are counted at those."""
    return study.trial.schedule.snap if study.trial.scale.kind == "mrs" else study.trial.schedule.assign


def study_prevalence(study: Study, fit: MultiStateFit, level: Level, method: PrevalenceMethod) -> pd.DataFrame:
    """Observed and expected prevalence, with an `arm` column."""
    by = TREATMENT if compares_arms(fit) else None
    table = prevalence(_with_everyone(study, fit, level), prevalence_times(study, level), by, method, _snap(study))
    group = table.pop("group").astype(int) if by else np.zeros(len(table), dtype=int)
    return table.assign(arm=np.array(arm_names(study, fit, level))[group])


def study_occupancy(study: Study, fit: MultiStateFit, level: Level, horizon: float) -> pd.DataFrame:
    """The expected `share` in each `state`, by `arm` and `time`."""
    times = np.linspace(prevalence_times(study, level)[0], horizon, 41)
    shares = expected_shares(
        _with_everyone(study, fit, level), times, TREATMENT if compares_arms(fit) else None, _snap(study)
    )
    cells = [arm_names(study, fit, level), times, fit.states]
    return (
        pd.MultiIndex.from_product(cells, names=["arm", "time", "state"])
        .to_frame(index=False)
        .assign(share=shares.ravel())
    )


def modelled_states(study: Study, fit: MultiStateFit, level: Level, state: Ints) -> Ints:
    """Positions in the model's own states. One that the model bridges counts as the next worse one that it has."""
    names = state_names(study, level)
    modelled = [names.index(str(name)) for name in fit.states]
    return np.minimum(np.searchsorted(modelled, state), len(modelled) - 1)


def _with_everyone(study: Study, fit: MultiStateFit, level: Level) -> Engine:
    """Those seen once, or first seen in a final state, are not in the fit. They were randomised all the same."""
    engine, rows = engine_of(fit), everyone_seen(study, level)
    known = rows["state"].to_numpy() != NO_STATE
    if engine.model.specification.first_state == "hidden":
        # Where scores are grouped, those with a single state are the worse off, and would not stand for the rest.
        raise FitError(
            "Some scores are given only as ranges, so the share in each state cannot be observed. "
            "Merge those states in the sidebar."
        )
    rows = rows[known]
    unit = rows["unit"].to_numpy()
    first = run_starts(unit)
    encoded = engine.model.design.encode(study.frame(rows[first].drop(columns="state"), level))
    pattern, example = distinct_vectors(encoded)
    model = copy.copy(engine.model)
    model.design = replace(model.design, patterns=encoded[example], pattern=pattern)
    seen = replace(
        engine.observations,
        unit=unit,
        time=rows["time"].to_numpy(),
        label=modelled_states(study, fit, level, rows["state"].to_numpy()),
        error_free=np.zeros(len(rows), dtype=bool),
        pattern=pattern[np.cumsum(first) - 1],
        cluster=pd.factorize(rows["patient"].to_numpy())[0],
        row=np.arange(len(rows)),
        design=model.design,
    )
    return replace(engine, model=model, observations=seen)
