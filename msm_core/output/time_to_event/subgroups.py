"""The exploratory subgroup forest plot."""

import numpy as np
import pandas as pd

from msm_core.analysis.compare.models import NOTHING_TO_COMPARE, fit_model
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.subgroups import Moderator, moderators
from msm_core.errors import FitError
from msm_core.inference.confidence import Confidence
from msm_core.output.section import Figure, Section, Table
from msm_core.output.tables import ratio_headings
from msm_core.output.time_to_event.charts import cox_forest
from msm_core.output.time_to_event.wording import not_adjusted, p_cell
from msm_core.phrases import counted, distinct_names, first_few, p_text, quoted
from msm_core.progress import Progress, silent


def subgroups_section(study: Study, factors: tuple[str, ...], progress: Progress = silent) -> Section:
    from statsmodels.stats.multitest import multipletests

    if study.arms is None:
        raise FitError(NOTHING_TO_COMPARE)
    if not factors:
        raise FitError("There is no factor to form subgroups. Choose one, or add a baseline column to the file.")
    found = moderators(study, factors, progress)
    p_values = np.array([moderator.interaction.p_value for moderator in found])
    tested, adjusted = np.isfinite(p_values), np.full(len(found), np.nan)
    if tested.any():
        adjusted[tested] = multipletests(p_values[tested], method="holm")[1]

    overall, ratio = fit_model(study, "cox", "patient"), ratio_headings(study.confidence)
    plotted = [{"label": "All patients"} | vars(overall.effects[0])]
    listed = []
    for moderator in found:
        for subgroup in moderator.subgroups:
            label = f"{moderator.factor}: {subgroup.level} ({sum(subgroup.patients):,})"
            plotted.append({"label": label} | vars(subgroup.effect))
            shares = [f"{e:,} of {n:,}" for e, n in zip(subgroup.events, subgroup.patients, strict=True)]
            figures = [getattr(subgroup.effect, name) for name in ratio]
            listed.append([moderator.factor, subgroup.level, *shares, *figures])
    rows = pd.DataFrame(plotted)
    rows["label"] = distinct_names(list(rows["label"]))
    headings = ["Factor", "Subgroup", *study.arms.names, *(ratio | {"ratio": "Hazard ratio"}).values()]
    tests = {"Factor": factors, "Interaction, p": map(p_cell, p_values), "Allowing for all, p": map(p_cell, adjusted)}
    side = "Right" if study.event_is_good else "Left"
    return Section(
        title="Subgroups (exploratory)",
        lead=_lead(found, adjusted, study.confidence),
        figures=(Figure("Subgroup forest plot", cox_forest(rows, f"Hazard ratio, {study.arms.contrast}")),),
        caption=f"The event is {overall.sample.outcome}; numbers of patients are in brackets. {side} of the dashed "
        f"line favours {study.arms.names[1]}. {not_adjusted(study)}",
        points=(
            "Judge a factor by its interaction test, not by whether one subgroup's interval crosses the dashed line.",
            "These tests have little power, and a factor measured after randomisation can mislead. A finding here is "
            "a question for another trial.",
        ),
        tables=(
            Table("Does the effect differ between subgroups?", pd.DataFrame(tests)),
            Table("Events and ratios by subgroup", pd.DataFrame(listed, columns=distinct_names(headings)), folded=True),
        ),
        warnings=tuple(_gaps(found)),
        method="In exploratory analyses, each factor and its interaction with the arm were added in turn to the Cox "
        "model, with a Wald test of the interaction and Holm's adjustment across factors. A number with many values "
        "was cut at its median, and patients without a value form their own subgroup.",
    )


def _lead(found: list[Moderator], adjusted: np.ndarray, level: Confidence) -> str:
    tested = counted(np.isfinite(adjusted).sum(), "factor")
    if np.isnan(adjusted).all():
        return "Exploratory: there are too few events to compare the effect between subgroups."
    hints = [f"{m.factor} ({p_text(m.interaction.p_value)})" for m in found if level.clear(m.interaction.p_value)]
    if not hints:
        return f"Exploratory: the treatment effect does not differ clearly between subgroups ({tested} tested)."
    lasting = [moderator.factor for moderator, p_value in zip(found, adjusted, strict=True) if level.clear(p_value)]
    verdict = f"the evidence holds for {first_few(lasting)}" if lasting else "the evidence does not hold"
    return f"Exploratory: the effect may differ by {first_few(hints)}. Allowing for the {tested} tested, {verdict}."


def _gaps(found: list[Moderator]) -> list[str]:
    blank = [quoted(f"{m.factor}: {s.level}") for m in found for s in m.subgroups if not s.effect.estimable]
    if not blank:
        return []
    return [f"No ratio is estimable for {first_few(blank)}, so the interaction tests leave that out. See the table."]
