"""The script that Streamlit runs on every interaction."""

import sys
from pathlib import Path

# In an installed wheel, `app` and `pages` live inside the library and are not importable until this runs.
if (root := str(Path(__file__).resolve().parents[1])) not in sys.path:
    sys.path.insert(0, root)

from app.navigation import run

run()
