"""The Data page's sub-views. Only the one on show is computed."""

from functools import partial

import streamlit as st

from app import controls, display, session
from app.data import click_through
from msm_core.analysis.data.choices import Part
from msm_core.analysis.data.description import chosen_characteristics, describable
from msm_core.analysis.data.site_shares import has_body_map, map_time, map_times
from msm_core.analysis.study import Study
from msm_core.output.data.body_map import body_map_section
from msm_core.output.data.description import baseline_section, missing_section
from msm_core.output.data.summary import endings_section, flow_section, moves_section, paths_section

TITLES: dict[Part, str] = {
    "reading": "The file",
    "flow": "Who went where",
    "baseline": "Baseline",
    "body": "Body map",
    "paths": "Paths and moves",
}


def choose(study: Study) -> Part:
    titles = {part: title for part, title in TITLES.items() if part != "body" or has_body_map(study.trial)}
    chosen = session.settings().view.data.part
    chosen = "flow" if chosen == "missing" else chosen  # Saved views name it apart.
    part = chosen if chosen in titles else "reading"
    controls.sub_view("Look at", "view.data.part", part, titles, help="Click a picture to see the patients behind it.")
    return part


def draw(study: Study, part: Part) -> None:
    if part == "flow":
        click_through.section("flow", partial(flow_section, study))
        click_through.section("missing", partial(missing_section, study))
    elif part == "baseline":
        names = chosen_characteristics(study, session.settings().view.data.characteristics)
        if describable(study):
            help = (
                "The report's table has these too. Columns that seem to come after randomisation are left out at first."
            )
            controls.choose_several("Known at entry", "view.data.characteristics", names, describable(study), help=help)
        display.section(("baseline", *names), partial(baseline_section, study, names))
    elif part == "body":
        _body_map(study)
    elif part == "paths":
        click_through.section("endings", partial(endings_section, study))
        if not study.trial.one_visit:
            click_through.section("paths", partial(paths_section, study))
            click_through.section("moves", partial(moves_section, study))


def _body_map(study: Study) -> None:
    choices = session.settings().view.data
    times, time = [float(time) for time in map_times(study)], map_time(study, choices.map_time)
    left, right = st.columns(2)
    with left:
        controls.choose(
            "Colour each site by its share of",
            "view.data.map_measure",
            choices.map_measure,
            {"ulcers": "Ulcers", "missing": "Missing grades"},
            help="An ulcer is Category 2 or worse.",
            radio=True,
        )
    if len(times) > 1:
        with right:
            controls.bound(
                partial(st.select_slider, options=times),
                f"Up to {study.trial.time_unit}",
                "view.data.map_time",
                time,
                help="The map counts everything recorded up to this time.",
                format_func=lambda time: f"{round(time, 2):g}",
            )
    click_through.section(
        ("body map", choices.map_measure, time), partial(body_map_section, study, choices.map_measure, time)
    )
