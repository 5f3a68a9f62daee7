"""The rows of a study's multi-state model: its visits, with deaths added where the scale has no place for them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msm_core.analysis.study import Study, kept_rows
from msm_core.arrays import Bools, Floats, run_ends, run_starts
from msm_core.panel.derivation import Level
from msm_core.panel.exits import survival
from msm_core.panel.samples import Sample, moves_sample
from msm_core.panel.states import NO_STATE
from msm_core.phrases import distinct_names


@kept_rows
def adds_death(study: Study, level: Level) -> bool:
    """Whether the model has a state for death beyond the study's own."""
    if study.settings.multistate.classic or level == "site" or study.trial.scale.death is not None:
        return False
    return study.has_deaths and bool(_ends(study, _graded(study, level))[1].any())


def state_names(study: Study, level: Level) -> tuple[str, ...]:
    return tuple(distinct_names([*study.states.names, *["Dead"] * adds_death(study, level)]))


def death_state(study: Study, level: Level) -> int | None:
    """A position in `state_names`."""
    if adds_death(study, level):
        return len(study.states.names)
    return study.states.worst if study.states.ends_in_death else None


def uses_alive_unknown(study: Study) -> bool:
    return study.settings.multistate.alive_unknown and study.states.ends_in_death


@kept_rows
def multistate_sample(study: Study, level: Level) -> Sample:
    """`state` is a position in `state_names`, or `NO_STATE` where only the range from `best` to `worst` is known."""
    if uses_alive_unknown(study):
        sample = moves_sample(study.panel(level), keep_missing=True, unknown_counts=True)
        rows, unknown = sample.rows, sample.rows["best"] == NO_STATE
        best, worst = rows["best"].mask(unknown, 0), rows["worst"].mask(unknown, study.states.worst - 1)
        alive = rows.assign(best=best, worst=worst, state=best.where(best == worst, NO_STATE))
        return Sample(alive, sample.outcome, sample.exclusions)
    sample = study.moves_sample(level)
    if not adds_death(study, level):
        return sample
    rows = everyone_seen(study, level)
    unit = rows["unit"].to_numpy()
    rows = rows[~(run_starts(unit) & run_ends(unit))].reset_index(drop=True)
    exclusions = tuple(
        replace(each, patients=np.setdiff1d(each.patients, rows["patient"])) if each.kind == "no follow-up" else each
        for each in sample.exclusions
    )
    return Sample(rows, sample.outcome, exclusions)


@kept_rows
def everyone_seen(study: Study, level: Level) -> pd.DataFrame:
    """The same rows for everyone with any state, including those seen once and those first seen in a final state."""
    if not adds_death(study, level):
        return _graded(study, level)
    return with_deaths(study, _graded(study, level))


def with_deaths(study: Study, visits: pd.DataFrame) -> pd.DataFrame:
    """Patient-level visits, each record closed by a death or by the last time that the patient was known alive."""
    last, died, survived, until = _ends(study, visits)
    dead, gaps = len(study.states.names), np.diff(study.trial.schedule.times)
    closing = last.assign(
        # A death on the day of a visit came after it.
        time=np.maximum(until, last["time"].to_numpy() + (gaps.min() if len(gaps) else 1) / 100),
        state=np.where(died, dead, NO_STATE),
        best=np.where(died, dead, 0),
        worst=np.where(died, dead, study.states.worst),
    )
    return pd.concat([visits, closing[died | survived]]).sort_values(["unit", "time"], ignore_index=True)


def multistate_frame(study: Study, rows: pd.DataFrame, level: Level) -> pd.DataFrame:
    """Rows as `fit_msm` takes them. A range of states is named as in `state_ranges`."""
    names, ranges = state_names(study, level), state_ranges(study, rows, level)
    code = rows["state"].to_numpy().copy()
    for number, (best, worst) in enumerate(ranges.values(), start=len(names)):
        code[(rows["best"].to_numpy() == best) & (rows["worst"].to_numpy() == worst)] = number
    frame = study.frame(rows.drop(columns="state"), level)
    return frame.assign(state=pd.Categorical.from_codes(code, [*names, *ranges], ordered=True))


def state_ranges(study: Study, rows: pd.DataFrame, level: Level) -> dict[str, tuple[int, int]]:
    """Each range of states that some row gives in place of a state, by name."""
    names, best, worst = state_names(study, level), rows["best"].to_numpy(), rows["worst"].to_numpy()
    pairs = np.unique(best[best != worst] * len(names) + worst[best != worst])
    return {
        f"({names[low]} to {names[high]})": (int(low), int(high))
        for low, high in zip(*divmod(pairs, len(names)), strict=True)
    }


def _graded(study: Study, level: Level) -> pd.DataFrame:
    visits = study.panel(level).visits
    return visits[visits["best"].to_numpy() != NO_STATE]


def _ends(study: Study, visits: pd.DataFrame) -> tuple[pd.DataFrame, Bools, Bools, Floats]:
    """Each patient's last row; whether they then died within the trial, or were known to live on; and until when."""
    trial, last = study.trial, visits[run_ends(visits["unit"].to_numpy())]
    patient, end = last["patient"].to_numpy(), trial.follow_up.end
    followed = ~((last["best"].to_numpy() == study.states.worst) & study.states.absorbing)
    died, until = (each[patient] for each in survival(trial, study.endings))
    died, until = followed & died & (until <= end), np.minimum(until, end)
    # Time alive after the last visit counts only where a death in that time would have been dated.
    return last, died, followed & ~died & (until > last["time"].to_numpy()) & trial.follow_up.deaths_dated, until
