"""The shift across the whole scale, over time, and typical recovery paths."""

from functools import partial

import streamlit as st

from app import controls, display, jobs, session
from app.data import click_through
from app.ordinal import controls as ordinal_controls
from app.ordinal.first_view import first_view
from msm_core.analysis.ordinal.choices import OrdinalChoices, Part
from msm_core.analysis.ordinal.grid import Scores
from msm_core.analysis.ordinal.repeated import compare_time_codings, fit_repeated
from msm_core.analysis.ordinal.shift import fit_shift
from msm_core.analysis.ordinal.sliding import fit_sliding
from msm_core.analysis.ordinal.trajectories import fit_trajectories
from msm_core.analysis.ordinal.utility import fit_utilities
from msm_core.analysis.ordinal.wins import fit_wins
from msm_core.analysis.study import Study
from msm_core.output.ordinal.class_count import bootstrap_section, class_count_section
from msm_core.output.ordinal.pieces import in_arm
from msm_core.output.ordinal.repeated import proportions_section, repeated_section, time_codings_section
from msm_core.output.ordinal.shift import alternatives_section, shift_section, sliding_section
from msm_core.output.ordinal.trajectories import trajectories_section
from msm_core.output.ordinal.wins import utility_section, wins_section


def parts_on_offer(study: Study) -> dict[Part, str]:
    parts: dict[Part, str] = {"distribution": "Distribution", "shift": "Shift at one visit"}
    if study.arms:
        parts["wins"] = "Win odds"
        if study.trial.scale.kind == "mrs":
            parts["utility"] = "Utility"
    parts["sliding"] = "Sliding dichotomy"
    if not study.trial.one_visit:
        parts |= {"repeated": "Repeated measures", "trajectories": "Typical paths"}
    return parts


def distribution(scores: Scores, choices: OrdinalChoices) -> None:
    for key, build in first_view(scores, choices).items():
        click_through.section(key, build)


def shift(scores: Scores, choices: OrdinalChoices) -> None:
    visit = scores.chosen_visit(choices.visit)
    key = scores.death, visit
    fitted = session.cached(("ordinal shift fit", key), partial(fit_shift, scores, visit))
    display.section(("ordinal shift", key), partial(shift_section, fitted))
    display.section(("ordinal alternatives", key), partial(alternatives_section, fitted))


def wins(scores: Scores, choices: OrdinalChoices) -> None:
    visit = scores.chosen_visit(choices.visit)
    display.section(
        ("ordinal wins", scores.death, visit, choices.strata),
        lambda: wins_section(fit_wins(scores, visit, choices.strata)),
    )


def utility(scores: Scores, choices: OrdinalChoices) -> None:
    visit = scores.chosen_visit(choices.visit)
    click_through.section(
        ("ordinal utility", scores.death, visit, choices.utilities),
        lambda: utility_section(fit_utilities(scores, visit, choices.utilities)),
    )


def sliding(scores: Scores, choices: OrdinalChoices) -> None:
    visit = scores.chosen_visit(choices.visit)
    ordinal_controls.sliding(scores, visit, choices.sliding)
    click_through.section(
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
    ordinal_controls.trajectories(scores.study, choices.trajectories)
    search, wanted = choices.trajectories.but(classes=None), choices.trajectories.classes
    key = session.study_key(), scores.death, search
    searches = jobs.in_background("ordinal classes", key, partial(fit_trajectories, scores, search), button=None)
    if searches is None:
        return
    click_through.section(("ordinal paths", key, wanted), partial(trajectories_section, searches, wanted))
    display.section(("ordinal class count", key), partial(class_count_section, searches))
    for position, found in enumerate(searches):
        classes = wanted or found.suggested
        if classes > 1 and found.chosen(classes).converged:
            test = jobs.in_background(
                f"ordinal bootstrap {position}",
                (key, classes),
                partial(found.test_last_class, classes),
                button=display.literal(in_arm(f"Test {classes} classes against {classes - 1}", found.arm)),
                help="A bootstrap likelihood-ratio test. It refits both models to 99 simulated trials.",
            )
            if test is not None:
                display.show(bootstrap_section(test, classes, scores.study.confidence, found.arm))


study = display.require_study()
display.design_warning(study)
chosen, parts = session.settings().view.ordinal, parts_on_offer(study)
if chosen.part not in parts:
    chosen = chosen.but(part="distribution")
controls.sub_view(
    "Show",
    "view.ordinal.part",
    chosen.part,
    parts,
    help="Each looks at the whole ordered scale.",
    advanced=("utility", "sliding", "trajectories"),
)
draw = {
    "distribution": distribution,
    "shift": shift,
    "wins": wins,
    "utility": utility,
    "sliding": sliding,
    "repeated": repeated,
    "trajectories": trajectories,
}[chosen.part]
draw(ordinal_controls.shared(study, chosen), chosen)
