"""Missing data: selection models, imputation and the tipping point."""

import numpy as np
import streamlit as st

from app import controls, display, session
from app.sensitivity.shared import PATH, choices, seed_input, show_when_done, times_input
from msm_core.analysis.sensitivity.choices import ReasonMeaning
from msm_core.analysis.sensitivity.due import lost_reasons, possible_losses, usual_schedule
from msm_core.analysis.sensitivity.gaps import reason_counts
from msm_core.analysis.sensitivity.imputation import impute, tipping_map
from msm_core.analysis.sensitivity.selection import fit_selection_models
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.output.sensitivity.missing import RATIO_TITLES, imputation_section, selection_section
from msm_core.output.sensitivity.tipping import tipping_section
from msm_core.phrases import counted, first_few

GAPS = f"{PATH}.gaps"
UNKNOWN, SOME_STATES = ("unknown", ""), ("states", "")
MOST_LISTED_REASONS = 30


def draw_models(study: Study) -> None:
    _controls(study)
    gaps, count, seed = choices().gaps, choices().imputations, choices().seed
    show_when_done(
        "imputation",
        (gaps, count, seed),
        lambda progress: imputation_section(study, impute(study, gaps, count, seed, progress)),
    )
    show_when_done(
        "selection", gaps, lambda progress: selection_section(study, fit_selection_models(study, gaps, progress))
    )


def draw_tipping(study: Study) -> None:
    _controls(study, tipping=True)
    gaps, count, seed, model = choices().gaps, choices().imputations, choices().seed, choices().tipping_model
    show_when_done(
        "tipping",
        (gaps, count, seed, model),
        lambda progress: tipping_section(study, tipping_map(study, gaps, model, None, count, seed, progress)),
    )


def _controls(study: Study, tipping: bool = False) -> None:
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
        if tipping:
            controls.choose(
                "Ratio in the map's table",
                f"{PATH}.tipping_model",
                choices().tipping_model,
                {None: "None", **RATIO_TITLES},
                help="The map itself follows the primary analysis. A ratio takes longer.",
                radio=True,
            )
    counts = reason_counts(study.trial)
    if len(counts):
        with st.expander("What the reasons for a missing grade mean"):
            for reason, count in counts.head(MOST_LISTED_REASONS).items():
                _reason(study, str(reason), count)
            if len(counts) > MOST_LISTED_REASONS:
                display.caption(f"{counted(len(counts) - MOST_LISTED_REASONS, 'rarer reason')} stay unknown.")


def _schedule(study: Study) -> None:
    trial, gaps = study.trial, choices().gaps
    if study.states.visit is not None:
        planned = ", ".join(f"{time:g}" for time in trial.schedule.times)
        when = f" at {trial.time_unit} {planned}" * trial.timed
        display.caption(f"Every living patient with no score{when} counts as missing.")
        return
    times_input(
        f"Planned visits, in {trial.time_unit}s",
        "roles.schedule",
        trial.roles.schedule or (),
        help="A planned visit with no row is missing, unless it follows death or an absorbing state. Left empty, the "
        "plan is detected. Every page follows this.",
        placeholder="Detected: " + first_few((f"{time:g}" for time in usual_schedule(study)), 15),
        empty=None,
    )
    if losses := possible_losses(trial):
        controls.choose_several(
            "Exits that are losses",
            f"{GAPS}.lost_reasons",
            lost_reasons(study, gaps),
            losses,
            help="Patients who left for these reasons count as missing at every later visit of the schedule. Those "
            "who died or were discharged never do.",
        )
    if np.isnan(trial.follow_up.exit_time).any():
        controls.toggle(
            "A record that ends early with no reason is a loss",
            f"{GAPS}.until_schedule_ends",
            gaps.until_schedule_ends is not False,
            help="Switch off if those patients were discharged.",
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
