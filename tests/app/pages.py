"""The dashboard without a browser."""

from pathlib import Path

import streamlit as st
from streamlit.testing.v1 import AppTest

from app import display, session, sidebar, takeaway
from msm_core.analysis.settings import Settings

ROOT = Path(__file__).parents[2]


def recording(draw, name):
    def record(section, *others):
        st.session_state.setdefault(name, {})[section.title] = section
        draw(section, *others)

    return record


display.words = recording(display.words, "shown")
takeaway.menu = recording(takeaway.menu, "offered")


def open_page(script, source="skin", table=None, settings=None, unfolded=(), confirmed=True):
    """Run a page on an example trial, or on `table` (a frame, or a file's bytes) as if it had been uploaded.

    `unfolded` names the groups of rare options to open in the sidebar.
    """
    user = session.User(source=source, confirmed=confirmed)
    if table is not None:
        content = table if isinstance(table, bytes) else table.to_csv(index=False).encode()
        user.source, user.upload = session.UPLOAD, session.Upload("trial.csv", content)
        user.settings[session.UPLOAD] = Settings()
    if settings is not None:
        user.settings[user.source] = settings
    app = AppTest.from_file(str(ROOT / "app" / "main.py"), default_timeout=120)
    app.session_state[session.STATE_KEY] = user
    app.session_state[sidebar.UNFOLDED] = set(unfolded)
    app.session_state["shown"] = {}
    app.run()
    if script != "compare.py":
        app.switch_page(f"../pages/{script}").run()
    return checked(app)


def checked(app):
    assert not app.exception
    assert not [error.value for error in app.error if "unexpectedly" in error.value]
    return app


def user_of(app):
    return app.session_state[session.STATE_KEY]


def shown(app):
    """The sections drawn so far, by title."""
    return app.session_state["shown"]


def offered(app):
    """The titles of those that could be added to the report."""
    return set(app.session_state["offered"])


def control(widgets, path):
    """The one among `widgets` that holds the choice at `path`."""
    (found,) = (widget for widget in widgets if (widget.key or "").rpartition("#")[0] == f"choice:{path}")
    return found


def choose(app, path, wording):
    control(app.selectbox, path).select(wording).run()
    return checked(app)


def press(app, label):
    """The first button whose label starts so."""
    buttons = {button.label.replace("\\", "").replace("\u2060", ""): button for button in reversed(app.button)}
    found = [button for text, button in buttons.items() if text.startswith(label)]
    assert found, f"no {label!r} among {list(buttons)}"
    found[-1].click().run()
    return checked(app)


def upload(app, name, table):
    """As from the sidebar, which leads to the set-up."""
    content = table if isinstance(table, bytes) else table.to_csv(index=False).encode()
    uploader = next(each for each in app.sidebar.file_uploader if each.label == "Or upload your own")
    return checked(uploader.set_value([(name, content, "application/octet-stream")]).run())
