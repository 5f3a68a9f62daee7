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
    "server.fileWatcherType": "none",
    "server.showEmailPrompt": "false",
    "theme.light.primaryColor": "#0b6aa8",
    "theme.dark.primaryColor": "#3d9bd9",
    "theme.baseFontSize": "15",
}


def entry_script() -> Path:
    """Inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "dashboard" / "app" / "main.py"
    return installed if installed.exists() else package.parent / "app" / "main.py"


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
    command = [sys.executable, "-m", "streamlit", "run", str(entry_script())]
    command += [f"--{name}={value}" for name, value in options.items()]
    environment = {"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ)
    if os.name == "nt":  # Windows cannot replace a process.
        raise typer.Exit(subprocess.call(command, env=environment))
    os.execve(sys.executable, command, environment)
