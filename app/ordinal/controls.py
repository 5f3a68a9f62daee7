"""The Ordinal outcome page's widgets."""

from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from app import controls
from msm_core.analysis.ordinal.choices import (
    LAST,
    DeathRule,
    OrdinalChoices,
    RepeatedChoices,
    SlidingChoices,
    TrajectoryChoices,
    Visit,
)
from msm_core.analysis.ordinal.repeated import MODEL_NAMES, TIME_NAMES
from msm_core.analysis.ordinal.scores import Scores, death_rules, study_scores
from msm_core.analysis.ordinal.sliding import band_columns, choose_bands, parse_edges
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.output.ordinal.shift import band_label
from msm_core.regression.latent_classes import MOST_CLASSES

SLIDING = "view.ordinal.sliding"


def shared(study: Study, choices: OrdinalChoices) -> Scores:
    """Draw the choices that the parts share, and return the scores that they imply."""
    rules, one_visit = death_rules(study), choices.part in ("shift", "sliding")
    if len(rules) < 2 and not one_visit:
        return study_scores(study, choices.death)
    places = st.columns(3, vertical_alignment="bottom")
    if len(rules) > 1:
        _death(study, choices.death, rules, *places[one_visit:][:2])
    scores = study_scores(study, choices.death)
    if one_visit:
        with places[0]:
            _visit(scores, scores.chosen_visit(choices.visit))
    return scores


def _death(
    study: Study, current: DeathRule, rules: dict[DeathRule, str], left: DeltaGenerator, right: DeltaGenerator
) -> None:
    is_mrs = study.trial.scale.kind == "mrs"
    with left:
        controls.choose(
            "Death counts" if is_mrs else f"The final state, {study.states.names[-1]}, counts",
            "view.ordinal.death",
            current,
            rules,
            help="For every analysis on this page. Only the choices that keep those patients in compare the "
            "arms as they were randomised.",
        )
    if is_mrs and study.states.absorbing:
        with right:
            # The sidebar may show the same choice, and two widgets cannot share a key.
            controls.toggle(
                "Multi-state: alive, score unknown",
                "ordinal alive_unknown",
                study.settings.multistate.alive_unknown,
                apply=lambda settings, on: settings.at("multistate.alive_unknown", on),
                help="For the multi-state model on the other pages; nothing on this page changes. If every death is "
                "known, a visit with no score shows that the patient was alive, and need not be skipped.",
            )


def _visit(scores: Scores, current: Visit) -> None:
    visits: list[Visit] = [*scores.follow_up, LAST]
    controls.choose(
        "Visit analysed",
        "view.ordinal.visit",
        current,
        {visit: scores.label(visit) for visit in visits},
        help="Each patient's last visit keeps those who left early, but compares them after different lengths of time.",
    )


def sliding(scores: Scores, at: Visit, choices: SlidingChoices) -> None:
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


def trajectories(choices: TrajectoryChoices) -> None:
    classes, starts, changers = st.columns(3, vertical_alignment="bottom")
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
    with changers:
        controls.toggle(
            "Only patients who change",
            "view.ordinal.trajectories.changers_only",
            choices.changers_only,
            help="Leave out living patients with the same score at every visit, who otherwise dominate the classes.",
        )
