import bz2
import datetime
import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from msm_core import InputError, limits, read_table
from msm_core.reading.options import ReadingOptions
from msm_core.reading.parsers.sparse_sheets import compacted
from msm_core.reading.table import read_export
from tests.exports import MRS_LABELS, opened, written
from tests.reading.files import saved, workbook, zipped
from tests.reference import stored

TEXT = "id,arm,dose,note\n007,None,1.5,Gériatrie\n008,N/A,NA,b\n010,None,1250.25,c\n"
EXPECTED = {
    "id": ["007", "008", "010"],
    "arm": ["None", "N/A", "None"],
    "dose": [1.5, -1, 1250.25],
    "note": ["Gériatrie", "b", "c"],
}


SPELLINGS = {
    "plain": TEXT.encode(),
    "mark": TEXT.encode("utf-8-sig"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "code page": TEXT.encode("cp1252"),
    "old line ends": TEXT.replace("\n", "\r").encode(),
    "spaces": TEXT.replace(",", "   ").encode(),
    "padded": TEXT.replace(",", " , ").encode(),
    "declared separator": ("sep=:\n" + TEXT.replace(",", ":")).encode(),
    "decimal commas": TEXT.replace(",", ";").replace("1.5", "1,5").replace("1250.25", "1.250,25").encode(),
    "thousands": TEXT.replace("1250.25", '"1,250.25"').encode(),
    "title and footer": f"Trial export\nMade:,today\n\n{TEXT}\nTotal,,1251.75\nPage 1 of 1\n".encode(),
    "repeated header": TEXT.replace("010", "id,arm,dose,note\n,,,\n010").encode(),
    "trailing separators": TEXT.replace("\n", ",,\n").encode(),
    "zstd": pa.compress(TEXT.encode(), "zstd", asbytes=True),
    "bzip2": bz2.compress(TEXT.encode()),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_text_is_read_alike_however_it_was_saved(name):
    assert read_table(SPELLINGS[name]).fillna({"dose": -1}).to_dict("list") == EXPECTED


def test_another_alphabet_is_detected_and_a_code_page_can_be_chosen():
    russian = "пациент;группа\n" + "1;контрольная группа\n2;лечение кислородом\n" * 5
    assert list(read_table(russian.encode("cp1251")).columns) == ["пациент", "группа"]
    polish = read_export("id,city\n1,Łódź\n".encode("cp1250"), ReadingOptions(encoding="cp1250"))
    assert polish.table["city"][0] == "Łódź"


def test_a_number_that_can_be_read_two_ways_is_noted_and_can_be_overridden():
    content = b"id\tdose\n1\t1,250\n2\t2,500\n"
    assert "assumed to mean 1250" in " ".join(read_export(content, ReadingOptions()).notes)
    assert list(read_export(content, ReadingOptions(decimal=",")).table["dose"]) == ["1.250", "2.500"]


def test_rows_keep_their_numbers_and_repeated_names_stay_apart():
    export = read_export(b'Title\n\nid,a,a\n1,"x\ny",2\n\n2,z,3\n', ReadingOptions())
    assert list(export.lines) == [4, 6]
    assert export.table.to_dict("list") == {"id": ["1", "2"], "a": ["x y", "z"], "a (2)": ["2", "3"]}


def test_row_names_written_by_r_do_not_shift_the_columns():
    assert list(read_table(b'"id" "day"\n"1" "a" 0\n"2" "b" 7\n"3" "c" 9\n')["day"]) == [0, 7, 9]


def test_the_sheet_with_the_visits_is_found_and_merged_ids_are_filled_down():
    visits = [["patient", "date", "grade"], *([[1, datetime.date(2024, 3, day), "A"] for day in range(1, 7)])]
    book = workbook(Log=[["when", "who"], *[[n, "x"] for n in range(50)]], Visits=visits)
    book["Visits"].merge_cells("A2:A7")
    assert read_table(saved(book)).iloc[-1].tolist() == [1, "2024-03-06", "A"]
    assert len(read_export(saved(book), ReadingOptions(sheet="Log")).table) == 50


def test_value_labels_outrank_codes_and_declared_missing_values_keep_their_reason():
    table = pd.DataFrame({"id": [1.0, 2, 3], "arm": [1.0, 2, 2], "age": [70, 888, 60.0], "mrs_3m": [1.0, 7, 8]})
    labels = {"arm": {1: "Drug", 2: "Placebo"}, "mrs_3m": dict(enumerate([*MRS_LABELS, "Moved away"], start=1))}
    content = written(table, "sav", variable_value_labels=labels, missing_ranges={"age": [888], "mrs_3m": [8]})
    trial = opened(content)
    assert list(trial.grades["grade"]) == [0, 6, -1]
    assert trial.grades["reason"][2] == "moved away"
    assert trial.arms == ("Drug", "Placebo")
    np.testing.assert_array_equal(trial.patients["age"], [70, np.nan, 60])


def test_a_transport_zero_is_zero_and_a_cut_transport_file_is_refused():
    content = written(pd.DataFrame({"ID": [1.0, 2.0], "AVAL": [0.0, 3.0]}), "xpt")
    assert list(read_table(content)["AVAL"]) == [0, 3]
    with pytest.raises(InputError, match="cut short"):
        read_table(content[:-3])


REFUSALS = {
    "empty": (b" \n", "is empty"),
    "header alone": (b"id,day,grade\n", "no rows"),
    "no header": (b"P1,0,2\nP1,3,2\nP2,0,1\n", "not column names"),
    "one column": (b"grade\n1\n2\n", "only one column"),
    "cut row": (b"id,day,grade\n1,0,2\n1,3,2\n1,7", "cut short"),
    "long row": (b"id,day,grade\n1,0,2\n1,3,5,2\n1,7,2\n", "Row 3 has 4 cells"),
    "open quote": (b'id,day,grade\n1,0,"2\n1,3,2\n1,7,2\n', "Row 2 has a quotation mark"),
    "cut gzip": (gzip.compress(TEXT.encode())[:-9], "cut short"),
    "cut workbook": (zipped(**{"xl/workbook.xml": "x"})[:-30], "cut short"),
    "broken workbook": (zipped(**{"xl/workbook.xml": "x"}), "damaged"),
    "password": (b"\xd0\xcf\x11\xe0" + bytes(600) + "EncryptedPackage".encode("utf-16-le"), "password"),
    "ods password": (zipped(**{"META-INF/manifest.xml": "<manifest:encryption-data/>"}), "password"),
    "pdf": (b"%PDF-1.7\n", "PDF"),
    "word": (zipped(**{"[Content_Types].xml": "", "word/document.xml": ""}), "not a table"),
    "no table in a zip": (zipped(a=b"%PDF", b=b"%PDF"), "No file in the zip is a table"),
    "noise": (np.random.default_rng(0).bytes(3000), "not a kind of table"),
    "columns": (b",".join(b"c%d" % n for n in range(2001)) + b"\n", "2,000 columns"),
    "rows": (b"a,b\n" + b"1,2\n" * 5_000_100, "5,000,000 rows"),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_a_refusal_names_its_cause(name):
    content, cause = REFUSALS[name]
    with pytest.raises(InputError, match=cause):
        read_table(content)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda content: zipped(a=content)])
def test_the_size_limit_holds_after_decompression_too(monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit of 200 MB"):
        read_table(pack(b"a,b\n" * 300))


@pytest.mark.parametrize("corner", ["XFD1048576", "CM1048576", "XFD3", "C900000"])
def test_a_stray_cell_far_away_is_read_as_one_nearby(corner):
    rows = [["id", "day"], *([patient // 2, 7 * (patient % 2)] for patient in range(400))]
    far, near = workbook(Data=rows), workbook(Data=rows)
    far["Data"][corner] = near["Data"]["E3" if corner == "XFD3" else "E420"] = "x"
    for book in (far, near):
        book["Data"].merge_cells("A2:A3")
    found, expected = read_table(saved(far)), read_table(saved(near))
    assert found[["id", "day"]].equals(expected[["id", "day"]])
    assert found.shape == expected.shape
    assert openpyxl.load_workbook(io.BytesIO(compacted(saved(far))))["Data"].max_row < 600


def test_a_workbook_with_no_stray_cell_is_not_rewritten():
    content = saved(workbook(Data=[["id", "day"], [1, 2]]))
    assert compacted(content) is content


@pytest.mark.parametrize(("text", "note"), [("P1,2\0\n", "NUL"), ("P1\0\0,2\n", "NUL"), ("P1,2\n\0\0\0", "Read as")])
def test_a_nul_at_the_end_of_a_cell_is_left_out_and_counted(text, note):
    export = read_export(f"id,grade\nP0,1\n{text}".encode(), ReadingOptions())
    assert export.table.to_dict("list") == {"id": ["P0", "P1"], "grade": ["1", "2"]}
    assert note in " ".join(export.notes)


def test_a_nul_inside_a_number_never_makes_another_number():
    export = read_export(b"id,age\nP0,71\nP1,1\x002\n", ReadingOptions())
    assert list(export.table["age"]) == ["71", "1\ufffd2"]
    with pytest.raises(InputError, match="damaged"):
        read_table(b"id,age\n" + b"P0,71\n" * 20_000 + bytes(4096) + b",3\n")


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("import os; os.kill(os.getpid(), 9) if os.name == 'posix' else os._exit(1)", "stopped from outside"),
        ("import no_such_reader", "cannot start"),
        ("raise ValueError", "damaged"),
    ],
)
def test_a_parser_that_was_stopped_does_not_blame_the_file(script, cause, tmp_path, monkeypatch):
    (tmp_path / "worker.py").write_text(script)
    monkeypatch.setattr("msm_core.reading.worker.__file__", str(tmp_path / "worker.py"))
    with pytest.raises(InputError, match=cause):
        read_table(saved(workbook(Data=[["id", "day"], [1, 2]])))


def test_one_stray_byte_does_not_garble_a_utf8_file():
    content = ("id,ward\n" + "1,Gériatrie\n" * 20).encode() + "2,Gériatrie\n".encode("cp1252")
    assert set(read_table(content)["ward"]) == {"Gériatrie"}


def test_statas_lettered_missing_values_and_dates():
    dates = [datetime.date(2024, 1, 1), datetime.date(2024, 1, 4)]
    table = pd.DataFrame({"id": [1, 1], "date": dates, "site": "heel", "grade": [1, "a"]})
    labels = {"grade": {1: "Altered", "a": "Dressing"}}
    trial = opened(written(table, "dta", missing_user_values={"grade": ["a"]}, variable_value_labels=labels))
    assert trial.grades[["time", "grade"]].to_numpy().tolist() == [[0, 1], [3, -1]]
    assert trial.grades["reason"][1] == "dressing"


def test_a_sas_data_set_keeps_its_ids_dates_zeros_and_missing_values():
    trial = opened((stored.FOLDER / "data" / "visits.sas7bdat").read_bytes())
    assert (list(trial.ids), trial.arms) == (["007", "010"], ("Active", "Placebo"))
    assert trial.grades[["time", "grade"]].to_numpy().tolist() == [[90, 0], [180, -1], [90, 4], [180, 6]]
