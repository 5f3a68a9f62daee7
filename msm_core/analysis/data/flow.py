"""Who was left out at each step, by arm."""

from dataclasses import replace

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import MODEL_TITLES, model_sample
from msm_core.analysis.study import Study
from msm_core.arrays import Ints
from msm_core.panel.arms import NO_ARM
from msm_core.panel.derivation import Exclusion, Level
from msm_core.panel.samples import Sample
from msm_core.phrases import distinct_names

OTHER_ARMS = "Other or no arm"
UNEXPLAINED = "No usable visit"


def left_out(study: Study, sample: Sample) -> tuple[Exclusion, ...]:
    """Everyone whom a patient-level sample lacks, each under the first reason that holds."""
    lacking = ~np.isin(np.arange(len(study.trial.ids)), sample.rows["patient"])
    rest = Exclusion("never graded", UNEXPLAINED, np.flatnonzero(lacking))
    found = []
    for exclusion in (*study.exclusions, *sample.exclusions, *study.panel("patient").exclusions, rest):
        if len(patients := np.unique(exclusion.patients[lacking[exclusion.patients]])):
            found.append(replace(exclusion, patients=patients))
            lacking[patients] = False
    return tuple(found)


def left_out_of_comparison(study: Study, sample: Sample) -> tuple[Exclusion, ...]:
    """Of those in the comparison. A model of deaths has patients whom the panel lacks, for having no grade."""
    found = (each for each in left_out(study, sample) if study.included[each.patients].all())
    return tuple(sorted(found, key=lambda each: each.reason))


def reasons_left_out(study: Study, sample: Sample) -> np.ndarray:
    """For each of the trial's patients, why a patient-level sample lacks them, or empty text."""
    reasons = np.full(len(study.trial.ids), "", dtype=object)
    for exclusion in left_out(study, sample):
        reasons[exclusion.patients] = exclusion.reason
    return reasons


def flow_table(study: Study, level: Level) -> pd.DataFrame:
    """Counts of patients, then of units at `level`. Each model's block starts again from the shared steps."""
    names = [*study.group_names, OTHER_ARMS]
    group = np.where(study.group == NO_ARM, len(names) - 1, study.group)
    rows = []

    def count(model: str, step: str, patients: Ints) -> None:
        rows.append([model, step, *np.bincount(group[patients], minlength=len(names)), len(patients)])

    def count_left_out(model: str, exclusions: tuple[Exclusion, ...]) -> None:
        for exclusion in exclusions:
            if len(exclusion.patients):
                count(model, f"Left out: {exclusion.reason}", exclusion.patients)

    panel = study.panel(level)
    count("All", "Patients in the file", np.arange(len(group)))
    count_left_out("All", study.exclusions)
    if level == "site":
        kept = panel.visits.drop_duplicates("unit")["patient"].to_numpy()
        count("All", "Skin sites of those who remain", np.concatenate([kept, *(e.patients for e in panel.exclusions)]))
    samples = {title: model_sample(study, model, level) for model, title in MODEL_TITLES.items()}
    analysed = {title: sample.rows.drop_duplicates("unit") for title, sample in samples.items()}
    first = analysed["Logistic"]["unit"].to_numpy()
    if not study.settings.endpoint.ulcer and all(np.array_equal(first, units["unit"]) for units in analysed.values()):
        samples, analysed = {"All": samples["Logistic"]}, {"All": analysed["Logistic"]}
    for title, sample in samples.items():
        if level == "patient":
            count_left_out(title, left_out_of_comparison(study, sample))
        else:
            # An ulcer endpoint is derived from the grades, so the panel's exclusions bind only the multi-state model.
            from_panel = not study.settings.endpoint.ulcer or title == MODEL_TITLES["multistate"]
            count_left_out(title, (*(panel.exclusions if from_panel else ()), *sample.exclusions))
        count(title, "Analysed", analysed[title]["patient"].to_numpy())

    table = pd.DataFrame(rows, columns=distinct_names(["Model", "Step", *names, "Total"]))
    unused = [] if (study.group == NO_ARM).any() else [table.columns[-2]]
    return table.drop(columns=unused if study.arms else [*unused, table.columns[-1]])
