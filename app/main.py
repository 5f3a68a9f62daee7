"""The script that Streamlit runs on every interaction."""

import importlib
import sys
from pathlib import Path

import streamlit as st

# In an installed wheel, `app` and `pages` live inside the library and are not importable until this runs.
if (root := str(Path(__file__).resolve().parents[1])) not in sys.path:
    sys.path.insert(0, root)

waiting = st.empty()
if not hasattr(sys.modules.get("app.navigation"), "run"):
    # This also has the idle browser fetch the part of Streamlit that will show the headline.
    waiting.html("<p>Starting…</p>")

navigation = importlib.import_module("app.navigation")
waiting.empty()
navigation.run()
