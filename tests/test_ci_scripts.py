"""The scripts in .ci, copied beside stand-ins for the long checks."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the scripts are for Debian")
ROOT = Path(__file__).parents[1]
CHECKS = ["lowest", "wheels", "installs"]


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(ROOT / ".ci", tmp_path / ".ci", ignore=shutil.ignore_patterns("*.sha256"))
    (tmp_path / "tests").mkdir()
    for name in ("pyproject.toml", "requirements.txt", "tests/installed.py"):
        (tmp_path / name).touch()
    for name in CHECKS:
        (tmp_path / ".ci" / name).write_text(f"#!/bin/sh\necho {name} >>ran\ntest ! -e {name}-is-broken\n")
    return tmp_path


def run(checkout, script, *arguments):
    """The exit status, and the checks that ran."""
    (checkout / "ran").write_text("")
    done = subprocess.run([checkout / ".ci" / script, *arguments], capture_output=True)
    return done.returncode, (checkout / "ran").read_text().split()


@pytest.mark.parametrize("changed", ["pyproject.toml", "requirements.txt", ".ci/lowest"])
def test_ci_repeats_the_packaging_checks_only_after_a_change(checkout, changed):
    assert run(checkout, "packaging", "--if-changed") == (0, CHECKS)
    assert run(checkout, "validate", "packaging") == (0, CHECKS)
    assert run(checkout, "packaging", "--if-changed") == (0, [])
    with (checkout / changed).open("a") as file:
        file.write("# Changed\n")
    assert run(checkout, "packaging", "--if-changed") == (0, CHECKS)


@pytest.mark.parametrize("broken", CHECKS)
def test_a_failed_step_lets_the_rest_run_fails_the_script_and_is_not_recorded(checkout, broken):
    (checkout / f"{broken}-is-broken").touch()
    assert run(checkout, "validate", "packaging") == (1, CHECKS)
    assert run(checkout, "packaging", "--if-changed") == (1, CHECKS)


def test_an_unknown_topic_is_refused_before_anything_runs(checkout):
    assert run(checkout, "validate", "wheels") == (0, ["wheels"])
    assert run(checkout, "validate", "wheels", "weels") == (2, [])
