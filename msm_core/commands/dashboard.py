"""Starting the dashboard."""

import contextlib
import json
import os
import runpy
import sys
from pathlib import Path
from typing import Annotated

import typer

from msm_core.errors import InputError
from msm_core.phrases import quoted
from msm_core.version import __version__

PREPARE, WORKSHOP_FILE, IDLE_MINUTES = "MSM_EXPLORER_PREPARE", "MSM_EXPLORER_WORKSHOP", "MSM_EXPLORER_IDLE_MINUTES"
DESKTOP = "MSM_EXPLORER_DESKTOP"
"""Tells the server that it is one person's, which files to open, and whether to start a browser."""
USUAL_IDLE_MINUTES, SHARED_IDLE_MINUTES = 12 * 60, 120
M_ARENA_MAX = -8
THIS_COMPUTER = "127.0.0.1"
OWN_NAMES = (THIS_COMPUTER, "localhost", "::1")
STREAMLIT_OPTIONS = {
    "browser.gatherUsageStats": "false",
    "client.disableDataExport": "true",  # Its CSV export would let a spreadsheet run a cell as a formula.
    "client.showErrorDetails": "none",
    "client.showErrorLinks": "false",
    "client.toolbarMode": "viewer",
    "global.developmentMode": "false",
    "runner.magicEnabled": "false",
    "runner.postScriptGC": "false",  # A full collection after every progress poll would starve the work.
    "server.fileWatcherType": "none",
    "server.showEmailPrompt": "false",
    "theme.light.primaryColor": "#0b6aa8",
    "theme.dark.primaryColor": "#3d9bd9",
    "theme.baseFontSize": "15",
}


def entry_script() -> Path:
    """Inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "dashboard" / "app" / "server.py"
    return installed if installed.exists() else package.parent / "app" / "server.py"


def dashboard(
    context: typer.Context,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Default: the first free one from 8501.")] = None,
    host: Annotated[str, typer.Option(help="The address to serve on. There is no login.")] = THIS_COMPUTER,
    browser: Annotated[bool, typer.Option(help="Open the dashboard in a browser.")] = True,
    allow_host: Annotated[list[str] | None, typer.Option(help="Another name that browsers may use; repeat.")] = None,
    prepare: Annotated[
        bool | None,
        typer.Option(help="Work out the examples while idle. Default: in a workshop, or if others can connect."),
    ] = None,
    workshop: Annotated[
        Path | None, typer.Option(help="A project file to serve as an example. Everyone who connects sees its data.")
    ] = None,
    idle_minutes: Annotated[
        float | None,
        typer.Option(min=0.05, help="When an unused upload is erased. Default: 720, or 120 if others can connect."),
    ] = None,
    files: Annotated[
        list[Path] | None, typer.Option("--open", help="An export or a project to open. Naming it alone will do.")
    ] = None,
    version: Annotated[bool, typer.Option("--version", help="Print the version and stop.")] = False,
) -> None:
    """Compare logistic, Cox and multi-state models of a trial. With no command, or with a file, open the dashboard."""
    if version:
        typer.echo(f"msm-explorer {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is not None:
        return
    paths = existing(files or [])
    options = STREAMLIT_OPTIONS | {"server.address": host, "server.headless": "true"}
    if port is not None:  # Streamlit looks for a free port only if it is given none.
        options["server.port"] = str(port)
    command = [str(entry_script()), *(f"--{name}={value}" for name, value in options.items())]
    # Without this list, a web site could point its own name at this computer and use the dashboard.
    if host in OWN_NAMES or allow_host:
        command += [f"--server.allowedHosts={name}" for name in (*OWN_NAMES, host, *(allow_host or ()))]
    if host not in OWN_NAMES:
        typer.echo(f"Serving on {host}. There is no login: anyone who can reach the port can use it.", err=True)
    if workshop:
        _check_workshop(workshop)
        os.environ[WORKSHOP_FILE] = str(workshop.resolve())
    shared = host not in OWN_NAMES or bool(allow_host)
    os.environ[IDLE_MINUTES] = str(idle_minutes or (SHARED_IDLE_MINUTES if shared else USUAL_IDLE_MINUTES))
    if host not in OWN_NAMES or workshop if prepare is None else prepare:
        os.environ[PREPARE] = "1"
    os.environ[DESKTOP] = json.dumps(
        {"own": browser and not shared and not workshop, "files": paths, "browser": browser}
    )
    _share_heaps()
    sys.argv = command
    runpy.run_path(command[0], run_name="__main__")


def _share_heaps() -> None:
    """Each user has a thread, to which the GNU C library would give a heap of its own."""
    if sys.platform == "linux" and "MALLOC_ARENA_MAX" not in os.environ:
        import ctypes

        with contextlib.suppress(AttributeError):
            ctypes.CDLL(None).mallopt(M_ARENA_MAX, 2)


def existing(files: list[Path]) -> list[str]:
    if missing := [path for path in files if not path.exists()]:
        raise InputError(f"There is no file {quoted(missing[0])}. Check the path.")
    return [str(path.absolute()) for path in files]


def _check_workshop(path: Path) -> None:
    from msm_core.commands.opening import open_source

    if open_source(path, None, {}).saved is None:
        raise InputError(f"{quoted(path)} is not a project file. Set it up in the dashboard, and save the project.")
    typer.echo(f"Warning: everyone who connects can see, and download, the patient data in {path.name}.", err=True)
