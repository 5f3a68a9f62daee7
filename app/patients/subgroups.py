"""Who benefits?"""

from collections.abc import Callable, Hashable
from functools import partial

import streamlit as st

from app import controls, display, session
from app.data import click_through
from msm_core.analysis.patients.choices import PatientsChoices
from msm_core.analysis.patients.factors import (
    chosen_factors,
    factor_values,
    is_measurement,
    possible_factors,
    split,
    thirds,
)
from msm_core.analysis.patients.subgroups import chosen_cuts
from msm_core.analysis.settings import Settings, ViewChoices
from msm_core.analysis.study import Study
from msm_core.output.data.marks import Mark
from msm_core.output.patients.effect_curve import AT_ENTRY, curve_section
from msm_core.output.patients.subgroups import subgroup_bars, subgroups_section
from msm_core.output.section import Section
from msm_core.typed_numbers import parse_numbers

PATH = "view.patients"


def first_view(study: Study, view: ViewChoices) -> dict[Hashable, Callable[[], Section]]:
    """The forest and then the curve, by the keys under which they are kept."""
    factors = chosen_cuts(study, view.patients)
    curve = view.patients.curve if view.patients.curve in _numbers(study, tuple(factors)) else None
    return {
        ("subgroups", *factors.items()): partial(subgroups_section, study, factors),
        ("effect curve", curve, *factors): partial(curve_section, study, curve, tuple(factors)),
    }


def draw(study: Study, choices: PatientsChoices) -> None:
    factors = chosen_factors(study, choices.factors)
    numbers = _numbers(study, factors)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        controls.choose_several(
            "Known at entry",
            f"{PATH}.factors",
            factors,
            possible_factors(study),
            help="Each is looked at on its own. Use only what was known at randomisation.",
        )
        if numbers:
            with st.popover("Cut points", help="Where each number is cut into groups."):
                for name in numbers:
                    _cut_points(study, name, chosen_cuts(study, choices)[name])
    if not factors:
        display.info("Choose one or more columns that were known at entry.")
        return
    forest, curve = first_view(study, session.settings().view).items()
    click_through.section(*forest, behind=partial(_whole_scale, study))
    if numbers:
        controls.choose(
            "Draw the effect over",
            f"{PATH}.curve",
            choices.curve,
            {None: AT_ENTRY.capitalize()} | {name: name for name in numbers},
            help="A curve needs no cut points. The risk at entry combines all the factors above.",
            radio=True,
        )
    display.section(*curve)


def _numbers(study: Study, factors: tuple[str, ...]) -> list[str]:
    return [name for name in factors if is_measurement(factor_values(study, name))]


def _cut_points(study: Study, name: str, cuts: tuple[float, ...] | None) -> None:
    def apply(settings: Settings, text: str) -> Settings:
        typed = sorted(set(parse_numbers(text)))
        split(study, name, typed)  # A cut outside the data is refused now, so that the old ones stay.
        others = [(other, own) for other, own in settings.view.patients.cuts if other != name]
        return settings.at(f"{PATH}.cuts", [*others, *([(name, typed)] if typed else [])])

    controls.bound(
        st.text_input,
        name,
        f"{PATH}.cuts:{name}",
        ", ".join(f"{cut:.15g}" for cut in cuts or thirds(factor_values(study, name))),
        help="Each number begins a group. Leave it empty for thirds.",
        apply=apply,
    )


def _whole_scale(study: Study, mark: Mark) -> None:
    display.show(subgroup_bars(study, mark.label, mark.patients))
