"""A list of patients, and one patient's record. Both name patients, so neither goes into a report."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import MODEL_TITLES
from msm_core.analysis.data.paths import SEVERAL
from msm_core.analysis.data.record import Record, Use, Verdict, patient_record
from msm_core.analysis.multistate.rows import death_state
from msm_core.analysis.study import Study
from msm_core.arrays import Ints
from msm_core.meaning.scales import NO_GRADE, Scale
from msm_core.output.chart_style import INK, NEUTRAL, time_title
from msm_core.output.data.path_charts import path_legend, state_key
from msm_core.output.data.wrapping import row_axis, row_labels, rows_height
from msm_core.output.section import Figure, Section, Table
from msm_core.panel.derivation import SITE_RULES, VISIT_RULES
from msm_core.panel.exits import COMPETING
from msm_core.panel.states import NO_STATE
from msm_core.phrases import counted, distinct_names, quoted

STATE_ROW = "State used"
MOST_LETTERED_VISITS = 24
LONGEST_LETTERING = 3


def patient_list(study: Study, patients: Ints) -> pd.DataFrame:
    """One row for each of `patients`, in that order."""
    trial, roles = study.trial, study.trial.roles
    columns: dict[str, Any] = {"Patient": trial.ids[patients]}
    for title, name in (("Arm", roles.arm), ("Centre", roles.centre), ("Exit", roles.exit_reason)):
        if name:
            columns[title] = trial.patients[name].to_numpy()[patients]
    grades = trial.grades[np.isin(trial.grades["patient"], patients) & (trial.grades["best"] != NO_GRADE)]
    graded = grades.groupby("patient")[["time", "best", "worst"]].max().reindex(patients)
    columns["Worst grade"] = _grade_names(trial.scale, graded[["best", "worst"]].fillna(NO_GRADE).astype(int))
    columns[f"Last graded, {trial.time_unit}"] = graded["time"].round(2).to_numpy()
    return pd.DataFrame(columns)


def record_section(study: Study, patient: int) -> Section:
    record, trial = patient_record(study, patient), study.trial
    tables = [Table("What the rules made of each visit", _visits_table(study, record), folded=True)]
    if record.site_events is not None:
        tables.append(Table("Each site's grades and outcome", _sites_table(study, record), folded=True))
    return Section(
        title=f"Patient {trial.ids[patient]}",
        lead=_who(study, patient),
        figures=(Figure("This patient's grades at each visit", _grid(study, record)),),
        legend=path_legend(study),
        caption=f"Grades are as they were read. {quoted(STATE_ROW)} is what the state definition and the "
        "missing-data rules made of each visit; it is grey where the visit does not count.",
        points=tuple(f"{MODEL_TITLES[use.model]}: {_use(study, use)}." for use in record.uses),
        tables=tuple(tables),
    )


def _who(study: Study, patient: int) -> str:
    trial, roles = study.trial, study.trial.roles
    named = (("Arm", roles.arm), ("Centre", roles.centre), ("Exit", roles.exit_reason))
    values = {title: trial.patients[name].iloc[patient] for title, name in named if name}
    facts = [f"{title}: {'not recorded' if pd.isna(value) else value}." for title, value in values.items()]
    if np.isfinite(died := trial.follow_up.death_time[patient]):
        facts.append(
            f"Died at {_when(study, died)}."
            if trial.follow_up.deaths_dated
            else f"Died; this is counted at {_when(study, died)}."
        )
    elif np.isfinite(left := trial.follow_up.exit_time[patient]):
        facts.append(f"Left at {_when(study, left)}.")
    return " ".join([f"Patient {trial.ids[patient]}.", *facts])


def _when(study: Study, time: float) -> str:
    return f"{study.trial.time_unit} {round(time, 2):g}"


def _use(study: Study, use: Use) -> str:
    if use.model == "multistate" and use.left_out and use.left_out.kind == "no follow-up":
        return "seen once, so they add nothing to the rates of moving"
    if use.left_out:
        return f"left out. {use.left_out.reason}"
    if use.model == "multistate":
        changes = int(np.count_nonzero(np.diff(use.rows["state"][use.rows["state"] != NO_STATE])))
        death = (
            ", the last being death" if use.rows["state"].iloc[-1] == death_state(study, "patient") and changes else ""
        )
        return f"{counted(changes, 'change')} of state over {counted(len(use.rows), 'observation')}{death}"
    return f"{use.sample.outcome}? {_outcome(study, use.rows.iloc[0])}"


def _outcome(study: Study, row: pd.Series) -> str:
    if "time" not in row:
        return "Yes" if row["event"] else "No"
    when = _when(study, row["time"])
    if row["event"]:
        return f"Yes, at {when}"
    return f"Not by {when}; " + ("a competing exit followed" if row.get("status") == COMPETING else "censored then")


def _verdicts(study: Study) -> dict[Verdict, str]:
    rules = study.settings.missing
    return {
        "counted": "Counted",
        "several": "Known only as one of several states, and counted where that is enough",
        "dead": "Not counted: the patient had died",
        "worst so far": "Counted, at the worst state so far",
        "assumed": f"Not usable, so a state was assumed ({VISIT_RULES[rules.visits].lower()})",
        "ungraded": "Not counted: nothing was graded",
        "incomplete": f"Not counted: it fails the rule {quoted(SITE_RULES[rules.sites])}",
        "early": "Not counted: before the baseline",
        "late": "Not counted: follow-up had ended at a final state",
        "left out": "Not counted: the patient is left out",
    }


def _state_names(study: Study, visits: pd.DataFrame) -> pd.Series:
    return visits["state"].map({state: name for state, (name, _) in state_key(study).items()} | {NO_STATE: "None"})


def _visits_table(study: Study, record: Record) -> pd.DataFrame:
    trial, visits = study.trial, record.visits
    worst = record.grades.groupby("time")[["best", "worst"]].max().reindex(visits["time"], fill_value=NO_GRADE)
    return pd.DataFrame(
        {
            trial.time_unit.capitalize(): visits["time"].round(2),
            "Worst grade" if len(trial.sites) > 1 else "Grade": _grade_names(trial.scale, worst),
            STATE_ROW: _state_names(study, visits),
            "What happened to it": visits["verdict"].map(_verdicts(study)),
        }
    )


def _grade_names(scale: Scale, rows: pd.DataFrame) -> list[str]:
    """Each row's grade, or the range from its `best` to its `worst`."""
    labels = [*map(scale.label, scale.grades), "None"]
    ranges = zip(rows["best"], rows["worst"], strict=True)
    return [labels[best] if best == worst else f"{labels[best]} to {labels[worst]}" for best, worst in ranges]


def _written(study: Study, grades: pd.DataFrame) -> np.ndarray:
    """Each row's grade, or the reason why it has none."""
    reasons = [f"Not graded: {reason}" if pd.notna(reason) else "Not graded" for reason in grades["reason"]]
    return np.where(grades["best"] == NO_GRADE, reasons, _grade_names(study.trial.scale, grades))


def _letters(scale: Scale, grades: pd.DataFrame) -> list[str]:
    """What is written in each cell: the grade if it is short enough to fit."""
    short = [*scale.grades, "×"]
    ranges = zip(grades["best"], grades["worst"], strict=True)
    letters = (short[best] if best == worst else f"{short[best]}-{short[worst]}" for best, worst in ranges)
    return [text if len(text) <= LONGEST_LETTERING else "" for text in letters]


def _sites_table(study: Study, record: Record) -> pd.DataFrame:
    assert record.site_events is not None
    grid = record.grades.assign(text=_written(study, record.grades)).pivot(index="site", columns="time", values="text")
    outcomes = {int(row["site"]): _outcome(study, row) for _, row in record.site_events.iterrows()}
    rows = [[study.trial.sites[site], outcomes.get(site, "Left out"), *cells] for site, *cells in grid.itertuples()]
    question = study.timed_sample("site").outcome
    headings = ["Site", f"{question[0].upper()}{question[1:]}?", *(_when(study, t).capitalize() for t in grid.columns)]
    return pd.DataFrame(rows, columns=distinct_names(headings))


def _grid(study: Study, record: Record) -> alt.LayerChart:
    trial, grades, visits = study.trial, record.grades, record.visits
    *sites, state_row = distinct_names([*(trial.sites or ["Recorded"]), STATE_ROW])
    least, most = (study.states.of_grades(grades[end].to_numpy()) for end in ("best", "worst"))
    recorded = {
        "row": np.array(sites, dtype=object)[grades["site"]],
        "time": grades["time"],
        "state": np.where(least == most, most, SEVERAL),
        "letter": _letters(trial.scale, grades),
        "what": _written(study, grades),
    }
    what = _state_names(study, visits) + ". " + visits["verdict"].map(_verdicts(study))
    derived = visits[["time", "state"]].assign(row=state_row, letter=np.where(visits["verdict"] == "assumed", "?", ""))
    cells = pd.concat([pd.DataFrame(recorded), derived.assign(what=what)], ignore_index=True)
    cells = cells.assign(
        time=cells["time"].round(3),
        colour=cells["state"].map({state: colour for state, (_, colour) in state_key(study).items()}),
        ink=np.where(cells["state"] > 0.7 * study.states.worst, "white", "#222"),
    )
    labels = row_labels([*(sites[site] for site in np.unique(grades["site"])), state_row])
    cells["label"] = cells["row"].map(labels)
    base = alt.Chart(cells).encode(
        x=alt.X("time:O", title=time_title(trial.time_unit), axis=alt.Axis(labelAngle=0, labelOverlap=True)),
        y=alt.Y("label:N", title=None, scale=alt.Scale(domain=list(labels.values())), axis=row_axis()),
        tooltip=[
            alt.Tooltip("row:N", title="Row"),
            alt.Tooltip("time:O", title="Time"),
            alt.Tooltip("what:N", title="Is"),
        ],
    )
    layers = [base.mark_rect(stroke=NEUTRAL, strokeWidth=0.5).encode(fill=alt.Fill("colour:N", scale=None))]
    if len(visits) <= MOST_LETTERED_VISITS:
        layers.append(base.mark_text(fontSize=12).encode(text=alt.Text("letter:N"), fill=alt.Fill("ink:N", scale=None)))
    divider = alt.Chart(pd.DataFrame({"label": [labels[state_row]]})).mark_rule(color=INK, strokeWidth=2)
    layers.append(divider.encode(y=alt.Y("label:N", bandPosition=0)))
    return alt.LayerChart(layer=layers, height=rows_height(labels, 9) + 70)
