"""Selection models and multiple imputation, beside the analyses that ignore missing visits."""

from dataclasses import replace

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.compare.choices import Method
from msm_core.analysis.compare.models import Effect
from msm_core.analysis.compare.question import event_question, primary_analysis
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.multistate.rows import uses_alive_unknown
from msm_core.analysis.sensitivity.choices import OutcomeModel
from msm_core.analysis.sensitivity.due import LOSSES
from msm_core.analysis.sensitivity.finding import finding_of
from msm_core.analysis.sensitivity.gaps import Record, left_early, reasons_by_site
from msm_core.analysis.sensitivity.imputation import Imputation
from msm_core.analysis.sensitivity.selection import Selection
from msm_core.analysis.study import Study
from msm_core.arrays import run_starts
from msm_core.output.chart_style import SERIES
from msm_core.output.compare.wording import METHOD_WORDS, at_time
from msm_core.output.section import Figure, Section, Table
from msm_core.output.sensitivity import answers, pieces
from msm_core.output.sensitivity.refits import refit_section
from msm_core.output.tables import ratio_headings
from msm_core.phrases import counted, distinct_names, first_few, percent, quoted

MOST_LISTED_REASONS = 12
SKIPPED, IMPUTED = "Missing visits skipped", "Missing visits imputed"
RATIO_TITLES = {"logistic": "Logistic: odds ratio", "cox": "Cox: hazard ratio"}


def selection_section(study: Study, selection: Selection) -> Section:
    title, chances = "If visits are missed because of the patient's state", selection.missing_chances()
    section = refit_section(
        study, selection.record.study, title, selection.ignoring, selection.models, "Allowing for that"
    )
    other = [answers.other_event(study, advise=False)] if study.settings.endpoint.ulcer else []
    names, unseen = [refit.name for refit in (selection.ignoring, *selection.models)], selection.under_reporting()
    headings = {"model": "Model", "true_state": "True state", "estimate": "Chance"} | ratio_headings(study.confidence)
    tables = [Table("Chance that a visit is missing", chances.rename(columns=headings), folded=True)] * bool(
        len(chances)
    )
    if unseen is not None:
        tables.append(pieces.error_matrix_table("Under-reporting when sites are unseen", study, unseen))
    return replace(
        section,
        alerts=(*other, *section.alerts),
        figures=(*section.figures, *_chance_figure(study, chances, names)),
        caption=f"{section.caption} If sicker patients miss more visits, the chance of a missing visit rises from "
        "state to state, and ignoring those visits can mislead."
        if len(chances)
        else "",
        points=(*section.points, _how_much_is_missing(selection.record)),
        tables=(*section.tables, *tables),
        method="Each selection model adds to the patient-level multi-state model one chance of a missing visit per "
        "true state, the same in both arms and at every visit. "
        + "A, B and C count a visit when any site, every site or the key sites were graded. A2 and C2 also let a visit "
        "with unseen sites show a better state than the true one. "
        * (len(selection.models) > 1)
        + "These chances are learnt only through the Markov assumption, which the data cannot confirm."
        + " Visits after an exit are left to imputation." * (study.states.visit is None),
    )


def imputation_section(study: Study, imputation: Imputation) -> Section:
    record, pooled = imputation.record, imputation.pooled
    findings = {SKIPPED: imputation.skipped, IMPUTED: imputation.imputed}
    effects: dict[tuple[str, str], Effect] = {}
    for model, result in imputation.models.items():
        title = ratio_title(record.asked, model, result.outcome)
        effects |= {(title, SKIPPED): result.observed, (title, IMPUTED): result.imputed.effect}
    counts = np.bincount(study.group[imputation.uncertain], minlength=2)
    doubt, warnings = who_is_missing(study, counts[0], counts[1]), list(imputation.notes)
    if pooled is not None and counts.any():
        doubt += f" That accounts for {percent(pooled.missing_information)} of the variance."
        if pooled.monte_carlo_error > 0.1 * pooled.std_error:
            warnings.append("Another seed could move this estimate noticeably. Use more imputations.")
    colours = [answers.method_colour(imputation.method), SERIES[5]]
    return Section(
        title="Filling in the missing visits",
        lead=_imputation_lead(study, imputation),
        aside=how_it_differs(study, record, imputation.method),
        alerts=(*answers.cautions(study), *uncounted_losses(record)),
        figures=answers.difference_figure("The answer with and without imputation", study, findings, colours),
        caption=f"Lines are {study.confidence} intervals. Imputation assumes that missing patients fared like similar "
        "patients who were seen (missing at random). The tipping point drops that assumption.",
        points=(doubt, *record_points(study, record)),
        tables=(
            answers.answer_table("Risks with and without imputation", study, findings),
            pieces.ratio_table("Ratios with and without imputation", study, effects, ("Model", "Analysis")),
            *_reasons_table(study),
        ),
        warnings=tuple(warnings),
        method=f"{imputation_method(record, imputation.method)} The {imputation.imputations} analyses (seed "
        f"{imputation.seed}) were pooled by Rubin's rules.",
    )


def ratio_title(study: Study, model: OutcomeModel, outcome: str) -> str:
    ask = event_question(study)
    return f"{RATIO_TITLES[model]} of {outcome}" + ("" if ask.at_visit else f", up to {at_time(study, ask.time)}")


def imputation_method(record: Record, method: Method) -> str:
    study, sentences = record.asked, []
    if study.settings.endpoint.ulcer:
        sentences.append("A patient's state was the worst of their sites that were at risk of the endpoint.")
    if not study.trial.one_visit:
        sentences.append(
            "Missing states were drawn from the patient-level multi-state model, with the arm and any covariates on "
            "every move, given all of a patient's other visits. Its parameters were drawn afresh for each imputation."
        )
    if not study.trial.has_baseline:
        sentences.append("A missing first score came from a multinomial model on the arm and any covariates.")
    sentences.append("Nothing was imputed after death or an absorbing state.")
    if study.states.visit is None:
        sentences.append(
            "Nor was anything after an exit that is not a loss. Those lost could go home or leave in other ways, as "
            "others in their arm did."
        )
    return " ".join([*sentences, f"Each completed trial was analysed by {METHOD_WORDS[method]}."])


def how_it_differs(study: Study, record: Record, method: Method) -> str:
    """Empty if the completed trials are asked the headline's question, and analysed as it is."""
    if study.settings.endpoint.ulcer != record.asked.settings.endpoint.ulcer:
        return answers.other_event(study)
    found = verdict(study)
    primary = primary_analysis(study) if found.whole_scale else found.event.method
    if method == primary:
        return ""
    return f"This tests {METHOD_WORDS[method]}, not your headline, which follows {METHOD_WORDS[primary]}."


def who_is_missing(study: Study, control: int, treated: int) -> str:
    if not control + treated:
        return "No missing visit leaves a patient's outcome in doubt."
    names = study.group_names
    return f"The outcome is missing for {counted(treated, 'patient')} with {names[1]} and {control:,} with {names[0]}."


def record_points(study: Study, record: Record) -> list[str]:
    """Who does not count as missing, and what else was assumed."""
    early = left_early(record)
    reasons = first_few(f"{quoted(reason) if reason else 'no reason'}: {n:,}" for reason, n in early.items())
    others = (
        f"Follow-up also ended before {at_time(study, study.horizon)} for {counted(early.sum(), 'patient')} "
        f"({reasons}). They do not count as missing, but are taken to go on like those who stayed."
    )
    notes = [*record.notes, *_hidden_deaths(study, record)]
    return [text for text in (others if len(early) else "", " ".join(notes)) if text]


def _hidden_deaths(study: Study, record: Record) -> list[str]:
    known, (patient, time) = study.trial.follow_up, (record.visits[name].to_numpy() for name in ("patient", "time"))
    counted_alive = record.missing & (time <= known.alive_until[patient]) & ~known.died[patient]
    if not study.states.ends_in_death or uses_alive_unknown(study) or record.shown_alive[counted_alive].all():
        return []
    return ["Here an empty score may hide a death, whereas the headline takes that patient to be alive."]


def uncounted_losses(record: Record) -> list[str]:
    early, losses = left_early(record), record.study.trial.follow_up.reasons_of(*LOSSES)
    early = early[early.index.isin(losses)]
    text = (
        f"Exits for {first_few(map(quoted, early.index))} ({counted(early.sum(), 'patient')}) are not counted as "
        "losses, so this says nothing about them. Mark them under “Which visits are missing”."
    )
    return [text] * bool(len(early))


def _reasons_table(study: Study) -> list[Table]:
    if len(study.levels) < 2 or (counts := reasons_by_site(study)).empty:
        return []
    shown = counts.iloc[:, :MOST_LISTED_REASONS]
    columns = [counts.index, counts.sum(axis=1), *(column for _, column in shown.items())]
    names = distinct_names(["Site", "All reasons", *map(str, shown.columns)])
    rows = pd.DataFrame({name: np.asarray(column) for name, column in zip(names, columns, strict=True)})
    return [Table("Why grades are missing, by site", rows, folded=True)]


def _how_much_is_missing(record: Record) -> str:
    follow_up = ~run_starts(record.visits["unit"].to_numpy()) | (not record.study.trial.has_baseline)
    group, missing = record.study.group[record.visits["patient"]][follow_up], record.missing[follow_up]
    shares = [
        f"{percent(missing[group == arm].mean())} with {name}"
        for arm, name in enumerate(record.study.group_names)
        if (group == arm).any()
    ]
    text = f"Of {counted(len(group), 'follow-up visit')} due, {missing.sum():,} are missing: {first_few(shares)}."
    trial = record.study.trial
    if trial.schedule.kept_to or trial.scale.kind == "mrs":
        return text
    return f"{text} These visits follow no common plan, so one with no row is not counted unless you state the plan."


def _chance_figure(study: Study, chances: pd.DataFrame, names: list[str]) -> tuple[Figure, ...]:
    if chances.empty:
        return ()
    rows = chances.rename(columns={"true_state": "group", "model": "series"})
    rows["text"] = [pieces.chance_text(*row) for row in rows[["estimate", "conf_low", "conf_high"]].to_numpy()]
    axis = alt.Axis(format=".0%", title="Chance that a visit is missing, given the true state", grid=False, tickCount=6)
    states = [name for name in study.states.names if name in set(rows["group"])]
    colours = dict(zip(names, pieces.refit_colours(len(names)), strict=True))
    fitted = [name for name in names if name in set(rows["series"])]
    x = alt.Scale(zero=True), axis
    chart = pieces.grouped_intervals(rows[rows["group"].isin(states)], states, fitted, x, [colours[n] for n in fitted])
    return (Figure("Chance that a visit is missing", chart),)


def _imputation_lead(study: Study, imputation: Imputation) -> str:
    asked, after = imputation.record.asked, imputation.imputed
    if not after.answered:
        return f"The imputations give no answer. {after.note}"
    figures = f"With imputation, {answers.risks_text(asked, after, imputation.method)}."
    if how_it_differs(study, imputation.record, imputation.method):
        return f"{figures} With missing visits skipped: {answers.gap_text(imputation.skipped)}."
    was, now = finding_of(study, verdict(study).event).call, after.call
    if was == now:
        return f"The verdict stands: {answers.verdict_words(study, now)}. {figures}"
    change = f"from {answers.verdict_words(study, was, own_test=True)} to {answers.verdict_words(study, now)}"
    return f"The verdict changes {change}. {figures}"
