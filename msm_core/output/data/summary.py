"""Who was analysed, which moves were seen, and what patients' paths look like."""

import numpy as np
import pandas as pd

from msm_core.analysis.data.paths import last_states, observed_moves, shown_states
from msm_core.analysis.study import Study
from msm_core.arrays import run_ends
from msm_core.output.data.flow import flow_section
from msm_core.output.data.path_charts import PATHS_PER_ARM, endings_figure, moves_figure, path_legend, strips_figure
from msm_core.output.section import Section, Table
from msm_core.panel.derivation import Level
from msm_core.phrases import counted, distinct_names, percent, quoted

__all__ = ["endings_section", "flow_section", "moves_section", "paths_section"]


def moves_section(study: Study) -> Section:
    moves, title = observed_moves(study, "patient"), "Which moves were seen?"
    if moves.empty:
        return Section(title, "No patient has a single known state at two visits, so no move was seen.")
    changed = (moves["origin"] != moves["target"]).sum()
    figures = tuple(moves_figure(study, group, moves[moves["arm"] == group]) for group in np.unique(moves["arm"]))
    return Section(
        title=title,
        lead=f"The state changed in {changed:,} of {counted(len(moves), 'pair')} of successive visits "
        f"({percent(changed / len(moves))}).",
        figures=figures,
        per_row=len(figures),
        caption="Each row is the state at one visit, and each column the state at the next. A darker cell is a larger "
        "share of its row.",
        tables=tuple(
            Table(f"Observed moves of {level}s", _moves_table(study, level), folded=True) for level in study.levels
        ),
    )


def _moves_table(study: Study, level: Level) -> pd.DataFrame:
    states, moves = study.states, observed_moves(study, level)
    counts = np.zeros((len(study.group_names), len(states.names), len(states.names)), dtype=int)
    np.add.at(counts, (moves["arm"], moves["origin"], moves["target"]), 1)
    origins = states.names[:-1] if states.absorbing else states.names
    rows = [
        [arm, origin, *row]
        for arm, own in zip(study.group_names, counts, strict=True)
        for origin, row in zip(origins, own, strict=False)
    ]
    return pd.DataFrame(rows, columns=distinct_names(["Arm", "From", *states.names]))


def endings_section(study: Study) -> Section:
    last, states = last_states(study), study.states
    figures = tuple(endings_figure(study, group, last) for group in np.unique(study.group[study.included]))
    return Section(
        title="Where were patients last seen?",
        lead=f"Of {counted(study.included.sum(), 'patient')}, {(last == states.worst).sum():,} had "
        f"{quoted(states.names[-1])} as the state at their last usable visit.",
        figures=figures,
        per_row=len(figures),
        legend=path_legend(study),
        caption="These bars ignore how long each patient was followed, so they do not compare the treatments.",
    )


def paths_section(study: Study) -> Section:
    visits = study.panel("patient").visits
    patient, time = visits["patient"].to_numpy(), visits["time"].to_numpy()
    last = run_ends(patient)
    gaps = np.diff(time)[~last[:-1]]
    stub = np.median(gaps) / 2 if len(gaps) else 1.0
    visits = visits.assign(state=shown_states(visits), until=np.where(last, time + stub, np.roll(time, -1)))
    span = [float(time.min(initial=0)), float(visits["until"].max())] if len(visits) else [0.0, 1.0]
    figures = tuple(
        strips_figure(study, group, visits[study.group[patient] == group], span)
        for group in range(len(study.group_names))
    )
    return Section(
        title="What do patients' paths look like?",
        figures=figures,
        per_row=len(figures),
        legend=path_legend(study),
        caption=f"Each strip is one patient, coloured by the state at their latest visit. Up to {PATHS_PER_ARM} "
        "patients per arm are drawn, evenly spaced from the worst path to the best.",
    )
