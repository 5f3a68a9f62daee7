"""The sizes past which input is refused. All lie above those of real trials."""

from msm_core.errors import InputError

MAX_MEGABYTES = 200
MAX_BYTES = MAX_MEGABYTES * 2**20
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 100_000_000
"""As many as a CSV file of the largest size can fill."""
MAX_STATES = 12
LONGEST_STATE_NAME = 200


def check_bytes(size: int, when: str = "") -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"The file is larger than the limit of {MAX_MEGABYTES} MB{when}. Export only the columns you need, as CSV."
        )


def check_shape(rows: int, columns: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"The data have more than the limit of {MAX_ROWS:,} rows. Export fewer patients or visits.")
    if columns > MAX_COLUMNS:
        raise InputError(f"The file has more than the limit of {MAX_COLUMNS:,} columns. Export only those you need.")


def check_table(rows: int, columns: int) -> None:
    """For a table about to be read, which a few bytes can declare to be of any size."""
    check_shape(rows, columns)
    if rows * columns > MAX_CELLS:
        raise InputError(f"The file has more than the limit of {MAX_CELLS:,} cells. Export only the columns you need.")
