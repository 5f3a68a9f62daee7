"""`msm-explorer compare`: the three models, without a browser."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from msm_core.analysis.comparison import MODEL_TITLES, comparison_table, cox_cluster, fit_level
from msm_core.analysis.findings import headline
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.errors import InputError
from msm_core.output.tables import csv_text, plain_text
from msm_core.panel.derivation import MissingRules, SiteRule, VisitRule
from msm_core.panel.loading import build_trial
from msm_core.panel.roles import Roles, TimeUnit
from msm_core.panel.scales import ScaleKind
from msm_core.panel.states import StateRules, presets
from msm_core.phrases import counted, first_few, quoted
from msm_core.reading.table import read_table
from msm_core.regression.frailty import Frailty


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
    id_column: Annotated[str | None, typer.Option(help="The patient id.")] = None,
    time_column: Annotated[str | None, typer.Option(help="The time of each visit.")] = None,
    state_column: Annotated[str | None, typer.Option(help="The grade or score.")] = None,
    site_column: Annotated[str | None, typer.Option(help="The skin site; '' for none.")] = None,
    arm_column: Annotated[str | None, typer.Option(help="The arm; '' for none.")] = None,
    centre_column: Annotated[str | None, typer.Option(help="The centre; '' for none.")] = None,
    time_unit: Annotated[TimeUnit | None, typer.Option(help="The unit of the time column.")] = None,
    scale: Annotated[ScaleKind | None, typer.Option(help="The outcome's scale.")] = None,
    order: Annotated[list[str] | None, typer.Option(help="A custom scale's values: repeat, best first.")] = None,
    output: Annotated[Literal["table", "csv", "json"], typer.Option("--format", help="How to print.")] = "table",
) -> None:
    """Print the treatment effects from all three models. What was detected and assumed goes to standard error."""
    roles = Roles(
        subject=id_column,
        time=time_column,
        state=state_column,
        site=site_column,
        arm=arm_column,
        centre=centre_column,
        time_unit=time_unit,
        scale=scale,
        order=tuple(order) if order else None,
    )
    trial = build_trial(read_table(file), roles)
    _say(*trial.notes)
    groupings = {name.lower(): groups for name, groups in presets(trial.scale).items()}
    if states is not None and states.lower() not in groupings:
        raise InputError(f"There is no preset {quoted(states)}. Choose {first_few(map(quoted, presets(trial.scale)))}.")
    settings = Settings.checked(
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
                sentences.append("There is no centre to share a frailty, so this is an ordinary Cox model.")
            title = f"{MODEL_TITLES[result.model]}, {level} level ({result.sample.outcome})."
            _say(" ".join([title, *sentences, *result.warnings, result.failure or ""]).strip())


def _say(*sentences: str) -> None:
    for sentence in sentences:
        typer.echo(sentence, err=True)
