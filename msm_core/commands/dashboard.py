"""Starting the dashboard."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

THIS_COMPUTER = "127.0.0.1"
STREAMLIT_OPTIONS = {
    "browser.gatherUsageStats": "false",
    "client.disableDataExport": "true",  # Its CSV export would let a spreadsheet run a cell as a formula.
    "client.showErrorDetails": "none",
    "client.showErrorLinks": "false",
    "client.toolbarMode": "viewer",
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
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to serve on.")] = 8501,
    host: Annotated[str, typer.Option(help="The address to serve on. There is no login.")] = THIS_COMPUTER,
    browser: Annotated[bool, typer.Option(help="Open the dashboard in a browser.")] = True,
) -> None:
    """Compare logistic, Cox and multi-state models of a trial. With no command, open the dashboard."""
    if context.invoked_subcommand is not None:
        return
    options = STREAMLIT_OPTIONS | {
        "server.address": host,
        "server.port": str(port),
        "server.headless": str(not browser).lower(),
    }
    command = [sys.executable, "-P", str(entry_script())]
    command += [f"--{name}={value}" for name, value in options.items()]
    if host != THIS_COMPUTER:
        typer.echo(f"Serving on {host}. There is no login: anyone who can reach port {port} can use it.", err=True)
    # Each user has a thread, and each thread would otherwise keep its own heap and start more threads.
    environment = {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"} | dict(os.environ)
    if os.name == "nt":  # Windows cannot replace a process.
        raise typer.Exit(subprocess.call(command, env=environment))
    os.execve(sys.executable, command, environment)
