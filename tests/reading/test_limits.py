"""A small file cannot take much time or memory, and a large valid one is not called damaged."""

import contextlib
import io
import time

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from benchmarks.fuzz.readers import REPEATED
from msm_core import InputError, limits, read_table


def cpu_seconds(run, length):
    cell = (run * length)[:length] + "x"
    start = time.process_time()
    for text in (f'id,y\n1,"{cell}"\n2,3\n', f"{cell}\nid y\n1 2\n2 3\n", f"id;{cell}\n1;{cell}\n2;3\n"):
        with contextlib.suppress(InputError):
            read_table(text.encode())
    return time.process_time() - start


@pytest.mark.parametrize("run", REPEATED)
def test_a_long_cell_takes_time_in_proportion_to_its_length(run):
    short = cpu_seconds(run, 10_000)
    assert cpu_seconds(run, 160_000) < 3 * 16 * max(short, 0.005)


@pytest.mark.parametrize("cell", ["x" * 2**20 + "\ny", "Seen today and doing well\n" * 40_000], ids=["two", "many"])
def test_a_megabyte_in_one_cell_of_several_lines_is_valid(cell):
    table = read_table(f'id,note,y\n1,"{cell}",2\n2,b,3\n'.encode())
    assert table.to_dict("list") == {"id": [1, 2], "note": [" ".join(cell.split()), "b"], "y": [2, 3]}


def test_two_stray_quotation_marks_do_not_swallow_the_rows_between_them():
    with pytest.raises(InputError, match="Row 2 has a quotation mark"):
        read_table(b'id,note,y\n1,"a,2\n2,b,3\n3,c",4\n4,d,5\n')


def test_a_wide_header_over_empty_lines_is_not_spelt_out():
    with pytest.raises(InputError, match="100,000,000 cells"):
        read_table(b",".join(b"c%d" % n for n in range(2000)) + b"\n" * 1_000_000)


def parquet(column, **options):
    buffer = io.BytesIO()
    pyarrow.parquet.write_table(pa.table({"x": column}), buffer, **options)
    return buffer.getvalue()


SHARED_STARTS = {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}


@pytest.mark.parametrize(
    ("column", "options"),
    [
        (np.zeros(20_000), {}),
        (pa.array([bytes(1000)] * 200, pa.binary(1000)), {}),
        (["x" * 1000] * 200, SHARED_STARTS),
    ],
    ids=["repeated numbers", "repeated blocks", "shared starts"],
)
def test_parquet_is_limited_by_its_size_in_memory(monkeypatch, column, options):
    content = parquet(column, **options)
    assert len(content) < 10_000
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    with pytest.raises(InputError, match="once decompressed"):
        read_table(content)


def test_parquet_text_is_read_in_any_of_its_encodings():
    assert list(read_table(parquet(["north", "northern"], **SHARED_STARTS))["x"]) == ["north", "northern"]
