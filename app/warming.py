"""Working out the likeliest settings of the examples, or of a workshop's trial, while nobody is using the server."""

import contextlib
import gc
import itertools
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any

from app import load, session
from app.compare.first_view import first_view as compare_view
from app.multistate.first_view import first_view as multistate_view
from app.ordinal.first_view import first_view as ordinal_view
from app.patients import subgroups
from app.sensitivity import definitions
from app.served import FIRST, SERVED, WORKSHOP
from app.time_to_event.first_view import first_view as time_to_event_view
from msm_core.analysis.compare.models import fit_model
from msm_core.analysis.multistate.questions import prediction_window
from msm_core.analysis.ordinal.scores import study_scores
from msm_core.analysis.settings import Settings, ViewChoices
from msm_core.analysis.study import Study
from msm_core.errors import MsmExplorerError
from msm_core.markov.result import MultiStateFit
from msm_core.output.section import Section
from msm_core.panel.derivation import SITE_RULES, VISIT_RULES
from msm_core.panel.states import StateRules, define_states, presets
from msm_core.trial.trial import Trial

QUIET_SECONDS = 1.0

Builders = Mapping[Hashable, Callable[[], Any]]
FirstView = Callable[[Study, ViewChoices], Builders]


def start() -> None:
    threading.Thread(target=_prepare_all, name="warming", daemon=True).start()


def prepare_first_page() -> None:
    """At once, since the browser that has just been started will ask for it."""
    prepare(FIRST, SERVED[FIRST].settings.for_study(), wait=False)


def likely_settings(trial: Trial, usual: Settings) -> Iterator[tuple[int, Settings]]:
    """Every mix of the four main switches, with how many of them are moved."""
    site_rules = list(SITE_RULES)[: 3 if trial.sites else 1]
    for place, groups in enumerate(presets(trial.scale).values()):
        states = define_states(trial, StateRules(groups=groups))
        events = [None, *(name for state, name in enumerate(states.names) if state not in (0, states.binary_event))]
        for event, sites, visits in itertools.product(events, site_rules, VISIT_RULES):
            moved = sum([place > 0, event is not None, sites != usual.missing.sites, visits != usual.missing.visits])
            missing = usual.missing.but(sites=sites, visits=visits)
            yield moved, usual.but(states=usual.states.but(groups=groups, event=event, recovery=None), missing=missing)


def prepare(source: str, settings: Settings, views: Iterable[FirstView] = (compare_view,), wait: bool = True) -> None:
    try:
        study = Study(session.example_trial(source, settings), settings)
    except MsmExplorerError:
        return  # Whoever asks for it will be told why.
    for first_view in views:
        load.await_lull(QUIET_SECONDS, at_most=float("inf") if wait else 0)
        with contextlib.suppress(MsmExplorerError):
            for key, build in first_view(study, settings.view).items():
                result = session.SHARED.results.get((source, study.definite_settings, key), build)
                for figure in result.figures if isinstance(result, Section) else ():
                    _ = figure.spec  # Kept once worked out.


def _multistate(study: Study, view: ViewChoices) -> Builders:
    result = fit_model(study, "multistate", "patient")
    if not isinstance(result.fit, MultiStateFit):
        return {}
    horizon = prediction_window(study, view.multistate, "patient")[1]
    return {("multi-state fit", "patient"): lambda: result, **multistate_view(study, result.fit, "patient", horizon)}


def _time_to_event(study: Study, view: ViewChoices) -> Builders:
    return time_to_event_view(study, view.survival.horizon)


def _ordinal(study: Study, view: ViewChoices) -> Builders:
    return ordinal_view(study_scores(study, view.ordinal.death), view.ordinal)


def _sensitivity(study: Study, view: ViewChoices) -> Builders:
    return definitions.first_view(study, view.sensitivity.grid)


OTHER_PAGES = (subgroups.first_view, _multistate, _time_to_event, _ordinal, _sensitivity)


def _prepare_all() -> None:
    plans = []
    for source in [WORKSHOP] if WORKSHOP in SERVED else SERVED:
        usual = SERVED[source].settings.for_study()
        plans += [(0, source, settings) for settings in (usual, *(pin.settings for pin in SERVED[source].pins))]
        plans += [(n, source, each) for n, each in likely_settings(session.example_trial(source, usual), usual)]
    for views in ((compare_view,), OTHER_PAGES):
        for _, source, settings in sorted(plans, key=lambda plan: plan[0]):
            prepare(source, settings, views)
    gc.freeze()  # Or every full collection walks all that was prepared.
