"""`msm-explorer compare`: the three models, without a browser."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from msm_core.analysis.compare.models import MODEL_TITLES, cox_cluster, fit_level
from msm_core.analysis.compare.verdict import verdict
from msm_core.analysis.study import Study
from msm_core.commands.analyse import Analysis
from msm_core.commands.opening import open_source
from msm_core.commands.options import OPTIONS, flag
from msm_core.errors import InputError
from msm_core.output.compare.alerts import warnings
from msm_core.output.compare.findings import ordinary_cox_note
from msm_core.output.tables import csv_text, plain_text
from msm_core.phrases import counted

Shown = Literal["answers", "ratios"]


def with_analysis_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command that takes `**options` a flag for each of `OPTIONS`."""
    own = [each for each in inspect.signature(command).parameters.values() if each.kind != each.VAR_KEYWORD]
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[option.kind | None, typer.Option(flag(name), help=option.help)],
        )
        for name, option in OPTIONS.items()
    ]
    command.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in (*own, *flags)}
    return command


@with_analysis_flags
def compare(
    file: Annotated[Path, typer.Argument(help="The trial's data: a file, a project, or a zip or folder of tables.")],
    output: Annotated[Literal["table", "csv", "json"], typer.Option("--format", help="How to print.")] = "table",
    show: Annotated[Shown | None, typer.Option(help="Default: both as a table, and the ratios otherwise.")] = None,
    settings: Annotated[Path | None, typer.Option(help="Settings saved from the dashboard.")] = None,
    **options: Any,
) -> None:
    """Print every model's answer, and their ratios. What was detected and assumed goes to standard error."""
    try:
        study = open_source(file, settings, options).study
    except InputError as refusal:
        raise with_flags(refusal) from None
    result = Analysis(study)
    _describe(study, with_ratios=show != "answers")
    if output == "table":
        parts = [repr(result)] * (show != "ratios") + ([plain_text(result.ratios)] if show != "answers" else [])
        typer.echo("\n\n".join(parts))
    else:
        _say(result.headline, *warnings(study))
        table = result.answers if show == "answers" else result.ratios
        typer.echo(csv_text(table) if output == "csv" else table.to_json(orient="records", indent=2) + "\n", nl=False)
    if not any(fitted.patients for fitted in fit_level(study, "patient")) or (
        verdict(study).event.risks is None and all(fitted.fit is None for fitted in fit_level(study, "patient"))
    ):
        raise InputError(f"Nobody can be analysed. {verdict(study).event.failure}")


def with_flags(refusal: InputError) -> InputError:
    return InputError(f"{refusal} {how_to_settle(refusal.keywords)}") if refusal.keywords else refusal


def how_to_settle(keywords: tuple[str, ...]) -> str:
    return f"Use {' or '.join(flag(keyword).replace('/', ' or ') for keyword in keywords)}; --help explains."


def _describe(study: Study, with_ratios: bool) -> None:
    _say(*study.trial.notes, *(f"Open question: {q} {how_to_settle(q.keywords)}" for q in study.open_questions))
    if study.arms:
        _say(*study.arms.assumptions, *[how_to_settle(study.arms.open_keywords)] * bool(study.arms.open_keywords))
        _say(f"Ratios are for {study.arms.contrast}.")
    _say(f"States, from best to worst: {', '.join(study.states.names)}.")
    _say(*(f"{e.reason}: left out {counted(len(e.patients), 'patient')}." for e in study.exclusions if len(e.patients)))
    for level in study.levels if with_ratios else study.levels[:1]:
        panel = study.panel(level)
        _say(*panel.notes)
        for result in fit_level(study, level):
            left_out = [e for e in (*panel.exclusions, *result.sample.exclusions) if len(e.patients)]
            sentences = [f"{e.reason}: left out {counted(len(e.patients), level)}." for e in left_out]
            if result.model == "cox" and result.fit and cox_cluster(study, level) is None:
                sentences.append(ordinary_cox_note(study))
            title = f"{MODEL_TITLES[result.model]}, {level} level ({result.sample.outcome})."
            _say(" ".join([title, *sentences, *result.warnings, result.failure or ""]).strip())


def _say(*sentences: str) -> None:
    for sentence in sentences:
        typer.echo(sentence, err=True)
