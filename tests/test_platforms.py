"""Windows' shells and code pages, simulated; starting the server; and what the package declares."""

import io
import os
import re
import runpy
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer
from packaging.requirements import Requirement
from packaging.version import Version
from typer.testing import CliRunner

from msm_core import __version__, cli
from msm_core.commands.terminal import as_meant
from msm_core.simulation.examples import mrs_trial

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "msm_core.cli"]


def test_redirected_output_holds_any_character_and_brackets_are_no_wildcard(tmp_path, monkeypatch):
    table = mrs_trial(80)
    table = table.assign(arm=table["arm"].map(lambda arm: "Control" if arm == "Control" else "Dose ≥ 5"))
    table.to_csv(tmp_path / "trial[1].csv", index=False)
    (tmp_path / "trial1.csv").write_text("What the wildcard would match")
    streams = {name: io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\r\n") for name in ("stdout", "stderr")}
    for name, stream in streams.items():
        monkeypatch.setattr(sys, name, stream)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["msm-explorer", "compare", "trial[1].csv", "--centre-column", "''"])
    monkeypatch.setattr(typer.core, "os", type("Windows", (), vars(os) | {"name": "nt"}))
    monkeypatch.setattr(os, "environ", dict(os.environ))
    with pytest.raises(SystemExit) as stop:
        cli.main()
    written = {name: stream.detach().getvalue().decode() for name, stream in streams.items()}
    assert stop.value.code == 0, written["stderr"]
    assert "Dose ≥ 5" in "".join(written.values())


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (
            "--arm-column '' --side-column=''",
            [
                "--arm-column",
                "",
                "--side-column=",
            ],
        ),
        ("--states 'Three states' --value='DTI=U'", ["--states", "Three states", "--value=DTI=U"]),
        ("--control St_Mary's --treated nurses'", ["--control", "St_Mary's", "--treated", "nurses'"]),
        ("--control 't --treated nurses'", ["--control", "'t", "--treated", "nurses'"]),
    ],
)
def test_single_quotation_marks_work_in_cmd_exe(typed, meant):
    assert as_meant(typed.split(), windows=True) == meant


def test_other_shells_have_already_dealt_with_quotation_marks():
    assert as_meant(["'a'", "''"], windows=False) == ["'a'", ""]


@pytest.mark.slow
def test_a_busy_port_is_passed_over_unless_the_user_named_it():
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        taken.listen()
        port = taken.getsockname()[1]
        named = subprocess.run(
            [*COMMAND, "--no-browser", "--port", str(port)], capture_output=True, encoding="utf-8", timeout=120
        )
    assert named.returncode == 1
    assert f"{port} is not available" in named.stderr + named.stdout

    options = {"stdout": subprocess.PIPE, "text": True, "env": os.environ | {"PYTHONUNBUFFERED": "1"}}
    servers, ports = [], []
    try:
        for _ in range(2):
            servers.append(subprocess.Popen([*COMMAND, "--no-browser"], **options))
            ports.append(
                next(found[1] for line in servers[-1].stdout if (found := re.search(r"http://\S+:(\d+)", line)))
            )
    finally:
        for server in servers:
            server.kill()
            server.communicate()
    assert 8501 <= int(ports[0]) < int(ports[1])


MOVED = {
    "off the disk": "from starlette import formparsers as f; f.MultiPartParser = type('Unused', (), {})",
    "outside service": "from streamlit import net_util as n, config; config.copied = n.get_external_ip",
    "who may connect": "from streamlit.web.server.starlette import starlette_websocket as w; del w._is_origin_allowed",
}


@pytest.mark.parametrize("promise", MOVED)
def test_the_server_does_not_start_if_a_change_to_streamlit_has_no_effect(promise):
    script = f"import starlette.requests; {MOVED[promise]}; from app.server import keep_private; keep_private()"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8", cwd=ROOT)
    assert done.returncode == 1
    assert [each for each in MOVED if each in done.stderr] == [promise]


def test_the_versions_that_the_server_recommends_are_those_tested():
    from app.server import TESTED_WITH

    assert set(TESTED_WITH) <= set((ROOT / "requirements.txt").read_text().split())


def test_no_later_series_than_the_one_tested_can_be_installed_of_what_the_server_changes():
    from app.server import TESTED_WITH

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    allowed = {each.name: each.specifier for each in map(Requirement, project["dependencies"])}
    tested = dict(pin.split("==") for pin in TESTED_WITH)
    for name in ("streamlit", "starlette"):
        version = Version(tested[name])
        assert version in allowed[name]
        assert f"{version.major}.{version.minor + 1}" not in allowed[name]


def test_the_command_and_the_readmes_zip_give_the_packages_version():
    done = CliRunner().invoke(cli.app, ["--version"])
    assert (done.exit_code, done.stdout) == (0, f"msm-explorer {__version__}\n")
    assert re.findall(r"MSM-Explorer-(.+?)-windows", (ROOT / "README.md").read_text(encoding="utf-8")) == [__version__]


def test_every_package_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = {
        name
        for each in project["dependencies"] + project["optional-dependencies"]["cluster"]
        for name in re.findall(r"[\w-]+", each)
    }
    imported = set()
    for path in (path for folder in ("msm_core", "app", "pages") for path in (ROOT / folder).rglob("*.py")):
        imported.update(
            re.findall(
                r"(?m)^ *(?:import (?=[\w.]+(?: as \w+)?$)|from (?=[\w.]+ import ))(\w+)",
                path.read_text(encoding="utf-8"),
            )
        )
    other_names = {"vl_convert": "vl-convert-python", "docx": "python-docx", "pptx": "python-pptx", "PIL": "pillow"}
    outside = imported - sys.stdlib_module_names - {"msm_core", "app"}
    assert {"numpy", "starlette", "rdata"} <= outside
    assert {other_names.get(name, name.replace("_", "-")) for name in outside} - declared == set()


@pytest.fixture
def prepare(tmp_path, monkeypatch):
    """Runs .ci/environment.py among stand-ins for Python, which report a version and log what they are asked."""
    for name, version in {"python3": "3.9", "python3.12": "3.12", "python3.13": "3.13"}.items():
        (tmp_path / name).write_text(
            f'#!/bin/sh\ncase "$1 $2" in\n-c*) echo {version};;\n'
            '"-m venv") [ "$3" = --clear ] && /bin/rm -rf .venv\n'
            '/bin/mkdir -p .venv/bin; /bin/ln -s "$0" .venv/bin/python;;\n'
            f'"-m pip") echo {version} >>installs;;\nesac\n'
        )
        (tmp_path / name).chmod(0o755)
    for name in ("pyproject.toml", "requirements.txt"):
        (tmp_path / name).write_bytes((ROOT / name).read_bytes())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    return runpy.run_path(str(ROOT / ".ci" / "environment.py"))["prepare"]


@pytest.mark.skipif(os.name == "nt", reason="make is not used on Windows")
def test_an_environment_of_the_wrong_python_is_made_again(prepare, tmp_path):
    (tmp_path / ".venv" / "bin").mkdir(parents=True)
    (tmp_path / ".venv" / "bin" / "python").symlink_to(tmp_path / "python3")
    (tmp_path / ".venv" / "installed").touch()
    for named in (None, None, "python3.13", None):
        prepare(named)
    assert (tmp_path / "installs").read_text().split() == ["3.12", "3.13"]
    with pytest.raises(SystemExit, match=r"python3 is not Python 3\.11 to 3\.14"):
        prepare("python3")
