"""The three models' ratios: a forest plot at either level, and a card for each model site by site."""

from collections.abc import Sequence

import pandas as pd

from msm_core.analysis.compare.models import (
    MODEL_TITLES,
    Effect,
    ModelResult,
    cox_cluster,
    fit_level,
    has_clustered_errors,
)
from msm_core.analysis.multistate.model import death_moves, seen_moves
from msm_core.analysis.multistate.rows import state_names
from msm_core.analysis.study import Study
from msm_core.output.chart_style import MODEL_COLOURS
from msm_core.output.compare.design import design_caveat, unit_name
from msm_core.output.compare.findings import (
    RATIO_NAMES,
    distinct_effects,
    is_worsening,
    meaning,
    ordinary_cox_note,
    ratio_line,
)
from msm_core.output.compare.models import answers_listing, model_cards
from msm_core.output.forest import forest_chart
from msm_core.output.section import Card, Figure, Section, Table
from msm_core.output.tables import ratio_headings
from msm_core.phrases import counted, move_name, number, p_text

FRAILTY_NAMES = {"gamma": "gamma", "lognormal": "log-normal"}
FEW_PATIENTS = 200


def ratios_section(study: Study) -> Section:
    results = fit_level(study, "patient")
    if study.trial.one_visit:
        results = tuple(result for result in results if result.fit or result.model == "logistic")
    points = [
        f"{meaning(study, result)} {_clustering(study, result) if result.model == 'cox' else ''}".strip()
        for result in (results if study.arms else ())
    ]
    return Section(
        title="The ratios behind the answer",
        lead="Each ratio answers a different question. They explain the headline, and do not decide it."
        if study.arms
        else "With no arms to compare, there are no ratios.",
        cards=model_cards(study),
        figures=_forest(study, results),
        caption=_forest_caption(study, results),
        points=tuple(points),
        tables=(answers_listing(study), Table("Every ratio", _estimates(study, results), folded=True)),
        warnings=_warnings(results),
        method=" ".join(_method(study, result) for result in results if result.fit),
    )


def sites_section(study: Study) -> Section:
    results = fit_level(study, "site")
    return Section(
        title="Site by site",
        lead=f"Each of the {results[0].units:,} skin sites is followed on its own. These ratios support the answer for "
        "patients, and do not replace it.",
        alerts=() if study.clusters else (*design_caveat(study, "These ratios"), *_too_ready(study, results)),
        cards=tuple(_card(study, result) for result in results),
        figures=_forest(study, results),
        caption=_forest_caption(study, results),
        points=(
            f"Sites in one {_randomised(study)} are alike, and each model allows for that. None allows for death.",
            "The logistic and Cox ratios compare equally frail patients, so they tend to lie further from 1.",
        ),
        tables=(Table("Every site-level ratio", _estimates(study, results), folded=True),),
        warnings=_warnings(results),
        method=" ".join([*(_method(study, result) for result in results if result.fit), *_site_errors(study)]),
    )


def _randomised(study: Study) -> str:
    return unit_name(study) if study.clusters else "patient"


def _site_errors(study: Study) -> list[str]:
    said = (
        f"Each ratio's error was the larger of the model's own and a sandwich clustered by {_randomised(study)}, and "
        "was referred to Student's t with Satterthwaite's degrees of freedom."
    )
    return [said] if study.arms and has_clustered_errors(study, "site") else []


def _warnings(results: Sequence[ModelResult]) -> tuple[str, ...]:
    return tuple(f"{MODEL_TITLES[result.model]}: {note}" for result in results for note in result.warnings)


def _too_ready(study: Study, results: Sequence[ModelResult]) -> tuple[str, ...]:
    """Where a classic site-level test is known to find too many differences."""
    _, cox, multistate = results
    cases = {
        "gamma-frailty Cox, if the true frailty has another shape": cox.fit and study.settings.frailty == "gamma",
        "the multi-state model, in a trial this small": multistate.fit and multistate.patients < FEW_PATIENTS,
    }
    which = [case for case, holds in cases.items() if holds]
    if study.arms is None or not which or has_clustered_errors(study, "site"):
        return ()
    return (
        f"Read a borderline p-value here as not clear. With no true effect, p falls below 0.05 in 8 to 15% of trials "
        f"for {'; and for '.join(which)}.",
    )


def _card(study: Study, result: ModelResult) -> Card:
    what = ("change of state", "changes of state") if result.model == "multistate" else ("event", "events")
    footer = " · ".join([counted(result.patients, "patient"), counted(result.events, *what)])
    return Card(
        MODEL_TITLES[result.model],
        "",
        "",
        ratio_line(study, result),
        (),
        meaning(study, result) if study.arms else result.failure or "",
        f"{footer}. {_clustering(study, result)}".strip(),
        colour=MODEL_COLOURS[result.model],
    )


def _clustering(study: Study, result: ModelResult) -> str:
    fit = result.fit
    if fit is None:
        return ""
    if fit.variance is not None and fit.variance_p_value is not None:
        between = "patients" if result.level == "site" else f"{unit_name(study)}s" if study.clusters else "centres"
        cox_frailty = f"{FRAILTY_NAMES[study.settings.frailty].capitalize()} frailty"
        kind = {"logistic": "Random intercept", "cox": cox_frailty, "multistate": "Log-normal frailty"}[result.model]
        return f"{kind}: variance {number(fit.variance)} between {between} ({p_text(fit.variance_p_value)})."
    if result.model == "cox":
        return ordinary_cox_note(study)
    by_site = result.level == "site" and result.model == "multistate"
    return f"Errors clustered by {_randomised(study)}." if by_site else ""


def _forest(study: Study, results: Sequence[ModelResult]) -> tuple[Figure, ...]:
    rows = []
    for result in results:
        for name, effect in distinct_effects(result).items():
            label = name or f"{MODEL_TITLES[result.model]}: {RATIO_NAMES.get(result.model, 'hazard ratios')}"
            figures = effect.ratio, effect.conf_low, effect.conf_high
            if not is_worsening(study, effect):
                label, figures = f"{label} (inverted)", (1 / effect.ratio, 1 / effect.conf_high, 1 / effect.conf_low)
            rows.append((label, result.model, *figures))
    table = pd.DataFrame(rows, columns=["label", "series", "ratio", "conf_low", "conf_high"])
    if study.arms is None or table["ratio"].isna().all():
        return ()
    control, treated = study.arms.names
    chart = forest_chart(table, f"← favours {treated}   ·   favours {control} →", list(MODEL_COLOURS))
    return (Figure(f"Forest plot at {results[0].level} level", chart),)


def _forest_caption(study: Study, results: Sequence[ModelResult]) -> str:
    effects = [effect for result in results for effect in result.effects if effect.estimable]
    if study.arms is None or not effects:
        return ""
    inverted = any(not is_worsening(study, effect) for effect in effects)
    return (
        f"On every row, left of the dashed line favours {study.arms.names[1]}"
        f"{': the ratio for an improvement is shown as 1 ÷ ratio' * inverted}. Lines are {study.confidence} intervals. "
        "A later move compares only those who got that far, who are no longer the groups as randomised."
    )


def _estimates(study: Study, results: Sequence[ModelResult]) -> pd.DataFrame:
    headings = ratio_headings(study.confidence)
    table = pd.DataFrame(
        {
            "Model": MODEL_TITLES[result.model],
            "Of": move_name(*effect.move) if effect.move else result.sample.outcome,
            **{heading: getattr(effect, name) for name, heading in headings.items() if name != "note"},
            "Patients": result.patients,
            "Events": _events(study, result, effect),
            "Note": effect.note,
        }
        for result in results
        for effect in result.effects
    )
    return table if table["Note"].any() else table.drop(columns="Note")


def _events(study: Study, result: ModelResult, effect: Effect) -> int:
    if effect.move is None:
        return result.events
    origin, target = map(state_names(study, result.level).index, effect.move)
    return int(seen_moves(study, result.level)[origin, target])


def _method(study: Study, result: ModelResult) -> str:
    site = result.level == "site"
    terms = ", ".join(study.terms(result.level)) or "no covariates"
    if result.model == "logistic":
        random = ", with a normal random intercept per patient integrated by adaptive quadrature" if site else ""
        return f"At {result.level} level, logistic regression modelled {result.sample.outcome} on {terms}{random}."
    if result.model == "cox":
        shared = result.fit is None or result.fit.variance is not None
        cluster = cox_cluster(study, result.level) if shared else None
        frailty = f" and a shared {FRAILTY_NAMES[study.settings.frailty]} frailty per {cluster}" if cluster else ""
        return f"Cox regression, with Efron ties{frailty}, modelled the time to {result.sample.outcome}."
    choices = study.settings.multistate
    clustering = ", with errors clustered by patient" if site or not choices.classic else ""
    if study.clusters:
        clustering = f", with errors clustered by {unit_name(study)}"
    if site and choices.patient_frailty:
        clustering = ", with a log-normal frailty per patient"
    if len(death_moves(study, result.level)) > 1:
        clustering += " and one treatment effect on all moves to death"
    return (
        f"A continuous-time Markov model for panel data estimated a rate for each move{clustering}; the treatment "
        "effects were tested together by Hochberg's procedure. A move's events are the visits that went straight "
        "from the one state to the other; a jump over states informs the moves between, but is not among their events."
    )
