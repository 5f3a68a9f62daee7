"""The baseline table, and the map of missing grades."""

from collections.abc import Sequence

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.data.description import describe_baseline, every_visit_is_due, grades_due
from msm_core.analysis.study import Study
from msm_core.output.chart_style import NEUTRAL, SERIES, Chart, time_title
from msm_core.output.data.marks import MARK, ClickableFigure, Mark
from msm_core.output.data.shading import WHITE_INK_FROM, shade
from msm_core.output.data.wrapping import row_axis, row_labels, rows_height, wrapped
from msm_core.output.section import Figure, Section, Table
from msm_core.phrases import counted, distinct_names, first_few, moment, percent, quoted

NOTABLE_DIFFERENCE = 0.1
MOST_LABELLED_VISITS = 16
REASON_CODES = {
    "NA001": "amputation",
    "NA002": "bandage",
    "NA003": "cast",
    "NA004": "dressing",
    "NA005": "dermatitis",
    "NA006": "another chronic wound",
    "NA007": "device-related ulcer",
    "NA008": "surgical wound",
    "NA009": "traumatic wound",
    "NA010": "skin disease",
    "NA011": "could not be assessed",
    "NA999": "other",
}
"""As PRESSURE2 used them."""


def baseline_section(study: Study, names: Sequence[str] | None = None) -> Section:
    baseline = describe_baseline(study, names)
    differences = baseline.differences
    lead = f"The analysis starts from {counted(study.included.sum(), 'patient')}."
    figures: tuple[Figure, ...] = ()
    if study.arms and len(differences):
        widest = differences.loc[differences["difference"].abs().idxmax()]
        lead = (
            f"The arms differ most in {quoted(widest['characteristic'])}, by {abs(widest['difference']):.2f} "
            "standard deviations."
        )
        figures = (
            Figure("Differences between the arms at baseline", _balance_chart(differences, study.arms.contrast)),
        )
    return Section(
        title="Who took part?",
        lead=lead,
        figures=figures,
        caption="Inside the grey band a difference is too small to matter much. " + _why_different(study)
        if figures
        else "",
        points=(f"Other columns are not shown: {first_few(baseline.left_off, 6)}.",) if baseline.left_off else (),
        tables=(Table("Baseline characteristics by arm", baseline.table),),
        method="Baseline characteristics were each patient's first recorded values, with percentages of those who had "
        "one. Differences in means or shares were standardised by the root mean of the two variances.",
    )


def _balance_chart(differences: pd.DataFrame, contrast: str) -> Chart:
    reach = max(1.15 * differences["difference"].abs().max(), 3 * NOTABLE_DIFFERENCE)
    x = alt.X(
        "difference:Q",
        title=["Standardised difference,", *wrapped(contrast, 30)],
        scale=alt.Scale(domain=[-reach, reach]),
        axis=alt.Axis(format=".6~g", tickCount=7),
    )
    labels = row_labels(differences["characteristic"])
    differences = differences.assign(label=differences["characteristic"].map(labels))
    band = pd.DataFrame({"difference": [-NOTABLE_DIFFERENCE], "to": [NOTABLE_DIFFERENCE]})
    points = (
        alt.Chart(differences)
        .mark_circle(size=90, opacity=1, color=SERIES[0])
        .encode(
            x=x,
            y=alt.Y("label:N", sort=None, title=None, axis=row_axis()),
            tooltip=["characteristic:N", alt.Tooltip("difference:Q", format=".2f")],
        )
    )
    small = alt.Chart(band).mark_rect(color=NEUTRAL, opacity=0.18).encode(x=x, x2=alt.X2("to:Q"))
    return alt.LayerChart(layer=[small, points], height=rows_height(labels) + 90)


def missing_section(study: Study) -> Section:
    trial, due = study.trial, grades_due(study)
    due = due.assign(missing=due["reason"].notna(), arm=study.group[due["patient"]])
    missing, what = int(due["missing"].sum()), "score" if trial.scale.kind == "mrs" else "grade"
    method = (
        f"A {what} is due at every planned visit until death."
        if every_visit_is_due(trial) and len(trial.sites) <= 1
        else "At each recorded visit, a grade is due for every site that the patient has any row for."
    ) + " Each visit is counted under the nearest planned one, before any rule for missing data is applied."
    if not missing:
        return Section("What is missing?", f"None of the {counted(len(due), what)} due is missing.", method=method)
    by, names = ("site", trial.sites) if len(trial.sites) > 1 else ("arm", study.group_names)
    cells = due.groupby([by, "visit"])["missing"].agg(missing="sum", due="size").reset_index()
    cells = cells.assign(
        row=np.array(names, dtype=object)[cells[by]],
        time=trial.schedule.times[cells["visit"]].round(2),
        share=cells["missing"] / cells["due"],
    )
    gaps = due[due["missing"]].groupby([by, "visit"])["patient"].unique()
    marks = tuple(
        Mark(
            f"{cell.row}: a {what} missing near {moment(trial.time_unit, cell.time)}", gaps.get(place, np.empty(0, int))
        )
        for place, cell in zip(zip(cells[by], cells["visit"], strict=True), cells.itertuples(), strict=True)
    )
    shares = due.groupby("arm")["missing"].mean()
    by_arm = " and ".join(f"{percent(share)} in {study.group_names[arm]}" for arm, share in shares.items())
    return Section(
        title="What is missing?",
        lead=f"{missing:,} of the {counted(len(due), what)} due {'is' if missing == 1 else 'are'} missing "
        f"({percent(missing / len(due))})" + (f": {by_arm}." if study.arms else "."),
        figures=(ClickableFigure(f"Missing {what}s by visit and {by}", _missing_map(cells, trial.time_unit), marks),),
        caption=f"Each cell is the percentage of {what}s missing at the visits nearest that time.",
        points=(f"{study.states.names[-1]} hides deaths, so some of these patients may have died.",)
        if study.states.hides_deaths
        else (),
        tables=(Table(f"Why {what}s are missing", _reasons_table(study, due[due["missing"]])),),
        method=method,
    )


def _missing_map(cells: pd.DataFrame, unit: str) -> Chart:
    top = max(float(cells["share"].max()), 0.3)
    drawn = cells[["row", "time", "missing", "due", "share"]].assign(dark=cells["share"] >= WHITE_INK_FROM * top)
    labels = row_labels(drawn["row"])
    drawn = drawn.assign(label=drawn["row"].map(labels), **{MARK: range(len(drawn))})
    drawn["figure"] = ["<1" if 0 < share < 0.005 else f"{100 * share:.0f}" for share in drawn["share"]]
    base = alt.Chart(drawn).encode(
        x=alt.X("time:O", title=time_title(unit), axis=alt.Axis(labelAngle=0, labelOverlap=True, labelFlush=False)),
        y=alt.Y("label:N", title=None, sort=None, axis=row_axis()),
        tooltip=["row:N", "time:O", "missing:Q", "due:Q", alt.Tooltip("share:Q", format=".1%")],
    )
    colour = alt.Color(
        "share:Q",
        scale=alt.Scale(domain=[0, top], range=shade([0, 1]), interpolate="rgb"),
        legend=None if drawn["time"].nunique() <= MOST_LABELLED_VISITS else alt.Legend(format=".0%", title="Missing"),
    )
    layers = [base.mark_rect(stroke="white", strokeWidth=1).encode(color=colour)]
    if drawn["time"].nunique() <= MOST_LABELLED_VISITS:
        ink = alt.when(alt.datum.dark).then(alt.value("white")).otherwise(alt.value("#222"))
        size = alt.ExprRef(f"width < {30 * drawn['time'].nunique()} ? 9 : 12")
        layers.append(base.mark_text(fontSize=size).encode(text=alt.Text("figure:N"), color=ink))
    return alt.LayerChart(layer=layers, height=rows_height(labels, 13) + 70)


def _reasons_table(study: Study, missing: pd.DataFrame) -> pd.DataFrame:
    counts = missing.groupby(["reason", "arm"], observed=True).size().unstack(fill_value=0)
    counts = counts.reindex(columns=range(len(study.group_names)), fill_value=0)
    rows = []
    for reason, *row in sorted(counts.itertuples(), key=lambda row: -sum(row[1:])):
        title = f"{reason} ({REASON_CODES[reason]})" if reason in REASON_CODES else reason[0].upper() + reason[1:]
        rows.append([title, *row, percent(sum(row) / len(missing))])
    return pd.DataFrame(rows, columns=distinct_names(["Reason", *study.group_names, "Share of all missing"]))


def _why_different(study: Study) -> str:
    """Randomisation balances only the groups as randomised."""
    if study.trial.roles.design == "observational":
        return "The arms were not randomised, so adjust for whatever differs and bears on the outcome."
    if study.settings.endpoint.per_protocol or any(
        len(each.patients) for each in study.exclusions if each.kind == "no covariate"
    ):
        return "Some patients were left out after randomisation, so a difference need not be chance."
    return "If the arms were randomised, any difference is chance, and small trials often have larger ones."
