"""A trial seen through one set of choices: who is in, in which states, ready for any model."""

import threading
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from msm_core.analysis.settings import Settings
from msm_core.arrays import Bools, Ints
from msm_core.errors import InputError
from msm_core.inference.confidence import Confidence
from msm_core.panel.arms import NO_ARM, choose_arms, in_subgroup, patient_column
from msm_core.panel.assessments import Assessments, prepare_assessments
from msm_core.panel.derivation import Exclusion, Level, Panel, derive_panel
from msm_core.panel.endpoint_rules import Endpoint
from msm_core.panel.endpoints import Outcomes, derive_outcomes, endpoint_sample
from msm_core.panel.exits import competing_reasons, left_for
from msm_core.panel.samples import Sample, binary_sample, moves_sample, timed_sample, with_status, without_time
from msm_core.panel.states import NO_STATE, define_states
from msm_core.phrases import quoted
from msm_core.trial.flags import marked_yes
from msm_core.trial.trial import Trial

TREATMENT = "treatment"
"""The column, and so the term, that is 1 in the treated group and 0 in the control."""
OWN_COLUMNS = (
    "level",
    "model",
    "patient_number",
    "state_name",
    "unit",
    "patient",
    "site",
    "centre",
    "time",
    "state",
    "seen",
    "complete",
    "event",
    "status",
    TREATMENT,
)
EVERYONE = "All patients"

Kept = TypeVar("Kept")


class Study:
    """Panels and samples are derived on first use and then kept, so treat them as read-only."""

    def __init__(self, trial: Trial, settings: Settings) -> None:
        self.trial, self.settings = trial, settings
        self.states = define_states(trial, settings.states)
        self.arms = choose_arms(trial, settings.control, settings.treated)
        self.included, self.exclusions = self._select()
        self._kept: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}
        if settings.endpoint.ulcer:
            self.assessments()  # An endpoint that these data cannot give is refused now, not by each model.

    @property
    def levels(self) -> tuple[Level, ...]:
        return ("patient", "site") if len(self.trial.sites) > 1 else ("patient",)

    @property
    def group_names(self) -> tuple[str, ...]:
        """Control first."""
        return self.arms.names if self.arms else (EVERYONE,)

    @property
    def confidence(self) -> Confidence:
        return Confidence(self.settings.alpha)

    @property
    def event_is_good(self) -> bool:
        """Whether the event of the logistic and Cox models is one to hope for."""
        return self.settings.endpoint.ulcer == "healing"

    @cached_property
    def group(self) -> Ints:
        """For each of the trial's patients, a position in `group_names`, or `NO_ARM`."""
        return self.arms.group if self.arms else np.zeros(len(self.trial.ids), dtype=np.intp)

    def keep(self, key: Hashable, compute: Callable[[], Kept]) -> Kept:
        """Compute once, even when several users of a shared study ask at the same moment."""
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._kept:
                self._kept[key] = compute()
        return self._kept[key]

    def panel(self, level: Level) -> Panel:
        missing = self.settings.missing
        return self.keep(("panel", level), lambda: derive_panel(self.trial, self.states, missing, level, self.included))

    def binary_sample(self, level: Level) -> Sample:
        if self.settings.endpoint.ulcer:
            return self.keep(("binary", level), lambda: without_time(self.timed_sample(level)))
        return self.keep(("binary", level), lambda: self._with_status(binary_sample(self.trial, self.panel(level))))

    def timed_sample(self, level: Level) -> Sample:
        rules = self.settings.endpoint
        if ulcer := rules.ulcer:
            return self.keep(("timed", level), lambda: endpoint_sample(self.outcomes(ulcer), rules, level))
        return self.keep(("timed", level), lambda: self._with_status(timed_sample(self.panel(level))))

    def assessments(self) -> Assessments:
        return self.keep("assessments", lambda: prepare_assessments(self.trial, self.settings.endpoint, self.included))

    def outcomes(self, endpoint: Endpoint) -> Outcomes:
        rules, patients = self.settings.endpoint, np.flatnonzero(self.included)
        return self.keep(("outcomes", endpoint), lambda: derive_outcomes(self.assessments(), endpoint, rules, patients))

    def moves_sample(self, level: Level) -> Sample:
        return self.keep(("moves", level), lambda: moves_sample(self.panel(level)))

    def move_counts(self, level: Level) -> Ints:
        """(groups, from, to) how often one usable visit's state was followed by each state at the next."""
        rows, size = self.moves_sample(level).rows, len(self.states.names)
        unit, state, group = rows["unit"].to_numpy(), rows["state"].to_numpy(), self.group[rows["patient"]]
        cell = ((group[1:] * size + state[:-1]) * size + state[1:])[unit[1:] == unit[:-1]]
        return np.bincount(cell, minlength=len(self.group_names) * size**2).reshape(-1, size, size)

    def terms(self, level: Level) -> list[str]:
        """The columns of `frame` that every model at this level has as covariates."""
        own = [*([TREATMENT] if self.arms else []), *(["site"] if level == "site" else [])]
        return own + [column_name(name) for name in self.settings.covariates]

    def frame(self, rows: pd.DataFrame, level: Level) -> pd.DataFrame:
        """A sample's rows as a model takes them: ids and states by name, with arm, centre and covariates."""
        trial, patient = self.trial, rows["patient"].to_numpy()
        columns: dict[str, Any] = {"patient": pd.Categorical.from_codes(patient, dtype=self._id_type)}
        if level == "site":
            sites = pd.Categorical.from_codes(rows["site"], trial.sites)
            columns["site"] = sites.reorder_categories(self._sites_by_damage)
            columns["unit"] = pd.Categorical.from_codes(rows["unit"], dtype=self._site_id_type)
        else:
            columns["unit"] = columns["patient"]
        if "state" in rows:
            columns["state"] = pd.Categorical.from_codes(rows["state"], self.states.names)
        if self.arms:
            columns[TREATMENT] = self.group[patient]
        if trial.roles.centre:
            # Patients of no recorded centre form a centre of their own, so that the frailty loses nobody.
            columns["centre"] = trial.patients[trial.roles.centre].cat.codes.to_numpy()[patient]
        columns |= {column_name(name): trial.patients[name].values[patient] for name in self.settings.covariates}
        rest = {name: rows[name].to_numpy() for name in rows.columns if name not in {*columns, "site"}}
        return pd.DataFrame(columns | rest, copy=False)

    def _with_status(self, sample: Sample) -> Sample:
        return with_status(sample, left_for(self.trial, competing_reasons(self.trial, self.settings.endpoint)))

    @cached_property
    def _id_type(self) -> pd.CategoricalDtype:
        return pd.CategoricalDtype(self.trial.ids)

    @cached_property
    def _site_id_type(self) -> pd.CategoricalDtype:
        return pd.CategoricalDtype([f"{patient}, {site}" for patient in self.trial.ids for site in self.trial.sites])

    @cached_property
    def _sites_by_damage(self) -> list[str]:
        """The most affected site first: as the reference, it is the least likely to have no events."""
        if self.settings.endpoint.ulcer:
            rows = self.timed_sample("site").rows
            weights = rows["event"].to_numpy()
        else:
            rows = self.panel("site").visits
            weights = np.where(rows["state"] == NO_STATE, 0, 1e4 ** (rows["state"].to_numpy() - 2.0))
        damage = np.bincount(rows["site"], weights, len(self.trial.sites))
        return [self.trial.sites[site] for site in np.argsort(-damage, kind="stable")]

    def _select(self) -> tuple[Bools, tuple[Exclusion, ...]]:
        trial, settings = self.trial, self.settings
        conditions: list[tuple[str, Bools]] = []
        if self.arms:
            conditions.append(("No arm recorded", trial.patients[trial.roles.arm].notna().to_numpy()))
            conditions.append(("In an arm that is not compared", self.arms.group != NO_ARM))
        if flag := settings.endpoint.per_protocol:
            conditions.append((f"Not per protocol ({quoted(flag)})", marked_yes(patient_column(trial, flag))))
        if settings.subgroup:
            conditions.append(
                (f"Outside the subgroup ({settings.subgroup.describe()})", in_subgroup(trial, settings.subgroup))
            )
        for name in settings.covariates:
            conditions.append((f"No value for {quoted(name)}", patient_column(trial, name).notna().to_numpy()))
        included, exclusions = np.ones(len(trial.ids), dtype=bool), []
        for reason, holds in conditions:
            exclusions.append(Exclusion(reason, np.flatnonzero(included & ~holds)))
            included &= holds
            if not included.any():
                raise InputError(f"No patient is left. The last were left out as: {reason}. Undo that choice.")
        return included, tuple(exclusions)


def column_name(covariate: str) -> str:
    """A covariate's name in a model's frame, which must not clash with the frame's own columns."""
    return f"{covariate} (covariate)" if covariate in OWN_COLUMNS else covariate
