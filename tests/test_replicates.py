"""The check on stored replicates must fail when it should."""

import re
from pathlib import Path

import numpy as np
import pytest

from tests.replicates import FOLDER, Replicates

STORED = {"estimates": [[0.5, np.nan], [0.0, -2.0]]}


def hold(folder, figures, **options):
    Replicates("power", "a_study[2 centres]", folder=folder, **options).hold(**figures)


@pytest.mark.parametrize(
    ("figures", "change"),
    [
        ({"estimates": [[0.5005, np.nan], [0, -2]]}, "1 of 4 differ. The first is 0.5005, and was 0.5."),
        ({"estimates": [[np.nan, np.nan], [0, -2]]}, "The first is nan, and was 0.5."),
        ({"estimates": [[0.5, np.nan]]}, "the shape is (1, 2), and was (2, 2)."),
        ({"errors": [1]}, "The figures are ['errors'], and were ['estimates']."),
    ],
)
def test_a_change_fails_with_the_next_step_until_it_is_stored(tmp_path, figures, change):
    hold(tmp_path, STORED, storing=True)
    with pytest.raises(pytest.fail.Exception, match=r"validate TOPIC=power.*--store-replicates") as failure:
        hold(tmp_path, figures)
    assert change in str(failure.value)
    hold(tmp_path, figures, storing=True)
    hold(tmp_path, figures)


def test_rounding_is_no_change_and_is_not_stored(tmp_path):
    hold(tmp_path, STORED, storing=True)
    [file] = tmp_path.rglob("*.json")
    before = file.read_text()
    for storing in (False, True):
        hold(tmp_path, {"estimates": np.array(STORED["estimates"]) + 1e-7}, storing=storing)
    assert file.read_text() == before


def test_nothing_is_stored_unasked(tmp_path):
    with pytest.raises(pytest.fail.Exception, match="Nothing is stored yet"):
        hold(tmp_path, STORED)


@pytest.mark.parametrize("figures", [{}, {"estimates": []}, {"estimates": [np.nan]}])
def test_figures_that_could_not_move_are_refused(tmp_path, figures):
    with pytest.raises(pytest.fail.Exception, match="at least one finite number"):
        hold(tmp_path, figures, storing=True)


def test_every_stored_file_belongs_to_a_test():
    sources = " ".join(path.read_text(encoding="utf-8") for path in Path(__file__).parent.rglob("test_*.py"))
    stored = {path.stem.split("-")[0] for path in FOLDER.glob("*/*.json")}
    assert stored == set(re.findall(r"def test_(\w+)\(\s*replicates\b", sources))
