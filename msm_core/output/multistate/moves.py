"""How patients move between states, and how fast."""

import itertools
from collections.abc import Sequence

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import fit_model
from msm_core.analysis.compare.question import event_question
from msm_core.analysis.multistate.model import arm_names, death_moves, settled
from msm_core.analysis.multistate.prevalence import study_occupancy
from msm_core.analysis.multistate.questions import predictions_by_arm
from msm_core.analysis.multistate.rows import multistate_sample, state_names
from msm_core.analysis.study import TREATMENT, Study
from msm_core.inference.result import WEAK_ERROR
from msm_core.markov.result import MultiStateFit
from msm_core.output.beside_headline import beside_headline, if_nobody_went_home
from msm_core.output.chart_style import (
    DEATH_COLOUR,
    Chart,
    arm_colours,
    colour_by,
    state_colours,
    time_title,
)
from msm_core.output.compare.findings import meaning
from msm_core.output.data.marks import ClickableFigure, Mark
from msm_core.output.multistate.deaths import renamed_death, survivors_only, whose_deaths
from msm_core.output.multistate.diagram import state_diagram
from msm_core.output.multistate.prevalence import who_is_shown
from msm_core.output.section import Figure, Section, Table
from msm_core.panel.derivation import Level, mixed_state_note
from msm_core.panel.states import NO_STATE
from msm_core.phrases import moment, move_name, number, p_text, percent, with_interval

DASH = "–"


def at_level(title: str, level: Level) -> str:
    return title if level == "patient" else f"{title} (site by site)"


def intervals(table: pd.DataFrame) -> list[str]:
    """Each row's estimate and interval as text. One too wide to mean anything is not estimable."""
    absurd = table["conf_high"] > table["conf_low"] * np.exp(4 * WEAK_ERROR)
    figures = table[["estimate", "conf_low", "conf_high"]].mask(absurd & (table["conf_low"] >= 0), axis=0)
    return [with_interval(*row) for row in figures.to_numpy()]


def rates_section(study: Study, fit: MultiStateFit, level: Level) -> Section:
    unit, arms, result = study.trial.time_unit, arm_names(study, fit, level), fit_model(study, "multistate", level)
    breaks = fit.breaks
    edges = [-np.inf, *breaks, np.inf]
    figures, tables = [], []
    key, dying = _colours(study, level), death_moves(study, level)
    floor = dying[0][1] if len(dying) > 1 else None
    for period, (start, end) in enumerate(itertools.pairwise(edges)):
        name = (
            "" if not len(breaks) else f"Before {moment(unit, end)}" if period == 0 else f"From {moment(unit, start)}"
        )
        when = min(fit.start, end - 1e-9) if period == 0 else start
        rates = {arm: each.rates() for arm, each in predictions_by_arm(study, fit, level, {}, when).items()}
        moves = rates[arms[0]][["from_state", "to_state"]]
        changes = _direct_changes(study, level, start, end)
        made = [
            changes["patient"][(changes["from"] == origin) & (changes["to"] == target)]
            for origin, target in moves.to_numpy()
        ]
        seen = [len(patients) for patients in made]
        marks = tuple(
            Mark(f"{move_name(*move)} {name.lower()}".strip(), np.unique(patients))
            for move, patients in zip(moves.to_numpy(), made, strict=True)
        )
        lines = [moves.assign(arm=arm, text=_shares_seen(study, changes, moves, arm, arms)) for arm in arms]
        if study.arms:
            ratios = [f"ratio {number(each.ratio) if each.estimable else DASH}" for each in result.effects]
            lines.append(moves.assign(arm="", text=ratios))
        labels = pd.concat(lines)
        colours = {name: key[name] for name in map(str, fit.states)}
        figures.append(
            ClickableFigure(f"State diagram {name}".strip(), state_diagram(colours, labels, arms, name, floor), marks)
        )
        columns = {f"Rate, {arm}": intervals(table) for arm, table in rates.items()}
        table = pd.DataFrame({"Move": [move_name(*move) for move in moves.to_numpy()], "Seen": seen, **columns})
        if study.arms:
            table["Hazard ratio"] = [with_interval(e.ratio, e.conf_low, e.conf_high) for e in result.effects]
        average = " for average covariates" if len(study.terms(level)) > (study.arms is not None) else ""
        title = f"Rates per {unit}{average}, with {study.confidence} intervals. {name}".strip(" .")
        tables.append(Table(title, table, folded=True))
    ratio = " The ratio is the model's hazard ratio, which also counts moves that passed unseen; a dash is too rare."
    return Section(
        title=at_level("How do patients move between states?", level),
        lead=meaning(study, result),
        figures=tuple(figures),
        legend=tuple(zip(arms, arm_colours(arms), strict=True)),
        caption="Of 100 visits in one state, each arrow shows how many were seen in the other at the next visit."
        f"{ratio if study.arms else ''}",
        points=(*_change_point(study, level), *_frailty_point(fit)),
        tables=(*tables, *_covariate_table(fit)),
        warnings=(*result.warnings, *mixed_state_note(study.states)),
    )


def _colours(study: Study, level: Level) -> dict[str, str]:
    own = state_colours(len(study.states.names), study.states.ends_in_death)
    return dict(zip(state_names(study, level), [*own, DEATH_COLOUR], strict=False))


def _shares_seen(study: Study, changes: pd.DataFrame, moves: pd.DataFrame, arm: str, arms: Sequence[str]) -> list[str]:
    own = changes[study.group[changes["patient"]] == arms.index(arm)] if len(arms) > 1 else changes
    shares = [100 * (own["to"][own["from"] == origin] == target).mean() for origin, target in moves.to_numpy()]
    return [DASH if np.isnan(share) else f"{share:.{int(0 < share < 0.95)}f} in 100" for share in shares]


def _change_point(study: Study, level: Level) -> tuple[str, ...]:
    change_at = settled(study, level).change_at
    if change_at is None:
        return ()
    return (
        f"Constant rates clearly fail, so the model lets them change at {moment(study.trial.time_unit, change_at)}.",
    )


def _direct_changes(study: Study, level: Level, start: float, end: float) -> pd.DataFrame:
    rows = multistate_sample(study, level).rows.query(f"state != {NO_STATE}")
    state, time = np.array(state_names(study, level))[rows["state"]], rows["time"].to_numpy()[:-1]
    pairs = pd.DataFrame({"from": state[:-1], "to": state[1:], "patient": rows["patient"].to_numpy()[1:]})
    return pairs[(np.diff(rows["unit"]) == 0) & (time >= start) & (time < end)]


def _frailty_point(fit: MultiStateFit) -> tuple[str, ...]:
    if fit.variance is None:
        return ()
    return (
        f"The patient frailty has variance {with_interval(fit.variance, *fit.variance_interval())}, "
        f"{p_text(fit.variance_p_value or np.nan)}: one patient in six moves at least "
        f"{number(np.exp(np.sqrt(fit.variance)))} times as fast as the middle patient, whose rates are shown.",
    )


def _covariate_table(fit: MultiStateFit) -> tuple[Table, ...]:
    table = fit.tidy(exponentiate=True)
    table = table[~table["term"].str.startswith("(baseline") & (table["term"] != TREATMENT)]
    if table.empty:
        return ()
    moves = [move_name(*move) for move in table[["from_state", "to_state"]].to_numpy()]
    rows = pd.DataFrame(
        {"Covariate": table["term"], "Move": moves, "Hazard ratio": intervals(table), "p": table["p_value"]}
    )
    return (Table("Effects of the other covariates", rows, folded=True),)


def occupancy_section(study: Study, fit: MultiStateFit, level: Level, horizon: float) -> Section:
    table, unit = study_occupancy(study, fit, level, horizon).dropna(), study.trial.time_unit
    key = _colours(study, level)
    states = study.states
    event = list(itertools.compress(states.names, states.is_event(states.binary_event)))
    if states.visit is not None and not states.recovery:  # At a visit, an added state of death counts too.
        event += list(key)[len(states.names) :]
    at_end = table[(table["time"] == horizon) & table["state"].isin(event)].groupby("arm", sort=False)["share"].sum()
    shares = ", against ".join(
        percent(share) + f" with {arm}" * bool(study.arms) for arm, share in at_end[::-1].items()
    )
    renamed = renamed_death(study, level)
    table, key = table.replace({"state": renamed}), {renamed.get(name, name): colour for name, colour in key.items()}
    figures = tuple(
        Figure(f"Expected states over time: {arm}", _stack(rows, key, str(arm), unit))
        for arm, rows in table.groupby("arm", sort=False)
    )
    return Section(
        title=at_level("Where are patients expected to be?", level),
        lead=f"Of {who_is_shown(study, level)}, the model's share for {states.event_words(states.binary_event)} at "
        f"{moment(unit, horizon)} is {shares}{if_nobody_went_home(study)}.",
        aside=beside_headline(study, _how_shares_differ(study, level)),
        alerts=survivors_only(study, level),
        figures=figures,
        per_row=len(figures),
        legend=tuple(key.items()),
        caption=f"The model's forecast, had everyone been followed throughout.{whose_deaths(study, level)}",
    )


def _how_shares_differ(study: Study, level: Level) -> str:
    if level == "site":
        return "The shares here are the multi-state model's, of sites and not of patients."
    if event_question(study).at_visit:
        return "The shares here are what the multi-state model expects."
    return "The shares here are the multi-state model's, and include those who had the event from the start."


def _stack(rows: pd.DataFrame, key: dict[str, str], arm: str, unit: str) -> Chart:
    names = list(key)
    return (
        alt.Chart(rows.assign(order=-rows["state"].map(names.index)), title=alt.Title(arm, fontSize=14), height=300)
        .mark_area(opacity=1)
        .encode(
            x=alt.X("time:Q", title=time_title(unit), scale=alt.Scale(nice=False, zero=False)),
            y=alt.Y("share:Q", title=None, stack="normalize", axis=alt.Axis(format="%")),
            color=colour_by("state", names, list(key.values()), legend=False),
            order=alt.Order("order:Q"),
            tooltip=["state:N", alt.Tooltip("time:Q", format=".3~f"), alt.Tooltip("share:Q", format=".1%")],
        )
    )
