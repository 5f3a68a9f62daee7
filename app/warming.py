"""Working out the examples' likeliest settings while nobody is using the server."""

import contextlib
import itertools
import threading
from collections.abc import Iterator

from app import load, session
from app.compare.first_view import first_view
from msm_core.analysis.examples import EXAMPLES
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.errors import MsmExplorerError
from msm_core.panel.derivation import SITE_RULES, VISIT_RULES
from msm_core.panel.states import StateRules, define_states, presets
from msm_core.trial.trial import Trial

QUIET_SECONDS = 1.0


def start() -> None:
    threading.Thread(target=_prepare_all, name="warming", daemon=True).start()


def likely_settings(trial: Trial, usual: Settings) -> Iterator[tuple[int, Settings]]:
    """Every mix of the four main switches, with how many of them are moved."""
    site_rules = list(SITE_RULES)[: 3 if trial.sites else 1]
    for place, groups in enumerate(presets(trial.scale).values()):
        states = define_states(trial, StateRules(groups=groups))
        events = [None, *(name for state, name in enumerate(states.names) if state not in (0, states.binary_event))]
        for event, sites, visits in itertools.product(events, site_rules, VISIT_RULES):
            moved = sum([place > 0, event is not None, sites != usual.missing.sites, visits != usual.missing.visits])
            missing = usual.missing.but(sites=sites, visits=visits)
            yield moved, usual.but(states=StateRules(groups=groups, event=event), missing=missing)


def prepare(source: str, settings: Settings) -> None:
    study = Study(session.example_trial(source, settings), settings)
    for key, build in first_view(study, settings.view).items():
        load.await_lull(QUIET_SECONDS, at_most=float("inf"))
        with contextlib.suppress(MsmExplorerError):  # Whoever asks for it will be told why.
            session.SHARED.results.get((source, study.definite_settings, key), build)


def _prepare_all() -> None:
    plans = [
        (moved, source, settings)
        for source, example in EXAMPLES.items()
        for moved, settings in likely_settings(session.example_trial(source, example.settings), example.settings)
    ]
    for _, source, settings in sorted(plans, key=lambda plan: plan[0]):
        prepare(source, settings)
