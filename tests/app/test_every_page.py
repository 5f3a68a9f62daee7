import ast
import threading

import pytest
from streamlit.testing.v1 import AppTest

from app import session
from app.jobs import Job
from msm_core.progress import Cancelled
from tests.app.pages import ROOT

CONTROLS = {
    *("button", "checkbox", "download_button", "file_uploader", "form_submit_button", "multiselect", "number_input"),
    *(
        "pills",
        "radio",
        "segmented_control",
        "select_slider",
        "selectbox",
        "slider",
        "text_area",
        "text_input",
        "toggle",
    ),
}


def test_every_control_has_help_text():
    calls = [
        (path, node)
        for folder in ("app", "pages")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr in CONTROLS
    ]
    assert len(calls) > 20
    assert [f"{path.name}:{node.lineno}" for path, node in calls if "help" not in {k.arg for k in node.keywords}] == []


def test_a_job_reports_progress_and_stops_when_cancelled():
    started, release = threading.Event(), threading.Event()

    def work(progress):
        progress(0.25)
        started.set()
        release.wait(30)
        progress(0.5)

    job = Job("key", work)
    assert started.wait(60)
    job.cancel()
    release.set()
    with pytest.raises(Cancelled):
        job.future.result(30)
    assert job.share == 0.25


def test_a_job_on_an_example_is_done_once_for_everyone_and_on_an_upload_for_each():
    def page():
        import streamlit as st

        from app import jobs

        jobs.in_background("count", "same key", st.session_state["work"], button=None)

    for upload, expected in ((None, 1), (session.Upload("trial.csv", b""), 2)):
        calls = []
        for _ in range(2):
            app = AppTest.from_function(page, default_timeout=60)
            app.session_state[session.STATE_KEY] = session.User(session.UPLOAD if upload else "skin", upload)
            app.session_state["work"] = calls.append
            app.run().session_state["jobs"]["count"].future.result(60)
        assert len(calls) == expected
