"""The `msm-explorer` command."""

import os
import sys

import typer

from msm_core.commands.compare import compare
from msm_core.commands.dashboard import dashboard
from msm_core.commands.power import power
from msm_core.commands.report import report
from msm_core.commands.terminal import as_meant, write_any_character
from msm_core.errors import MsmExplorerError

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.callback(invoke_without_command=True)(dashboard)
COMMANDS = {command.__name__: app.command()(command) for command in (compare, power, report)}


def with_files_opened(arguments: list[str]) -> list[str]:
    """`msm-explorer FILE` is `msm-explorer --open FILE`. A mistyped command is left to be refused as one."""
    takes_value = {
        name for each in typer.main.get_command(app).params if not getattr(each, "is_flag", False) for name in each.opts
    }
    rewritten: list[str] = []
    for place, argument in enumerate(arguments):
        if argument.startswith("-") or (rewritten and rewritten[-1] in takes_value):
            rewritten.append(argument)
        elif argument in COMMANDS or (argument.isalpha() and not os.path.exists(argument)):
            return rewritten + arguments[place:]
        else:
            rewritten.append(f"--open={argument}")
    return rewritten


def main() -> None:
    # The matrices are small, so threads inside the linear algebra only get in each other's way.
    for library in ("OPENBLAS", "MKL", "OMP"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    write_any_character()
    try:
        # Typer expands wildcards on Windows, as in trial[1].csv, unless it is handed the arguments.
        app(with_files_opened(as_meant(sys.argv[1:], windows=sys.platform == "win32")), windows_expand_args=False)
    except MsmExplorerError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(1)


if __name__ == "__main__":
    main()
