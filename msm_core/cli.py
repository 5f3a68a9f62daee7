"""The `msm-explorer` command."""

import sys

import typer
from threadpoolctl import threadpool_limits

from msm_core.commands.compare import compare
from msm_core.commands.dashboard import dashboard
from msm_core.commands.power import power
from msm_core.commands.report import report
from msm_core.commands.terminal import as_meant, write_any_character
from msm_core.errors import MsmExplorerError

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.callback(invoke_without_command=True)(dashboard)
app.command()(compare)
app.command()(power)
app.command()(report)


def main() -> None:
    # The matrices are small, so threads inside the linear algebra only get in each other's way.
    threadpool_limits(1)
    write_any_character()
    try:
        # Typer expands wildcards on Windows, as in trial[1].csv, unless it is handed the arguments.
        app(as_meant(sys.argv[1:], windows=sys.platform == "win32"), windows_expand_args=False)
    except MsmExplorerError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(1)


if __name__ == "__main__":
    main()
