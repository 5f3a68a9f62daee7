"""Missing data: selection models, imputation and the tipping point."""

import streamlit as st

from app import controls, display, session
from app.sensitivity.shared import PATH, choices, seed_input, show_when_done, times_input
from msm_core.analysis.compare.models import MODEL_TITLES
from msm_core.analysis.sensitivity.choices import ReasonMeaning
from msm_core.analysis.sensitivity.gaps import possible_losses, reason_counts
from msm_core.analysis.sensitivity.imputation import OUTCOME_MODELS, impute, tipping_map
from msm_core.analysis.sensitivity.selection import fit_selection_models
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.output.sensitivity.missing import imputation_section, selection_section
from msm_core.output.sensitivity.tipping import tipping_section
from msm_core.phrases import counted

GAPS = f"{PATH}.gaps"
UNKNOWN, SOME_STATES = ("unknown", ""), ("states", "")
MOST_LISTED_REASONS = 30


def draw_models(study: Study) -> None:
    _controls(study)
    gaps, count, seed = choices().gaps, choices().imputations, choices().seed
    show_when_done(
        "selection", gaps, lambda progress: selection_section(study, fit_selection_models(study, gaps, progress))
    )
    show_when_done(
        "imputation",
        (gaps, count, seed),
        lambda progress: imputation_section(study, impute(study, gaps, count, seed, progress)),
    )


def draw_tipping(study: Study) -> None:
    _controls(study)
    gaps, count, seed, model = choices().gaps, choices().imputations, choices().seed, choices().tipping_model
    display.lead("How much worse would the missing patients in each arm have to be to overturn the result?")
    controls.choose(
        "Model",
        f"{PATH}.tipping_model",
        model,
        {name: MODEL_TITLES[name] for name in OUTCOME_MODELS},
        help="Whose conclusion to test. Cox takes longer.",
        radio=True,
    )
    show_when_done(
        "tipping",
        (gaps, count, seed, model),
        lambda progress: tipping_section(study, tipping_map(study, gaps, model, None, count, seed, progress)),
        button="Draw the map",
        help="Repeat the imputation for 49 pairs of shifts. You can use other pages meanwhile.",
    )


def _controls(study: Study) -> None:
    with st.expander("Which visits are missing, and how they are imputed"):
        _schedule(study)
        if study.trial.scale.death is not None and study.states.absorbing:
            controls.toggle(
                "A missing score means alive",
                "multistate.alive_unknown",
                session.settings().multistate.alive_unknown,
                help="Switch on if every death is known, as from a register: imputation then never adds one. The "
                "multi-state model on the other pages follows this too.",
            )
        left, right = st.columns(2)
        with left:
            controls.bound(
                st.number_input,
                "Imputations",
                f"{PATH}.imputations",
                choices().imputations,
                help="How many completed data sets are pooled. Use at least the percentage of patients with a gap.",
                min_value=2,
                max_value=200,
            )
        with right:
            seed_input()
    counts = reason_counts(study.trial)
    if len(counts):
        with st.expander("What the reasons for a missing grade mean"):
            for reason, count in counts.head(MOST_LISTED_REASONS).items():
                _reason(study, str(reason), count)
            if len(counts) > MOST_LISTED_REASONS:
                display.caption(f"{counted(len(counts) - MOST_LISTED_REASONS, 'rarer reason')} stay unknown.")


def _schedule(study: Study) -> None:
    trial, gaps = study.trial, choices().gaps
    if trial.scale.kind == "mrs":
        planned = ", ".join(f"{time:g}" for time in trial.schedule.times)
        display.caption(f"A living patient with no row at {trial.time_unit} {planned} already counts as missing.")
        return
    times_input(
        f"Visit schedule, in {trial.time_unit}s",
        f"{GAPS}.schedule",
        gaps.schedule,
        help="A planned visit with no row is added as missing, up to the patient's exit or else their last row. "
        "None is added after death or an absorbing state.",
        placeholder="Such as 4, 7, 11, 14",
    )
    if losses := possible_losses(trial):
        controls.choose_several(
            "Visits were still due after leaving for",
            f"{GAPS}.lost_reasons",
            gaps.lost_reasons,
            losses,
            help="Patients who left for these reasons count as missing at every later visit of the schedule. Those "
            "who died or were discharged never do.",
        )
    if not trial.roles.exit_time:
        controls.toggle(
            "Everyone was due at every visit",
            f"{GAPS}.until_schedule_ends",
            gaps.until_schedule_ends,
            help="Adds the schedule's visits after a patient's last row too. Leave off if patients were discharged.",
        )


def _reason(study: Study, reason: str, count: int) -> None:
    scale, names = study.trial.scale, study.states.names
    meaning = next((one for one in choices().gaps.reasons if one.reason == reason), None)

    def store(settings: Settings, new: ReasonMeaning | None) -> Settings:
        others = [one for one in settings.view.sensitivity.gaps.reasons if one.reason != reason]
        return settings.at(f"{GAPS}.reasons", [*others, *([new] if new else [])])

    def apply(settings: Settings, choice: tuple[str, str]) -> Settings:
        return store(settings, None if choice == UNKNOWN else ReasonMeaning(reason=reason, grade=choice[1] or None))

    current = UNKNOWN if meaning is None else ("grade", meaning.grade) if meaning.grade else SOME_STATES
    grades = {("grade", grade): scale.label(grade) for grade in scale.grades}
    left, right = st.columns(2)
    with left:
        controls.choose(
            f"{reason} ({counted(count, 'grade')})",
            f"{GAPS}.reasons.{reason}",
            current,
            {UNKNOWN: "Unknown: leave it missing", SOME_STATES: "One of several states"} | grades,
            help="What a grade that is missing for this reason is taken to be. It then counts as graded.",
            apply=apply,
        )
    if meaning and current == SOME_STATES:
        with right:
            controls.choose_several(
                "Which states",
                f"{GAPS}.states.{reason}",
                meaning.states,
                names,
                help="The truth is one of these, and the model weighs them.",
                apply=lambda settings, states: store(settings, ReasonMeaning(reason=reason, states=states)),
            )
