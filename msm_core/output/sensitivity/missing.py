"""Selection models and multiple imputation, beside the analyses that ignore missing visits."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import MODEL_TITLES, Effect
from msm_core.analysis.sensitivity.gaps import Record
from msm_core.analysis.sensitivity.imputation import Imputation
from msm_core.analysis.sensitivity.selection import Selection
from msm_core.analysis.study import Study
from msm_core.arrays import run_starts
from msm_core.output.chart_style import series_legend
from msm_core.output.section import Figure, Section, Table
from msm_core.output.sensitivity import pieces
from msm_core.output.tables import RATIO_HEADINGS
from msm_core.phrases import counted, first_few, number, percent

SKIPPED, IMPUTED = "Missing visits skipped", "Missing visits imputed"
RATIO_TITLES = {"logistic": "Logistic: odds ratio", "cox": "Cox: hazard ratio"}
IMPUTATION_METHOD = (
    "Missing states were drawn from the patient-level multi-state model, with the arm and any covariates on every "
    "move, given all of a patient's other visits. Its parameters were drawn afresh for each imputation. A missing "
    "first stroke score came from a multinomial model on the same terms. Nothing was imputed after death, an "
    "absorbing state or a recorded exit, unless that exit was marked as a loss."
)


def selection_section(study: Study, selection: Selection) -> Section:
    refits = [selection.ignoring, *selection.models]
    effects, chances = pieces.refit_effects(refits), selection.missing_chances()
    figures = pieces.ratio_figure("Hazard ratios with and without a model of missing visits", study, effects)
    tests = pd.DataFrame(
        {
            "Model": refit.name,
            "Overall p": refit.p_value,
            "Patients": refit.fit.subjects if refit.fit else None,
            "Visits": refit.fit.rows if refit.fit else None,
            "Note": refit.failure,
        }
        for refit in refits
    )
    headings = {"model": "Model", "true_state": "True state", "estimate": "Chance"} | RATIO_HEADINGS
    names, unseen = [refit.name for refit in refits], selection.under_reporting()
    return Section(
        title="If visits are missed because of the patient's state",
        lead=_selection_lead(selection),
        legend=series_legend(names),
        figures=(*figures, *_chance_figure(study, chances, names)),
        caption="Lines are 95% intervals. If sicker patients miss more visits, the chance of a missing visit rises "
        "from state to state, and ignoring those visits can mislead.",
        points=(_how_much_is_missing(selection.record), *selection.record.notes),
        tables=(
            pieces.ratio_table("Hazard ratios under each model", effects, ("Move", "Model")),
            Table("Chance that a visit is missing", chances.rename(columns=headings), folded=True),
            *([] if unseen is None else [pieces.error_matrix_table("Under-reporting when sites are unseen", unseen)]),
            Table("All moves tested together", tests, folded=True),
        ),
        warnings=tuple(pieces.refit_warnings(refits)),
        method="Each selection model adds to the patient-level multi-state model one chance of a missing visit per "
        "true state, the same in both arms and at every visit. A, B and C count a visit when any site, every site or "
        "the key sites were graded. A2 and C2 also let a visit with unseen sites show a better state than the true "
        "one. These chances are learnt only through the Markov assumption, which the data cannot confirm.",
    )


def imputation_section(study: Study, imputation: Imputation) -> Section:
    effects: dict[tuple[str, str], Effect] = {}
    sentences, warnings, details = [], list(imputation.notes), []
    for model, result in imputation.models.items():
        before, after, pooled = result.observed, result.imputed.effect, result.imputed.pooled
        title = RATIO_TITLES[model]
        effects |= {(title, SKIPPED): before, (title, IMPUTED): after}
        warnings += [f"{title}: {effect.note}" for effect in (before, after) if effect.note]
        if pooled is None:
            continue
        sentences.append(
            f"{MODEL_TITLES[model]} ({result.outcome}): {counted(result.patients, 'patient')} with imputation, against "
            f"{result.observed_patients:,} without. {percent(pooled.missing_information)} of the variance is due to "
            "the missing visits."
        )
        details.append((title, pooled.std_error, pooled.degrees, pooled.missing_information, pooled.monte_carlo_error))
        if pooled.monte_carlo_error > 0.1 * pooled.std_error:
            warnings.append(f"{title}: another seed could move this estimate noticeably. Use more imputations.")
    columns = ["Model", "Standard error (log)", "Degrees of freedom", "Missing information", "Monte Carlo error (log)"]
    return Section(
        title="Filling in the missing visits",
        lead=_imputation_lead(imputation),
        legend=series_legend([SKIPPED, IMPUTED]),
        figures=pieces.ratio_figure("Ratios with and without multiple imputation", study, effects),
        caption="Imputation assumes that patients who missed a visit fared like similar patients who did not (missing "
        "at random). The tipping point drops that assumption.",
        points=tuple(sentences),
        tables=(
            pieces.ratio_table("Ratios with and without imputation", effects, ("Model", "Analysis")),
            Table("Rubin's rules in detail", pd.DataFrame(details, columns=columns), folded=True),
        ),
        warnings=tuple(warnings),
        method=f"{IMPUTATION_METHOD} The {imputation.imputations} analyses (seed {imputation.seed}) were pooled by "
        "Rubin's rules.",
    )


def _how_much_is_missing(record: Record) -> str:
    follow_up = ~run_starts(record.visits["unit"].to_numpy()) | (record.study.trial.scale.kind == "mrs")
    group, missing = record.study.group[record.visits["patient"]][follow_up], record.missing[follow_up]
    shares = [
        f"{percent(missing[group == arm].mean())} with {name}"
        for arm, name in enumerate(record.study.group_names)
        if (group == arm).any()
    ]
    return f"Of {counted(len(group), 'follow-up visit')} due, {missing.sum():,} are missing: {first_few(shares)}."


def _selection_lead(selection: Selection) -> str:
    ignoring, fitted = selection.ignoring, [model for model in selection.models if np.isfinite(model.p_value)]
    if not fitted or np.isnan(ignoring.p_value):
        failure = next(filter(None, (refit.failure for refit in (ignoring, *selection.models))), pieces.TOO_FEW_MOVES)
        return f"The fits cannot be compared. {failure}"
    alike = sum(model.clear == ignoring.clear for model in fitted)
    if len(selection.models) == 1:
        agreement = f"The selection model {'agrees' if alike else f'finds {pieces.overall_finding(fitted[0])}'}"
    else:
        failed = len(selection.models) - len(fitted)
        agreement = f"Of the {len(selection.models)} selection models, {alike} agree{'s' * (alike == 1)}"
        agreement += f" and {failed} failed" if failed else ""
    return (
        f"Ignoring missing visits, the multi-state model finds {pieces.overall_finding(ignoring)}. {agreement}. "
        f"{pieces.largest_change(ignoring, fitted)}"
    )


def _chance_figure(study: Study, chances: pd.DataFrame, names: list[str]) -> tuple[Figure, ...]:
    if chances.empty:
        return ()
    rows = chances.rename(columns={"true_state": "group", "model": "series"})
    rows["text"] = [pieces.chance_text(*row) for row in rows[["estimate", "conf_low", "conf_high"]].to_numpy()]
    axis = alt.Axis(format=".0%", title="Chance that a visit is missing, given the true state", grid=False, tickCount=6)
    states = [name for name in study.states.names if name in set(rows["group"])]
    chart = pieces.grouped_intervals(rows, states, names, (alt.Scale(zero=True), axis))
    return (Figure("Chance that a visit is missing", chart),)


def _imputation_lead(imputation: Imputation) -> str:
    sentences = []
    for model, result in imputation.models.items():
        before, after = result.observed, result.imputed.effect
        name = "odds ratio" if model == "logistic" else "Cox hazard ratio"
        sentences.append(
            f"With imputation the {name} is {pieces.effect_text(after)}, against {number(before.ratio)} without: "
            f"{pieces.same_or_not(before, after)}."
            if after.estimable
            else f"The {name} could not be pooled."
        )
    return " ".join(sentences)
