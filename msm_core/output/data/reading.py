"""How a file was read, and what the checks found."""

from collections.abc import Sequence

import altair as alt
import numpy as np
import pandas as pd

from msm_core.meaning.audit import LIST_COLUMNS, Check
from msm_core.meaning.patients import gaps_check
from msm_core.meaning.scales import NO_GRADE, SCALE_NAMES
from msm_core.output.chart_style import MISSING_COLOUR, NEUTRAL, colour_by, state_colours
from msm_core.output.section import Figure, Section, Table
from msm_core.phrases import counted
from msm_core.trial.trial import Trial

PREVIEW_ROWS = 30
MISSING, GROUPED = "(missing)", "(in a group)"


def what_was_read(trial: Trial) -> str:
    grades = trial.grades
    sites = f" of {counted(len(trial.sites), 'skin site')}" if len(trial.sites) > 1 else ""
    first, last = grades["time"].min(), grades["time"].max()
    span = f"from {trial.time_unit} {first:.4g} to {last:.4g}" if first < last else f"at {trial.time_unit} {first:.4g}"
    visits = f"{counted(trial.visit_count, 'visit')}{sites}"
    return f"Read {counted(len(trial.ids), 'patient')} with {visits}, {span if trial.timed else 'at no stated time'}."


def reading_section(trial: Trial) -> Section:
    return Section(
        title="How was the file read?",
        lead=f"{what_was_read(trial)} Outcome: {SCALE_NAMES[trial.scale.kind]}.",
        figures=(Figure("How often each grade was read", _grade_counts(trial)),),
        points=tuple(trial.audit.notes),
        method="The format, the columns' roles and the scale were detected from the file's content unless they were "
        "chosen by hand. A value that is not recognised is never read as missing without a choice to do so.",
    )


def _grade_counts(trial: Trial) -> alt.LayerChart:
    scale = trial.scale
    names = [*map(scale.label, scale.grades), MISSING]
    counts = np.roll(np.bincount(trial.grades["grade"] - NO_GRADE, minlength=len(names)), -1)
    if grouped := int((trial.grades["best"] < trial.grades["worst"]).sum()):
        names, counts = [*names[:-1], GROUPED, MISSING], np.array([*counts[:-1], grouped, counts[-1] - grouped])
    base = alt.Chart(pd.DataFrame({"grade": names, "rows": counts})).encode(
        x=alt.X("grade:N", sort=None, title=None, axis=alt.Axis(labelAngle=0, labelLimit=120)),
        y=alt.Y("rows:Q", axis=None, scale=alt.Scale(domain=[0, 1.2 * int(counts.max())], nice=False)),
    )
    own = state_colours(len(scale.grades), scale.death is not None)
    colours = colour_by("grade", names, [*own, MISSING_COLOUR, MISSING_COLOUR][: len(names)], legend=False)
    figures = base.mark_text(dy=-8, color=NEUTRAL, fontSize=13).encode(text=alt.Text("rows:Q", format=","))
    return alt.LayerChart(layer=[base.mark_bar().encode(color=colours), figures], height=200)


def first_rows_as_read(trial: Trial) -> pd.DataFrame:
    rows, roles = trial.grades.head(PREVIEW_ROWS), trial.roles
    patient = rows["patient"].to_numpy()
    shown = {"Patient": trial.ids[patient]}
    if roles.arm:
        shown["Arm"] = trial.patients[roles.arm].to_numpy()[patient]
    shown[trial.time_unit.capitalize()] = rows["time"].to_numpy()
    if trial.sites:
        shown["Site"] = np.array(trial.sites)[rows["site"]]
    labels = [*map(trial.scale.label, trial.scale.grades), MISSING]
    ends = zip(rows["best"], rows["worst"], strict=True)
    shown["Grade"] = np.array([" or ".join(labels[best : worst + 1]) or MISSING for best, worst in ends])
    if rows["reason"].notna().any():
        shown["Reason"] = rows["reason"].to_numpy()
    return pd.DataFrame(shown)


def checks_in_use(trial: Trial, covariates: Sequence[str]) -> list[Check]:
    """The checks, where a gap counts only in the arm or in one of these covariates."""
    if not (used := [name for name in covariates if name in trial.covariates]):
        return trial.audit.checks
    columns = [trial.roles.arm, *used] if trial.roles.arm else used
    gaps = gaps_check(trial.patients[columns], trial.ids, trial.audit.first_lines)
    return [gaps if check.name == gaps.name else check for check in trial.audit.checks]


def checks_section(trial: Trial, covariates: Sequence[str] = ()) -> Section:
    """Counts only: the lists name patients, so they stay out of the report."""
    checks = sorted(checks_in_use(trial, covariates), key=lambda check: not check.count)
    failed = sum(bool(check.count) for check in checks)
    rows = [
        [check.title, counted(check.count, check.noun), check.action[0].upper() + check.action[1:]]
        if check.count
        else [check.title, "None", ""]
        for check in checks
    ]
    return Section(
        title="Do the data contradict themselves?",
        lead=f"{failed} of the {len(checks)} checks found something to look at."
        if failed
        else f"All {len(checks)} checks passed.",
        tables=(Table("The checks", pd.DataFrame(rows, columns=["Check", "Found", "What was done"]), folded=True),),
    )


def all_findings(trial: Trial) -> pd.DataFrame:
    """Every check's list in one table, to send back to the trials unit."""
    found = [check.found.assign(Check=check.title) for check in checks_in_use(trial, trial.covariates) if check.count]
    return (pd.concat(found) if found else pd.DataFrame()).reindex(columns=["Check", *LIST_COLUMNS])
