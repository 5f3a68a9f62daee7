"""Site effects, and the share of variance between patients."""

import numpy as np
import pandas as pd

from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.sites import SiteEffects, site_effects
from msm_core.inference.testing import ALPHA
from msm_core.output.forest import forest_chart
from msm_core.output.section import Figure, Section, Table
from msm_core.output.tables import RATIO_HEADINGS
from msm_core.output.time_to_event.wording import NOT_ADJUSTED
from msm_core.phrases import counted, number, p_text


def sites_section(study: Study) -> Section:
    effects = site_effects(study)
    sites, reference = effects.sites, effects.sites["site"].iloc[0]
    compared = sites.iloc[1:].sort_values("ratio", ascending=False)
    labels = [f"{row.site} ({row.events:,} of {row.followed:,})" for row in compared.itertuples()]
    chart = forest_chart(compared.assign(label=labels, series="site"), f"Hazard ratio against {reference}")
    names = {"site": "Site", "followed": "Followed", "events": "Events"} | RATIO_HEADINGS | {"ratio": "Hazard ratio"}
    per_patient = effects.events_per_patient
    per_patient = pd.DataFrame({"Sites with the event": per_patient.index, "Patients": per_patient.to_numpy()})
    return Section(
        title="Where on the skin, and in whom?",
        lead=" ".join([_between_sites(effects), *_between_patients(effects)]),
        figures=(Figure("Hazard ratios of the skin sites", chart),) if labels else (),
        caption=f"Each site is compared with {reference} ({sites['events'].iloc[0]:,} of "
        f"{counted(sites['followed'].iloc[0], 'site')} had the event) on the same patient. {NOT_ADJUSTED}",
        points=(
            f"The event is {study.timed_sample('site').outcome}.",
            f"The logistic model's test that all sites are alike gives {p_text(effects.logistic_p_value)}.",
            "The larger the share between patients, the more one patient's sites fare alike, and the less each extra "
            "site adds to what the trial knows.",
        ),
        tables=(
            Table("Site effects", sites[list(names)].rename(columns=names), folded=True),
            Table("Events per patient", per_patient, folded=True),
        ),
        method="Site effects come from the site-level Cox model with a frailty per patient, and are tested by the "
        "likelihood ratio. The share of variance between patients is s² / (s² + π²/3), where s² is the variance of the "
        "site-level logistic model's random intercept.",
    )


def _between_sites(effects: SiteEffects) -> str:
    if np.isnan(effects.cox_p_value):
        return "The sites cannot be compared."
    sites = effects.sites
    most = sites.loc[(sites["events"] / sites["followed"]).idxmax(), "site"]
    if effects.cox_p_value < ALPHA:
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
