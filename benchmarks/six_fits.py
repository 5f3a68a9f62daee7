"""The Compare page's six fits against R, their memory, and the wait after a switch: python -m benchmarks.six_fits"""

import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks.measuring import machine, median_seconds, run_measured, run_r, verdict
from benchmarks.room import LONE_SWITCHES
from msm_core.analysis.compare.models import MODEL_TITLES, fit_model, model_sample
from msm_core.analysis.multistate.choices import MultiStateChoices
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.reading.table import read_table
from msm_core.simulation.examples import skin_trial
from msm_core.trial.loading import build_trial
from tests.browser.driver import Dashboard, chromium, running_server


def against_r(file: Path) -> None:
    trial, settings = build_trial(read_table(file)), Settings(control="HSF", multistate=MultiStateChoices(classic=True))
    study = Study(trial, settings)
    for level in study.levels:
        for model in ("cox", "multistate"):
            frame = study.frame(model_sample(study, model, level).rows, level)
            if model == "multistate":
                frame = frame.assign(state=frame["state"].cat.codes + 1, unit=frame["unit"].cat.codes)
            frame.to_csv(file.parent / f"{level}_{model}.csv", index=False)
    theirs = run_r("six_fits.R", file.parent)

    def all_six() -> None:
        fresh = Study(trial, settings)
        for level in fresh.levels:
            for model in MODEL_TITLES:
                fit_model(fresh, model, level)

    for level in study.levels:
        for model in MODEL_TITLES:
            ratio, r = fit_model(study, model, level).effects[-1].ratio, theirs[f"{level} {model}"]
            print(f"{level:8}{model:11} R {r['seconds']:8.2f} s   ratio: R {r['ratio']:.3f}, here {ratio:.3f}")
    ours, total = median_seconds(all_six), sum(r["seconds"] for r in theirs.values())
    print(f"All six: R {total:.1f} s; here {ours:.2f} s, deriving the states included")
    print(f"{total / ours:.0f} times faster (target 15: {verdict(total / ours >= 15)})")


def switch_waits(file: Path) -> None:
    """In Chromium, on an upload, so that nothing has been computed before."""
    with running_server() as (address, process), chromium() as browser:
        window = Dashboard(browser, address).open().upload(file)
        window.main.get_by_text(file.name).wait_for()
        waits = [_wait_after(window.settle(), *switch) for switch in LONE_SWITCHES]
        status = Path(f"/proc/{process.pid}/status")
        if status.exists():
            peak = int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
            print(f"Peak memory of the server after these switches: {peak:.0f} MB (target 600: {verdict(peak < 600)})")
    for name, seconds in zip(("the cards", "whole page"), zip(*waits, strict=True), strict=True):
        print(f"Switch to {name}: median {statistics.median(seconds):.2f} s, longest {max(seconds):.2f} s (aim 1.5)")


def _wait_after(window: Any, label: str, option: str) -> tuple[float, float]:
    cards = "document.querySelector('.msm-lead').textContent"
    before = window.page.evaluate(cards)
    choice = window.open_list(label, option)
    start = time.perf_counter()
    choice.click()
    window.page.wait_for_function(f"before => {cards} !== before", arg=before)
    first = time.perf_counter() - start
    window.page.wait_for_function("document.querySelector('[data-test-script-state=notRunning]')")
    return first, time.perf_counter() - start


def main() -> None:
    threadpool_limits(1)
    with tempfile.TemporaryDirectory() as folder:
        file, table = Path(folder) / "synthetic_skin.csv", skin_trial(1760)
        table.to_csv(file, index=False)
        print(f"{len(table):,} rows; {machine()}")
        seconds, peak = run_measured("-m", "msm_core.cli", "compare", file)
        print(f"msm-explorer compare: {seconds:.1f} s, peak memory {peak:.0f} MB (target 600: {verdict(peak < 600)})")
        switch_waits(file)
        against_r(file)


if __name__ == "__main__":
    main()
