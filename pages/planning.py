"""How many patients, how long, how often, and what can go wrong?"""

from typing import Any

import streamlit as st

from app import controls, display, jobs, session
from app.planning import design_controls, fields, question_controls, results
from msm_core.analysis.planning import questions
from msm_core.analysis.planning.choices import PlanningChoices
from msm_core.analysis.planning.starting_points import misgrading_design
from msm_core.output.planning.clusters import with_clusters
from msm_core.output.planning.pitfalls import MECHANISM_NAMES, misgrading_section, scores_section, stratum_section
from msm_core.output.planning.sample_size import MAIN_ANALYSES, every_analysis_section, size_section
from msm_core.output.planning.schedules import schedule_section
from msm_core.output.planning.shift import shift_section
from msm_core.output.planning.trust import behaviour_section
from msm_core.simulation.power.blocks import simulate_power


def size(choices: PlanningChoices) -> None:
    design, target, usual = choices.planned, choices.target, PlanningChoices()
    plan: questions.SizePlan[Any] | None
    if (design, target) == (usual.planned, usual.target):
        # The opening result is everyone's, and never queues behind another user's run.
        jobs.abandon("planning")
        with st.spinner("Simulating trials"):
            plan = session.SHARED.results.get("opening plan", lambda: questions.plan_size(design, target))
    else:
        plan = results.simulated(questions.plan_size, design, target)
    if plan is not None:
        display.show(with_clusters(size_section(plan.only(MAIN_ANALYSES)), plan, choices))
        with st.container(horizontal=True), display.guarded():
            results.scenario_download({"trial": design})
            results.one_trial(design)
        with st.expander("Advanced: every analysis, and whether its test can be trusted"):
            display.show(every_analysis_section(plan), with_method=False)
            display.show(behaviour_section(plan))


def shift(choices: PlanningChoices) -> None:
    plan = results.simulated(questions.plan_size, choices.shift, choices.target)
    if plan is not None:
        display.show(with_clusters(shift_section(plan), plan, choices))
        results.scenario_download({"shift": choices.shift})
        with st.expander("Advanced: whether the tests can be trusted"):
            display.show(behaviour_section(plan))


def schedule(choices: PlanningChoices) -> None:
    design = choices.planned
    table = results.simulated(questions.compare_schedules, design, *questions.schedules(choices))
    if table is not None:
        offered = design.chosen_analyses
        analysis = choices.schedule_analysis if choices.schedule_analysis in offered else offered[0]
        display.show(schedule_section(design, table, analysis))


def misgrading(choices: PlanningChoices) -> None:
    design = misgrading_design(choices)
    table = results.simulated(simulate_power, design)
    if table is not None:
        display.show(misgrading_section(design, table))
    results.scenario_download({"misgrading": design})


def stratum(choices: PlanningChoices) -> None:
    table = results.simulated(questions.compare_recording, choices.stratum)
    if table is not None:
        display.show(stratum_section(choices.stratum, table))
        results.scenario_download({"stratum": choices.stratum})


def scores(choices: PlanningChoices) -> None:
    table = results.simulated(questions.compare_mechanisms, choices.scores)
    if table is not None:
        display.show(scores_section(choices.scores, table))
    results.scenario_download({name: choices.scores.but(mechanism=name) for name in MECHANISM_NAMES})


QUESTIONS = {
    "size": ("Sample size", question_controls.size, size),
    "shift": ("Stroke scale", question_controls.shift, shift),
    "schedule": ("Follow-up and visits", question_controls.schedule, schedule),
    "misgrading": ("Misgraded outcomes", question_controls.misgrading, misgrading),
    "stratum": ("Misrecorded stratum", question_controls.stratum, stratum),
    "scores": ("Drop-out", question_controls.scores, scores),
}

planning = fields.choices()
controls.sub_view(
    "Plan a trial by simulating it",
    f"{fields.ROOT}.question",
    planning.question,
    {question: title for question, (title, _, _) in QUESTIONS.items()},
    help="The first three size a trial; the others show what can go wrong.",
    advanced=("misgrading", "stratum", "scores"),
)
_, draw_controls, answer = QUESTIONS[planning.question]
left, right = st.columns([3, 7], gap="medium")
with left, st.container(key="plan-controls"), display.guarded():
    draw_controls(planning)
    if planning.question in ("size", "schedule", "misgrading"):
        design_controls.draw(planning)
    results.scenario_upload()
with right, display.guarded():
    answer(planning)
