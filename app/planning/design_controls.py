"""The trial being planned: its states, speeds, effects, patients and visits."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from app import controls, display
from app.planning import fields
from app.planning.fields import ROOT
from msm_core.analysis.planning import editing
from msm_core.analysis.planning.choices import PlanningChoices
from msm_core.analysis.planning.starting_points import PRESETS
from msm_core.meaning.roles import DAYS_PER_UNIT
from msm_core.output.planning.wording import TEST_NAMES
from msm_core.phrases import move_name
from msm_core.simulation.power.designs import TrialDesign
from msm_core.simulation.power.risks import risk_time

OWN = "My own design"


def draw(choices: PlanningChoices) -> None:
    design = choices.trial
    _starting_point(choices)
    fields.patients("trial.n")
    st.markdown("**Hazard ratios, treated against control**")
    for move, name in enumerate(design.move_names):
        fields.number(
            name,
            f"ratio {move}",
            0.05,
            help="Below 1, treatment slows this move; above 1, it speeds it.",
            value=design.ratios[move],
            edit=_on_trial(partial(_with_entry, "hazard_ratios", move)),
        )
    with st.expander("Speeds in the control arm"):
        _speeds(design, choices.as_stays)
    with st.expander("Patients, visits and deaths"):
        _patients(design)
        _visits(design)
        if choices.question != "misgrading":
            _frailty_and_death(design)
    with st.expander("States and moves"):
        _structure(design)
    with st.expander("Tests and simulation"):
        _tests(choices)


def _on_trial(edit: Callable[[TrialDesign, Any], TrialDesign]) -> fields.Edit:
    return lambda choices, value: choices.edited(edit(choices.trial, value))


def _with_entry(setting: str, move: int, design: TrialDesign, value: float) -> TrialDesign:
    values = list(design.rates) if setting == "rates" else design.ratios.tolist()
    values[move] = value
    return design.but(**{setting: values})


def _starting_point(choices: PlanningChoices) -> None:
    current = next((name for name, (design, _) in PRESETS.items() if design == choices.trial), OWN)
    controls.choose(
        "Start from",
        f"{ROOT}.preset",
        current,
        dict.fromkeys([*PRESETS, current]).keys(),
        help="A ready-made design. Choosing one replaces every figure below.",
        apply=fields.applying(lambda choices, name: choices.begun_from(*PRESETS[name]) if name != OWN else choices),
    )
    fields.from_data(choices.origin)


def _speeds(design: TrialDesign, as_stays: bool) -> None:
    unit = design.time_unit
    fields.choose(
        "Enter",
        "as_stays",
        {False: "Rates", True: "Mean stays"},
        help="A state's mean stay is 1 divided by the sum of the rates out of it.",
        radio=True,
    )
    if as_stays:
        for state in sorted({origin for origin, _ in design.pairs}):
            fields.number(
                f"{unit.capitalize()}s in {design.names[state - 1]}",
                f"stay {state}",
                1.0,
                help="The mean time before moving on. Where patients go next stays as the rates have it.",
                value=design.mean_stay(state),
                edit=_on_trial(lambda design, stay, state=state: editing.with_mean_stay(design, state, stay)),  # type: ignore[misc]
            )
        return
    for move, name in enumerate(design.move_names):
        fields.number(
            f"{name}, per {unit}",
            f"rate {move}",
            0.01,
            help=f"At 0.05, about 5 in 100 of those in the first state make this move each {unit}.",
            value=design.rates[move],
            edit=_on_trial(partial(_with_entry, "rates", move)),
        )


def _with_percent_starting(state: int, design: TrialDesign, percent: float) -> TrialDesign:
    return editing.with_start_share(design, state, percent / 100)


def _patients(design: TrialDesign) -> None:
    rest = editing.remainder_state(design)
    for state in sorted({origin for origin, _ in design.pairs} - {rest}):
        fields.number(
            f"% starting in {design.names[state - 1]}",
            f"start {state}",
            5.0,
            help="The share of patients in this state at the first visit.",
            value=100 * design.mix[state - 1],
            edit=_on_trial(partial(_with_percent_starting, state)),
        )
    display.caption(f"That leaves {design.mix[rest - 1]:.0%} starting in {design.names[rest - 1]}.")
    fields.number("Treated per control", "trial.allocation", 0.5, help="1 is equal arms; 2 treats two in three.")
    fields.number(
        f"Drop-out per {design.time_unit}",
        "trial.dropout",
        0.01,
        help=f"The rate of leaving for good, as by discharge. At 0.05 the mean stay is 20 {design.time_unit}s.",
    )


def _visits(design: TrialDesign) -> None:
    units = f"{design.time_unit.capitalize()}s"
    if design.visits is None:
        fields.number(f"{units} of follow-up", "trial.follow_up", 1.0, help="There is always a visit at the end.")
        fields.number(f"{units} between visits", "trial.every", 1.0, help="States are seen only at visits.")
    fields.numbers(
        f"{'Or list' if design.visits is None else 'List'} the visit {units.lower()}",
        "trial.visits",
        design.visits or (),
        help="Times after the first visit, such as 3, 7, 14, 28. Leave empty for regular visits.",
    )


def _frailty_and_death(design: TrialDesign) -> None:
    fields.number(
        "Frailty",
        "trial.frailty",
        0.25,
        help="How much patients differ in how fast they worsen: the standard deviation of their log rates, up to 1.5. "
        "At 0 all are alike; at 0.5, one in six worsens over 1.6 times as fast as the middle patient.",
    )
    fields.number(
        f"Deaths per {design.time_unit}",
        "trial.death",
        0.001,
        help="The controls' rate of dying, in any state. Nobody has the event afterwards. Leave it at 0 if death is "
        "one of your states.",
    )
    if design.death:
        fields.number("Hazard ratio for death", "trial.death_ratio", 0.05, help="Treated against control.")


def _structure(design: TrialDesign) -> None:
    names = design.names
    controls.bound(
        st.text_area,
        "States, best first",
        f"{ROOT}.states",
        "\n".join(names),
        help="One name on each line. Changing how many there are begins again from a simple chain of moves.",
        apply=fields.applying(
            _on_trial(
                lambda design, text: editing.with_states(design, [*filter(None, map(str.strip, text.split("\n")))])
            )
        ),
        height="content",
    )
    pairs = itertools.permutations(range(1, len(names) + 1), 2)
    possible = {move_name(names[origin - 1], names[target - 1]): (origin, target) for origin, target in pairs}
    controls.choose_several(
        "Moves",
        f"{ROOT}.moves",
        design.move_names,
        possible,
        help="What can happen at an instant, recovery included. Several moves may happen between two visits.",
        apply=fields.applying(
            _on_trial(lambda design, moves: editing.with_moves(design, [possible[m] for m in moves]))
        ),
    )
    units = {unit: f"{unit.capitalize()}s" for unit in DAYS_PER_UNIT}
    fields.choose("Time is in", "trial.time_unit", units, help="This changes the labels only, not the figures.")


def _tests(choices: PlanningChoices) -> None:
    design = choices.trial
    fields.choose(
        "Multi-state test",
        "trial.test",
        TEST_NAMES,
        help="How a model with several effects is judged. Hochberg's asks whether any one stands out; the "
        "likelihood-ratio test weighs them together.",
    )
    fields.significance("trial.alpha")
    if choices.question != "misgrading":
        controls.choose(
            "Event",
            f"{ROOT}.trial.event",
            design.event_state,
            dict(enumerate(design.names[1:], start=2)),
            help="Being seen in this state, or a worse one. The multi-state model uses every state.",
        )
    if choices.question == "size":
        visits = {float(time): f"{design.time_unit.capitalize()} {time:g}" for time in design.times[:0:-1]}
        controls.choose(
            "Compare risks by",
            f"{ROOT}.trial.by",
            design.by and risk_time(design),
            {None: "As the Compare page would", **visits},
            help="The time of the risk difference. Compare takes the last visit with a tenth of each arm still seen. "
            "The other analyses use the whole of follow-up.",
        )
    if choices.question != "misgrading":
        fields.replicates("trial.replicates", (200, 1000, 4000, 10_000))
    fields.seed("trial.seed")
