"""The files were written by R itself, with r_files/make.R."""

import gzip
import sys
from pathlib import Path

import pandas as pd
import pytest

from msm_core import InputError, limits, read_table
from msm_core.reading.options import ReadingOptions
from msm_core.reading.table import read_export

FOLDER = Path(__file__).with_name("r_files")
VISITS = {
    "id": [1, 1, 2, 2, 3, 3],
    "month": [3, 6] * 3,
    "pain": ["none", "severe", None, "mild", "moderate", "none"],
    "arm": ["Placebo", "Placebo", "Crème", "Crème", "Placebo", "Placebo"],
    "centre": ["30", "30", "4", "4", "30", "30"],
    "seen": ["2024-02-27", "2024-02-28", "2024-02-29", "2024-03-01", "2024-03-02", None],
    "clock": [f"2024-06-01 0{hour}:30:00" for hour in range(6)],
    "well": [1, None, 0] * 2,
    "row": [1, 2, 3, 4, 5, 6],
    "code": [11, 12, 13, 14, 15, 16],
    "sorted": [1, 2, 3, 4, 5, 6],
    "ward": ["Gériatrie"] * 6,
    "gap": [1, 2, 3, 4, 5, 6],
    "scaled": [-1.5, 1.5] * 3,
    "risk": ["Low", "High", None, "Low", "High", "Low"],
}


def as_lists(table):
    return {name: [None if pd.isna(cell) else cell for cell in column] for name, column in table.items()}


@pytest.mark.parametrize("name", ["workspace.RData", "version_2.rda", "list.rds"])
def test_every_kind_of_column_comes_back_and_factors_keep_their_order(name):
    table = read_table(FOLDER / name)
    assert as_lists(table) == VISITS
    orders = {
        name: (list(column.cat.categories), column.cat.ordered)
        for name, column in table.select_dtypes("category").items()
    }
    assert orders == {
        "pain": (["none", "mild", "moderate", "severe"], True),
        "arm": (["Placebo", "Crème"], False),
        "centre": (["4", "30"], False),
        "risk": (["Low", "High"], True),
    }


def test_data_frames_are_offered_as_sheets_and_what_is_skipped_is_named():
    export = read_export((FOLDER / "workspace.RData").read_bytes(), ReadingOptions())
    assert export.sheets == ("people", "visits")
    assert "Skipped “pair” and “listed”, whose cells hold lists." in export.notes
    assert "The file gives “gap” in weeks." in export.notes
    people = read_table(FOLDER / "workspace.RData", sheet="people")
    assert as_lists(people) == {"row names": ["P-a", "P-b", "P-c"], "id": [1, 2, 3], "age": [60, None, 70.5]}


def test_a_matrix_with_column_names_is_a_table():
    assert as_lists(read_table(FOLDER / "matrix.rds")) == {name: VISITS[name] for name in ("id", "month")}


@pytest.mark.parametrize(
    ("name", "kept", "cause"),
    [
        ("function.rds", None, "no data frame"),
        ("billion_rows.rds", None, "5,000,000 rows"),
        ("workspace.RData", 900, "cut short"),
    ],
)
def test_a_refusal_names_its_cause(name, kept, cause):
    with pytest.raises(InputError, match=cause):
        read_table((FOLDER / name).read_bytes()[:kept])


def test_the_size_limit_holds_before_anything_is_parsed(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 2000)
    with pytest.raises(InputError, match="once decompressed"):
        read_table(gzip.compress((FOLDER / "workspace.RData").read_bytes()))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows takes its time zone from the registry")
def test_a_table_is_found_beside_a_model_and_its_local_times_keep_their_own_offsets(monkeypatch):
    monkeypatch.setenv("TZ", "GMT0BST,M3.5.0/1,M10.5.0")
    assert list(read_table(FOLDER / "beside_a_model.RData")["seen"].astype(str)) == ["2024-01-01", "2024-07-01"]
