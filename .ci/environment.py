"""Makes .venv for the Makefile, and makes it again if it holds the wrong Python.

The only argument is the Python to use, if the user named one. This script runs on Pythons too old for the project.
"""

from __future__ import annotations

import re
import subprocess
import sys
from pathlib import Path

FOLDER = Path(".venv")
OWN_PYTHON = str(FOLDER / "bin" / "python")
STAMP = FOLDER / "installed"
SOURCES = (Path("pyproject.toml"), Path("requirements.txt"))


def version_of(python: str) -> str | None:
    command = [python, "-c", "import sys; print('%d.%d' % sys.version_info[:2])"]
    try:
        return subprocess.check_output(command, stderr=subprocess.DEVNULL).decode().strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def supported_versions() -> list[str]:
    [(oldest, beyond)] = re.findall(r'requires-python = ">=3\.(\d+),<3\.(\d+)"', SOURCES[0].read_text(encoding="utf-8"))
    return [f"3.{minor}" for minor in range(int(oldest), int(beyond))]


def prepare(named: str | None) -> None:
    supported = supported_versions()
    candidates = [named] if named else [OWN_PYTHON, "python3", *(f"python{version}" for version in supported)]
    python = next((each for each in candidates if version_of(each) in supported), None)
    if python is None:
        found = f"{named} is not" if named else "Found no"
        sys.exit(
            f"{found} Python {supported[0]} to {supported[-1]}. Install one, and name it if need be: "
            f"make PYTHON=python{supported[-1]}"
        )
    if version_of(OWN_PYTHON) != version_of(python):
        print(f"Making {FOLDER} with Python {version_of(python)}.", flush=True)
        subprocess.run([python, "-m", "venv", "--clear", str(FOLDER)], check=True)
    if not STAMP.exists() or any(source.stat().st_mtime > STAMP.stat().st_mtime for source in SOURCES):
        print("Installing the dependencies.", flush=True)
        install = ["install", "--quiet", "--disable-pip-version-check", "-r", str(SOURCES[1]), "-e", ".[cluster,dev]"]
        subprocess.run([OWN_PYTHON, "-m", "pip", *install], check=True)
        # As pip does for any other install, in case Python is told not to keep what it compiles.
        subprocess.run([OWN_PYTHON, "-m", "compileall", "-q", "msm_core", "app"], check=False)
        STAMP.touch()


if __name__ == "__main__":
    try:
        prepare(sys.argv[1] if len(sys.argv) > 1 else None)
    except subprocess.CalledProcessError:
        if not STAMP.exists():
            # One that never worked may lack pip, so the next attempt starts afresh.
            Path(OWN_PYTHON).unlink(missing_ok=True)
        sys.exit("The environment could not be made, for the reason above.")
