"""Views that were saved on other pages, and whose part now lies on this one."""

import streamlit as st

from app import session
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import BASELINE_STATE

BASELINE_SKIN = "Worst skin at baseline"


def open_subgroups() -> None:
    def moved(settings: Settings) -> Settings:
        old = settings.view.survival
        factors = old.factors and [BASELINE_STATE if name == BASELINE_SKIN else name for name in old.factors]
        settings = settings.at("view.survival", old.but(part="curves", factors=None))
        return settings.at("view.patients.part", "subgroups").at("view.patients.factors", factors)

    session.change(moved)
    st.switch_page("../pages/patients.py")


def open_forecast() -> None:
    session.change(lambda settings: settings.at("view.multistate.part", "moves").at("view.patients.part", "forecast"))
    st.switch_page("../pages/patients.py")
