"""Expected against observed prevalence, one panel per state."""

import numpy as np
import pandas as pd

from msm_core.analysis.multistate.prevalence import CLOSE_ENOUGH, judge_fit, study_prevalence
from msm_core.analysis.multistate.rows import everyone_seen
from msm_core.analysis.study import Study
from msm_core.markov.prevalence import PrevalenceMethod
from msm_core.markov.result import MultiStateFit
from msm_core.output.beside_headline import if_nobody_went_home
from msm_core.output.chart_style import arm_colours, time_title
from msm_core.output.multistate.deaths import renamed_death, whose_deaths
from msm_core.output.section import Figure, Section, Table
from msm_core.output.specs import Spec, colour_by, layered, mark, number, tooltip
from msm_core.panel.derivation import Level
from msm_core.phrases import counted, distinct_names, moment, percent

METHOD_NAMES: dict[PrevalenceMethod, str] = {
    "aalen-johansen": "Allow for early leavers (Aalen-Johansen)",
    "classical": "Carry the last state forward (classical)",
}
METHODS: dict[PrevalenceMethod, str] = {
    "aalen-johansen": "Observed prevalence is the Aalen-Johansen estimate, with each move dated at the visit that "
    "records it.",
    "classical": "Observed prevalence carries each last state forward. It keeps absorbed patients for ever and drops "
    "others after their last visit, so it overstates the absorbing state when patients leave early.",
}


def prevalence_section(
    study: Study, fit: MultiStateFit, level: Level, method: PrevalenceMethod = "aalen-johansen"
) -> Section:
    table = study_prevalence(study, fit, level, method).replace({"state": renamed_death(study, level)})
    unit, names = study.trial.time_unit, study.group_names
    states = list(table["state"].unique())
    followed = table.pivot_table(index="arm", columns="time", values="followed").reindex(names).dropna().astype(int)
    followed.columns = distinct_names([moment(unit.capitalize(), time) for time in followed.columns])
    counted_as = "Still followed" if method == "aalen-johansen" else "Counted"
    bars = ", with bars" if table["observed_low"].notna().any() else ""
    return Section(
        title="Does the multi-state model fit?" + (" Site by site" if level == "site" else ""),
        lead=_verdict(study, level, table),
        figures=tuple(
            Figure(f"Prevalence of {state}", prevalence_chart(table[table["state"] == state], state, names, unit))
            for state in states
        ),
        per_row=len(states) if len(states) < 4 else 4 if len(states) in (4, 7, 8) else 3,
        legend=tuple(zip(names, arm_colours(names), strict=True)),
        caption=f"Lines and bands are what the model expects, with {study.confidence} intervals. Dots are what was "
        f"observed{bars}. "
        "In a good fit the dots follow the lines. Shares are of "
        f"{who_is_shown(study, level)}.{whose_deaths(study, level)}{_unlike_headline(study, level)}",
        tables=(
            Table(f"{counted_as}: {level}s", followed.rename_axis("Arm").reset_index(), folded=True),
            Table("Observed and expected shares", _readable(table, unit), folded=True),
        ),
        method=f"{METHODS[method]} Expected prevalence averages each {level}'s own prediction from their first state, "
        "first visit and covariates, with delta-method intervals.",
    )


def prevalence_chart(rows: pd.DataFrame, state: str, arms: tuple[str, ...], unit: str) -> Spec:
    """`rows` are one state's, from a prevalence table with an `arm` column."""
    times, place = np.sort(rows["time"].unique()), rows["arm"].map(arms.index)
    nudge = (place - (len(arms) - 1) / 2) * np.ptp(times) * 0.012
    along = {
        "title": time_title(unit),
        "scale": {"zero": False, "nice": False, "padding": 8},
        "axis": {"values": times.tolist(), "format": ".6~g", "grid": False, "labelOverlap": True},
    }
    # An axis that ends below 1% would dress up rounding error as a finding.
    scale = {} if rows[["observed", "expected_high"]].max().max() > 0.01 else {"domain": [0, 0.01]}
    share = number("expected_low", title=None, scale=scale, axis={"format": "~%", "tickCount": 4})
    line, dot, colour = (
        number("time", **along),
        number("dot", **along),
        colour_by("arm", list(zip(arms, arm_colours(arms), strict=True))),
    )
    tips = tooltip("arm", numbers=["time", "followed"], shares=["observed", "expected"])
    layers = [
        mark("area", {"opacity": 0.16}, x=line, y=share, y2={"field": "expected_high"}, color=colour),
        mark("line", {"strokeWidth": 2}, x=line, y=number("expected"), color=colour),
        mark("rule", {"opacity": 0.6}, x=dot, y=number("observed_low"), y2={"field": "observed_high"}, color=colour),
        mark("circle", {"size": 45, "opacity": 1}, x=dot, y=number("observed"), color=colour, tooltip=tips),
    ]
    drawn = rows.assign(dot=rows["time"] + nudge)
    return layered(layers, drawn, height=280, title=state)


def _verdict(study: Study, level: Level, table: pd.DataFrame) -> str:
    if (fit := judge_fit(study, level, table)) is None:
        return "Too few are followed to judge the fit."
    if fit.gap < CLOSE_ENOUGH:
        within = f"expected and observed shares stay within {counted(max(np.ceil(100 * fit.gap), 1), 'point')}"
        if fit.grade == "good":
            return f"The fit is good: {within} of each other."
        return f"The fit is fair: {within}, though the rates are clearly not constant."
    where = (
        f"{fit.widest['state']} at {moment(study.trial.time_unit, fit.widest['time'])} ({fit.widest['arm']}): "
        f"{percent(fit.widest['observed'])} observed, {percent(fit.widest['expected'])} expected"
        f"{if_nobody_went_home(study)}"
    )
    if fit.grade == "poor":
        return f"The fit is poor, beyond what chance explains, for {where}."
    return f"The fit is fair: chance could explain every gap. The widest is for {where}."


def _unlike_headline(study: Study, level: Level) -> str:
    """Why a share here is not the headline's risk."""
    differences = ["show what would have happened had nobody gone home"] if study.ends_at_home else []
    if level == "patient" and any(
        each.kind == "already there" and len(each.patients) for each in study.timed_sample(level).exclusions
    ):
        differences.append("include those who had the event when first seen")
    return f" Unlike the headline, they {' and '.join(differences)}." if differences else ""


def _readable(table: pd.DataFrame, unit: str) -> pd.DataFrame:
    shares = ["observed", "observed_low", "observed_high", "expected", "expected_low", "expected_high"]
    headings = ["Arm", unit.capitalize(), "State", "Followed"]
    headings += [f"{kind} %{end}" for kind in ("Observed", "Expected") for end in ("", " from", " to")]
    readable = table[["arm", "time", "state", "followed"]].join((100 * table[shares]).round(1))
    return readable.set_axis(headings, axis=1)


def who_is_shown(study: Study, level: Level) -> str:
    return f"all {counted(everyone_seen(study, level)['unit'].nunique(), level)} with any known state"
