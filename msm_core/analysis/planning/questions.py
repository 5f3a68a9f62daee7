"""The set of simulations behind each of the page's questions."""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar, get_args

import pandas as pd

from msm_core.analysis.planning.choices import PlanningChoices
from msm_core.analysis.planning.editing import tidy_number
from msm_core.errors import InputError
from msm_core.progress import Progress, silent
from msm_core.simulation.power.blocks import simulate_power
from msm_core.simulation.power.counts import expected_assessments
from msm_core.simulation.power.designs import (
    Design,
    Mechanism,
    Randomisation,
    ScoresDesign,
    ShiftDesign,
    StratumDesign,
    TrialDesign,
)
from msm_core.simulation.power.sample_size import power_curves, sizes_needed
from msm_core.simulation.power.tally import power_rows

ERROR_RATES = (0.0, 0.1, 0.2, 0.3, 0.4)

Planned = TypeVar("Planned", TrialDesign, ShiftDesign)


@dataclass(frozen=True, eq=False)
class SizePlan(Generic[Planned]):
    design: Planned
    target: float
    curves: pd.DataFrame
    no_effect: pd.DataFrame
    """The design's own size, simulated with every ratio at 1."""

    def only(self, analyses: Collection[str]) -> "SizePlan[Planned]":
        """Itself, if it has none of them."""
        curves, no_effect = (table[table["analysis"].isin(analyses)] for table in (self.curves, self.no_effect))
        return replace(self, curves=curves, no_effect=no_effect) if len(curves) else self

    @property
    def needed(self) -> pd.DataFrame:
        return sizes_needed(self.curves, self.target).set_index("analysis")

    @property
    def at_design(self) -> pd.DataFrame:
        return self.curves[self.curves["n"] == self.design.n].drop(columns="n")


def plan_size(design: Planned, target: float, progress: Progress = silent) -> SizePlan[Planned]:
    no_effect = power_rows(simulate_power(design.without_effect(), lambda share: progress(0.15 * share)))
    curves = power_curves(design, target, lambda share: progress(0.15 + 0.85 * share))
    return SizePlan(design, target, curves, no_effect)


def schedules(choices: PlanningChoices) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The follow-up lengths and visit intervals to compare."""
    design = choices.trial
    end, gap = float(design.times[-1]), float(design.gaps.min())
    follow_ups: Sequence[float] = [tidy_number(end / 4), tidy_number(end / 2), end]
    intervals: Sequence[float] = [gap, 2 * gap, 4 * gap]
    if design.time_unit == "day" and 28 < end <= 120:
        follow_ups, intervals = (7, 14, 28, end), (1, 3, 7, 14)
    return choices.follow_ups or tuple(follow_ups), choices.intervals or tuple(intervals)


def compare_schedules(
    design: TrialDesign, follow_ups: Sequence[float], intervals: Sequence[float], progress: Progress = silent
) -> pd.DataFrame:
    """Power by `follow_up` and `every`, with the `assessments` that each design costs."""
    pairs = [(end, gap) for end, gap in itertools.product(sorted({*follow_ups}), sorted({*intervals})) if gap <= end]
    if not pairs:
        raise InputError("Every visit interval is longer than every follow-up. Add a shorter interval.")
    variants = []
    for end, gap in pairs:
        variant = design.but(follow_up=end, every=gap, visits=None, by=None)
        variants.append(({"follow_up": end, "every": gap, "assessments": expected_assessments(variant)}, variant))
    return power_rows(_simulate_each(variants, progress))


def compare_recording(design: StratumDesign, progress: Progress = silent) -> pd.DataFrame:
    """The design's scheme at several rates of `error`, and each `randomisation` at its own; `type_one` is added."""
    settings = {(design.randomisation, error) for error in (*ERROR_RATES, design.error)}
    settings |= {(scheme, design.error) for scheme in get_args(Randomisation)}
    changes = [{"randomisation": scheme, "error": error} for scheme, error in sorted(settings)]
    variants = [(change, design.but(**change)) for change in changes]
    table = _simulate_each([*variants, *((change, each.without_effect()) for change, each in variants)], progress)
    half = len(table) // 2
    return table[:half].assign(type_one=table["power"][half:].to_numpy())


def compare_mechanisms(design: ScoresDesign, progress: Progress = silent) -> pd.DataFrame:
    """The design under each `mechanism` of drop-out."""
    variants = [({"mechanism": name}, design.but(mechanism=name)) for name in get_args(Mechanism)]
    return _simulate_each(variants, progress)


def _simulate_each(variants: Sequence[tuple[dict[str, Any], Design]], progress: Progress) -> pd.DataFrame:
    """The designs' tables, one below another, with their labels as the first columns."""

    def report(done: int, share: float) -> None:
        progress((done + share) / len(variants))

    tables = []
    for done, (labels, design) in enumerate(variants):
        table = simulate_power(design, partial(report, done))
        tables.append(table.assign(**labels)[[*labels, *table.columns]])
    return pd.concat(tables, ignore_index=True)
