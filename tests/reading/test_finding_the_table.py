"""The visits are found among other sheets, other data sets and prose."""

import datetime

import pandas as pd
import pytest

from msm_core import InputError, read_table
from msm_core.reading.cells import labels
from msm_core.reading.options import ReadingOptions
from msm_core.reading.sheets import Candidate, choose
from msm_core.reading.table import read_export
from tests.exports import opened, written
from tests.reading.files import saved, workbook

VISITS = [["id", "arm", "month", "y"], *([n // 2, "ab"[n // 2 % 2], 3 + n % 2 * 3, n % 5] for n in range(8))]
PROSE = {
    "longer lines": "A small synthetic study, kept for the tests of pills a, b, c, d and e\n\nKept: for tests\n\n",
    "no gap": "A long sentence, which has many words, some commas, a few more, and no blank line after it.\n",
    "as many words": "Results of the trial\n",
    "as many words, then a gap": "Synthetic pill study results\n\n",
    "as many commas": "Two pills, one ward, three months, no more.\n\n",
    "numbers": "Trial of 160 patients\nSeen at 3 and 6 months, in 2020, by 2 nurses, on 4 wards, twice.\n",
    "an open quotation": '"Nobody closed this one, and it runs on\n\n',
    "a key": "id  the patient\narm  the pill that was given\ny  the score, from 0 to 4\n\n",
    "pages of it": "The study, which was small, ran for a year and then stopped.\nIt had two arms.\n" * 70,
}


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
@pytest.mark.parametrize("name", PROSE)
def test_prose_above_a_table_is_passed_over(name, separator):
    content = (PROSE[name] + "".join(separator.join(map(str, row)) + "\n" for row in VISITS)).encode()
    header_row = PROSE[name].count("\n") + 1
    for options in (ReadingOptions(), ReadingOptions(header_row=header_row)):
        export = read_export(content, options)
        assert [list(export.table), *export.table.to_numpy().tolist()] == [list(map(str, row)) for row in VISITS]
        assert export.lines[0] == header_row + 1


@pytest.mark.parametrize("separator", [" ", ","])
def test_first_rows_without_a_number_are_not_taken_for_prose(separator):
    text = "id,ward,y\nAnn,north,NA\nBo,east,lost\n\nCy,south,unwell\nDi,west,2\nEd,west,3\nFay,west,1\n"
    assert list(read_table(text.replace(",", separator).encode())["id"]) == ["Ann", "Bo", "Cy", "Di", "Ed", "Fay"]


def test_rows_of_remarks_are_not_taken_for_prose_nor_numbered_columns_for_data():
    remarks = b"id, y\nAnn, not at home\nBo, in the garden\nCy, 2\nDi, 3\nEd, 1\n"
    assert list(read_table(remarks)["id"]) == ["Ann", "Bo", "Cy", "Di", "Ed"]
    numbered = b"The scores at each of the months.\nid arm 3 6\n1 x 2 2\n2 y 1 0\n3 x 4 4\n"
    assert list(read_table(numbered)) == ["id", "arm", "3", "6"]


def test_a_faulty_first_row_is_refused_and_not_dropped_as_prose():
    with pytest.raises(InputError, match="Row 2 has 4 cells"):
        read_table(b"id,day,y\n1,0,2,5\n1,3,2\n2,0,1\n2,3,1\n3,0,0\n")


def sheet(rows):
    return Candidate([labels(column) for _, column in pd.DataFrame(rows).items()], [])


ADQS = [["USUBJID", "PARAMCD", "AVISIT", "AVAL"], *[[n, "MRS", "Day 90", n % 7] for n in range(8)]]
RIVALS = {
    "a key by its name": ("Data key", [["a", "b"], *[[f"day {n}", "mRS score"] for n in range(40)]], VISITS),
    "a key by its headings": (
        "Sheet1",
        [["Variable", "Meaning"], *[[f"v{n}", "mRS score"] for n in range(40)]],
        VISITS,
    ),
    "a key by what it lists": (
        "Blatt",
        [["Spalte", "Sinn"], *[[name, "mRS score"] for name in [*VISITS[0], *range(30)]]],
        VISITS,
    ),
    "totals by arm": ("Counts", [["a", "b", "0"], [4, 4, 8]], VISITS),
    "patients": ("People", [["id", "mrs_baseline", "rand_date"], *[[n, 1, 2] for n in range(90)]], VISITS),
    "laboratory": ("Sheet2", [ADQS[0], *[[n, "ALT", "Day 90", n] for n in range(90)]], ADQS),
    "adverse events": ("ADAE", [["USUBJID", "ADY", "GRADE"], *[[n, 4, 2] for n in range(90)]], VISITS),
}


@pytest.mark.parametrize("name", RIVALS)
def test_a_larger_table_that_comes_first_is_not_taken_for_the_visits(name):
    title, rival, visits = RIVALS[name]
    assert choose({title: sheet(rival), "Sheet9": sheet(visits)}, None, "sheet") == "Sheet9"


def test_a_sheet_that_spans_too_much_spoils_only_itself(monkeypatch):
    monkeypatch.setattr("msm_core.limits.MAX_CELLS", 1000)
    book = workbook(Old=[["a", "b"], [1, 2]], Data=[["id", "seen"], [1, datetime.datetime(2024, 3, 1, 9, 30)]])
    book["Old"]["XFD1048576"] = "x"
    export = read_export(saved(book), ReadingOptions())
    assert export.table.to_dict("list") == {"id": ["1"], "seen": ["2024-03-01 09:30:00"]}
    assert "Could not look in “Old”" in " ".join(export.notes)


def test_notes_are_not_read_in_place_of_a_sheet_that_cannot_be_opened(monkeypatch):
    monkeypatch.setattr("msm_core.limits.MAX_CELLS", 1000)
    book = workbook(Notes=[["by", "on"], ["us", "Monday"]], Data=VISITS)
    book["Data"]["XFD1048576"] = "x"
    with pytest.raises(InputError, match=r"sheet “Data” .* stray cells"):
        read_table(saved(book))


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_offers_its_data_sets_as_sheets(version):
    visits = pd.DataFrame(ADQS[1:], columns=ADQS[0])
    people = pd.DataFrame({"USUBJID": range(8), "TRT01P": ["Placebo", "Drug"] * 4})
    first, second = (
        written(table, "xpt", table_name=name, file_format_version=version)
        for name, table in (("ADSL", people), ("ADQS", visits))
    )
    content = first + second[240:]  # One library header serves both.
    export = read_export(content, ReadingOptions())
    assert (export.sheets, export.from_sas) == (("ADSL", "ADQS"), True)
    assert list(export.table["AVAL"]) == list("01234560")
    trial = opened(content, reading={"patient_sheet": "adsl"})
    assert list(trial.patients["TRT01P"]) == ["Placebo", "Drug"] * 4


@pytest.mark.parametrize(("second", "rows"), [("Patient,Group,At 30 days,At 90 days", 12), ("P0,a,refused,lost", 13)])
def test_a_row_of_labels_is_skipped_but_not_a_patient(second, rows):
    data = [f"{number},a,{number % 5},{number % 3}" for number in range(12)]
    assert len(read_table("\n".join(["id,arm,mrs30,mrs90", second, *data]).encode())) == rows
