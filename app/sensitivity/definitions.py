"""Every definition at once."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial

import streamlit as st

from app import controls, display, inbox, jobs, load, session
from app.sensitivity.shared import PATH, choices, level_choice
from msm_core.analysis.compare.models import ModelName
from msm_core.analysis.sensitivity.choices import GridChoices
from msm_core.analysis.sensitivity.grid import Grid, run_grid
from msm_core.analysis.sensitivity.plan import GridPlan, plan_grid
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.output.section import Section
from msm_core.output.sensitivity.grid import combination_table, grid_section
from msm_core.panel.derivation import SITE_RULES, VISIT_RULES
from msm_core.panel.states import presets
from msm_core.progress import Progress

PLAN_KEY, TABLE_KEY = "grid plan", "grid rows"


def draw(study: Study) -> None:
    plan = _plan(study)
    with st.expander("What is varied"):
        _controls(study, plan)
    key = study.trial, plan
    grid = jobs.in_background("grid", key, _quick_grid(study, plan), button=None)
    if grid is None:
        return
    result = st.container()
    if not study.trial.one_visit:
        grid = (
            jobs.in_background(
                "whole grid",
                key,
                partial(run_grid, study.trial, plan),
                button="Add the multi-state model" if grid.cells[0] else "Add all three models, site by site",
                help="Refits it under every combination. You can use other pages meanwhile.",
            )
            or grid
        )
    with result:
        display.section(_section_key(grid), partial(grid_section, study, grid))
    _rows(study, grid)


def first_view(study: Study, chosen: GridChoices) -> dict[Hashable, Callable[[], Section]]:
    """For an example trial, outside any page. The grid itself is worked out here, and kept for its job to find."""
    plan = plan_grid(study, chosen)
    work = jobs.shared("grid", (study.trial, plan), _quick_grid(study, plan))
    grid = work(lambda _: load.await_lull(0, at_most=jobs.YIELD_SECONDS))
    return {_section_key(grid): partial(grid_section, study, grid)}


def _quick_grid(study: Study, plan: GridPlan) -> Callable[[Progress], Grid]:
    """The dear fits wait to be asked for, since other users queue behind them."""
    models: tuple[ModelName, ...] = ("logistic", "cox") if plan.choices.level == "patient" else ()
    return partial(run_grid, study.trial, plan, models=models)


def _section_key(grid: Grid) -> Hashable:
    return "grid", grid.plan, tuple(grid.cells[0])


def _plan(study: Study) -> GridPlan:
    """The last plan for as long as the study is one of its combinations, so that applying a row keeps the grid."""
    asked = study.trial, choices().grid
    before, plan = st.session_state.get(PLAN_KEY, (None, None))
    if before != asked or plan.position_of(study) is None:
        plan = plan_grid(study, choices().grid)
        st.session_state[PLAN_KEY] = asked, plan
    return plan


def _controls(study: Study, plan: GridPlan) -> None:
    chosen, path = plan.choices, f"{PATH}.grid"

    def several(label: str, name: str, options: Mapping[str, str] | Iterable[str], help: str) -> None:
        wording = options if isinstance(options, Mapping) else {option: option for option in options}

        def apply(settings: Settings, values: list[str]) -> Settings:
            # The covariates on show are kept: their default follows the sidebar, which applying a row changes.
            return settings.at(f"{path}.covariates", chosen.covariates).at(f"{path}.{name}", values)

        current = getattr(chosen, name)
        controls.choose_several(
            label, f"{path}.{name}", current, wording, help=help, apply=apply, format_func=wording.get
        )

    several("State definitions", "definitions", list(presets(study.trial.scale)), "Your own is always included.")
    if len(study.levels) > 1 and chosen.level == "patient":
        several("Rules for ungraded sites", "site_rules", dict(SITE_RULES.items()), "When a visit counts as usable.")
    several("Rules for a missing visit", "visit_rules", dict(VISIT_RULES.items()), "Your own is always included.")
    several(
        "Adjusted means adjusted for",
        "covariates",
        study.trial.covariates,
        "Every combination is fitted with and without these. Choose only factors measured before treatment began.",
    )
    if not study.states.recovery and not study.trial.one_visit:
        controls.toggle(
            "Try both the worst state so far and states as recorded",
            f"{path}.both_histories",
            chosen.both_histories,
            help="Doubles the grid. With states as recorded, healing counts.",
        )
    level_choice(study, f"{path}.level", chosen.level, "The downloaded ratios follow")


def _rows(study: Study, grid: Grid) -> None:
    own = grid.plan.position_of(study)
    ticked = [] if own is None else [own]

    def apply(rows: list[int]) -> None:
        if rows:
            session.change(lambda settings: grid.plan.combinations[rows[0]].settings.but(view=settings.view))

    st.markdown("**Apply a combination**")
    display.caption("Yours is ticked. Tick another row to put its choices in the sidebar, and so on every page.")
    st.dataframe(
        combination_table(study, grid),
        hide_index=True,
        placeholder="",
        height=min(35 * len(grid.cells) + 38, 318),
        key=inbox.widget_key(
            TABLE_KEY, ticked, apply, options=grid.plan, read=lambda state: state["selection"]["rows"]
        ),
        on_select="rerun",
        selection_mode="single-row",
        selection_default={"selection": {"rows": ticked}},
    )
    if grid.cells[0]:
        display.download_csv(
            "Download every answer and ratio",
            grid.table,
            "sensitivity_grid.csv",
            help="One row per combination, model and move.",
        )
