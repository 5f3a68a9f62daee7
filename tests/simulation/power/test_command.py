import io
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import pandas as pd
import psutil
import pytest
from typer.testing import CliRunner

from msm_core import InputError
from msm_core.cli import app
from msm_core.progress import Cancelled
from msm_core.simulation.power import workers
from msm_core.simulation.power.blocks import simulate_power
from msm_core.simulation.power.designs import StratumDesign, TrialDesign
from msm_core.simulation.power.journal import Journal

SCENARIOS = """
[[scenario]]
name = "=short"
every = 30
replicates = 1100
analyses = ["cox", "msm_common"]
[[scenario]]
name = "strata"
study = "stratum"
replicates = 5000
"""
COMMAND = [sys.executable, "-m", "msm_core.cli", "power"]


def power(*options):
    done = CliRunner().invoke(app, ["power", *map(str, options)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


@pytest.fixture
def plan(tmp_path):
    (tmp_path / "plan.toml").write_text(SCENARIOS)
    return tmp_path / "plan.toml"


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_the_base_case_prints_the_published_power_of_each_analysis():
    options = "--n 500 --rates .05,.05,.03 --hazard-ratios .67,.67,.67 --start .15,.7,.15 --follow-up 60 --every 1"
    done = power(*options.split(), "--dropout", ".05", "--replicates", 1000, "--seed", 1, "--format", "csv")
    table = pd.read_csv(io.StringIO(done.stdout))
    assert list(table.columns[:4]) == ["analysis", "power", "mcse", "failed"]
    assert list(table["analysis"]) == [
        *("logistic", "cox", "msm_free", "msm_common", "msm_early", "msm_late"),
        "risk_difference",
    ]
    assert list(table["power"][:3]) == pytest.approx([0.575, 0.68, 0.725], abs=0.05)


def test_a_target_power_prints_the_patients_needed():
    options = ["--moves", "1-2", "--mean-stays", "40", "--start", "1", "--visits", "10,30", "--replicates", 200]
    table = pd.read_json(io.StringIO(power(*options, "--target-power", 0.8, "--format", "json").stdout))
    assert ((table["low"] < table["patients"]) & (table["patients"] < table["high"])).all()


def test_a_seed_fixes_every_digit_whatever_the_workers_or_batch_size(plan):
    printed = [
        power(plan, "--effects", "--format", "csv", *options).stdout
        for options in (["--workers", 1], ["--workers", 2, "--batch-size", 700], ["--batch-size", 9999])
    ]
    assert printed[0] == printed[1] == printed[2]
    assert printed[0] != power(plan, "--effects", "--format", "csv", "--workers", 1, "--seed", 2).stdout


def test_an_interrupted_run_keeps_what_finished_and_redoes_only_the_rest(plan, tmp_path, monkeypatch):
    output, work, calls = tmp_path / "results.csv", workers.run_blocks, []
    whole = power(plan, "--workers", 1, "--effects", "--format", "csv").stdout

    def interrupted_once(design, blocks):
        calls.append((design.study, blocks.start))
        if len(calls) == 6:
            raise KeyboardInterrupt
        return work(design, blocks)

    monkeypatch.setattr(workers, "run_blocks", interrupted_once)
    monkeypatch.setattr("msm_core.simulation.power.journal.SAVE_EVERY_SECONDS", 0)
    assert CliRunner().invoke(app, ["power", str(plan), "--workers", "1", "--output", str(output)]).exit_code
    assert set(pd.read_csv(output)["scenario"]) == {"'=short"}
    with open(f"{output}.progress", "a") as journal:
        journal.write('\n["cut off in the mid')

    assert "5,100 of 6,100" in power(plan, "--workers", 1, "--output", output).stderr
    assert calls[6:] == [("stratum", 2)]
    assert output.read_bytes() == whole.encode("utf-8-sig")
    assert not Journal(tmp_path / "results.csv.progress").resume(StratumDesign(replicates=5000, seed=2)).blocks


def lock(monkeypatch, path, while_):
    """As Excel does on Windows, where a file that it has open cannot be opened for writing."""
    real = Path.open

    def opened(self, mode="r", *arguments, **options):
        if self == path and mode[0] in "wa" and while_():
            raise PermissionError(13, "Permission denied")
        return real(self, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", opened)


@pytest.mark.parametrize("locked", [{0}, {1}, {1, 2}, {2, 3}, {0, 1, 2, 3, 4}], ids=str)
def test_a_file_that_a_spreadsheet_holds_open_loses_nothing(tmp_path, monkeypatch, locked):
    """It is written at the start, after each of three scenarios, and at the end."""
    plan, output, attempts = tmp_path / "plan.toml", tmp_path / "out.csv", iter(range(5))
    plan.write_text('[[scenario]]\nstudy = "stratum"\nreplicates = 5\nvary = {n = [100, 200, 300]}')
    options = [plan, "--workers", 1, "--effects", "--format", "csv", "--output", output]
    with monkeypatch.context() as patch:
        lock(patch, output, lambda: next(attempts) in locked)
        done = power(*options)
    kept = tmp_path / "out (2).csv" if 4 in locked else output
    assert kept.read_bytes() == done.stdout.encode("utf-8-sig")
    assert done.stderr.count("open in a spreadsheet") == 1
    assert ("out (2).csv" in done.stderr) == (4 in locked)

    output.write_text("saved;by;a;spreadsheet")
    assert "15 of 15" in power(*options).stderr
    assert output.read_bytes() == done.stdout.encode("utf-8-sig")


def test_the_true_risks_and_any_harm_are_told_before_the_table():
    done = power("--hazard-ratios", ".5,1,1.5", "--every", 30, "--death", 0.002, "--frailty", 0.5, "--replicates", 2)
    assert done.stderr.startswith("In this design, ")
    assert "Warning: Treatment does harm" in done.stderr
    assert "In this design" not in done.stdout


def test_shares_plan_a_shift_with_whiteheads_formula_beside_it():
    options = ["--shares", ".2,.3,.5", "--odds-ratio", 0.6, "--target-power", 0.8, "--replicates", 300]
    table = pd.read_csv(io.StringIO(power(*options, "--format", "csv").stdout)).set_index("analysis")
    assert table.loc["shift", "patients"] == pytest.approx(table.loc["shift", "whitehead"], rel=0.2)
    assert table["whitehead"].notna().tolist() == [True, False, False]


def test_a_file_that_is_not_ours_is_never_overwritten(plan):
    with pytest.raises(InputError, match="exists"):
        power("--output", plan)
    assert plan.read_text() == SCENARIOS


def test_memory_is_flat_in_the_number_of_replicates():
    peaks = []
    for replicates in (2000, 20_000):
        tracemalloc.start()
        simulate_power(StratumDesign(replicates=replicates))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_a_run_reports_progress_and_stops_when_cancelled():
    shares = []

    def progress(share):
        shares.append(share)
        if share > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        simulate_power(TrialDesign(replicates=10**6, every=60, analyses=("logistic",)), progress)
    assert shares == [0, 0.0005]


def test_a_missing_cluster_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"msm-explorer\[cluster\]"):
        power("--scheduler", "not used")


@pytest.mark.slow
def test_a_killed_process_resumes_to_the_same_result(tmp_path):
    options, journal = ["--replicates", "12000", "--format", "csv", "--workers", "1"], tmp_path / "out.csv.progress"
    with subprocess.Popen([*COMMAND, *options, "--output", tmp_path / "out.csv"]) as process:
        wait_until(lambda: journal.exists() and journal.read_text().count("\n") > 1)
        process.kill()
    resumed = power(*options, "--output", tmp_path / "out.csv")
    print(resumed.stderr)
    assert "Resuming" in resumed.stderr
    assert "12,000 of" not in resumed.stderr
    assert resumed.stdout == power(*options).stdout


@pytest.mark.slow
def test_dask_gives_the_same_result_although_a_worker_is_killed_mid_run(tmp_path):
    from distributed import LocalCluster

    options, journal = ["--replicates", "20000", "--effects", "--format", "csv"], tmp_path / "out.csv.progress"
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=0, host="127.0.0.1", scheduler_port=0, **quiet) as cluster:
        address, known = cluster.scheduler_address, cluster.scheduler.workers
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1", "--no-nanny"]
        worker += ["--nthreads", "1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        started = [subprocess.Popen([*worker, "--name", name, "--local-directory", tmp_path]) for name in "ab"]
        try:
            wait_until(lambda: len(known) == 2)
            sockets = [
                each for pid in (None, *(p.pid for p in started)) for each in psutil.Process(pid).net_connections()
            ]
            assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
            doomed = next(state for state in known.values() if state.name == "a")
            command = [*COMMAND, *options, "--scheduler", address, "--output", tmp_path / "out.csv"]
            started.append(run := subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8"))
            wait_until(lambda: journal.exists() and journal.read_text() and doomed.processing)
            started[0].kill()
            wait_until(lambda: len(known) == 1)
            assert not (tmp_path / "out.csv").read_text()
            printed = run.communicate(timeout=600)[0]
        finally:
            for process in started:
                process.kill()
                process.wait()
    assert printed == power(*options, "--workers", 1).stdout


@pytest.mark.slow
def test_a_killed_worker_is_reported_in_plain_words():
    command = [sys.executable, "-m", "msm_core.cli", "power", "--replicates", "1000000", "--workers", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as run:
        workers = []
        while len(workers) < 2:
            assert run.poll() is None
            time.sleep(0.5)
            children = psutil.Process(run.pid).children(recursive=True)
            workers = [child for child in children if "LokyProcess" in " ".join(child.cmdline())]
        workers[0].kill()
        said = run.communicate(timeout=120)[1]
    assert (run.returncode, "Traceback" in said) == (1, False)
    assert "A worker process was stopped" in said
