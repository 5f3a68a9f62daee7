"""Grading error in the outcome."""

import streamlit as st

from app import controls, display, jobs, session
from app.sensitivity.shared import PATH, choices, level_choice
from msm_core.analysis.sensitivity.grading import (
    assessor_agreement,
    correct_grading,
    estimates_distant_errors,
    grading_level,
    second_column,
)
from msm_core.analysis.sensitivity.refits import visit_columns
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.errors import InputError
from msm_core.output.section import Section
from msm_core.output.sensitivity.grading import agreement_section, correction_section, suspects_section
from msm_core.phrases import first_few
from msm_core.progress import Progress
from msm_core.typed_numbers import parse_numbers

GRADING = f"{PATH}.grading"
USES = {"fixed": "Fixed at the assessors' rates", "start": "Estimated, starting there", "estimate": "Estimated afresh"}


def draw(study: Study) -> None:
    chosen = choices().grading
    has_assessors = bool(second_column(study.trial, chosen) or chosen.counts)
    with st.expander("The second assessor", expanded=not second_column(study.trial, chosen)):
        _assessor_controls(study)
    with display.guarded():
        if agreement := session.cached(("assessors", chosen), lambda: assessor_agreement(study, chosen)):
            display.section(("agreement", chosen), lambda: agreement_section(study, chosen, agreement))
    with st.expander("Which errors the model allows"):
        _model_controls(study, has_assessors)

    def sections(progress: Progress) -> tuple[Section, Section | None]:
        correction = correct_grading(study, chosen, progress)
        suspects = suspects_section(study, correction) if correction.corrected.fit else None
        return correction_section(study, correction), suspects

    button = "Fit the model site by site" if grading_level(study, chosen) == "site" else None
    key = session.study_key(), chosen
    if done := jobs.in_background("grading", key, sections, button=button, help="This can take a minute."):
        display.show(done[0])
        if done[1]:
            display.show(done[1], for_report=False)


def _assessor_controls(study: Study) -> None:
    chosen = choices().grading
    column = second_column(study.trial, chosen)
    controls.choose(
        "Second grades",
        f"{GRADING}.column",
        column,
        {"": "No column: type a table"} | {name: name for name in visit_columns(study.trial)},
        help="A column in which a second assessor regraded some of the same visits.",
    )
    if column:
        controls.choose(
            "Take as right",
            f"{GRADING}.reference",
            chosen.reference,
            {"second": "The second grades", "main": "The main grades"},
            help="Error rates are the other assessor's departures from this one. Agreement is the same either way.",
            radio=True,
        )
    else:
        controls.bound(
            st.text_area,
            "Cross-table from a reliability study",
            f"{GRADING}.counts",
            "\n".join(" ".join(map(str, row)) for row in chosen.counts),
            help="Type or paste counts, without headings or thousands separators. Leave it empty if you have none.",
            apply=_with_counts,
        )
        display.caption(
            "One line for each state given by the reference assessor, with one count for each state given by the "
            f"routine assessor, both in this order: {first_few(study.states.names, 12)}."
        )
    level_choice(study, f"{GRADING}.level", chosen.level)


def _with_counts(settings: Settings, text: str) -> Settings:
    rows = [row for line in text.replace(";", "\n").splitlines() if (row := parse_numbers(line))]
    if any(not 0 <= count < 1e12 or count % 1 for row in rows for count in row):
        raise InputError("The cross-table must hold counts: whole numbers, none negative.")
    return settings.at(f"{GRADING}.counts", rows)


def _model_controls(study: Study, has_assessors: bool) -> None:
    chosen = choices().grading
    if has_assessors:
        controls.choose(
            "Error rates",
            f"{GRADING}.use",
            chosen.use,
            USES,
            help="Fixed rates give the steadiest fit. Estimating them needs many visits per patient.",
            radio=True,
        )
    if not has_assessors or chosen.use != "fixed":
        controls.toggle(
            "Estimate errors of more than one state",
            f"{GRADING}.distant_errors",
            estimates_distant_errors(study, chosen),
            help="Off: only the chances of mistaking neighbouring states are estimated.",
        )
    if study.states.absorbing and study.trial.scale.death is None:
        controls.toggle(
            f"{study.states.names[-1]} is graded without error",
            f"{GRADING}.final_state_certain",
            chosen.final_state_certain,
            help="Follow-up ends there, so the data say little about such errors. Switch off with fixed rates.",
        )
    controls.toggle(
        "The first visit is graded without error",
        f"{GRADING}.first_visit_certain",
        chosen.first_visit_certain,
        help="As when an expert confirmed the baseline. Off: the first true state is unknown too.",
    )
