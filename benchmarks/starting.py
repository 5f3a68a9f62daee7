"""How long `--help` takes, and a launch until its first answer is on screen: python -m benchmarks.starting"""

import statistics
import subprocess
import sys
import time

from benchmarks.measuring import machine, median_seconds
from tests.browser.driver import Dashboard, chromium, running_server

REPEATS = 9


def main() -> None:
    print(machine())
    command = [sys.executable, "-m", "msm_core.cli"]
    seconds = median_seconds(lambda: subprocess.run([*command, "--help"], check=True, capture_output=True), REPEATS)
    print(f"--help: {seconds:.2f} s")
    times = []
    with chromium() as browser:
        for _ in range(REPEATS):
            window, started = Dashboard(browser, ""), time.perf_counter()
            with running_server(command) as (address, _):
                window.page.goto(address)
                window.page.wait_for_function("document.body.textContent.includes('did better')")
                times.append(time.perf_counter() - started)
                window.context.close()
    print(f"From launch to the first answer: {statistics.median(times):.1f} s")


if __name__ == "__main__":
    main()
