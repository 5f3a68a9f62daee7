"""Who was analysed, which moves were seen, and what patients' paths look like."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.data.flow import flow_table
from msm_core.analysis.study import Study
from msm_core.arrays import run_ends
from msm_core.output.chart_style import colour_by, state_colours, time_title
from msm_core.output.section import Figure, Section, Table
from msm_core.panel.derivation import Level
from msm_core.panel.states import NO_STATE
from msm_core.phrases import counted, distinct_names, percent

PATHS_PER_ARM = 60
UNUSABLE = "(missing)"


def flow_section(study: Study) -> Section:
    used = study.timed_sample("patient").rows["patient"]
    for sample in (study.binary_sample("patient"), study.moves_sample("patient")):
        used = np.union1d(used, sample.rows["patient"])
    return Section(
        title="Who was left out?",
        lead=f"Of {counted(len(study.trial.ids), 'patient')} in the file, {len(used):,} are in a patient-level model.",
        points=tuple(note for level in study.levels for note in study.panel(level).notes),
        tables=tuple(
            Table(f"{level.capitalize()}s at each step", flow_table(study, level), folded=level == "site")
            for level in study.levels
        ),
    )


def moves_section(study: Study) -> Section:
    counts = study.move_counts("patient").sum(axis=0)
    changed = counts.sum() - counts.trace()
    return Section(
        title="Which moves were seen?",
        lead=f"The state changed in {changed:,} of {counted(counts.sum(), 'pair')} of successive visits "
        f"({percent(changed / max(counts.sum(), 1))}).",
        caption="Each row is the state at one visit, and each column the state at the next.",
        tables=tuple(
            Table(f"Observed moves of {level}s", _moves_table(study, level), folded=level == "site")
            for level in study.levels
        ),
    )


def _moves_table(study: Study, level: Level) -> pd.DataFrame:
    states = study.states
    origins = states.names[:-1] if states.absorbing else states.names
    rows = [
        [arm, origin, *row]
        for arm, counts in zip(study.group_names, study.move_counts(level), strict=True)
        for origin, row in zip(origins, counts, strict=False)
    ]
    return pd.DataFrame(rows, columns=distinct_names(["Arm", "From", *states.names]))


def paths_section(study: Study) -> Section:
    visits, names = study.panel("patient").visits, study.states.names
    patient, time = visits["patient"].to_numpy(), visits["time"].to_numpy()
    last = run_ends(patient)
    gaps = np.diff(time)[~last[:-1]]
    stub = np.median(gaps) / 2 if len(gaps) else 1.0
    visits = visits.assign(until=np.where(last, time + stub, np.roll(time, -1)))
    span = [float(time.min(initial=0)), float(visits["until"].max())] if len(visits) else [0.0, 1.0]
    figures = tuple(
        Figure(f"Paths of patients: {arm}", _paths_chart(study, visits[study.group[patient] == group], arm, span))
        for group, arm in enumerate(study.group_names)
    )
    return Section(
        title="What do patients' paths look like?",
        figures=figures,
        per_row=len(figures),
        legend=tuple(zip([*names, UNUSABLE], _path_colours(len(names)), strict=True)),
        caption=f"Each strip is one patient, coloured by the state at their latest visit. Up to {PATHS_PER_ARM} "
        "patients per arm are drawn, evenly spaced from the worst path to the best.",
    )


def _path_colours(states: int) -> list[str]:
    return [*state_colours(states), "#b8bcc4"]


def _paths_chart(study: Study, visits: pd.DataFrame, arm: str, span: list[float]) -> alt.Chart:
    ranked = visits.groupby("patient").agg(worst=("state", "max"), end=("until", "max"), mean=("state", "mean"))
    ranked = ranked.sort_values(["worst", "end", "mean"], ascending=False).index
    chosen = ranked[np.linspace(0, len(ranked) - 1, min(PATHS_PER_ARM, len(ranked))).round().astype(int)]
    rows = visits[visits["patient"].isin(chosen)]
    # A daily record of a long trial would swamp the browser, and a repeated state draws nothing new.
    run = (rows["patient"].diff().ne(0) | rows["state"].diff().ne(0)).cumsum()
    rows = rows.groupby(run).agg({"patient": "first", "state": "first", "time": "first", "until": "last"})
    labels = [*study.states.names, UNUSABLE]
    drawn = rows.assign(
        strip=chosen.get_indexer(rows["patient"]),
        patient=study.trial.ids[rows["patient"]],
        state=np.array(labels)[rows["state"].replace(NO_STATE, len(labels) - 1)],
    )
    return (
        alt.Chart(drawn, title=alt.Title(arm, fontSize=14), height=400)
        .mark_bar()
        .encode(
            x=alt.X("time:Q", title=time_title(study.trial.time_unit), scale=alt.Scale(domain=span, nice=False)),
            x2="until:Q",
            y=alt.Y("strip:O", axis=None, scale=alt.Scale(paddingInner=0.15)),
            color=colour_by("state", labels, _path_colours(len(labels) - 1), legend=False),
            tooltip=["patient:N", "state:N", "time:Q"],
        )
    )
