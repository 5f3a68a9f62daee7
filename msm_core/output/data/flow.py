"""Who went where: the flow diagram's words and counts, and the same by centre."""

import re

import numpy as np
import pandas as pd

from msm_core.analysis.compare.question import event_question, primary_sample
from msm_core.analysis.data.fates import Fate, Outcome, analysed_outcomes, knowable_fates, patient_fates
from msm_core.analysis.data.flow import OTHER_ARMS, flow_table
from msm_core.analysis.study import Study
from msm_core.analysis.time_to_event.late_covariates import varies_between_visits
from msm_core.meaning.flags import is_flag, marked_yes
from msm_core.meaning.vocabulary import pattern
from msm_core.meaning.wording import mentions, words
from msm_core.output.chart_style import arm_colours
from msm_core.output.compare.design import unit_name
from msm_core.output.data.flow_diagram import Box, Line, flow_diagram
from msm_core.output.section import Section, Table
from msm_core.panel.arms import NO_ARM
from msm_core.phrases import counted, distinct_names, moment, quoted

MOST_REASONS = 5
TREATMENT_STEPS = {"patient.received": "Received it", "patient.discontinued": "Discontinued it"}
NO_CENTRE, NO_EXIT = "Not recorded", "No exit reason"
ALLOCATION = r"arm|armcd|r?treat\w*|mattress|trt\w*|tx|rx|rand\w*|alloc\w*|intervention"
"""Patients can be compared by any column, and were randomised only to one that is named like this."""


def flow_section(study: Study) -> Section:
    trial, fates = study.trial, patient_fates(study)
    columns = [_arm_boxes(study, fates, group) for group in range(len(study.group_names))]
    notes = dict.fromkeys(note for level in study.levels for note in study.panel(level).notes)
    analysed = (fates["left_out"] == "").sum()
    tables = [Table("The flow by centre", centre_table(study, fates), folded=True)] if trial.roles.centre else []
    tables.append(Table("The diagram as a table", _diagram_table(study, columns), folded=True))
    for level in study.levels:
        tables.append(Table(f"{level.capitalize()}s behind each model's ratios", flow_table(study, level), folded=True))
    order = "a death comes before any other ending"
    if study.ends_at_home:
        order += ", except that a patient who died after going home counts as gone home"
    return Section(
        title="Who was left out?",
        lead=f"Of {counted(len(trial.ids), 'patient')} in the file, {analysed:,} {'is' if analysed == 1 else 'are'} in "
        f"the primary analysis ({primary_sample(study).outcome}).",
        figures=(flow_diagram(_file_box(study, fates), columns, arm_colours(study.group_names)),),
        caption="Analysed and left out add up to the arm, and under Analysed are the primary outcome's counts. "
        "The endings above them are of all follow-up, whether or not the event came first. The diagram knows only "
        "the patients in the file.",
        points=(" ".join(notes),) if notes else (),
        tables=tuple(tables),
        method=f"Under follow-up each patient is counted once, and {order}. Exits are "
        "sorted by the kind of the file's own reasons, which are listed under each. A "
        "patient who is left out for several reasons is counted under the first. A competing exit before any follow-up "
        "visit counts in the risks, but not in an odds or hazard ratio, so the ratios can have fewer patients.",
    )


def _entry(study: Study) -> str:
    column = study.trial.roles.arm
    randomised = study.arms and column and (mentions(column, ALLOCATION) or words(column) == "group")
    return "Randomised" if randomised and study.trial.roles.design != "observational" else "In the file"


def _fate_titles(study: Study, fates: pd.DataFrame) -> dict[Fate, str]:
    trial, known = study.trial, knowable_fates(study.trial, fates)
    last = moment(trial.time_unit, trial.schedule.times[-1]) if trial.timed else "the visit"
    titles: dict[Fate, str] = {
        "died": "Died",
        "went home": "Went home",
        "withdrew": "Withdrew",
        "lost": "Lost to follow-up",
        "unscored": f"{'Others with no' if known[:1] != ('unscored',) else 'No'} score at {last}",
        "completed": "Completed",
        "other": "Other endings",
    }
    return {fate: titles[fate] for fate in known}


def _outcome_titles(study: Study) -> dict[Outcome, str]:
    trial, ask = study.trial, event_question(study)
    when = moment(trial.time_unit, ask.time) if trial.timed else "the visit"
    if ask.at_visit:
        return {"event": f"Had the event at {when}", "no event": "Did not have it", "unknown": "No score then"}
    return {
        "event": f"Had the event by {when}",
        "went home": "Went home earlier, without it",
        "competing": f"{'Another' if study.ends_at_home else 'A'} competing exit came first",
        "no event": f"Followed to {when} without it",
        "unknown": "Not followed that long",
    }


def _with_reasons(prefix: str, text: str, reasons: pd.Series, always: bool = True) -> list[Line]:
    """A heading for the patients in the index of `reasons`, and a line for each of the commonest reasons."""
    lines = [Line(text, reasons.index.to_numpy(), f"{prefix}{text}")]
    common = list(reasons.value_counts().sort_index().sort_values(ascending=False, kind="stable").index)
    if not always and len(common) == 1 and words(common[0]) in ("", *words(text).split()[:1], words(text)):
        return lines  # The reason would only repeat the heading.
    listed = common if len(common) <= MOST_REASONS else common[: MOST_REASONS - 1]
    parts = [(reason or NO_EXIT, reasons == reason) for reason in sorted(listed)]  # Alike in both arms.
    if len(listed) < len(common):
        parts.append((f"{len(common) - len(listed):,} other reasons", ~reasons.isin(listed)))
    return lines + [Line(name, reasons.index[has].to_numpy(), f"{prefix}{text}: {name}", True) for name, has in parts]


def _file_box(study: Study, fates: pd.DataFrame) -> Box:
    lines = [Line("Patients in the file", fates.index.to_numpy(), "Everyone in the file")]
    if (outside := study.group == NO_ARM).any():
        lines += _with_reasons("", "Not compared", fates["left_out"][outside])
    return tuple(lines)


def _arm_boxes(study: Study, everyone: pd.DataFrame, group: int) -> list[Box]:
    trial, name, entry = study.trial, study.group_names[group], _entry(study)
    prefix, fates, titles = f"{name}: ", everyone[study.group == group], _fate_titles(study, everyone)
    heading = f"Randomised to {name}" if entry == "Randomised" else name
    start = [Line(heading, fates.index.to_numpy(), prefix + entry), *_in_clusters(study, fates.index)]
    if study.arms and (own := trial.patients[trial.roles.arm].iloc[fates.index].astype(object)).nunique() > 1:
        start += _with_reasons(prefix, entry, own.set_axis(fates.index))[1:]
    start += _treatment_lines(study, fates.index, prefix)
    followed = [
        line
        for fate, title in titles.items()
        for line in _with_reasons(prefix, title, fates["exit"][fates["fate"] == fate], always=False)
    ]
    if not trial.follow_up.reasons:
        deaths = "" if "died" in titles else ", and does not single out deaths"
        followed.append(Line(f"The file has no column of exit reasons{deaths}", None, detail=True))
    out = fates["left_out"] != ""
    analysed = [
        Line("Analysed", fates.index[~out].to_numpy(), f"{prefix}Analysed"),
        *_in_clusters(study, fates.index[~out]),
    ]
    outcomes = analysed_outcomes(study)
    own_outcomes = outcomes[study.group[outcomes.index] == group]
    analysed += [
        Line(title, own_outcomes.index[own_outcomes == outcome].to_numpy(), f"{prefix}Analysed: {title}", True)
        for outcome, title in _outcome_titles(study).items()
        if outcome == "event" or (outcomes == outcome).any()
    ]
    return [tuple(start), tuple(followed), (*analysed, *_with_reasons(prefix, "Left out", fates["left_out"][out]))]


def _treatment_lines(study: Study, patients: pd.Index, prefix: str) -> list[Line]:
    """Each line names its column, since only the name says what the column means."""
    lines, table = [], study.trial.patients
    for concept, title in TREATMENT_STEPS.items():
        names = (name for name in table if re.fullmatch(pattern(concept), words(name)) and is_flag(table[name]))
        if name := next((name for name in names if not varies_between_visits(study.trial, name)), None):
            text = f"{title} (by {quoted(name)})"
            lines.append(Line(text, patients[marked_yes(table[name])[patients]].to_numpy(), prefix + text, True))
    return lines


def _in_clusters(study: Study, patients: pd.Index) -> list[Line]:
    if not (name := study.trial.roles.cluster):
        return []
    count = study.trial.patients[name].iloc[patients].nunique()
    return [Line(f"in {counted(count, unit_name(study))}", None, detail=True)]


def _diagram_table(study: Study, columns: list[list[Box]]) -> pd.DataFrame:
    rows = [
        [name, line.label.removeprefix(f"{name}: "), len(line.patients)]
        for name, boxes in zip(study.group_names, columns, strict=True)
        for box in boxes
        for line in box
        if line.patients is not None
    ]
    return pd.DataFrame(rows, columns=["Arm", "Step", "Patients"])


def centre_table(study: Study, fates: pd.DataFrame) -> pd.DataFrame:
    centre = study.trial.patients[study.trial.roles.centre].cat
    flags = {_entry(study): np.ones(len(fates), dtype=bool)}
    flags |= {title: fates["fate"] == fate for fate, title in _fate_titles(study, fates).items()}
    flags |= {"Left out": fates["left_out"] != "", "Analysed": fates["left_out"] == ""}
    centres, arms = distinct_names([*centre.categories, NO_CENTRE]), distinct_names([*study.group_names, OTHER_ARMS])
    keys = [centre.codes.to_numpy(dtype=int) % len(centres), study.group % len(arms)]  # Puts the unknown, -1, last.
    counts = pd.DataFrame(flags).groupby(keys).sum()
    rows = [[centres[place], arms[arm], *row] for (place, arm), *row in counts.itertuples()]
    table = pd.DataFrame(rows, columns=["Centre", "Arm", *flags])
    return table if study.arms else table.drop(columns="Arm")
