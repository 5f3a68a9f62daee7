"""The Ordinal outcome page's widgets."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from app import controls
from msm_core.analysis.ordinal.choices import (
    DeathRule,
    OrdinalChoices,
    RepeatedChoices,
    SlidingChoices,
    TrajectoryChoices,
    Visit,
)
from msm_core.analysis.ordinal.grid import Scores
from msm_core.analysis.ordinal.repeated import MODEL_NAMES, TIME_NAMES
from msm_core.analysis.ordinal.scores import death_rules, study_scores
from msm_core.analysis.ordinal.sliding import band_columns, choose_bands, parse_edges
from msm_core.analysis.ordinal.utility import Weights, parse_weights, state_weights
from msm_core.analysis.ordinal.wins import strata_columns
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.output.ordinal.pieces import band_label
from msm_core.phrases import first_few
from msm_core.regression.latent_classes import MOST_CLASSES

SLIDING = "view.ordinal.sliding"
AT_ONE_VISIT = ("shift", "wins", "utility", "sliding")


def shared(study: Study, choices: OrdinalChoices) -> Scores:
    """Draw the choices that the parts share, in one row with those of the part on show; return the scores implied."""
    scores, rules = study_scores(study, choices.death), death_rules(study)
    widgets: list[Callable[[], None]] = []
    if choices.part in AT_ONE_VISIT and len(scores.visits_on_offer()) > 1:
        widgets.append(partial(_visit, scores, scores.chosen_visit(choices.visit)))
    if len(rules) > 1:
        widgets.append(partial(_death, scores, rules))
    if choices.part == "distribution" and study.arms and scores.covariates:
        widgets.append(partial(_standardised, choices.standardised))
    if choices.part == "wins" and (columns := strata_columns(scores)):
        widgets.append(partial(_strata, choices.strata, columns))
    if choices.part == "utility":
        widgets.append(partial(_weights, scores.for_visits([scores.chosen_visit(choices.visit)]), choices.utilities))
    if widgets:
        for place, widget in zip(st.columns(3, vertical_alignment="bottom"), widgets, strict=False):
            with place:
                widget()
    return scores


def _death(scores: Scores, rules: dict[DeathRule, str]) -> None:
    controls.choose(
        "Death counts" if scores.scale.known_death else f"The final state, {scores.scale.names[-1]}, counts",
        "view.ordinal.death",
        scores.death,
        rules,
        help="For every analysis on this page. Only the choices that keep those patients in compare the "
        "arms as they were randomised.",
    )


def _visit(scores: Scores, current: Visit) -> None:
    controls.choose(
        "Visit analysed",
        "view.ordinal.visit",
        current,
        {visit: scores.label(visit) for visit in scores.visits_on_offer()},
        help="Each patient's last visit keeps those who left early, but compares them after different lengths of time.",
    )


def _standardised(current: bool) -> None:
    controls.toggle(
        "Standardise for the covariates",
        "view.ordinal.standardised",
        current,
        help="Draw each arm as if it had the same mix of the sidebar's covariates as both arms together.",
    )


def _strata(current: str | None, columns: list[str]) -> None:
    controls.choose(
        "Pair patients within",
        "view.ordinal.strata",
        current,
        {None: "The whole trial"} | {name: name for name in columns},
        help="Strata known before randomisation. A number is split into three bands of about equal size.",
    )


def _weights(scores: Scores, chosen: Weights) -> None:
    weights = state_weights(scores, chosen)
    controls.bound(
        st.text_input,
        "Weights, best state first",
        "view.ordinal.utilities",
        "" if None in weights else ", ".join(f"{weight:g}" for weight in weights),
        apply=lambda settings, text: settings.at("view.ordinal.utilities", parse_weights(text, scores.names)),
        help=f"One each for {first_few(scores.names, 13)}. Empty it for the published weights.",
    )


def sliding(scores: Scores, at: Visit, choices: SlidingChoices) -> None:
    scores = scores.for_visits([at])
    bands = choose_bands(scores, at, choices)
    kept = choices if choices.column in (None, bands.column) else SlidingChoices()
    left, right = st.columns(2)
    with left:
        controls.choose(
            "Band patients by",
            f"{SLIDING}.column",
            bands.column,
            band_columns(scores, at),
            apply=lambda settings, column: settings.at(SLIDING, SlidingChoices(column=column)),
            help="Something known before randomisation that predicts the outcome, such as stroke severity.",
        )
    if bands.edges is not None:
        with right:
            controls.bound(
                st.text_input,
                "Bands end at",
                f"{SLIDING}.edges",
                ", ".join(f"{edge:.10g}" for edge in bands.edges),
                apply=lambda settings, text: settings.at(
                    SLIDING, SlidingChoices(column=bands.column, edges=parse_edges(text))
                ),
                help="The highest value in each band but the last, such as 5, 12. Empty it for three equal bands.",
            )
    cuts = {band: scores.names[cut] for band, cut in zip(bands.names, bands.worst_good, strict=True)}

    def set_cut(band: str, settings: Settings, state: str) -> Settings:
        return settings.at(SLIDING, kept.but(column=bands.column, worst_good=tuple((cuts | {band: state}).items())))

    for position, (place, band) in enumerate(zip(st.columns(len(cuts)), cuts, strict=True)):
        with place:
            controls.choose(
                f"Good, for {band_label(bands.column, band)}",
                f"{SLIDING}.worst_good.{position}",
                cuts[band],
                {name: f"{name} or better" if rank else name for rank, name in enumerate(scores.names[:-1])},
                apply=partial(set_cut, band),
                help="The worst state that still counts as a good outcome in this band.",
            )


def repeated(study: Study, choices: RepeatedChoices) -> None:
    model, time, interaction = st.columns([3, 2, 2], vertical_alignment="bottom")
    with model:
        controls.choose(
            "Model",
            "view.ordinal.repeated.model",
            choices.model,
            MODEL_NAMES,
            help="Proportional odds has one odds ratio for the whole scale. The partial models have one for each cut, "
            "and need many patients in every state.",
        )
    with time:
        controls.choose(
            "Time",
            "view.ordinal.repeated.time",
            choices.time,
            TIME_NAMES,
            help="Categories give each visit its own level. A square root suits change that is fast at first.",
        )
    if study.arms:
        with interaction:
            controls.toggle(
                "Arm by time",
                "view.ordinal.repeated.arm_by_time",
                choices.arm_by_time,
                help="Let the effect of treatment change over time.",
            )


def trajectories(study: Study, choices: TrajectoryChoices) -> None:
    classes, starts, switches = st.columns(3, vertical_alignment="bottom")
    with classes:
        controls.choose(
            "Number of classes",
            "view.ordinal.trajectories.classes",
            choices.classes,
            {None: "As suggested"} | {count: str(count) for count in range(1, MOST_CLASSES + 1)},
            help="A class is a group of patients who follow a similar path.",
        )
    with starts:
        controls.choose(
            "Random starts",
            "view.ordinal.trajectories.starts",
            choices.starts,
            sorted({50, 200, 1000, 5000, choices.starts}),
            help="The search can end on a fit that is not the best. More starts make that rarer, and take longer.",
        )
    with switches, st.container(gap=None):
        if study.arms:
            controls.toggle(
                "Within each arm",
                "view.ordinal.trajectories.within_arms",
                choices.within_arms,
                help="Give each arm classes of its own, to compare by eye.",
            )
        controls.toggle(
            "Only patients who change",
            "view.ordinal.trajectories.changers_only",
            choices.changers_only,
            help="Leave out living patients with the same score at every visit, who otherwise dominate the classes.",
        )
