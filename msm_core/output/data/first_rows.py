"""The top of a file that could not be read as a table, numbered as its header row is chosen."""

import pandas as pd

from msm_core.errors import InputError
from msm_core.reading.containers import unpack
from msm_core.reading.options import ReadingOptions
from msm_core.reading.table import read_export

ROWS, LONGEST_LINE, SAMPLE_BYTES = 10, 300, 2**20


def unread_rows(content: bytes, options: ReadingOptions) -> pd.DataFrame | None:
    """None if not even that much can be shown."""
    try:
        inner, kind = unpack(content)
        if kind == "text":
            lines = inner[:SAMPLE_BYTES].replace(b"\0", b"").splitlines()[:ROWS]
            texts = [line[:LONGEST_LINE].decode(errors="replace") for line in lines]
            return pd.DataFrame({"As written": [f"Row {place + 1}:  {text}" for place, text in enumerate(texts)]})
        export = read_export(content, options.but(header_row=1))
    except InputError:
        return None
    cells = pd.DataFrame([list(export.table.columns), *export.table.head(ROWS).to_numpy(dtype=object).tolist()])
    cells.columns = pd.Index([f"Column {place + 1}" for place in range(cells.shape[1])])
    cells.insert(0, "Row", [1, *export.lines[:ROWS]])
    return cells
