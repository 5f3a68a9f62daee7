"""The three models as cards, one forest plot and a note on where they differ."""

from collections.abc import Sequence

import pandas as pd

from msm_core.analysis.compare.models import MODEL_TITLES, ModelResult, baseline_rates, cox_cluster, fit_level
from msm_core.analysis.study import Study
from msm_core.output.compare.findings import differences, headline, is_worsening, meaning, ordinary_cox_note
from msm_core.output.forest import forest_chart
from msm_core.output.section import Card, Figure, Section, Table
from msm_core.output.tables import RATIO_HEADINGS
from msm_core.output.time_to_event.endpoints import endpoint_method, endpoint_warnings, population_note
from msm_core.panel.derivation import Level, mixed_state_note
from msm_core.phrases import NOT_ESTIMABLE, counted, move_name, number, p_text, percent, with_interval

LEVEL_TITLES: dict[Level, str] = {"patient": "Patient by patient", "site": "Site by site"}
FRAILTY_NAMES = {"gamma": "gamma", "lognormal": "log-normal"}
MOST_MOVES_ON_A_CARD = 5


def comparison_section(study: Study, level: Level) -> Section:
    results = fit_level(study, level)
    contrast = study.arms.contrast if study.arms else "natural history"
    return Section(
        title=f"{LEVEL_TITLES[level] if len(study.levels) > 1 else 'Three models'}: {contrast}",
        lead=headline(study, results),
        cards=tuple(_card(study, result) for result in results),
        figures=_forest(study, results),
        caption=_forest_caption(study, results),
        points=(*differences(study, results), *population_note(study)) if level == "patient" else _site_points(results),
        tables=(Table(f"All {level}-level estimates", _estimates(results), folded=True),),
        warnings=(
            *mixed_state_note(study.states),
            *(endpoint_warnings(study) if level == "patient" else ()),
            *(f"{MODEL_TITLES[result.model]}: {note}" for result in results for note in result.warnings),
        ),
        method=" ".join([*endpoint_method(study), *(_method(study, result) for result in results)]),
    )


def _card(study: Study, result: ModelResult) -> Card:
    title = MODEL_TITLES[result.model]
    what = ("change of state", "changes of state") if result.model == "multistate" else ("event", "events")
    sites = [counted(result.units, "site")] if result.level == "site" else []
    footer = " · ".join([counted(result.patients, "patient"), *sites, counted(result.events, *what)])
    if clustering := _clustering(study, result):
        footer += f". {clustering}"
    sentence = meaning(study, result)
    if study.arms is None and result.fit is not None:
        return _natural_history_card(study, result, sentence, footer)

    effect = result.effects[0]
    if result.model != "multistate" or len(result.effects) == 1:
        subtitle = "Odds ratio: did it happen?" if result.model == "logistic" else "Hazard ratio: how soon?"
        detail = f"95% interval {number(effect.conf_low)} to {number(effect.conf_high)}, {p_text(effect.p_value)}"
        return Card(title, subtitle, number(effect.ratio), detail if effect.estimable else "", (), sentence, footer)

    subtitle = "Hazard ratios: which moves?"
    if not any(effect.estimable for effect in result.effects):
        return Card(title, subtitle, NOT_ESTIMABLE, "", (), sentence, footer)
    shown = list(result.effects)
    estimable = sum(effect.estimable for effect in shown)
    detail = f"All {len(shown)} moves tested together"
    if estimable < len(shown):
        detail = f"The {estimable} estimable moves of {len(shown)}, tested together"
    if len(shown) > MOST_MOVES_ON_A_CARD:
        shown = sorted((effect for effect in shown if effect.estimable), key=lambda effect: effect.p_value)[:3]
        detail += ". The clearest:"
    rows = tuple((move_name(*e.move), with_interval(e.ratio, e.conf_low, e.conf_high)) for e in shown if e.move)
    return Card(title, subtitle, p_text(result.p_value), detail, rows, sentence, footer)


def _natural_history_card(study: Study, result: ModelResult, sentence: str, footer: str) -> Card:
    assert result.fit is not None
    title, rows, unit = MODEL_TITLES[result.model], result.sample.rows, study.trial.time_unit
    if result.model == "logistic":
        return Card(title, "Share with the event", percent(rows["event"].mean()), "", (), sentence, footer)
    if result.model == "cox":
        rate = number(result.events / rows["time"].sum()) if rows["time"].sum() else NOT_ESTIMABLE
        return Card(title, f"Events per {result.level}-{unit}", rate, "", (), sentence, footer)
    rates = tuple((move_name(*move), with_interval(*row)) for move, row in baseline_rates(result.fit).iterrows())
    return Card(title, f"Rates per {unit}", "", "", rates, sentence, footer)


def _clustering(study: Study, result: ModelResult) -> str:
    fit = result.fit
    if fit is None:
        return ""
    if fit.variance is not None and fit.variance_p_value is not None:
        between = "centres" if result.level == "patient" else "patients"
        cox_frailty = f"{FRAILTY_NAMES[study.settings.frailty].capitalize()} frailty"
        kind = {"logistic": "Random intercept", "cox": cox_frailty, "multistate": "Log-normal frailty"}[result.model]
        return f"{kind}: variance {number(fit.variance)} between {between} ({p_text(fit.variance_p_value)})."
    if result.model == "cox":
        return ordinary_cox_note(study)
    return "Errors clustered by patient." if result.level == "site" and result.model == "multistate" else ""


def _labelled(results: Sequence[ModelResult]) -> pd.DataFrame:
    kinds = {"logistic": "Logistic: odds ratio", "cox": "Cox: hazard ratio", "multistate": "Multi-state"}
    return pd.DataFrame(
        {
            "label": move_name(*effect.move) if effect.move else kinds[result.model],
            "series": result.model,
            **vars(effect),
        }
        for result in results
        for effect in result.effects
    )


def _forest(study: Study, results: Sequence[ModelResult]) -> tuple[Figure, ...]:
    rows = _labelled(results)
    if study.arms is None or rows["ratio"].isna().all():
        return ()
    chart = forest_chart(rows, f"Ratio, {study.arms.contrast}", list(MODEL_TITLES))
    return (Figure(f"Forest plot at {results[0].level} level", chart),)


def _forest_caption(study: Study, results: Sequence[ModelResult]) -> str:
    effects = [effect for result in results for effect in result.effects if effect.estimable]
    if study.arms is None or not effects:
        return ""
    good = dict.fromkeys(
        "a move to a better state" if effect.move else "healing"
        for effect in effects
        if not is_worsening(study, effect)
    )
    recovery = f" (for {' or '.join(good)}, the right does)" if good else ""
    return (
        f"Left of the dashed line favours {study.arms.names[1]}{recovery}. Lines are 95% intervals: one that crosses "
        "the dashed line is compatible with no effect. Rows with arrows are the multi-state model's hazard ratios."
    )


def _site_points(results: Sequence[ModelResult]) -> tuple[str, ...]:
    return (
        f"Here each of the {results[0].units:,} skin sites is followed on its own, allowing for which site it is. "
        "Sites on one patient are alike, so each model allows for that too: without it the intervals would be too "
        "narrow.",
        "The logistic and Cox ratios compare equally frail patients, so they tend to lie a little further from 1 "
        "than ratios for the whole population.",
    )


def _estimates(results: Sequence[ModelResult]) -> pd.DataFrame:
    rows = _labelled(results)
    names = {"label": "Estimate"} | RATIO_HEADINGS
    counts = [(result.patients, result.events) for result in results for _ in result.effects]
    table = rows[list(names)].rename(columns=names).join(pd.DataFrame(counts, columns=["Patients", "Events"]))
    return table if rows["note"].any() else table.drop(columns="Note")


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
    clustering = ""
    if site:
        shared = study.settings.multistate.patient_frailty
        clustering = ", with a log-normal frailty per patient" if shared else ", with errors clustered by patient"
    return (
        f"A continuous-time Markov model for panel data estimated a rate for each move{clustering}; the treatment "
        "effects were tested together by Hochberg's procedure."
    )
