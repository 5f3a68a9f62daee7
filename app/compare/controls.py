"""The controls that set the question, and the analysis that answers it."""

from functools import partial

import streamlit as st

from app import controls, inbox, session
from msm_core.analysis.compare.question import event_question, followed_method, primary_analysis
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.output.compare.wording import METHOD_TITLES, at_time
from msm_core.panel.endpoint_rules import ENDPOINT_NAMES
from msm_core.panel.states import StateRules, define_states
from msm_core.phrases import capitalised

GOING_HOME = {"ends": "Before going home", "continue": "Had nobody gone home"}
GOING_HOME_HELP = (
    "“Before going home” is what happened, and can be checked by counting. “Had nobody gone home” takes those who "
    "left to go on like those who stayed, so its risks are higher."
)
LEVELS = (0.2, 0.1, 0.05, 0.025, 0.01, 0.005, 0.001)


def event(study: Study, place: str) -> None:
    """`place` tells apart two of these on one page."""
    states, ulcer = study.states, study.settings.endpoint.ulcer
    choices = {("event", name): states.or_worse(state) for state, name in enumerate(states.names) if state}
    if study.trial.scale.kind == "skin":
        choices |= {("ulcer", name): title for name, title in ENDPOINT_NAMES.items()}
    choices |= {
        ("recovery", name): f"Recovery: {states.or_better(state)}" for state, name in enumerate(states.names[:-1])
    }
    current = (
        ("ulcer", ulcer) if ulcer else ("recovery" if states.recovery else "event", states.names[states.binary_event])
    )
    controls.choose(
        "The event",
        f"{place}:event",
        current,
        {choice: capitalised(text) for choice, text in choices.items()},
        help="What every page counts as the outcome. A “new ulcer” is derived site by site, as in the PRESSURE 2 "
        "trial, so a patient who already has one stays in.",
        apply=partial(_with_event, study),
    )


def _with_event(study: Study, settings: Settings, choice: tuple[str, str]) -> Settings:
    kind, name = choice
    rules = settings.states.but(event=None, recovery=None)
    usual = define_states(study.trial, StateRules(groups=rules.groups, visit=rules.visit))
    if kind == "recovery":
        rules = rules.but(recovery=name, worst_so_far=False if usual.worst_so_far or rules.worst_so_far else None)
    elif kind == "event" and name != usual.names[usual.binary_event]:
        rules = rules.but(event=name)
    if kind != "recovery" and study.states.recovery:
        rules = rules.but(worst_so_far=None)
    if rules.worst_so_far != settings.states.worst_so_far:
        settings = settings.at("multistate.moves", None)
    return settings.but(states=rules).at("endpoint.ulcer", name if kind == "ulcer" else None)


def time(study: Study, place: str) -> None:
    trial, at_visit = study.trial, event_question(study).at_visit
    if trial.one_visit:
        return
    start = -1 if at_visit else max(trial.schedule.times[0], 0) * trial.has_baseline
    times = sorted({study.horizon, *(float(each) for each in trial.schedule.times if each > start)})
    controls.choose(
        "At" if at_visit else "By",
        f"{place}:time",
        study.horizon,
        {each: at_time(study, each).capitalize() for each in times},
        help="The time that every page asks about. Few patients may be left at the latest ones.",
        apply=lambda settings, each: settings.at("states.visit", each),
    )


def going_home(study: Study, place: str) -> None:
    """Two different questions, where the file records discharges."""
    if not (study.going_home_matters or study.ends_at_home):
        return
    chosen = study.settings.endpoint.going_home
    if chosen is None and place == "page":
        with st.container(horizontal=True, vertical_alignment="center", border=True):
            st.markdown("**Some patients went home early. Which question do you mean?**", width="content")
            for value, label in GOING_HOME.items():
                st.button(
                    label,
                    on_click=inbox.on_click(
                        session.change, partial(Settings.at, path="endpoint.going_home", value=value)
                    ),
                    help=GOING_HOME_HELP,
                    type="primary" if value == "ends" else "secondary",
                )
    elif place != "page":
        controls.choose("Count events", "endpoint.going_home", chosen or "continue", GOING_HOME, help=GOING_HOME_HELP)


def offer_one_effect(study: Study, offer: str) -> None:
    if not offer:
        return
    tied = study.settings.multistate.effects == "common"
    edit = partial(Settings.at, path="multistate.effects", value="free" if tied else "common")
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(offer)
        st.button(
            "Give each move its own effect" if tied else "Give every move one effect",
            on_click=inbox.on_click(session.change, edit),
            help="This changes the multi-state model only. Choose it in advance, not for the answer that it gives.",
            type="tertiary",
        )


def analysis_plan(study: Study) -> None:
    """What a protocol fixes in advance."""
    choices = study.settings.answer
    unsuited = {"cox": event_question(study).at_visit, "adjusted": followed_method(study) != "adjusted"}
    controls.choose(
        "Primary analysis",
        "answer.primary",
        primary_analysis(study),
        {name: title for name, title in METHOD_TITLES.items() if not unsuited.get(name)},
        help="The headline follows this one analysis. Choose your protocol's, not the one that you like best.",
        apply=lambda settings, name: settings.at("answer.primary", None if name == followed_method(study) else name),
    )
    controls.choose(
        "Significance level",
        "alpha",
        study.settings.alpha,
        {level: f"{level:g} ({100 * (1 - level):.4g}% intervals)" for level in sorted({*LEVELS, study.settings.alpha})},
        help="Two-sided. Every interval and verdict about this trial follows it.",
    )
    controls.bound(
        st.number_input,
        "Non-inferiority margin, in 100",
        "answer.margin",
        None if choices.margin is None else round(100 * choices.margin, 6),
        help="How many more patients in 100 could do badly on treatment before it is too much. Leave it empty in a "
        "trial of superiority.",
        apply=lambda settings, points: settings.at("answer.margin", points / 100 if points else None),
        clearable=True,
        placeholder="None",
        step=1.0,
        format="%g",
    )
    controls.choose(
        "Test the arm by",
        "answer.test",
        choices.test,
        {"wald": "Its interval (Wald)", "likelihood-ratio": "Likelihood ratio"},
        help="For the logistic and Cox models. The two rarely disagree.",
    )


def offer_new_model(study: Study) -> None:
    """Settings saved by the first release open with the classic model."""
    if study.settings.multistate.classic:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(
                "These settings use the classic multi-state model. The usual one also allows for death, for rates "
                "that change and for patients who differ."
            )
            st.button(
                "Use the usual model",
                on_click=inbox.on_click(session.change, lambda settings: settings.at("multistate.classic", False)),
                help="The Multi-state page has a switch to go back.",
                type="tertiary",
            )
