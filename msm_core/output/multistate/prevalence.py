"""Expected against observed prevalence, one panel per state."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.multistate.model import FEWEST_FOLLOWED, study_prevalence
from msm_core.analysis.study import Study
from msm_core.markov.prevalence import PrevalenceMethod
from msm_core.markov.result import MultiStateFit
from msm_core.output.chart_style import Chart, arm_colour, arm_colours, time_title
from msm_core.output.section import Figure, Section, Table
from msm_core.panel.derivation import Level
from msm_core.phrases import counted, percent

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
CLOSE_ENOUGH = 0.05


def prevalence_section(
    study: Study, fit: MultiStateFit, level: Level, method: PrevalenceMethod = "aalen-johansen"
) -> Section:
    table = study_prevalence(study, fit, level, method)
    unit, names = study.trial.time_unit, study.group_names
    states = list(table["state"].unique())
    followed = table.pivot_table(index="arm", columns="time", values="followed").reindex(names).dropna().astype(int)
    followed.columns = [f"{unit.capitalize()} {time:g}" for time in followed.columns]
    counted_as = "Still followed" if method == "aalen-johansen" else "Counted"
    bars = ", with 95% bars" if table["observed_low"].notna().any() else ""
    return Section(
        title="Does the multi-state model fit?" + (" Site by site" if level == "site" else ""),
        lead=_largest_gap(table, unit),
        figures=tuple(
            Figure(f"Prevalence of {state}", prevalence_chart(table[table["state"] == state], state, names, unit))
            for state in states
        ),
        per_row=len(states) if len(states) < 4 else 2 if len(states) == 4 else 3,
        legend=tuple(zip(names, arm_colours(names), strict=True)),
        caption=f"Lines and bands are what the model expects, with 95% intervals. Dots are what was observed{bars}. "
        f"In a good fit the dots follow the lines. Shares are of {who_is_modelled(study, fit, level)}.",
        tables=(
            Table(f"{counted_as}: {level}s", followed.rename_axis("Arm").reset_index()),
            Table("Observed and expected shares", _readable(table, unit), folded=True),
        ),
        method=f"{METHODS[method]} Expected prevalence averages each {level}'s own prediction from their first state, "
        "first visit and covariates, with delta-method intervals.",
    )


def prevalence_chart(rows: pd.DataFrame, state: str, arms: tuple[str, ...], unit: str) -> Chart:
    """`rows` are one state's, from a prevalence table with an `arm` column."""
    times = np.sort(rows["time"].unique())
    nudge = (rows["arm"].map(arms.index) - (len(arms) - 1) / 2) * np.ptp(times) * 0.012
    # The layers share their data, because Altair spends longer hashing a layer's own than the models take to fit.
    base = alt.Chart().encode(color=arm_colour(arms, legend=False))
    along = {
        "title": time_title(unit),
        "scale": alt.Scale(zero=False, nice=False, padding=8),
        "axis": alt.Axis(values=times.tolist(), format=".6~g", grid=False),
    }
    # An axis that ends below 1% would dress up rounding error as a finding.
    barely_any = not rows[["observed", "expected_high"]].max().max() > 0.01
    scale = alt.Scale(domain=[0, 0.01]) if barely_any else alt.Scale()
    share = alt.Y("expected_low:Q", title=None, scale=scale, axis=alt.Axis(format="~%", tickCount=4))
    tooltip = [alt.Tooltip(field) for field in ("arm:N", "time:Q", "followed:Q")]
    tooltip += [alt.Tooltip(field, format=".1%") for field in ("observed:Q", "expected:Q")]
    line, dot = alt.X("time:Q", **along), alt.X("dot:Q", **along)  # type: ignore[arg-type]
    return alt.layer(
        base.mark_area(opacity=0.16).encode(x=line, y=share, y2="expected_high:Q"),
        base.mark_line(strokeWidth=2).encode(x=line, y="expected:Q"),
        base.mark_rule(opacity=0.6).encode(x=dot, y="observed_low:Q", y2="observed_high:Q"),
        base.mark_circle(size=45, opacity=1).encode(x=dot, y="observed:Q", tooltip=tooltip),
        data=rows.assign(dot=rows["time"] + nudge),
    ).properties(title=alt.Title(state, fontSize=14), height=260)


def _largest_gap(table: pd.DataFrame, unit: str) -> str:
    rows = table[table["followed"] >= 3 * FEWEST_FOLLOWED].dropna(subset=["observed", "expected"])
    if rows.empty:
        return "Too few are followed to judge the fit."
    gaps = (rows["observed"] - rows["expected"]).abs()
    worst = rows.loc[gaps.idxmax()]
    where = (
        f"{worst['state']} at {unit} {worst['time']:g} ({worst['arm']}): "
        f"{percent(worst['observed'])} observed, {percent(worst['expected'])} expected"
    )
    if gaps.max() < CLOSE_ENOUGH:
        points = counted(max(np.ceil(100 * gaps.max()), 1), "point")
        return f"Expected and observed shares stay within {points} of each other."
    return f"The widest gap is for {where}."


def _readable(table: pd.DataFrame, unit: str) -> pd.DataFrame:
    shares = ["observed", "observed_low", "observed_high", "expected", "expected_low", "expected_high"]
    headings = ["Arm", unit.capitalize(), "State", "Followed"]
    headings += [f"{kind} %{end}" for kind in ("Observed", "Expected") for end in ("", " from", " to")]
    readable = table[["arm", "time", "state", "followed"]].join((100 * table[shares]).round(1))
    return readable.set_axis(headings, axis=1)


def who_is_modelled(study: Study, fit: MultiStateFit, level: Level) -> str:
    if study.trial.scale.death is None:
        return f"the {counted(fit.subjects, level)} in the model"
    return f"the {counted(fit.subjects, level)} alive at their first score and seen again"
