"""The derived analysis data, and an R script that recomputes the observed risks and the three models from them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from msm_core.analysis.compare.answers import Answer, all_answers
from msm_core.analysis.compare.models import MODEL_TITLES, ModelResult, cox_cluster, fit_level, has_clustered_errors
from msm_core.analysis.compare.observed import exit_times, known_survivors, recorded_states
from msm_core.analysis.compare.question import Ask, sample_for
from msm_core.analysis.multistate.choices import NamedMove
from msm_core.analysis.multistate.model import compares_arms, multistate_arguments, settled
from msm_core.analysis.multistate.rows import multistate_frame, state_names
from msm_core.analysis.study import TREATMENT, Study
from msm_core.arrays import Floats
from msm_core.markov.result import MultiStateFit, engine_of
from msm_core.output.compare.wording import happened
from msm_core.output.report.document import TEMPLATES
from msm_core.panel.derivation import Level
from msm_core.panel.paths import FIRST_RECORDED
from msm_core.panel.states import NO_STATE

DATA_FILE, SCRIPT_FILE = "analysis-data.csv", "refit.R"
FIRST_COLUMNS = [
    "level",
    "model",
    "patient",
    "patient_number",
    "unit",
    "site",
    "centre",
    TREATMENT,
    "time",
    "event",
    "state",
    "state_name",
]
LAST_COLUMNS = ["status", "best", "worst", "alive", "cluster", "exit_time"]
"""The covariates come between."""
UNKNOWN_CODE = 99


def analysis_data(study: Study) -> pd.DataFrame:
    """The rows of every model and of each observed risk, stacked. States are numbered from 1."""
    parts = [
        _rows(study, result.sample.rows, level, result.model)
        for level in study.levels
        for result in fit_level(study, level)
    ]
    parts += [_observed_rows(study, ask) for ask in dict.fromkeys(seen.ask for seen in _observed(study))]
    parts.append(_recorded_rows(study))
    table = pd.concat(parts, ignore_index=True).reindex(columns=[*FIRST_COLUMNS, *study.covariates, *LAST_COLUMNS])
    return table.astype(dict.fromkeys(["event", "state", *LAST_COLUMNS[:-1]], "Int64"))


def r_script(study: Study) -> str:
    """A user's text reaches the script only as escaped strings; columns are read by position."""
    aliases = {name: f"x{number}" for number, name in enumerate(study.covariates, start=1)}
    texts = [aliases[name] for name, values in study.covariates.items() if isinstance(values, pd.Categorical)]
    levels = () if study.clusters else study.levels
    return TEMPLATES.get_template("refit.R.j2").render(
        data_file=DATA_FILE,
        columns=_vector(map(r_string, [*FIRST_COLUMNS, *aliases.values(), *LAST_COLUMNS])),
        covariates=_vector(f"{alias} = {r_string(name)}" for name, alias in aliases.items()),
        text_columns=_vector(map(r_string, texts)),
        contrast=r_string(study.arms.contrast if study.arms else "no arms"),
        states=_vector(map(r_string, state_names(study, "patient"))),
        alpha=repr(study.confidence.alpha),
        risks=[_risk(study, seen, aliases) for seen in _observed(study)],
        models=[_model(study, result, aliases) for level in levels for result in fit_level(study, level)],
        clustered=bool(study.clusters),
        widened="site" in levels and has_clustered_errors(study, "site"),
    )


def r_string(text: str) -> str:
    """In plain ASCII, so that it means the same in every locale and cannot end the string."""
    plain = (c if " " <= c <= "~" and c not in '"\\' else f"\\U{{{max(ord(c), 1):x}}}" for c in text)
    return f'"{"".join(plain)}"'


def _vector(items: Iterable[object]) -> str:
    return f"c({', '.join(map(str, items))})"


def _numbers(values: Iterable[float]) -> str:
    return _vector(f"{value:.10g}" if math.isfinite(value) else "NA" for value in values)


def _observed(study: Study) -> list[Answer]:
    return [found for found in all_answers(study) if found.method in ("observed", "adjusted") and found.risks]


def _name(ask: Ask) -> str:
    return f"observed {ask.topic}"


def _observed_rows(study: Study, ask: Ask) -> pd.DataFrame:
    rows = sample_for(study, ask).rows
    if ask.at_visit:
        death_time = study.trial.follow_up.death_time[rows["patient"]]
        alive = known_survivors(study, ask, rows).astype(int)
        rows = rows.assign(time=np.where(np.isfinite(death_time), death_time, np.nan), alive=alive)
    else:
        rows = rows.assign(exit_time=exit_times(study, rows))
    return _rows(study, rows, "patient", _name(ask))


def _recorded_rows(study: Study) -> pd.DataFrame:
    visits = recorded_states(study)
    rows = _rows(study, visits[["patient", "time"]].assign(unit=visits["patient"]), "patient", "recorded states")
    return rows.assign(state=visits["state"].to_numpy() - FIRST_RECORDED + 1)


def _rows(study: Study, rows: pd.DataFrame, level: Level, model: str) -> pd.DataFrame:
    frame = multistate_frame(study, rows, level) if model == "multistate" else study.frame(rows, level)
    frame = frame.assign(
        level=level, model=model, patient_number=rows["patient"].to_numpy() + 1, unit=rows["unit"].to_numpy() + 1
    )
    if model != "multistate":
        return frame
    state, best, worst = (rows[name].to_numpy() for name in ("state", "best", "worst"))
    code = np.where(state == NO_STATE, UNKNOWN_CODE, state + 1)
    return frame.assign(state_name=frame["state"], state=code, best=best + 1, worst=worst + 1)


def _risk(study: Study, seen: Answer, aliases: dict[str, str]) -> dict[str, str]:
    assert seen.risks is not None
    time, planned = float(seen.ask.time), study.trial.schedule.times
    estimator = f"risk_by(arm, {time!r}, has_baseline = {str(study.trial.has_baseline).upper()})"
    if seen.ask.at_visit:
        estimator = f"risk_at(arm, planned = {_vector(map(repr, [*planned[planned < time].tolist(), time]))})"
    return {
        "rows": _name(seen.ask),
        "method": seen.method,
        "words": r_string(happened(study, seen.ask)),
        "estimator": estimator,
        "terms": _vector(map(r_string, aliases.values() if seen.method == "adjusted" else ())),
        "ours": _numbers(seen.risks.values),
        "errors": _numbers(np.sqrt(np.diag(seen.risks.covariance))),
    }


def _model(study: Study, result: ModelResult, aliases: dict[str, str]) -> dict[str, Any]:
    model = {"name": result.model, "title": MODEL_TITLES[result.model], "level": result.level, "fitted": False}
    if result.fit is None:
        return model
    estimated = [term for term, value in zip(result.fit.terms, result.fit.estimates, strict=True) if np.isfinite(value)]
    # A covariate with no estimable effect would only make R's Hessian singular.
    terms = [
        aliases.get(name, name)
        for name in study.terms(result.level)
        if name == TREATMENT or any(term == name or term.startswith(f"{name}[") for term in estimated)
    ]
    model |= {
        "fitted": True,
        "terms": " + ".join(terms) or "1",
        "ours": _numbers(effect.ratio for effect in result.effects),
        "loglik": _numbers([result.fit.loglik]),
    }
    if result.model == "cox":
        cluster = cox_cluster(study, result.level) if result.fit.variance else None
        distribution = "gamma" if study.settings.frailty == "gamma" else "gaussian"
        return model | {
            "cluster": cluster and cluster.replace("patient", "patient_number"),
            "distribution": distribution,
        }
    if isinstance(result.fit, MultiStateFit):
        return model | _multistate(study, result.fit, result.level)
    return model


def _multistate(study: Study, fit: MultiStateFit, level: Level) -> dict[str, Any]:
    arguments = multistate_arguments(study, level)
    number = {name: position for position, name in enumerate(state_names(study, level), start=1)}
    moves, ties = list(arguments["transitions"]), arguments["ties"]
    limits = {
        "has no frailty, so this fit leaves it out and its ratios will differ somewhat": arguments["frailty"],
        "cannot cluster its errors by patient, so it checks the ratios and not their intervals": arguments["robust"],
        "does not estimate which states lie behind a first score that is only a range, so its ratios will differ "
        "somewhat, and its log-likelihood more": arguments["first_state"] == "hidden",
        "is given the change point that MSM Explorer chose from the data, and does not check that choice": (
            settled(study, level).change_at is not None
        ),
    }
    return {
        "origins": _vector(number[origin] for origin, _ in moves),
        "targets": _vector(number[target] for _, target in moves),
        "start": _starting_values(fit),
        "intervals": "FALSE" if arguments["robust"] else "TRUE",
        "same_rate": _leaders(moves, arguments["shared_rates"]),
        "same_treatment": _leaders(moves, ties.get(TREATMENT, ())),
        "same_covariate": _leaders(moves, next((ties[name] for name in ties if name != TREATMENT), ())),
        "breaks": _numbers(arguments["breaks"]),
        "exact": _vector(number[name] for name in arguments["exact_entry"]),
        "limits": [limit for limit, applies in limits.items() if applies],
    }


def _starting_values(fit: MultiStateFit) -> str:
    """Our own estimates, rounded. From anywhere else, msm is very slow to settle a rate that the data put at zero."""
    model, point, seen = engine_of(fit).model, engine_of(fit).point, engine_of(fit).observations

    def log_rates(**given: float) -> Floats:
        rates = model.rates(point, model.design.average(seen.pattern[seen.first], given))[0]
        return np.log(np.maximum(rates, 1e-100))

    usual = log_rates()
    start = {"rates": usual[0], **{f"period{n}": usual[n] - usual[0] for n in range(1, len(usual))}}
    if compares_arms(fit):
        start[TREATMENT] = (log_rates(**{TREATMENT: 1}) - log_rates(**{TREATMENT: 0}))[0]
    return f"list({', '.join(f'{name} = {_numbers(values.round(1))}' for name, values in start.items())})"


def _leaders(moves: list[NamedMove], groups: Sequence[Sequence[NamedMove]]) -> str:
    """For each move, the number of the move whose parameter it uses."""
    return _vector(moves.index(next((group[0] for group in groups if move in group), move)) + 1 for move in moves)
