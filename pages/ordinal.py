"""The shift across the whole scale, over time, and typical recovery paths."""

from functools import partial

import streamlit as st

from app import controls, display, jobs, session
from app.ordinal import controls as ordinal_controls
from msm_core.analysis.ordinal.choices import OrdinalChoices, Part
from msm_core.analysis.ordinal.repeated import compare_time_codings, fit_repeated
from msm_core.analysis.ordinal.scores import Scores
from msm_core.analysis.ordinal.shift import fit_shift
from msm_core.analysis.ordinal.sliding import fit_sliding
from msm_core.analysis.ordinal.trajectories import fit_trajectories
from msm_core.output.ordinal.distribution import distribution_section, flow_section
from msm_core.output.ordinal.repeated import proportions_section, repeated_section, time_codings_section
from msm_core.output.ordinal.shift import alternatives_section, shift_section, sliding_section
from msm_core.output.ordinal.trajectories import bootstrap_section, class_count_section, trajectories_section

PARTS: dict[Part, str] = {
    "distribution": "Distribution",
    "shift": "Shift at one visit",
    "sliding": "Sliding dichotomy",
    "repeated": "Repeated measures",
    "trajectories": "Typical paths",
}


def distribution(scores: Scores, choices: OrdinalChoices) -> None:
    display.section(("ordinal distribution", scores.death), partial(distribution_section, scores))
    display.section(("ordinal flow", scores.death), partial(flow_section, scores))


def shift(scores: Scores, choices: OrdinalChoices) -> None:
    visit = scores.chosen_visit(choices.visit)
    key = scores.death, visit
    fitted = session.cached(("ordinal shift fit", key), partial(fit_shift, scores, visit))
    display.section(("ordinal shift", key), partial(shift_section, fitted))
    display.section(("ordinal alternatives", key), partial(alternatives_section, fitted))


def sliding(scores: Scores, choices: OrdinalChoices) -> None:
    visit = scores.chosen_visit(choices.visit)
    ordinal_controls.sliding(scores, visit, choices.sliding)
    display.section(
        ("ordinal sliding", scores.death, visit, choices.sliding),
        lambda: sliding_section(fit_sliding(scores, visit, choices.sliding)),
    )


def repeated(scores: Scores, choices: OrdinalChoices) -> None:
    model = choices.repeated
    ordinal_controls.repeated(scores.study, model)
    key = scores.death, model
    with st.spinner("Fitting the model to every visit"):
        fitted = session.cached(("ordinal repeated fit", key), partial(fit_repeated, scores, model))
    display.section(("ordinal repeated", key), partial(repeated_section, fitted))
    display.section(("ordinal proportions", key), partial(proportions_section, fitted))
    codings = jobs.in_background(
        "ordinal time codings",
        (session.study_key(), scores.death, model.model),
        partial(compare_time_codings, scores, model),
        button="Compare the codings of time",
        help="Refit this model with time as categories, linear and square root.",
    )
    if codings is not None:
        display.show(time_codings_section(codings))


def trajectories(scores: Scores, choices: OrdinalChoices) -> None:
    ordinal_controls.trajectories(choices.trajectories)
    search = choices.trajectories.but(classes=None)
    key = session.study_key(), scores.death, search
    found = jobs.in_background("ordinal classes", key, partial(fit_trajectories, scores, search), button=None)
    if found is None:
        return
    classes = choices.trajectories.classes or found.suggested
    display.section(("ordinal paths", key, classes), partial(trajectories_section, found, classes))
    display.section(("ordinal class count", key), partial(class_count_section, found))
    if classes > 1 and found.chosen(classes).converged:
        test = jobs.in_background(
            "ordinal bootstrap",
            (key, classes),
            partial(found.test_last_class, classes),
            button=f"Test {classes} classes against {classes - 1}",
            help="A bootstrap likelihood-ratio test. It refits both models to 99 simulated trials.",
        )
        if test is not None:
            display.show(bootstrap_section(test, classes))


study = display.require_study()
chosen = session.settings().view.ordinal
controls.choose(
    "Analysis", "view.ordinal.part", chosen.part, PARTS, help="Each looks at the whole ordered scale.", radio=True
)
draw = {
    "distribution": distribution,
    "shift": shift,
    "sliding": sliding,
    "repeated": repeated,
    "trajectories": trajectories,
}[chosen.part]
draw(ordinal_controls.shared(study, chosen), chosen)
