"""The checks that found something, each with its first rows, its list and any choice that it needs."""

import streamlit as st

from app import controls, display, session
from msm_core.meaning.audit import Check
from msm_core.meaning.crossover import two_arm_rule
from msm_core.output.data.reading import all_findings, checks_in_use
from msm_core.phrases import counted
from msm_core.trial.trial import Trial

ROWS_SHOWN = 5


def covariates_in_use() -> tuple[str, ...]:
    """Those whose absence leaves a patient out."""
    settings = session.settings()
    return () if settings.adjustment.missing_as_category else settings.covariates


def failed_checks(trial: Trial) -> list[Check]:
    return [check for check in checks_in_use(trial, covariates_in_use()) if check.count]


def draw(trial: Trial) -> None:
    failed = failed_checks(trial)
    for check in failed:
        with st.container(border=True):
            _finding(trial, check)
    if len(failed) > 1:
        help = "Every list above, and every gap in a covariate, in one file to send back to your trials unit."
        display.download_csv("Download all the lists", lambda: all_findings(trial), "data_queries.csv", help)


def _finding(trial: Trial, check: Check) -> None:
    words, rows = st.columns([2, 3])
    with rows:
        display.frame(check.found.head(ROWS_SHOWN))
    with words:
        st.markdown(f"**{display.literal(check.title)}**")
        st.markdown(display.literal(f"{counted(check.count, check.noun)}, {check.action}."))
        if check.name == "conflicts":
            controls.choose(
                "Keep",
                "roles.conflicts",
                trial.roles.conflicts,
                {"worst": "The worst", "first": "The first", "last": "The last"},
                help="First and last go by the order of the rows in the file. The last is often a correction.",
                radio=True,
            )
        if check.name == "two arms":
            controls.choose(
                "These patients are",
                "roles.two_arms",
                two_arm_rule(trial.roles),
                {"exclude": "Left out", "first": "Kept in their first arm"},
                help="The first arm recorded is usually the randomised one, if the later one marks a switch.",
                radio=True,
            )
        help = f"{check.title}: all {len(check.found):,} entries, with their rows in your file."
        display.download_csv("Download the list", lambda: check.found, f"{check.name.replace(' ', '_')}.csv", help)
