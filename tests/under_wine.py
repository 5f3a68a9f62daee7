"""Uses the Windows bundle under Wine, as a clinician would. Run it with `make validate TOPIC=windows`.

With --quick-suite it runs the quick tests on the bundle's Python instead.
"""

import io
import re
import shutil
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import docx
import pandas as pd
import psutil
from playwright.sync_api import expect

from msm_core import analyse, skin_trial
from tests.browser.driver import Dashboard, chromium
from tests.report.test_browser import download
from windows.bundle import FOR_WINDOWS, LAUNCHER, PINS, ROOT, STEM

PATIENCE_SECONDS = 180
TEST_TOOLS = ("hypothesis", "odfpy", "openpyxl", "playwright", "psutil", "pytest", "pytest-xdist", "statsmodels")


def windows_path(path):
    return f"Z:{path}".replace("/", "\\")


def prepare_wine(scratch):
    """A new Windows with no Python. Its browser only writes down the addresses that it is given."""
    tools, prefix = scratch / "tools", scratch / "wine"
    tools.mkdir()
    (tools / "xdg-open").write_text(f'#!/bin/sh\necho "$1" >>"{scratch}/addresses"\n')
    (tools / "xdg-open").chmod(0o755)
    (scratch / "addresses").touch()
    (scratch / "home").mkdir()
    environment = {
        "HOME": str(scratch / "home"),
        "LANG": "C.UTF-8",
        "PATH": f"{tools}:/usr/bin:/bin",
        "WINEPREFIX": str(prefix),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "mscoree=;mshtml=;winemenubuilder.exe=d",
    }
    for command in (["wineboot", "-i"], ["winecfg", "-v", "win10"]):
        subprocess.run(["wine", *command], env=environment, check=True, capture_output=True)
    subprocess.run(["wineserver", "-w"], env=environment, check=True)
    # Wine 8 lacks two parts of Windows 10: Microsoft's own C runtime, and the random numbers that Rust asks for.
    system = prefix / "drive_c" / "windows" / "system32"
    (system / "ucrtbase.dll").unlink()
    shutil.copyfile(scratch / "conda" / "ucrtbase.dll", system / "ucrtbase.dll")
    (tools / "random.def").write_text("LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng=advapi32.SystemFunction036\n")
    link = ["ld", "-m", "i386pep", "--shared", "-e", "0", "-o", system / "bcryptprimitives.dll", tools / "random.def"]
    subprocess.run(link, check=True)
    return environment | {"WINEDLLOVERRIDES": f"ucrtbase=n,b;{environment['WINEDLLOVERRIDES']}"}


def until(condition, what):
    end = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < end, f"Gave up waiting for {what}."
        time.sleep(0.3)
    return found


def files_in(*folders):
    return {path: path.stat().st_mtime_ns for folder in folders for path in folder.rglob("*") if path.is_file()}


class Computer:
    def __init__(self, scratch, folder, environment):
        self.scratch, self.folder, self.environment = scratch, folder, environment

    def start(self, *arguments):
        # Python under Wine needs a pipe for each standard stream.
        command = ["wine", "cmd", "/c", "call", windows_path(self.folder / LAUNCHER), *arguments]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        return subprocess.Popen(command, env=self.environment, cwd=self.scratch / "home", **pipes)

    def double_click(self, *dropped):
        """The launcher's process, and the address that the browser was sent to."""
        log = self.scratch / "addresses"
        before, launcher = len(log.read_text().split()), self.start(*map(windows_path, dropped))

        def opened():
            assert launcher.poll() in (None, 0), launcher.communicate()[1].decode(errors="replace")
            return log.read_text().split()[before:]

        return launcher, until(opened, "the browser to open")[0]

    def pythons(self):
        listed = (" ".join(each.info["cmdline"] or ()) for each in psutil.process_iter(["cmdline"]))
        return [line for line in listed if "python.exe" in line and self.scratch.name in line]


def follow(browser, address):
    root, link = re.fullmatch(r"(http://[^/]*)/(.*)", address).groups()
    return Dashboard(browser, root).open(link)


def do_a_whole_job(computer, browser, work):
    export, project = work / "essai été.csv", work / "essai.msm"
    table = skin_trial(900)
    table.assign(arm=table["arm"].map({"HSF": "Control", "APM": "Matelas à air"})).to_csv(export, index=False)
    on_linux = analyse(export, going_home="continue")
    on_linux.save(project)

    def assert_headline(window):
        said = " ".join(window.main.locator(".msm-lead, .msm-aside").all_inner_texts()[:2])
        assert " ".join(said.split()).startswith(on_linux.headline), (said, on_linux.headline)

    started = time.monotonic()
    launcher, address = computer.double_click()
    window = follow(browser, address)
    print(f"From the double click to the first answer: {time.monotonic() - started:.0f} s")
    assert_headline(window.upload(export))
    print(f"The headline equals Linux's: {on_linux.headline}")
    for title in ("Data", "Patients", "Sensitivity", "Multi-state", "Time to event", "Ordinal outcome", "Report"):
        window.go_to(title).assert_no_failure()
    paper = docx.Document(download(window.click("Make the report"), "Report (Word)", work / "report.docx"))
    assert len(paper.inline_shapes) >= 4
    assert "The report lacks" not in window.main.inner_text()
    print(f"The Word report has {len(paper.inline_shapes)} figures and {len(paper.tables)} tables.")
    expect(window.click("Getting started").main.locator("img").first).to_be_visible()

    second, same = computer.double_click()
    assert (same, second.wait(PATIENCE_SECONDS)) == (address, 0)
    dropped = follow(browser, computer.double_click(project)[1])
    expect(dropped.main).to_contain_text(f"Data: {export.name}")
    assert_headline(dropped.settle())
    print("A second double click shows the same dashboard, and a dropped project opens in it.")

    dropped.click("Quit").page.get_by_role("button", name="Quit now").click()
    expect(dropped.page.get_by_text("MSM Explorer has stopped")).to_be_visible()
    assert launcher.wait(PATIENCE_SECONDS) == 0
    until(lambda: not computer.pythons(), "every process to end")
    print("Quit ends every process.")

    workbook = work / "essai été.xlsx"
    pd.read_csv(export).head(5_000).to_excel(workbook, index=False)
    launcher, address = computer.double_click(workbook)
    expect(follow(browser, address).main).to_contain_text(f"Set up {workbook.name}")
    assert computer.pythons()
    subprocess.run(["wine", "taskkill", "/f", "/im", "cmd.exe"], env=computer.environment, capture_output=True)
    until(lambda: not computer.pythons(), "every process to end with the launcher")
    print("A dropped workbook starts it, and ending the launcher ends every process.")


def simulate_on_two_workers(computer):
    command = ["power", "--replicates", "3000", "--workers", "2", "--format", "csv"]
    printed, said = computer.start(*command).communicate(timeout=2 * PATIENCE_SECONDS)
    assert b"Traceback" not in said, said.decode(errors="replace")
    here = subprocess.run([sys.executable, "-m", "msm_core.cli", *command], capture_output=True, check=True).stdout
    pd.testing.assert_series_equal(*(pd.read_csv(io.BytesIO(each))["power"] for each in (printed, here)))
    until(lambda: not computer.pythons(), "the workers to end")
    print("`power` on two workers gives Linux's result.")


def run_quick_suite(computer, arguments):
    tools, python = computer.scratch / "test tools", computer.folder / "python"
    subprocess.run(["uv", "pip", "install", "-q", *FOR_WINDOWS, "--target", tools, "-c", PINS, *TEST_TOOLS], check=True)
    shutil.rmtree(python / "lib" / "msm_core")
    with (python / f"{STEM}._pth").open("a", encoding="utf-8") as paths:
        paths.write(f"{windows_path(ROOT)}\n{windows_path(tools)}\n")
    pytest = ["-m", "pytest", "-q", "-rfE", "-n", "2", "--dist", "loadfile", "-p", "no:cacheprovider", *arguments]
    command = ["wine", python / "python.exe", "-B", *pytest]
    environment = computer.environment | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, env=environment, cwd=ROOT, input=b"", capture_output=True)
    print((done.stdout + done.stderr).decode(errors="replace"))
    return done.returncode


def main(scratch, archive, arguments):
    if not shutil.which("wine"):
        sys.exit("Wine is not installed. On Debian: apt-get install wine wine64")
    with zipfile.ZipFile(archive) as bundle:
        bundle.extractall(scratch / "unzipped")
    (scratch / "Hôpital général").mkdir()
    folder = (scratch / "unzipped").rename(scratch / "Hôpital général" / "MSM Explorer")
    computer, work = Computer(scratch, folder, prepare_wine(scratch)), scratch / "My trial"
    try:
        if arguments[:1] == ["--quick-suite"]:
            sys.exit(run_quick_suite(computer, arguments[1:]))
        work.mkdir()
        watched = folder, scratch / "home", scratch / "wine" / "drive_c"
        before = files_in(*watched)
        with chromium() as browser:
            do_a_whole_job(computer, browser, work)
        simulate_on_two_workers(computer)
        written = [str(path) for path, changed in files_in(*watched).items() if before.get(path) != changed]
        assert not written, written
        print("Nothing was written in its own folder, the user's or the system's.")
    finally:
        subprocess.run(["wineserver", "-k"], env=computer.environment)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
