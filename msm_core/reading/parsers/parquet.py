"""Parquet, through Arrow. Its encodings pack repeated values so well that a file's size says nothing."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet

from msm_core import limits

UNPACKED = " once decompressed"
POSITION_BYTES = 4


def parse(content: bytes) -> Iterator[tuple[pa.Table, list[str], list[str]]]:
    """The table, the columns that the file stores as categories, and those skipped because they hold lists."""
    file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
    groups = [file.metadata.row_group(group) for group in range(file.metadata.num_row_groups)]
    rows = max(file.metadata.num_rows, sum(group.num_rows for group in groups))
    limits.check_table(rows, file.metadata.num_columns)
    chunks = [group.column(position) for group in groups for position in range(group.num_columns)]
    limits.check_bytes(sum(chunk.total_uncompressed_size for chunk in chunks), UNPACKED)
    flat = [field for field in file.schema_arrow if not _is_nested(field.type)]
    limits.check_bytes(rows * sum(_width(field.type) for field in flat), UNPACKED)

    texts = {field.name for field in flat if _is_text(field.type)}
    # Each of these may repeat the whole value before it, and Arrow cannot read them as a dictionary.
    spelt_out = [chunk for chunk in chunks if any(name.startswith("DELTA_") for name in chunk.encodings)]
    spelt_out = [chunk for chunk in spelt_out if chunk.path_in_schema in texts]
    packed = sorted(texts - {chunk.path_in_schema for chunk in spelt_out})
    file = pyarrow.parquet.ParquetFile(pa.BufferReader(content), read_dictionary=packed)
    names = [field.name for field in flat]
    if spelt_out:
        longest_row = sum(chunk.total_uncompressed_size for chunk in spelt_out)
        size = 0
        for batch in file.iter_batches(max(limits.MAX_BYTES // longest_row, 1), columns=sorted(texts - set(packed))):
            limits.check_bytes(size := size + batch.nbytes, UNPACKED)
    table = file.read(names, use_threads=False)
    table.validate(full=True)
    categories = [field.name for field in flat if pa.types.is_dictionary(field.type)]
    yield table, categories, [name for name in file.schema_arrow.names if name not in names]


def _is_nested(kind: pa.DataType) -> bool:
    return pa.types.is_nested(getattr(kind, "storage_type", kind))


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.large_binary(), pa.binary_view())


def _width(kind: pa.DataType) -> int:
    """Bytes per row. Text is read as a position in a list of its distinct values."""
    try:
        return max(kind.bit_width // 8, 1)
    except ValueError:
        return POSITION_BYTES
