"""The derived analysis data, and an R script that refits the three models from them."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import MODEL_TITLES, ModelResult, cox_cluster, fit_level
from msm_core.analysis.multistate.model import multistate_arguments
from msm_core.analysis.multistate.rows import multistate_frame
from msm_core.analysis.study import TREATMENT, Study, column_name
from msm_core.markov.result import MultiStateFit
from msm_core.output.report.document import TEMPLATES
from msm_core.panel.states import NO_STATE

DATA_FILE, SCRIPT_FILE = "analysis-data.csv", "refit.R"
LAYOUT = [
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
UNKNOWN_CODE = 99


def analysis_data(study: Study) -> pd.DataFrame:
    """The rows of every model, stacked. States are numbered from 1; the covariates follow the fixed columns."""
    parts = []
    for level in study.levels:
        for result in fit_level(study, level):
            rows = result.sample.rows
            table = multistate_frame(study, rows, level) if result.model == "multistate" else study.frame(rows, level)
            frame = table.assign(
                level=level,
                model=result.model,
                patient_number=rows["patient"].to_numpy() + 1,
                unit=rows["unit"].to_numpy() + 1,
            )
            if result.model == "multistate":
                state = rows["state"].to_numpy()
                frame = frame.assign(
                    state_name=frame["state"], state=np.where(state == NO_STATE, UNKNOWN_CODE, state + 1)
                )
            parts.append(frame)
    covariates = [column_name(name) for name in study.settings.covariates]
    table = pd.concat(parts, ignore_index=True).reindex(columns=LAYOUT + covariates)
    return table.astype({"event": "Int64", "state": "Int64"})


def r_script(study: Study) -> str:
    """A user's text reaches the script only as escaped strings; columns are read by position."""
    covariates = {f"x{number}": name for number, name in enumerate(study.settings.covariates, start=1)}
    is_text = [isinstance(study.trial.patients[name].dtype, pd.CategoricalDtype) for name in covariates.values()]
    return TEMPLATES.get_template("refit.R.j2").render(
        data_file=DATA_FILE,
        columns=_vector(map(r_string, [*LAYOUT, *covariates])),
        covariates=_vector(f"{alias} = {r_string(name)}" for alias, name in covariates.items()),
        text_columns=_vector(r_string(alias) for alias, text in zip(covariates, is_text, strict=True) if text),
        contrast=r_string(study.arms.contrast if study.arms else "no arms"),
        states=_vector(map(r_string, study.states.names)),
        unknown_code=UNKNOWN_CODE,
        models=[_model(study, result, covariates) for level in study.levels for result in fit_level(study, level)],
    )


def r_string(text: str) -> str:
    """In plain ASCII, so that it means the same in every locale and cannot end the string."""
    plain = (c if " " <= c <= "~" and c not in '"\\' else f"\\U{{{max(ord(c), 1):x}}}" for c in text)
    return f'"{"".join(plain)}"'


def _vector(items: Iterable[object]) -> str:
    return f"c({', '.join(map(str, items))})"


def _numbers(values: Iterable[float]) -> str:
    return _vector(f"{value:.10g}" if math.isfinite(value) else "NA" for value in values)


def _model(study: Study, result: ModelResult, covariates: dict[str, str]) -> dict[str, Any]:
    model = {"name": result.model, "title": MODEL_TITLES[result.model], "level": result.level, "fitted": False}
    if result.fit is None:
        return model
    aliases = {column_name(name): alias for alias, name in covariates.items()}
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
        return model | _multistate(study, result.fit, multistate_arguments(study, result.level))
    return model


def _multistate(study: Study, fit: MultiStateFit, arguments: dict[str, Any]) -> dict[str, Any]:
    number = {name: position for position, name in enumerate(study.states.names, start=1)}
    moves = list(arguments["transitions"])
    groups = (arguments["ties"] or {}).get(TREATMENT, [])
    shared = [
        next((moves.index(group[0]) for group in groups if move in group), at) + 1 for at, move in enumerate(moves)
    ]
    rates = fit.predict().rates()["estimate"].fillna(1 / fit._engine.model.time_scale / 100)
    return {
        "origins": _vector(number[origin] for origin, _ in moves),
        "targets": _vector(number[target] for _, target in moves),
        "rates": _vector(f"{rate:.1g}" for rate in rates),
        "shared": _vector(shared),
        "breaks": _numbers(arguments["breaks"]),
        "exact": "TRUE" if arguments["exact_entry"] else "FALSE",
        "frailty": arguments["frailty"] is not None,
    }
