"""The three models on one study. One model's failure never stops the others."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from msm_core.analysis.compare.question import Ask, logistic_sample, sample_for
from msm_core.analysis.multistate.model import bridged_states_note, death_moves, fit_multistate, seen_moves, study_moves
from msm_core.analysis.multistate.rows import multistate_sample, state_names
from msm_core.analysis.study import TREATMENT, Study, kept
from msm_core.arrays import Floats
from msm_core.errors import FitError, MsmExplorerError
from msm_core.inference.clusters import clustered_errors
from msm_core.inference.result import NOT_CONVERGED, WEAK_ERROR, Fit
from msm_core.inference.testing import hochberg, likelihood_ratio_p
from msm_core.markov.result import BASELINE, MultiStateFit
from msm_core.notes import notes_of_kind
from msm_core.panel.derivation import Exclusion, Level
from msm_core.panel.samples import Sample, require_telling_scores, up_to
from msm_core.phrases import NOT_ESTIMABLE, quoted
from msm_core.regression.cox import fit_cox
from msm_core.regression.logistic import fit_logistic

ModelName = Literal["logistic", "cox", "multistate"]
MODEL_TITLES: dict[ModelName, str] = {"logistic": "Logistic", "cox": "Cox", "multistate": "Multi-state"}
NOTHING_TO_COMPARE = "There are no arms to compare. Choose a column with two values as the arm to get a ratio."


@dataclass(frozen=True)
class Effect:
    """The treated group against the control. Figures are NaN, and `note` says why, when it is not estimable."""

    move: tuple[str, str] | None = None
    ratio: float = np.nan
    conf_low: float = np.nan
    conf_high: float = np.nan
    p_value: float = np.nan
    note: str = ""

    @property
    def estimable(self) -> bool:
        return bool(np.isfinite(self.ratio))


@dataclass(frozen=True, eq=False)
class ModelResult:
    model: ModelName
    level: Level
    sample: Sample
    fit: Fit | None
    """None when the model could not be fitted; `failure` then says why."""
    failure: str | None
    effects: tuple[Effect, ...]
    p_value: float
    """Of no treatment effect at all: Hochberg's, across the moves of a multi-state model."""
    patients: int
    units: int
    events: int
    """For the multi-state model, changes of state between visits."""
    warnings: tuple[str, ...]


@kept
def fit_model(study: Study, model: ModelName, level: Level) -> ModelResult:
    """Kept with the study, so asking again costs nothing."""
    return _fit_model(study, model, level, model_sample(study, model, level))


@kept
def fit_to_deaths(study: Study) -> ModelResult:
    """The Cox model of the time to death."""
    if study.states.ends_in_death and study.states.timed_event == study.states.worst:
        return fit_model(study, "cox", "patient")
    return _fit_model(study, "cox", "patient", study.death_sample())


@kept
def fit_to_question(study: Study, model: ModelName, ask: Ask) -> ModelResult:
    """The logistic or Cox model of follow-up up to the question's time only."""
    if ask.at_visit:
        return fit_model(study, model, "patient")
    sample = logistic_sample(study) if model == "logistic" else up_to(sample_for(study, ask), ask.time)
    if model == "cox":
        sample = replace(sample, rows=sample.rows[(sample.rows["time"] > 0) | (sample.rows["event"] == 1)])
    return _fit_model(study, model, "patient", sample)


def fit_level(study: Study, level: Level) -> tuple[ModelResult, ...]:
    return tuple(fit_model(study, model, level) for model in MODEL_TITLES)


def multistate_fit(study: Study, level: Level) -> MultiStateFit | None:
    fit = fit_model(study, "multistate", level).fit
    return fit if isinstance(fit, MultiStateFit) else None


def model_sample(study: Study, model: ModelName, level: Level) -> Sample:
    if model == "multistate":
        sample = multistate_sample(study, level)
        if not study.trial.one_visit:
            return sample
        everyone = study.panel(level).visits.drop_duplicates("unit")["patient"].to_numpy()
        return Sample(
            sample.rows[:0], sample.outcome, (Exclusion("no follow-up", "One visit shows no move", everyone),)
        )
    return study.binary_sample(level) if model == "logistic" else study.timed_sample(level)


def fit_logistic_model(study: Study, frame: pd.DataFrame, level: Level, extra: Sequence[str] = ()) -> Fit:
    cluster = "patient" if level == "site" else "cluster" if study.clusters else None
    return fit_logistic(frame, outcome="event", covariates=[*study.terms(level), *extra], cluster=cluster)


def cox_cluster(study: Study, level: Level) -> str | None:
    """The column of a `Study.frame` whose groups share the Cox model's frailty."""
    if level == "site":
        return "patient"
    if study.clusters:
        return "cluster"
    centre = study.trial.roles.centre
    return "centre" if centre and centre not in study.settings.covariates else None


def fit_cox_model(study: Study, frame: pd.DataFrame, level: Level, extra: Sequence[str] = ()) -> Fit:
    cluster = cox_cluster(study, level)
    frailty = study.settings.frailty if cluster else None
    return fit_cox(
        frame, time="time", event="event", covariates=[*study.terms(level), *extra], cluster=cluster, frailty=frailty
    )


def attempt(fitting: Callable[[], Fit]) -> tuple[Fit | None, str | None]:
    """The fit, or the reason why there is none to trust."""
    try:
        fit = fitting()
    except MsmExplorerError as error:
        return None, str(error)
    except np.linalg.LinAlgError:
        return None, NOT_CONVERGED
    return (fit, None) if fit.converged else (None, " ".join(fit.notes))


def _fit_model(study: Study, model: ModelName, level: Level, sample: Sample) -> ModelResult:
    rows = sample.rows

    def fitting() -> Fit:
        if study.trial.one_visit and (model == "multistate" or (model == "cox" and rows["time"].nunique() < 2)):
            raise FitError(
                "This trial has one outcome visit, and this model needs several to follow patients over time."
            )
        require_telling_scores(sample)
        if rows.empty:
            reasons = "; ".join(f"{e.reason}: {len(e.patients):,}" for e in sample.exclusions if len(e.patients))
            raise FitError(
                f"Nobody can be analysed by this model ({reasons or 'no usable visits'}). "
                "Check the id and time columns, the event state and the missing-data rules."
            )
        if model == "multistate":
            return fit_multistate(study, level)
        states = study.states
        if model == "cox" and states.timed_event != states.binary_event and not rows["event"].any():
            raise FitError(
                f"On this scale the model compares times to {states.event_words(states.timed_event)}, and the data "
                "record none. If there were any, check how the file was read on the Data page."
            )
        return (fit_logistic_model if model == "logistic" else fit_cox_model)(study, study.frame(rows, level), level)

    fit, failure = attempt(lambda: fitting().at(study.confidence))
    notes = list(fit.notes if fit else ())
    if model == "multistate":
        counts = seen_moves(study, level)
        events = int(counts.sum() - counts.trace())
        effects = _move_effects(study, level, fit, failure)
        notes = [*_about_chosen_moves(study, level, notes), *bridged_states_note(study, level)]
        p_value = np.nan
        if isinstance(fit, MultiStateFit) and any(effect.estimable for effect in effects):
            p_value = fit.overall_p_value(TREATMENT)
    else:
        events = int(rows["event"].sum())
        effects = (_single_effect(study, rows, fit, failure),)
        by_likelihood = study.settings.answer.test == "likelihood-ratio" and not has_clustered_errors(study, level)
        if fit is not None and by_likelihood and effects[0].estimable:
            effects = (replace(effects[0], p_value=_likelihood_ratio(study, model, level, rows, fit)),)
        p_value = effects[0].p_value
    if fit is not None and np.isfinite(p_value) and has_clustered_errors(study, level):
        errors = _site_errors(study, fit, rows) if level == "site" else _few_cluster_errors(study, fit)
        effects = tuple(_with_error(study, *each) for each in zip(effects, *errors, strict=True))
        p_value = float(hochberg(list({(each.ratio, each.conf_low): each.p_value for each in effects}.values())))
    patients, units = rows["patient"].nunique(), rows["unit"].nunique()
    return ModelResult(model, level, sample, fit, failure, effects, p_value, patients, units, events, tuple(notes))


def has_clustered_errors(study: Study, level: Level) -> bool:
    """Whether the ratios' errors are widened for what was randomised. The classic analysis keeps the models' own."""
    return study.clusters is not None or (level == "site" and not study.settings.multistate.classic)


def _own_errors(fit: Fit) -> Floats:
    return np.sqrt(np.diag(fit.covariance))[np.array(fit.terms) == TREATMENT]


def _few_cluster_errors(study: Study, fit: Fit) -> tuple[Floats, Floats]:
    """Errors from few clusters are too small, and uncertain themselves."""
    assert study.clusters
    errors = _own_errors(fit) * np.sqrt(study.clusters.count / study.clusters.freedom)
    return errors, np.full(len(errors), study.clusters.freedom)


def _site_errors(study: Study, fit: Fit, rows: pd.DataFrame) -> tuple[Floats, Floats]:
    """A frailty of the wrong shape leaves the model's own error too small. A sandwich from few events can be too."""
    patient = rows["patient"].to_numpy()
    unit = study.clusters.of_patient[patient] if study.clusters else patient
    errors, freedom = clustered_errors(fit.influence_on(TREATMENT, unit))
    return np.maximum(errors, _own_errors(fit)), freedom


def _with_error(study: Study, effect: Effect, error: float, freedom: float) -> Effect:
    if not effect.estimable:
        return effect
    reach = np.exp(stdtrit(freedom, 1 - study.confidence.alpha / 2) * error)
    p_value = 2 * stdtr(freedom, -abs(np.log(effect.ratio)) / error)
    return replace(effect, conf_low=effect.ratio / reach, conf_high=effect.ratio * reach, p_value=p_value)


def _about_chosen_moves(study: Study, level: Level, notes: list[str]) -> list[str]:
    """The model adds a move to death from every state. That some prove unneeded is no fault for the user to mend."""
    if not notes or study.settings.multistate.moves:
        return notes
    dying = set(death_moves(study, level))
    unneeded = [note for note in notes_of_kind(notes, "weak rate") if note.about <= dying]
    return [note for note in notes if note not in unneeded]


def _likelihood_ratio(study: Study, model: ModelName, level: Level, rows: pd.DataFrame, fit: Fit) -> float:
    """With the arm made constant, the same model has no treatment effect."""
    frame = study.frame(rows, level).assign(**{TREATMENT: 0})
    without = attempt(lambda: (fit_logistic_model if model == "logistic" else fit_cox_model)(study, frame, level))[0]
    return np.nan if without is None else likelihood_ratio_p(fit.loglik - without.loglik, 1)


def _effect(row: pd.Series, why_not: str, move: tuple[str, str] | None = None) -> Effect:
    if not row["std_error"] < WEAK_ERROR:
        return Effect(move, note=f"{NOT_ESTIMABLE.capitalize()}: {why_not}")
    return Effect(move, row["estimate"], row["conf_low"], row["conf_high"], row["p_value"])


def _single_effect(study: Study, rows: pd.DataFrame, fit: Fit | None, failure: str | None) -> Effect:
    if fit is None or study.arms is None:
        return Effect(note=failure or NOTHING_TO_COMPARE)
    why_not = "too few events are left once the covariates are allowed for. Remove a covariate."
    for group, name in enumerate(study.group_names):
        events = rows["event"][study.group[rows["patient"]] == group]
        if events.empty:
            why_not = f"nobody in {quoted(name)} is analysed. Widen the subgroup, or relax the missing-data rules."
        elif events.nunique() == 1:
            who = "everybody" if events.iloc[0] else "nobody"
            why_not = f"{who} in {quoted(name)} had the event. Choose another event state, or widen the subgroup."
    return _effect(fit.tidy(exponentiate=True).set_index("term").loc[TREATMENT], why_not)


def _move_effects(study: Study, level: Level, fit: Fit | None, failure: str | None) -> tuple[Effect, ...]:
    if fit is None or study.arms is None:
        try:
            return tuple(Effect(move, note=failure or NOTHING_TO_COMPARE) for move in study_moves(study, level))
        except MsmExplorerError:
            return (Effect(note=failure or NOTHING_TO_COMPARE),)
    names, counts = state_names(study, level), study.move_counts(level)
    table = fit.tidy(exponentiate=True)
    effects = []
    for _, row in table[table["term"] == TREATMENT].iterrows():
        origin, target = names.index(row["from_state"]), names.index(row["to_state"])
        crossing = counts[:, : origin + 1, target:] if target > origin else counts[:, origin:, : target + 1]
        idle = [name for name, made in zip(study.group_names, crossing.sum(axis=(1, 2)), strict=True) if not made]
        why_not = "too few patients inform this move. Merge states, or tie the effects."
        if target > study.states.worst:
            why_not = "too few patients of one arm died."
        elif idle:
            who = "nobody" if len(idle) > 1 else f"nobody in {quoted(idle[0])}"
            why_not = f"{who} made this move. Merge states, drop the move, or tie the effects."
        effects.append(_effect(row, why_not, (row["from_state"], row["to_state"])))
    return tuple(effects)


def baseline_rates(fit: Fit) -> pd.DataFrame:
    """Each move's rate at covariates zero (in the first period), NaN where the data do not support one."""
    table = fit.tidy(exponentiate=True)
    table = table[table["term"] == BASELINE].set_index(["from_state", "to_state"])
    return table[["estimate", "conf_low", "conf_high"]].where(table["std_error"] < WEAK_ERROR)


def comparison_table(study: Study, results: Iterable[ModelResult]) -> pd.DataFrame:
    """One row per treatment effect."""
    codes = study.states.codes
    numbered = all(str(code).isdigit() for code in codes)
    # An added state for death takes the next number.
    code = dict(
        zip(state_names(study, "patient"), [*codes, max(map(int, codes)) + 1 if numbered else "Dead"], strict=False)
    )
    rows = []
    for result in results:
        rates = baseline_rates(result.fit)["estimate"] if isinstance(result.fit, MultiStateFit) else {}
        for effect in result.effects:
            origin, target = (code[name] for name in effect.move) if effect.move else (None, None)
            rows.append(
                {
                    "level": result.level,
                    "model": result.model,
                    "from_state": origin,
                    "to_state": target,
                    "ratio": effect.ratio,
                    "conf_low": effect.conf_low,
                    "conf_high": effect.conf_high,
                    "p_value": effect.p_value,
                    "patients": result.patients,
                    "note": effect.note,
                    "events": result.events,
                    "overall_p_value": result.p_value,
                    "baseline_rate": rates.get(effect.move, np.nan),
                    "variance": result.fit.variance if result.fit and result.fit.variance is not None else np.nan,
                }
            )
    table = pd.DataFrame(rows)
    return table.assign(
        **{name: pd.Series([row[name] for row in rows], dtype=object) for name in ("from_state", "to_state")}
    )
