"""One patient's grades, and the rule that gave each of their outcomes."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.study import Study
from msm_core.meaning.scales import FULL_SKIN as SKIN
from msm_core.output.chart_style import Chart, colour_by, state_colours, time_title
from msm_core.output.section import Figure, Section, Table
from msm_core.panel.endpoint_rules import ENDPOINT_NAMES, EXIT_RULES, RULES
from msm_core.panel.endpoints import exit_rule

UNGRADED, UNGRADED_COLOUR = "Not graded", "#d5d8de"
LABELS = [*map(SKIN.label, SKIN.grades), UNGRADED]
COLOURS = [*state_colours(len(SKIN.grades)), UNGRADED_COLOUR]
DARK_FROM = SKIN.grades.index("3")


def patient_section(study: Study, patient: int) -> Section:
    """`patient` is the position in the trial of someone whom the study includes."""
    trial, unit = study.trial, study.trial.time_unit
    chosen = study.settings.endpoint.ulcer or "cat2"
    own = pd.concat({name: _rows_of(study.outcomes(name).patients, patient) for name in ENDPOINT_NAMES}).droplevel(1)
    own["ending"] = np.where(own["time"].notna(), exit_rule(trial, own), "")
    sites = _rows_of(study.outcomes(chosen).sites, patient)
    row = own.loc[chosen]
    when = {"yes": f", at {unit} {row['time']:g}", "no": f", followed to {unit} {row['time']:g}"}.get(
        row["outcome"], ""
    )
    lead = f"{ENDPOINT_NAMES[chosen]}: {row['outcome'].replace('_', ' ')}{when}. {_reason(row['rule'], row['ending'])}"
    points = _exit(study, patient)
    if study.settings.endpoint.ulcer is None:
        points.append(f"The models follow the states, not this endpoint. For them: {_in_the_states(study, patient)}.")
    return Section(
        title=f"Patient {trial.ids[patient]}",
        lead=lead,
        figures=(Figure("Grades by site and visit", _grade_chart(study, patient)),),
        legend=tuple(zip(LABELS, COLOURS, strict=True)),
        caption="Grades as recorded. Hover over a grey cell for the reason. A code in brackets, such as P1, names the "
        "rule, as in the download of everyone's endpoints.",
        points=tuple(points),
        tables=(
            Table("Every endpoint", _readable(own, "Endpoint", list(ENDPOINT_NAMES.values()), unit)),
            Table(f"{ENDPOINT_NAMES[chosen]}, by site", _readable(sites, "Site", _site_names(study, sites), unit)),
        ),
    )


def _rows_of(rows: pd.DataFrame, patient: int) -> pd.DataFrame:
    return rows[rows["patient"] == patient]


def _site_names(study: Study, rows: pd.DataFrame) -> list[str]:
    return [(study.trial.sites or ("Skin",))[site] for site in rows["site"]]


def _reason(rule: str, ending: str) -> str:
    return f"{RULES[rule][1]} ({rule})." + (f" {EXIT_RULES[ending]} ({ending})." if ending else "")


def _readable(rows: pd.DataFrame, heading: str, names: list[str], unit: str) -> pd.DataFrame:
    endings = rows.get("ending", [""] * len(rows))
    return pd.DataFrame(
        {
            heading: names,
            "Outcome": [outcome.replace("_", " ") for outcome in rows["outcome"]],
            unit.capitalize(): rows["time"].to_numpy(),
            "Rule": [_reason(rule, ending) for rule, ending in zip(rows["rule"], endings, strict=True)],
        }
    )


def _exit(study: Study, patient: int) -> list[str]:
    trial = study.trial
    time = trial.follow_up.exit_time[patient]
    reason = trial.patients[trial.roles.exit_reason].iloc[patient] if trial.roles.exit_reason else None
    facts = [str(reason)] * bool(pd.notna(reason)) + [f"{trial.time_unit} {time:g}"] * bool(np.isfinite(time))
    sentences = [f"Exit: {', '.join(facts)}."] * bool(facts)
    if np.isfinite(died := trial.follow_up.death_time[patient]) and (trial.roles.death or trial.roles.death_time):
        sentences.append(
            f"Died at {trial.time_unit} {died:g}." if trial.follow_up.deaths_dated else "Died, at a time not given."
        )
    return sentences


def _in_the_states(study: Study, patient: int) -> str:
    sample = study.timed_sample("patient")
    for row in _rows_of(sample.rows, patient).itertuples():
        when = f"{study.trial.time_unit} {row.time:g}"
        return f"{sample.outcome} at {when}" if row.event else f"followed to {when} without {sample.outcome}"
    reason = next(e.reason for e in (*study.panel("patient").exclusions, *sample.exclusions) if patient in e.patients)
    return f"this patient is left out ({reason[0].lower()}{reason[1:]})"


def _grade_chart(study: Study, patient: int) -> Chart:
    rows = _rows_of(study.trial.grades, patient)
    cells = pd.DataFrame(
        {
            "site": _site_names(study, rows),
            "time": rows["time"].to_numpy(),
            "grade": np.array(LABELS)[rows["grade"]],
            "code": np.array([*SKIN.grades, "–"])[rows["grade"]],
            "reason": rows["reason"].astype(object).where(rows["reason"].notna(), "").to_numpy(),
            "ink": np.where(rows["grade"] >= DARK_FROM, "white", "#222222"),
        }
    )
    base = alt.Chart(cells).encode(
        x=alt.X("time:O", title=time_title(study.trial.time_unit), axis=alt.Axis(labelAngle=0, format=".6~g")),
        y=alt.Y("site:N", title=None, axis=alt.Axis(labelOverlap=False, labelFlush=False)),
        tooltip=["site:N", "time:Q", "grade:N", "reason:N"],
    )
    colour = colour_by("grade", LABELS, COLOURS, legend=False)
    layers = (
        base.mark_rect(stroke="white").encode(color=colour),
        base.mark_text().encode(text=alt.Text("code:N"), color=alt.Color("ink:N", scale=None, legend=None)),
    )
    return alt.layer(*layers).resolve_scale(color="independent").properties(height=22 * cells["site"].nunique() + 70)
