import datetime
import decimal
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from msm_core import InputError, read_table
from msm_core.reading.cells import labels
from msm_core.reading.export import Export
from msm_core.reading.options import ReadingOptions
from msm_core.reading.table import read_export
from tests.exports import written


@pytest.mark.parametrize(
    ("encoding", "word", "times"),
    [("utf-8", "Crème", 1), ("utf-8", "≥ 2", 1), ("utf-8", "лечение", 3), ("cp932", "プラセボの治療を受けた患者", 20)],
)
def test_one_cut_character_spoils_only_its_own_cell(encoding, word, times):
    letter = next(letter for letter in word if not letter.isascii())
    content = ("id,arm\n" + f"1,{word}\n" * times).encode(encoding) + b"2,x" + letter.encode(encoding)[:-1] + b"\n"
    export = read_export(content, ReadingOptions())
    assert list(export.table["arm"]) == [word] * times + ["x\ufffd"]
    assert "cut short" in " ".join(export.notes)


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        (b"Cr\xc3\xa8me  Caf\xc3", ["Crème", "Caf\ufffd"]),
        (b"Cr\xe8me   Caf\xe9", ["Crème", "Café"]),
    ],
)
def test_a_sas_file_is_decoded_by_its_whole_characters(stored, expected):
    content = written(pd.DataFrame({"A": ["aaaaaaaa"], "B": ["bbbb"]}), "xpt").replace(b"aaaaaaaabbbb", stored)
    assert read_table(content).iloc[0].tolist() == expected


def test_text_gets_no_order_that_the_file_did_not_give_and_missing_words_are_not_scores():
    table = read_table(b"pain,score,region\nsevere,2,NI\nnone,UNK,UNK\nmild,NI,NI\n")
    assert table["pain"].dtype == object
    np.testing.assert_array_equal(table["score"], [2, np.nan, np.nan])
    assert list(table["region"]) == ["NI", "UNK", "NI"]


def test_parquet_keeps_stated_categories_and_invents_none():
    buffer, order = io.BytesIO(), ["none", "mild"]
    pd.DataFrame({"stated": pd.Categorical(order, order, ordered=True), "plain": order}).to_parquet(buffer)
    table = read_table(buffer.getvalue())
    assert (list(table["stated"].cat.categories), table["plain"].dtype) == (order, object)


DAY = datetime.date(2024, 3, 1)
COLUMNS = {
    "nullable": (pd.array([3, None], "Int8"), "3"),
    "long id": (pd.array([2**53 + 1, None], "Int64"), "9007199254740993"),
    "single precision": (np.array([0.1, np.nan], "float32"), "0.1"),
    "nullable single precision": (pd.array([0.1, None], "Float32"), "0.1"),
    "boolean": (pd.array([True, None], "boolean"), "True"),
    "string": (pd.array([" a ", None], "string[pyarrow]"), "a"),
    "sparse": (pd.arrays.SparseArray([2.0, np.nan]), "2"),
    "decimal": ([decimal.Decimal("1.5"), None], "1.5"),
    "arrow date": (pd.array([DAY, None], pd.ArrowDtype(pa.date32())), "2024-03-01"),
    "arrow dictionary": (pd.arrays.ArrowExtensionArray(pa.array(["b", None]).dictionary_encode()), "b"),
    "zoned": (pd.to_datetime(["2024-03-01 00:30", None]).tz_localize("Asia/Tokyo"), "2024-03-01 00:30:00"),
    "duration": (pd.to_timedelta(["36h", None]), "36 hours"),
    "period": (pd.PeriodIndex([DAY, None], freq="D"), "2024-03-01"),
    "lists": ([[1, 2], None], "[1, 2]"),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_of_any_type_can_be_looked_at_as_text(name):
    values, text = COLUMNS[name]
    found = labels(Export.of(pd.DataFrame({"x": values}, index=[7, 7])).table["x"])
    assert (found[0], found.codes[1]) == (text, -1)


def test_any_data_frame_is_taken_and_anything_else_refused():
    columns = {"id": [5, 6], "y": ["a", "b"]}
    plain = pd.DataFrame(columns)
    for frame in (columns, pa.table(columns), plain.set_index("id"), plain.to_records(index=False)):
        pd.testing.assert_frame_equal(Export.of(frame).table, plain)
    for wrong in ("trial.csv", None, plain["y"], {"id": [1], "y": [1, 2]}):
        with pytest.raises(InputError, match="data frame"):
            Export.of(wrong)
    with pytest.raises(InputError, match="path of a file"):
        read_table(plain)
