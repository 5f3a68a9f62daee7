import threading
from concurrent.futures import wait

import numpy as np
import pytest

from app import connections, jobs, load, session, warming
from app.sensitivity import definitions
from msm_core import fit_logistic, mrs_trial
from msm_core.analysis.examples import EXAMPLES
from msm_core.inference.maximise import newton
from msm_core.output.compare import answer
from msm_core.progress import Cancelled
from tests.app.pages import choose, open_page, shown


def test_a_prepared_setting_is_found_when_a_user_reaches_it_by_the_switches(monkeypatch):
    usual = EXAMPLES["stroke"].settings
    plans = [settings for _, settings in warming.likely_settings(session.example_trial("stroke", usual), usual)]
    (wanted,) = (
        each
        for each in plans
        if (len(each.states.groups), each.states.event, each.missing.visits) == (7, "mRS 5", "skip")
    )
    app = open_page("compare.py", "stroke")
    monkeypatch.setattr(warming, "QUIET_SECONDS", 0)
    warming.prepare("stroke", wanted)
    monkeypatch.setattr(answer, "headline", None)  # Building the section again would now fail.
    assert "How many patients in 100 had mRS 5 or worse at month 3? Death counts." in shown(
        choose(app, "page:event", "mRS 5 or worse")
    )


@pytest.mark.slow
@pytest.mark.parametrize("page", ["patients.py", "time_to_event.py", "ordinal.py", "sensitivity.py", "multistate.py"])
def test_a_prepared_page_computes_no_section(monkeypatch, page):
    settings = EXAMPLES["stroke"].settings.at("states.event", "mRS 4")
    monkeypatch.setattr(warming, "QUIET_SECONDS", 0)
    warming.prepare("stroke", settings, (warming.compare_view, *warming.OTHER_PAGES))
    monkeypatch.setattr(load, "turn", None)  # Anything not yet kept would now fail.
    monkeypatch.setattr(definitions, "run_grid", lambda *_, **__: 1 / 0)
    assert open_page(page, "stroke", settings=settings).get("vega_lite_chart")


def test_under_overload_the_page_says_that_the_server_is_busy(monkeypatch):
    app = open_page("compare.py", "stroke")
    monkeypatch.setattr(load, "TURNS", load.Turns(0))
    monkeypatch.setattr(load, "BUSY_AFTER", 0)
    monkeypatch.setattr(load, "GIVE_UP_AFTER", 0)
    choose(app, "page:event", "mRS 1 or worse")
    assert app.toast[0].value == load.BUSY
    assert "too busy" in app.warning[0].value


def test_a_second_user_is_served_while_a_first_ones_abandoned_fits_would_run_on(monkeypatch):
    monkeypatch.setattr(jobs, "WORKERS", load.Turns(1))
    here, started = {"first", "second"}, threading.Event()
    monkeypatch.setattr(connections, "is_connected", here.__contains__)

    def start(user, work):
        monkeypatch.setattr(load, "user", lambda: user)
        monkeypatch.setattr(connections, "session_id", lambda: user)
        return jobs.Job(user, work)

    def endless_fit(_):
        started.set()
        uphill = np.ones(1)
        return newton(lambda point: point[0], lambda point: (point[0], uphill, uphill), uphill, max_steps=10**12)

    first = [start("first", endless_fit) for _ in range(2)]
    assert started.wait(60)
    second = start("second", lambda _: fit_logistic(mrs_trial(60).assign(y=lambda t: t.index % 2), outcome="y"))
    assert not wait([second.future], 0.3).done
    here.remove("first")
    assert second.future.result(60).converged
    assert all(isinstance(job.future.exception(60), Cancelled) for job in first)


def test_one_user_cannot_hold_every_turn():
    turns = load.Turns(2)
    assert [turns.take(user, 0) for user in ("first", "first", "second", "third")] == [True, False, True, False]
