"""Checks a copy installed outside the checkout: python -m tests.installed PATH/TO/ENVIRONMENT"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from app.navigation import PAGES
from msm_core import __version__
from msm_core.simulation.examples import mrs_trial
from tests.browser.driver import Dashboard, chromium, running_server


def check(environment):
    command = environment / "bin" / "msm-explorer"
    with tempfile.TemporaryDirectory() as folder:
        elsewhere = {"cwd": folder, "env": {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}}

        def run(*arguments):
            return subprocess.run(arguments, check=True, stdout=subprocess.PIPE, encoding="utf-8", **elsewhere).stdout

        where = "import importlib.util as i; print([bool(i.find_spec(name)) for name in ('app', 'pages', 'msm_core')])"
        assert run(environment / "bin" / "python", "-c", where).strip() == "[False, False, True]"
        declared = "from importlib.metadata import version; print(version('msm-explorer'))"
        assert run(environment / "bin" / "python", "-c", declared).strip() == __version__
        assert run(command, "--version").strip() == f"msm-explorer {__version__}"
        mrs_trial(300).to_csv(Path(folder) / "trial.csv", index=False)
        assert run(command, "compare", "trial.csv", "--classic", "--format", "csv").count("multistate") == 11
        run(command, "report", "trial.csv", "--extras", "extras")
        assert (Path(folder) / "extras" / "refit.R").exists()

        with running_server([command], **elsewhere) as (address, _), chromium() as browser:
            window = Dashboard(browser, address).open()
            assert len(window.differences()) == 4
            for _, title, *_ in PAGES:
                window.go_to(title).assert_no_failure()
    print(f"The commands and all {len(PAGES)} pages work when installed in {environment.name}.")


if __name__ == "__main__":
    check(Path(sys.argv[1]).resolve())
