"""Agreement between assessors, and the answer corrected for grading error."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from msm_core.analysis.sensitivity.choices import GradingChoices
from msm_core.analysis.sensitivity.endpoint import endpoint_state
from msm_core.analysis.sensitivity.grading import (
    UNSEEN_ERROR,
    Correction,
    agreement_by_arm,
    agreement_by_site,
    grading_level,
    second_column,
)
from msm_core.analysis.sensitivity.refits import as_observed
from msm_core.analysis.study import Study
from msm_core.output.section import Figure, Section, Table
from msm_core.output.sensitivity import pieces
from msm_core.output.sensitivity.answers import other_event
from msm_core.output.sensitivity.refits import refit_section
from msm_core.output.tables import ratio_headings
from msm_core.phrases import counted, first_few, move_name, percent, with_interval
from msm_core.regression.agreement import MEASURES, Agreement

WIDEST_USEFUL_INTERVAL = 0.3
MOST_LISTED_VISITS = 200
RATE_SOURCES = {
    "fixed": "were fixed at those between the two assessors, so the intervals leave out their uncertainty",
    "start": "were estimated, starting from those between the two assessors",
    "estimate": "were estimated from the patients' records alone",
}


def agreement_section(study: Study, choices: GradingChoices, agreement: Agreement) -> Section:
    names, counts, column = study.states.names, agreement.counts, second_column(study.trial, choices)
    assessors = ["Reference assessor", "Routine assessor"]
    pairs = "pairs of grades in the typed table"
    if column:
        assessors = [column, str(study.trial.roles.state)][:: 1 if choices.reference == "second" else -1]
        pairs = "site assessments" if grading_level(study, choices) == "site" else "visits graded twice"
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    cells = pd.DataFrame(
        {
            "row": names[row],
            "column": names[place],
            "share": shares[row, place],
            "text": f"{count:,.0f}",
            "detail": f"{shares[row, place]:.0%} of row" if count else "",
        }
        for (row, place), count in np.ndenumerate(counts)
    )
    figures = agreement.measures[["estimate", "conf_low", "conf_high"]]
    headings = {"estimate": "Estimate"} | ratio_headings(study.confidence)
    measures = figures.round(3).rename(index=MEASURES, columns=headings).rename_axis("Measure").reset_index()
    arms, sites = agreement_by_arm(study, choices), agreement_by_site(study, choices)
    by_arm = first_few(f"{_kappa_text(found)} with {name}" for name, found in reversed(arms.items()))
    worst_site = "A visit's state is the worst of the sites that both graded. " if len(study.levels) > 1 else ""
    return Section(
        title="Do two assessors agree?",
        lead=f"They gave the same state in {percent(figures['estimate'].iloc[0])} of {counts.sum():,.0f} {pairs}. "
        f"Kappa is {_kappa_text(agreement)}, where 0 is chance and 1 is perfect agreement.",
        aside=f"By arm, kappa is {by_arm}." if arms else "",
        figures=(Figure("Cross-table of the two assessors", pieces.matrix_chart(cells, names, *assessors)),),
        caption="Weighted kappa gives part credit for a near miss. PABAK is what kappa would be if the states were "
        "equally common and neither assessor graded higher.",
        tables=(
            Table("Measures of agreement", measures, folded=True),
            *([Table("Agreement by arm and by site", _groups_table(study, arms, sites), folded=True)] if arms else []),
        ),
        warnings=agreement.notes,
        method=(worst_site if column and grading_level(study, choices) == "patient" else "")
        + "Intervals come from the delta method, "
        + ("with pairs clustered by patient. " if column else "taking the pairs as independent. ")
        + "PABAK is (k × agreement − 1) / (k − 1) for k states. Assessors who know the arm may err differently in "
        "each, which the correction below does not allow for.",
    )


def _kappa_text(agreement: Agreement) -> str:
    kappa = agreement.measures.loc["kappa", ["estimate", "conf_low", "conf_high"]]
    return with_interval(*kappa) if kappa.notna().all() else f"{kappa.iloc[0]:.2g}".replace("nan", "not defined")


def _groups_table(study: Study, arms: Mapping[str, Agreement], sites: Mapping[str, Agreement]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "By": kind,
            "Group": name,
            "Pairs": int(found.counts.sum()),
            "Same state": percent(found.measures.loc["agreement", "estimate"]),
            f"Kappa ({study.confidence} interval)": _kappa_text(found),
            "PABAK": round(found.measures.loc["pabak", "estimate"], 3),
            # The reference assessor is in the rows.
            "Graded worse than the reference": int(np.triu(found.counts, 1).sum()),
            "Graded better": int(np.tril(found.counts, -1).sum()),
            "Note": " ".join(found.notes),
        }
        for kind, groups in (("Arm", arms), ("Site", sites))
        for name, found in groups.items()
    )


def correction_section(study: Study, correction: Correction) -> Section:
    corrected = correction.corrected
    followed = endpoint_state(study) is not None
    other = [other_event(study)] if study.settings.endpoint.ulcer and not followed else []
    asked = study if followed else as_observed(study)
    sites = " Only the sites at risk of the endpoint count." if followed else ""
    section = refit_section(
        study, asked, "Allowing for grading error", correction.recorded, [corrected], "Allowing for error"
    )
    if corrected.fit is not None:
        errors = corrected.fit.error_matrix()
        errors = errors[errors[["true_state", "recorded_state"]].isin(study.states.names).all(axis=1)]  # Not "Dead".
        section = replace(
            section,
            figures=(
                *section.figures,
                pieces.error_matrix_figure("Chance of each recorded state, given the true one", errors),
            ),
            caption=f"{section.caption} Each row of the matrix is a true state, and shows how it gets recorded.",
            tables=(*section.tables, pieces.error_matrix_table("Grading errors", study, errors)),
        )
    rates = f"The error rates {RATE_SOURCES[correction.use]}."
    return replace(
        section,
        alerts=(*other, *section.alerts),
        points=(*section.points, rates, *filter(None, [" ".join(correction.notes)])),
        method=f"A hidden Markov model was fitted at {correction.level} level to each visit's own grade, not the worst "
        "so far. Its risks are of the true event, and its ratios of moves between true states. Errors are taken to be "
        "independent from visit to visit and the same in both arms. An error that is neither estimated nor seen "
        f"between the assessors has a chance of {UNSEEN_ERROR:.1%}.{sites}",
    )


def suspects_section(study: Study, correction: Correction) -> Section:
    """This names patients, so it is for the screen and not for the report."""
    suspects = correction.suspects
    lead = "The most likely true path agrees with the record at every visit."
    tables: tuple[Table, ...] = ()
    assert correction.corrected.fit is not None
    errors = correction.corrected.fit.error_matrix()
    vague = ~(errors["conf_high"] - errors["conf_low"] < WIDEST_USEFUL_INTERVAL) & (errors["estimate"] > 0.01)
    if vague.any():
        lead = "The error rates are too uncertain to point at single visits. Fix them from a reliability study."
    elif len(suspects):
        origin, target = suspects.value_counts(["recorded", "most_likely"]).index[0]
        lead = (
            f"At {counted(len(suspects), 'visit')} the most likely true path differs from the record. The commonest "
            f"correction is {move_name(origin, target)}."
        )
        headings = {
            "subject": "Patient" if correction.level == "patient" else "Patient and site",
            "time": study.trial.time_unit.capitalize(),
            "recorded": "Recorded",
            "most_likely": "Most likely",
            "chance_misgraded": "Chance that the record is wrong",
        }
        listed = suspects.head(MOST_LISTED_VISITS)
        chances = ["over 99.9%" if chance > 0.999 else percent(chance) for chance in listed["chance_misgraded"]]
        listed = listed.assign(chance_misgraded=chances).rename(columns=headings)
        tables = (Table(f"The {counted(len(listed), 'likeliest error')}", listed),)
    return Section(
        title="Visits most likely misgraded",
        lead=lead,
        caption="These are the model's guesses from each patient's other visits: a list to check, not to correct from. "
        "Real changes that the model does not expect look like errors too.",
        tables=tables,
    )
