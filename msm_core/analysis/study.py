"""A trial seen through one set of choices: who is in, in which states, ready for any model."""

import threading
from collections.abc import Callable, Hashable
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from msm_core.analysis.settings import Settings
from msm_core.arrays import Bools, Ints, run_starts
from msm_core.errors import InputError
from msm_core.inference.clusters import Clusters
from msm_core.inference.confidence import Confidence
from msm_core.literals import Endpoint
from msm_core.meaning.allocation import counts_by_arm, group_codes
from msm_core.meaning.audit import Question
from msm_core.meaning.flags import marked_yes
from msm_core.meaning.patients import ask_about_codes
from msm_core.panel.arms import NO_ARM, choose_arms, in_subgroup, patient_column
from msm_core.panel.assessments import Assessments, prepare_assessments
from msm_core.panel.derivation import Exclusion, ExclusionKind, Level, MissingRules, Panel, derive_panel
from msm_core.panel.endpoints import Outcomes, derive_outcomes, endpoint_sample
from msm_core.panel.exits import Endings, endings_of
from msm_core.panel.samples import (
    Sample,
    binary_sample,
    death_sample,
    moves_sample,
    risk_set,
    timed_sample,
    without_time,
)
from msm_core.panel.states import NO_STATE, define_states, open_under
from msm_core.phrases import distinct_names, quoted
from msm_core.reading.cells import labels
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
    "cluster",
    "time",
    "state",
    "seen",
    "complete",
    "best",
    "worst",
    "event",
    "status",
    TREATMENT,
)
OWN_NAME = " (covariate)"
EVERYONE = "All patients"
BASELINE_STATE, UNKNOWN = "State at baseline", "(missing)"
STRAY_SHARE = 0.02
"""An arm with no more of a period's patients than this is there by mistake."""
STILL_FOLLOWED = 0.1
"""By default the question is asked at the last planned visit when this share of every arm is still followed."""

Kept = TypeVar("Kept")
Arguments = ParamSpec("Arguments")
OfStudy = Callable[Concatenate["Study", Arguments], Kept]


def kept(compute: OfStudy[Arguments, Kept]) -> OfStudy[Arguments, Kept]:
    """For a function of a study: it is computed once for each set of arguments, and kept with the study."""

    @wraps(compute)
    def once(study: "Study", /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Kept:
        key = compute, arguments, tuple(keywords.items())
        # Several users of a shared study may ask at the same moment.
        with study._locks.setdefault(key, threading.Lock()):
            if key not in study._kept:
                study._kept[key] = compute(study, *arguments, **keywords)
        return study._kept[key]

    return once


def kept_rows(compute: OfStudy[Arguments, Kept]) -> OfStudy[Arguments, Kept]:
    """As `kept`, for what does not depend on the covariates, and so can be borrowed from a study's `lender`."""
    own = kept(compute)

    @wraps(compute)
    def borrowed(study: "Study", /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Kept:
        return own(study.lender or study, *arguments, **keywords)

    return borrowed


class Study:
    """Panels and samples are derived on first use and then kept, so treat them as read-only."""

    def __init__(self, trial: Trial, settings: Settings) -> None:
        self.trial, self.settings = trial, settings
        self.states = define_states(trial, settings.states)
        self.arms = choose_arms(trial, settings.control, settings.treated, dict(settings.arm_names))
        self.included, self.exclusions = self._select()
        self._kept: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}
        self.lender: Study | None = None
        """A study with the same patients and choices, but for its covariates."""
        self.horizon = self._horizon()
        """The time that the question asks about."""
        if settings.endpoint.going_home == "ends" and self.states.visit is not None:
            raise InputError(
                "This outcome is judged at a visit, wherever the patient then is, so going home cannot end the "
                "question. Leave that choice out."
            )
        if settings.endpoint.ulcer:
            self.assessments()  # An endpoint that these data cannot give is refused now, not by each model.

    @property
    def levels(self) -> tuple[Level, ...]:
        return ("patient", "site") if len(self.trial.sites) > 1 else ("patient",)

    @property
    def group_names(self) -> tuple[str, ...]:
        """Control first."""
        return self.arms.names if self.arms else (EVERYONE,)

    @cached_property
    def definite_settings(self) -> Settings:
        """One spelling of the choices, whether they were left at their defaults or made by hand."""
        states, arms = self.states, self.arms
        rules = self.settings.states.but(groups=states.groups, worst_so_far=states.worst_so_far, visit=self.horizon)
        named = {"control": arms.control, "treated": arms.treated} if arms and not arms.assumptions else {}
        return self.settings.for_study().but(states=rules, **named)

    @cached_property
    def open_questions(self) -> tuple[Question, ...]:
        """The file's, and those that only matter under these choices."""
        trial, settings = self.trial, self.settings
        used = dict.fromkeys([*settings.covariates, *([settings.subgroup.column] if settings.subgroup else [])])
        codes = [ask_about_codes(name, trial.patients[name]) for name in used if trial.roles.missing_codes is None]
        if settings.answer.margin and self.arms and "control" in self.arms.open_keywords:
            codes.append(
                Question("Which arm is the control? Non-inferiority depends on it.", "arm", keywords=("control",))
            )
        if trial.roles.design == "observational" and self.arms and not self.covariates:
            text = "Patients were not randomised. What, known at entry, should the analysis adjust for?"
            codes.append(Question(text, "design", keywords=("adjust",)))
        mended = ("uneven centres",) if trial.roles.centre in settings.covariates else ()
        own = (question for question in open_under(trial, settings.states) if question.topic not in mended)
        return (*own, *filter(None, codes))

    @cached_property
    def clusters(self) -> Clusters | None:
        """None where patients were allocated one by one."""
        if not (name := self.trial.roles.cluster):
            return None
        codes = group_codes(self.trial.patients[name].where(self.included))
        return Clusters(codes, counts_by_arm(codes, self.group))

    @property
    def confidence(self) -> Confidence:
        return Confidence(self.settings.alpha)

    @property
    def event_is_good(self) -> bool:
        """Whether the event of the logistic and Cox models is one to hope for."""
        ulcer = self.settings.endpoint.ulcer
        return ulcer == "healing" if ulcer else self.states.recovery

    @property
    def timed_by_death(self) -> bool:
        """Whether the Cox model's rows are those of `death_sample`. The classic analysis censors at the last score."""
        states = self.states
        return states.ends_in_death and states.timed_event == states.worst and not self.settings.multistate.classic

    @property
    def ends_at_home(self) -> bool:
        """Whether the question is about the time before going home, and anybody did."""
        return bool(self.endings.at_home[self.included].any())

    @property
    def going_home_matters(self) -> bool:
        """Whether anybody went home before the time that the question asks about."""
        record = self.trial.follow_up
        left = np.fmin(record.exit_time, record.last_scored)  # A last visit may come long after going home.
        early = record.left_as("went home") & (self.trial.schedule.assign(left) < self.horizon)
        return self.states.visit is None and bool(early[self.included].any())

    @property
    def has_deaths(self) -> bool:
        return bool((self.endings.kind == "died")[self.included].any())

    @cached_property
    def covariates(self) -> dict[str, Any]:
        """The columns that are adjusted for, by their names in a `frame`, with a value for each of the patients."""
        columns: dict[str, Any] = {}
        for name in self.settings.covariates:
            values, title = self.trial.patients[name].values, column_name(name)
            empty = pd.isna(values)
            if not (self.settings.adjustment.missing_as_category and empty[self.included].any()):
                columns[title] = values
            elif isinstance(values, pd.Categorical):
                columns[title] = values.set_categories([*dict.fromkeys([*values.categories, UNKNOWN])]).fillna(UNKNOWN)
            else:  # With its own indicator beside it, the number filled in changes nothing.
                columns[title] = np.where(empty, np.nanmean(values), values)
                columns[f"{name} {UNKNOWN}"] = empty.astype(float)
        if (period := self.trial.roles.period) and self.arms:
            columns[column_name(period)] = labels(self.trial.patients[period].where(self.included))
        if self.settings.adjustment.baseline_state and self.trial.has_baseline:
            state = self.baseline_states % (len(self.states.names) + 1)  # Puts the unknown last.
            columns[BASELINE_STATE] = pd.Categorical.from_codes(state, distinct_names([*self.states.names, UNKNOWN]))
        return columns

    @cached_property
    def baseline_states(self) -> Ints:
        """Each of the trial's patients' state at their first visit, or `NO_STATE`."""
        visits = derive_panel(
            self.trial, self.states, MissingRules(), "patient", self.included, self.endings.last_used
        ).visits
        first = visits[run_starts(visits["patient"].to_numpy())]
        state = np.full(len(self.trial.ids), NO_STATE)
        state[first["patient"]] = first["state"]
        return state

    @property
    def adjusted_for(self) -> list[str]:
        """The `covariates` as the user knows them."""
        return [name.removesuffix(OWN_NAME) for name in self.covariates]

    @cached_property
    def group(self) -> Ints:
        """For each of the trial's patients, a position in `group_names`, or `NO_ARM`."""
        return self.arms.group if self.arms else np.zeros(len(self.trial.ids), dtype=np.intp)

    def under(self, settings: Settings) -> "Study":
        """The same trial under other choices."""
        return self if settings == self.settings else self._variant(settings)

    @kept
    def _variant(self, settings: Settings) -> "Study":
        return Study(self.trial, settings)

    @kept_rows
    def panel(self, level: Level) -> Panel:
        return derive_panel(
            self.trial, self.states, self.settings.missing, level, self.included, self.endings.last_used
        )

    @kept_rows
    def binary_sample(self, level: Level) -> Sample:
        if self.settings.endpoint.ulcer:
            return without_time(self.timed_sample(level))
        return risk_set(binary_sample(self.trial, self.panel(level)), self.endings)

    @kept_rows
    def timed_sample(self, level: Level) -> Sample:
        rules = self.settings.endpoint
        if rules.ulcer:
            return endpoint_sample(self.outcomes(rules.ulcer), rules, level)
        if self.timed_by_death and level == "patient":
            return risk_set(self.death_sample(), self.endings)
        return risk_set(timed_sample(self.trial, self.panel(level)), self.endings)

    @kept_rows
    def death_sample(self) -> Sample:
        return death_sample(self.trial, self.included, self.endings)

    @kept_rows
    def assessments(self) -> Assessments:
        return prepare_assessments(self.trial, self.settings.endpoint, self.included)

    @kept_rows
    def outcomes(self, endpoint: Endpoint) -> Outcomes:
        return derive_outcomes(self.assessments(), endpoint, self.settings.endpoint, np.flatnonzero(self.included))

    @kept_rows
    def moves_sample(self, level: Level) -> Sample:
        return moves_sample(self.panel(level))

    @cached_property
    def endings(self) -> Endings:
        rules = self.settings.endpoint
        return self.assessments().endings if rules.ulcer else endings_of(self.trial, rules)

    def move_counts(self, level: Level) -> Ints:
        """(groups, from, to) how often one usable visit's state was followed by each state at the next."""
        rows, size = self.moves_sample(level).rows, len(self.states.names)
        unit, state, group = rows["unit"].to_numpy(), rows["state"].to_numpy(), self.group[rows["patient"]]
        known = state != NO_STATE
        cell = ((group[1:] * size + state[:-1]) * size + state[1:])[(unit[1:] == unit[:-1]) & known[1:] & known[:-1]]
        return np.bincount(cell, minlength=len(self.group_names) * size**2).reshape(-1, size, size)

    def terms(self, level: Level) -> list[str]:
        """The columns of `frame` that every model at this level has as covariates."""
        own = [*([TREATMENT] if self.arms else []), *(["site"] if level == "site" else [])]
        return own + list(self.covariates)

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
            columns["state"] = pd.Categorical.from_codes(rows["state"], self.states.names, ordered=True)
        if self.arms:
            columns[TREATMENT] = self.group[patient]
        if trial.roles.centre:
            # Patients of no recorded centre form a centre of their own, so that the frailty loses nobody.
            columns["centre"] = trial.patients[trial.roles.centre].cat.codes.to_numpy()[patient]
        if self.clusters:
            columns["cluster"] = self.clusters.of_patient[patient]
        columns |= {name: values[patient] for name, values in self.covariates.items()}
        rest = {name: rows[name].to_numpy() for name in rows.columns if name not in {*columns, "site"}}
        return pd.DataFrame(columns | rest, copy=False)

    def _horizon(self) -> float:
        trial, asked = self.trial, self.settings.states.visit
        if self.states.visit is not None:
            return self.states.visit
        last_seen, planned = trial.follow_up.last_scored, trial.schedule.times
        if asked is not None:
            start, end = max(planned[0], 0) * trial.has_baseline, max(last_seen.max(), planned[-1])
            if not start < asked <= end:
                raise InputError(
                    f"The question cannot be asked at {trial.time_unit} {asked:g}, since follow-up runs from "
                    f"{start:g} to {end:g}. Choose a time after its start, and no later than its end."
                )
            return asked
        arms = [last_seen[self.included & (self.group == group)] for group in range(len(self.group_names))]
        followed = [np.mean(seen[:, None] >= planned, axis=0) >= STILL_FOLLOWED for seen in arms if len(seen)]
        return float(planned[np.all(followed, axis=0)].max(initial=planned[: 1 + trial.has_baseline][-1]))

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
        conditions: list[tuple[ExclusionKind, str, Bools]] = []
        if self.arms:
            conditions.append(("not compared", "No arm recorded", trial.patients[trial.roles.arm].notna().to_numpy()))
            conditions.append(("not compared", "In an arm that is not compared", self.arms.group != NO_ARM))
        for name in filter(None, (trial.roles.cluster, trial.roles.period)):
            conditions.append(("no covariate", f"No value for {quoted(name)}", trial.patients[name].notna().to_numpy()))
        if trial.roles.period and self.arms:
            period = group_codes(trial.patients[trial.roles.period])
            counts = counts_by_arm(period, self.arms.group)
            mixed = counts.min(axis=1) > np.maximum(STRAY_SHARE * counts.sum(axis=1), 1)
            conditions.append(("not selected", "In a period with only one arm", mixed[period]))
        if flag := settings.endpoint.per_protocol:
            conditions.append(
                ("not selected", f"Not per protocol ({quoted(flag)})", marked_yes(patient_column(trial, flag)))
            )
        if settings.subgroup:
            conditions.append(
                (
                    "not selected",
                    f"Outside the subgroup ({settings.subgroup.describe()})",
                    in_subgroup(trial, settings.subgroup),
                )
            )
        for name in settings.covariates:
            known = patient_column(trial, name).notna().to_numpy()
            conditions.append(
                (
                    "no covariate",
                    f"No value for {quoted(name)}",
                    known | (settings.adjustment.missing_as_category and known.any()),
                )
            )
        included, exclusions = np.ones(len(trial.ids), dtype=bool), []
        for kind, reason, holds in conditions:
            exclusions.append(Exclusion(kind, reason, np.flatnonzero(included & ~holds)))
            included &= holds
            if not included.any():
                raise InputError(f"No patient is left. The last were left out as: {reason}. Undo that choice.")
        return included, tuple(exclusions)


def column_name(covariate: str) -> str:
    """A covariate's name in a model's frame, which must not clash with the frame's own columns."""
    return covariate + OWN_NAME if covariate in (*OWN_COLUMNS, BASELINE_STATE) else covariate
