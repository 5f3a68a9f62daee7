import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the memory cap and the alarms are Linux's")


def test_the_fuzz_tells_a_refusal_from_a_crash_and_a_hang():
    from benchmarks.fuzz.__main__ import outcome
    from msm_core import read_table

    assert outcome(lambda: read_table(b"a,b\n1,2\n")) == "accepted"
    assert outcome(lambda: read_table(b"")) == "refused"
    assert outcome(lambda: [][0]).startswith("IndexError")
    assert outcome(lambda: re.fullmatch("(a+)+b", "a" * 60), most_cpu_seconds=0.05).startswith("Hang")


@pytest.mark.slow
@pytest.mark.parametrize("target", ["readers", "settings"])
def test_a_few_seconds_of_fuzzing_raise_only_our_own_errors(target):
    command = [sys.executable, "-m", "benchmarks.fuzz", target, "--seconds", "5", "--seed", "2"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=Path(__file__).parents[1])
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(r" [1-9]\d* accepted, [1-9]\d* refused, 0 faults", done.stdout)


def test_a_long_run_of_accents_in_a_grade_is_refused_and_does_not_hang():
    from benchmarks.fuzz.__main__ import outcome
    from msm_core import analyse, skin_trial

    table = skin_trial(20).astype({"grade": object})
    table.loc[table.index[::2], "grade"] = "a" + "\u0301" * 40_000 + "\u0316" * 40_000
    assert outcome(lambda: analyse(table), most_cpu_seconds=10) == "refused"
