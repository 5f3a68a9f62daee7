"""`msm-explorer compare`: the three models, without a browser."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from msm_core.commands.options import OPTIONS, flag, with_flags
from msm_core.errors import InputError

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
    from msm_core.commands.compare_results import print_results
    from msm_core.commands.opening import open_source

    try:
        study = open_source(file, settings, options).study
    except InputError as refusal:
        raise with_flags(refusal) from None
    print_results(study, output, show)
