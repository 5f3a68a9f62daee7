"""The controls that shape the multi-state model and its predictions."""

from functools import partial

import streamlit as st

from app import controls, display, inbox, session, slow
from msm_core.analysis.compare.models import fit_model
from msm_core.analysis.multistate.choices import EFFECT_PATTERNS
from msm_core.analysis.multistate.model import settled, study_moves
from msm_core.analysis.multistate.prevalence import prevalence_times
from msm_core.analysis.multistate.questions import chosen_patient, patient_choices
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.errors import InputError, MsmExplorerError
from msm_core.markov.result import MultiStateFit
from msm_core.output.multistate.checks import unsteady_warning
from msm_core.output.multistate.prevalence import METHOD_NAMES
from msm_core.panel.derivation import Level
from msm_core.phrases import move_name, quoted


def fitted(study: Study, level: Level) -> MultiStateFit:
    """Stops the page, saying why, if there is no such model."""
    work = partial(fit_model, study, "multistate", level)
    result = slow.result(("multi-state fit", level), work, "the multi-state model")
    if result is not None and not isinstance(result.fit, MultiStateFit):
        st.subheader("The multi-state model could not be fitted", anchor=False)
        display.warning(result.failure or "")
    if result is None or not isinstance(result.fit, MultiStateFit):
        st.stop()
    return result.fit


def level(study: Study) -> Level:
    chosen = session.settings().view.multistate.level
    if len(study.levels) == 1:
        return "patient"
    controls.choose(
        "Follow",
        "view.multistate.level",
        chosen,
        {"patient": "Each patient's worst site", "site": "Each skin site"},
        help="Following every site uses more of the data, and allows for sites on one patient being alike.",
        radio=True,
    )
    return chosen


def model(study: Study, level: Level) -> None:
    """These choices reach the multi-state model on every page."""
    choices, states = study.settings.multistate, study.states
    controls.toggle(
        "Classic model",
        "multistate.classic",
        choices.classic,
        help="The model of Smith's and Potts's theses: moves between neighbouring states only, no state added for "
        "death, no change point unless you set one, and intervals that take the model on trust.",
    )
    _moves(study, level)
    left, right = st.columns(2)
    with left:
        controls.choose(
            "Treatment effects",
            "multistate.effects",
            choices.effects,
            EFFECT_PATTERNS,
            help="Sharing one effect between moves gains precision if it is true, and biases the answer if it is not.",
        )
    with right:
        times = [f"{time:g}" for time in sorted({*prevalence_times(study, level)[1:-1].tolist(), *choices.breaks})]
        controls.choose_several(
            f"Rates change at {study.trial.time_unit}",
            "multistate.breaks",
            (f"{time:g}" for time in choices.breaks),
            times,
            help="Each period gets its own rates, and treatment effects are shared. Pick a time, or type one.",
            apply=_with_breaks,
            accept_new_options=True,
            placeholder="Never" if choices.classic or level == "site" else "If the data need it",
        )
    if states.absorbing:
        controls.toggle(
            f"The time of reaching {states.or_worse(states.worst)} is exact",
            "multistate.exact_entry",
            choices.exact_entry,
            help="Turn on only if the file gives the real date, as for a death, and not the next visit's.",
        )
    if states.ends_in_death:
        controls.toggle(
            "A missing score means alive, score unknown",
            "multistate.alive_unknown",
            choices.alive_unknown,
            help="Turn on if every death is known, for example from a register. Otherwise such visits are skipped.",
        )
    if level == "site":
        controls.toggle(
            "A patient's sites share a frailty",
            "multistate.patient_frailty",
            choices.patient_frailty,
            help="On: some patients are faster at every move on every site, and the model estimates by how much. "
            "Off: the intervals allow for that likeness without modelling it, which is quicker.",
        )


def _moves(study: Study, level: Level) -> None:
    names = study.states.names
    origins = names[:-1] if study.states.absorbing else names
    possible = {
        move_name(origin, target): (origin, target) for origin in origins for target in names if origin != target
    }
    try:
        current = study_moves(study, level)
    except MsmExplorerError:
        current = ()
    controls.choose_several(
        "Allowed moves",
        "multistate.moves",
        (move_name(*move) for move in current),
        possible,
        help="The moves that can happen in an instant. Clear the box to return to the usual ones.",
        apply=lambda settings, chosen: settings.at(
            "multistate.moves", [move for name, move in possible.items() if name in chosen] or None
        ),
    )
    if len(names) > 2:
        display.caption(
            f"A patient can skip a state between visits. Someone seen in {names[0]} and next in {names[2]} is taken to "
            f"have passed through {names[1]} unseen, so that needs no move of its own. Add a direct move only if it "
            "can truly happen in one step, such as sudden death."
        )


def _with_breaks(settings: Settings, texts: list[str]) -> Settings:
    try:
        return settings.at("multistate.breaks", sorted({float(text.replace(",", ".")) for text in texts}))
    except ValueError:
        raise InputError(f"{quoted(texts[-1])} is not a time. Type a number, such as 30.") from None


def offer_change_point(study: Study, fit: MultiStateFit) -> None:
    """Say so when constant rates fit badly, with the remedy one click away."""
    check = settled(study, "patient").unsteady
    if check is None:
        return
    when = f"{study.trial.time_unit} {check.change_at:g}"
    breaks = sorted((*fit.breaks, check.change_at))
    message, button = st.columns([3, 1], vertical_alignment="center")
    with message:
        display.warning(unsteady_warning(study, check))
    button.button(
        f"Let rates change at {when}",
        on_click=inbox.on_click(session.change, lambda settings: settings.at("multistate.breaks", breaks)),
        help="Refit with a change point. It can be removed on the Multi-state page.",
        type="primary",
    )


def prevalence_method() -> None:
    controls.choose(
        "Observed shares",
        "view.prevalence",
        session.settings().view.prevalence,
        METHOD_NAMES,
        help="The classical method keeps those who reached the final state for ever but drops everyone else on "
        "leaving, so it misleads when many are discharged early.",
        radio=True,
    )


def window(unit: str, start: float, horizon: float) -> None:
    def with_time(name: str, settings: Settings, time: float) -> Settings:
        first, last = (time, horizon) if name == "start" else (start, time)
        if first >= last:
            raise InputError(f"A forecast from {unit} {first:g} must look further ahead than that, not to {last:g}.")
        return settings.at(f"view.multistate.{name}", time)

    fields = {
        "start": (f"The state is known at {unit}", start, "The forecast starts here."),
        "horizon": (f"Look ahead to {unit}", horizon, "Past the trial's follow-up, a prediction is a guess."),
    }
    for column, (name, (label, time, help)) in zip(st.columns(3), fields.items(), strict=False):
        with column:
            path, apply = f"view.multistate.{name}", partial(with_time, name)
            controls.bound(st.number_input, label, path, float(time), help=help, apply=apply, step=1.0, format="%g")


def patient(fit: MultiStateFit) -> None:
    chosen = chosen_patient(fit, session.settings().view.multistate)

    def with_value(name: str, settings: Settings, value: float | str | None) -> Settings:
        values = {key: each for key, each in (chosen | {name: value}).items() if each is not None}
        return settings.at("view.multistate.patient", list(values.items()))

    columns = st.columns(3)
    for position, (name, levels) in enumerate(patient_choices(fit).items()):
        path, text = f"view.multistate.patient:{name}", "Predict for this value. Left open, it is the trial's average."
        with columns[position % 3]:
            if levels is None:
                apply = partial(with_value, name)
                controls.bound(
                    st.number_input,
                    name,
                    path,
                    chosen.get(name),
                    help=text,
                    apply=apply,
                    clearable=True,
                    placeholder="Average",
                    format="%g",
                )
            else:
                options = {None: "Average"} | {level: level for level in levels}
                controls.choose(name, path, chosen.get(name), options, help=text, apply=partial(with_value, name))
