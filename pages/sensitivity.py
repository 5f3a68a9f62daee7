"""Does the conclusion survive other definitions, missing data and grading errors?"""

import streamlit as st

from app import controls, display
from app.sensitivity import definitions, factor, grading, missing
from app.sensitivity.shared import PATH, choices
from msm_core.analysis.sensitivity.refits import require_arms

PARTS = {
    "definitions": ("Definitions", definitions.draw),
    "missing": ("Missing data", missing.draw_models),
    "tipping": ("Tipping point", missing.draw_tipping),
    "grading": ("Grading error", grading.draw),
    "factor": ("Baseline factor", factor.draw),
}

study = display.require_study()
st.subheader("Does the conclusion hold?", anchor=False)
part = choices().part
controls.sub_view(
    "Test it against",
    f"{PATH}.part",
    part,
    {name: title for name, (title, _) in PARTS.items()},
    help="Other state definitions and rules, the visits that were missed, or mistakes in what was recorded.",
    advanced=("factor",),
)

with display.guarded():
    require_arms(study)
    PARTS[part][1](study)
