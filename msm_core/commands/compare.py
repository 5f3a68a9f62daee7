"""`msm-explorer compare`: the three models, without a browser."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from msm_core.analysis.compare.models import MODEL_TITLES, comparison_table, cox_cluster, fit_level
from msm_core.analysis.opening import open_trial
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.errors import InputError
from msm_core.output.compare.findings import headline, ordinary_cox_note
from msm_core.output.tables import csv_text, plain_text
from msm_core.panel.derivation import MissingRules, SiteRule, VisitRule
from msm_core.panel.states import StateRules, presets
from msm_core.phrases import counted, first_few, quoted
from msm_core.reading.options import DecimalMark, ReadingOptions
from msm_core.reading.table import read_bytes
from msm_core.regression.frailty import Frailty
from msm_core.trial.audit import Question, Topic
from msm_core.trial.roles import ConflictRule, Roles, TimeUnit, TwoArmRule
from msm_core.trial.scales import ScaleKind
from msm_core.trial.trial import Trial

ANSWERED_BY: dict[Topic, str] = {
    "columns": "the options ending in -column, which --help lists",
    "parameter": "--parameter",
    "day_first": "--day-first or --month-first",
    "time_unit": "--time-unit or --visit-time",
    "first_visit_day": "--first-visit-day",
    "visit_times": "--visit-time 'LABEL=TIME', or --visit-time 'LABEL=' to leave it out",
    "values": "--value 'VALUE=GRADE', --value 'VALUE=' for missing, or --scale",
    "order": "--order, once for each value",
}


def compare(
    file: Annotated[Path, typer.Argument(help="The trial's data.")],
    control: Annotated[str | None, typer.Option(help="The control arm.")] = None,
    treated: Annotated[list[str] | None, typer.Option(help="An arm to compare with it; repeat to pool.")] = None,
    adjust: Annotated[list[str] | None, typer.Option(help="A covariate to adjust for; repeat for more.")] = None,
    missing_rule: Annotated[SiteRule, typer.Option(help="Which skin sites a usable visit needs.")] = "any",
    key_site: Annotated[list[str] | None, typer.Option(help="A key site; repeat for more.")] = None,
    missing_visit: Annotated[VisitRule, typer.Option(help="What to do with a missing visit.")] = "skip",
    states: Annotated[str | None, typer.Option(help="A preset state definition, such as 'Three states'.")] = None,
    worst_so_far: Annotated[
        bool | None, typer.Option("--worst-so-far/--as-recorded", help="Default: by scale.")
    ] = None,
    event: Annotated[str | None, typer.Option(help="The state that counts as the event.")] = None,
    visit: Annotated[float | None, typer.Option(help="For mRS, the time of the logistic model's visit.")] = None,
    frailty: Annotated[Frailty, typer.Option(help="The Cox model's frailty distribution.")] = "gamma",
    change_at: Annotated[list[float] | None, typer.Option(help="A time at which multi-state rates change.")] = None,
    patient_file: Annotated[Path | None, typer.Option(help="A second file, of patient-level columns.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet with the visits.")] = None,
    patient_sheet: Annotated[str | None, typer.Option(help="A sheet of patient-level columns.")] = None,
    header_row: Annotated[int | None, typer.Option(help="The row with the column names, from 1.")] = None,
    separator: Annotated[str | None, typer.Option(help="Between a text file's cells; 'tab' for a tab.")] = None,
    decimal: Annotated[DecimalMark | None, typer.Option(help="The decimal mark, where it is in doubt.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The text's encoding, such as cp1250.")] = None,
    id_column: Annotated[str | None, typer.Option(help="The patient id.")] = None,
    patient_file_id: Annotated[str | None, typer.Option(help="The id column of the patient file.")] = None,
    time_column: Annotated[str | None, typer.Option(help="The time, label or date of each visit.")] = None,
    state_column: Annotated[str | None, typer.Option(help="The grade or score.")] = None,
    outcome_column: Annotated[list[str] | None, typer.Option(help="A site's or visit's column; repeat.")] = None,
    site_column: Annotated[str | None, typer.Option(help="The skin site; '' for none.")] = None,
    side_column: Annotated[str | None, typer.Option(help="Left or right; '' for none.")] = None,
    arm_column: Annotated[str | None, typer.Option(help="The arm; '' for none.")] = None,
    centre_column: Annotated[str | None, typer.Option(help="The centre; '' for none.")] = None,
    start_column: Annotated[str | None, typer.Option(help="The randomisation date; '' for none.")] = None,
    exit_reason_column: Annotated[str | None, typer.Option(help="Why follow-up ended; '' for none.")] = None,
    exit_time_column: Annotated[str | None, typer.Option(help="When follow-up ended; '' for none.")] = None,
    parameter_column: Annotated[str | None, typer.Option(help="What each row measures; '' for none.")] = None,
    parameter: Annotated[str | None, typer.Option(help="The measurement to analyse, such as MRS.")] = None,
    time_unit: Annotated[TimeUnit | None, typer.Option(help="The unit of the times.")] = None,
    day_first: Annotated[bool | None, typer.Option("--day-first/--month-first", help="In 03/04/2024.")] = None,
    first_visit_day: Annotated[float | None, typer.Option(help="For dates with no randomisation date.")] = None,
    visit_time: Annotated[list[str] | None, typer.Option(help="LABEL=TIME, or LABEL= to leave out; repeat.")] = None,
    scale: Annotated[ScaleKind | None, typer.Option(help="The outcome's scale.")] = None,
    order: Annotated[list[str] | None, typer.Option(help="A custom scale's values: repeat, best first.")] = None,
    value: Annotated[list[str] | None, typer.Option(help="VALUE=GRADE, or VALUE= for missing; repeat.")] = None,
    missing_code: Annotated[list[str] | None, typer.Option(help="In covariates; repeat, or '' for none.")] = None,
    conflicts: Annotated[ConflictRule, typer.Option(help="Which of a visit's grades to keep.")] = "worst",
    two_arms: Annotated[TwoArmRule | None, typer.Option(help="For a patient recorded in two arms.")] = None,
    output: Annotated[Literal["table", "csv", "json"], typer.Option("--format", help="How to print.")] = "table",
) -> None:
    """Print the treatment effects from all three models. What was detected and assumed goes to standard error."""
    reading = ReadingOptions.checked(
        sheet=sheet,
        patient_sheet=patient_sheet,
        header_row=header_row,
        separator="\t" if separator in ("tab", "\\t") else separator,
        decimal=decimal,
        encoding=encoding,
    )
    roles = Roles.checked(
        subject=id_column,
        patient_file_id=patient_file_id,
        time=time_column,
        state=state_column,
        outcome_columns=outcome_column or None,
        site=site_column,
        side=side_column,
        arm=arm_column,
        centre=centre_column,
        start=start_column,
        exit_reason=exit_reason_column,
        exit_time=exit_time_column,
        measure=parameter_column,
        parameter=parameter,
        time_unit=time_unit,
        day_first=day_first,
        first_visit_day=first_visit_day,
        visit_times=_pairs(visit_time, "--visit-time"),
        scale=scale,
        order=order or None,
        values=_pairs(value, "--value"),
        missing_codes=list(filter(None, missing_code)) if missing_code else None,
        conflicts=conflicts,
        two_arms=two_arms,
    )
    trial = _open(file, patient_file, Settings(reading=reading, roles=roles))
    groupings = {name.lower(): groups for name, groups in presets(trial.scale).items()}
    if states is not None and states.lower() not in groupings:
        raise InputError(f"There is no preset {quoted(states)}. Choose {first_few(map(quoted, presets(trial.scale)))}.")
    settings = Settings.checked(
        reading=reading,
        roles=roles,
        states=StateRules.checked(
            groups=groupings[states.lower()] if states else None, worst_so_far=worst_so_far, event=event, visit=visit
        ),
        missing=MissingRules.checked(sites=missing_rule, key_sites=key_site or None, visits=missing_visit),
        control=control,
        treated=treated or None,
        covariates=adjust or (),
        frailty=frailty,
        multistate={"breaks": change_at or ()},
    )
    study = Study(trial, settings)
    results = [result for level in study.levels for result in fit_level(study, level)]
    _describe(study)
    table = comparison_table(study, results)
    if output == "table":
        typer.echo(f"{headline(study, results[: len(MODEL_TITLES)])}\n\n{plain_text(table)}")
    else:
        typer.echo(csv_text(table) if output == "csv" else table.to_json(orient="records", indent=2) + "\n", nl=False)


def _pairs(options: list[str] | None, flag: str) -> list[tuple[str, str | None]]:
    if unpaired := [option for option in options or () if "=" not in option]:
        raise InputError(f"{flag} needs an equals sign, as in {quoted(unpaired[0] + '=2')}.")
    return [(left.strip(), right.strip() or None) for left, _, right in (o.rpartition("=") for o in options or ())]


def _open(file: Path, patient_file: Path | None, settings: Settings) -> Trial:
    try:
        trial = open_trial(read_bytes(file), settings, None if patient_file is None else read_bytes(patient_file))
    except Question as question:
        raise InputError(f"{question} Use {ANSWERED_BY[question.topic]}.") from None
    _say(*trial.notes, *(f"To change what was assumed, use {ANSWERED_BY[q.topic]}." for q in trial.audit.assumed))
    return trial


def _describe(study: Study) -> None:
    if study.arms:
        _say(*study.arms.assumptions, f"Ratios are for {study.arms.contrast}.")
    _say(f"States: {', '.join(study.states.names)}.")
    _say(*(f"{e.reason}: left out {counted(len(e.patients), 'patient')}." for e in study.exclusions if len(e.patients)))
    for level in study.levels:
        panel = study.panel(level)
        _say(*panel.notes)
        for result in fit_level(study, level):
            left_out = [e for e in (*panel.exclusions, *result.sample.exclusions) if len(e.patients)]
            sentences = [f"{e.reason}: left out {counted(len(e.patients), level)}." for e in left_out]
            if result.model == "cox" and cox_cluster(study, level) is None:
                sentences.append(ordinary_cox_note(study))
            title = f"{MODEL_TITLES[result.model]}, {level} level ({result.sample.outcome})."
            _say(" ".join([title, *sentences, *result.warnings, result.failure or ""]).strip())


def _say(*sentences: str) -> None:
    for sentence in sentences:
        typer.echo(sentence, err=True)
