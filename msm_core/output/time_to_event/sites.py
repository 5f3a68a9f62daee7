"""Incidence by site and arm, site effects, and the share of variance between patients."""

import altair as alt
import numpy as np
import pandas as pd

from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.sites import SiteEffects, incidence_by_site, site_effects
from msm_core.output.chart_style import NEUTRAL, Chart, arm_colour
from msm_core.output.section import Figure, Section, Table
from msm_core.output.tables import ratio_headings
from msm_core.output.time_to_event.charts import cox_forest
from msm_core.output.time_to_event.wording import not_adjusted
from msm_core.phrases import distinct_names, number, p_text, percent


def sites_section(study: Study) -> Section:
    effects = site_effects(study)
    sites, reference = effects.sites, effects.sites["site"].iloc[0]
    compared = sites.iloc[1:].sort_values("ratio", ascending=False)
    incidence, height = incidence_by_site(study), 22 * len(study.trial.sites) + 105
    figures = [Figure("Incidence by site and arm", _incidence_chart(study, incidence).properties(height=height))]
    if len(compared):
        chart = cox_forest(compared.assign(label=compared["site"]), f"Hazard ratio against {reference}")
        figures.append(Figure("Hazard ratios of the sites", chart.properties(height=height)))
    names = {"site": "Site", "followed": "Followed", "events": "Events"} | ratio_headings(study.confidence)
    names["ratio"] = "Hazard ratio"
    per_patient = effects.events_per_patient
    per_patient = pd.DataFrame({"Sites with the event": per_patient.index, "Patients": per_patient.to_numpy()})
    return Section(
        title=f"{'Where on the skin' if study.trial.scale.kind == 'skin' else 'At which sites'}, and in whom?",
        lead=" ".join([_between_sites(study, effects), *_between_patients(effects)]),
        figures=tuple(figures),
        per_row=2,
        caption=f"The event is {study.timed_sample('site').outcome}, at any time while followed. These are shares of "
        "sites, where the headline counts patients. The ratios compare "
        f"each site with {reference} on the same patient. {not_adjusted(study)}",
        points=(
            "The larger the share between patients, the more one patient's sites fare alike, and the less each extra "
            "site adds to what the trial knows.",
        ),
        tables=(
            Table("Incidence by site and arm", _incidence_table(study, incidence), folded=True),
            Table("Site effects", sites[list(names)].rename(columns=names), folded=True),
            Table("Events per patient", per_patient, folded=True),
        ),
        method="Site effects come from the site-level Cox model with a frailty per patient, and are tested by the "
        f"likelihood ratio; the logistic model's test gives {p_text(effects.logistic_p_value)}. The share of variance "
        "between patients is s² / (s² + π²/3), where s² is the variance of that model's random intercept.",
    )


def _incidence_chart(study: Study, incidence: pd.DataFrame) -> Chart:
    sites = list(incidence["site"].unique())
    rows = incidence.assign(arm=[study.group_names[group] for group in incidence["group"]]).dropna()
    axis = alt.Axis(title=None, ticks=False, domain=False, labelOverlap=False, labelFlush=False, grid=False)
    base = alt.Chart(rows).encode(
        x=alt.X("share:Q", title="Sites with the event", axis=alt.Axis(format="~%", tickCount=4)),
        y=alt.Y("site:N", scale=alt.Scale(domain=sites), axis=axis),
    )
    tooltip = ["site:N", "arm:N", "events:Q", "followed:Q"]
    return alt.layer(
        base.mark_line(color=NEUTRAL, strokeWidth=1).encode(detail=alt.Detail("site:N")),
        base.mark_circle(size=90, opacity=0.85).encode(color=arm_colour(study.group_names), tooltip=tooltip),
    )


def _incidence_table(study: Study, incidence: pd.DataFrame) -> pd.DataFrame:
    cells = [
        f"{row.events:,} of {row.followed:,} ({percent(row.share)})" if row.followed else "–"
        for row in incidence.itertuples()
    ]
    rows = np.column_stack([incidence["site"].unique(), np.reshape(cells, (-1, len(study.group_names)))])
    return pd.DataFrame(rows, columns=distinct_names(["Site", *study.group_names]))


def _between_sites(study: Study, effects: SiteEffects) -> str:
    if np.isnan(effects.cox_p_value):
        return "The sites cannot be compared."
    sites = effects.sites
    most = sites.loc[(sites["events"] / sites["followed"]).idxmax(), "site"]
    if study.confidence.clear(effects.cox_p_value):
        return f"Sites differ clearly ({p_text(effects.cox_p_value)}): the event was commonest at {most}."
    return f"The differences between sites could be chance ({p_text(effects.cox_p_value)})."


def _between_patients(effects: SiteEffects) -> list[str]:
    fit = effects.logistic
    if fit is None or fit.variance is None or fit.variance_p_value is None:
        return ["The share of variance between patients is not estimable."]
    return [
        f"Of the variation that the model leaves unexplained, {effects.share_between_patients:.0%} lies between "
        f"patients (variance {number(fit.variance)}, {p_text(fit.variance_p_value)})."
    ]
