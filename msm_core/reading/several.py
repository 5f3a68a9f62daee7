"""Several tables at once: a file's data sets, the files of a zip or a folder, or named data frames."""

import io
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import PurePosixPath

from msm_core import limits
from msm_core.errors import InputError
from msm_core.reading.cells import labels, unique_names
from msm_core.reading.export import Export
from msm_core.reading.sheets import Candidate, alike_tables, choice_note, choose

MOST_FILES = 100


def one_among(exports: Mapping[str, Export], wanted: str | None, noun: str) -> Export:
    """The table with the visits, holding the others."""
    tables = {
        name: Candidate([labels(column) for _, column in export.table.items()], list(export.table.columns))
        for name, export in exports.items()
        if not export.table.empty
    }
    if not tables:
        raise InputError(f"No {noun} has any rows. Export the data again.")
    chosen = choose(tables, wanted, noun)
    return replace(
        exports[chosen],
        name=chosen,
        chosen=wanted is not None,
        notes=(choice_note(chosen, tables, noun), *exports[chosen].notes),
        sheets=tuple(tables),
        alike=alike_tables(chosen, tables, wanted),
        others={name: exports[name] for name in tables if name != chosen},
    )


def table_names(paths: Iterable[str]) -> list[str]:
    """`forms/Deaths.csv.gz` is the table `Deaths`."""
    stems = (PurePosixPath(path.removesuffix(".gz")).stem for path in paths)
    return unique_names(stems)


def as_archive(files: Iterable[tuple[str, bytes]]) -> bytes:
    """Several files as one zip, which is how everything after this takes them."""
    content, names, size = io.BytesIO(), set[str](), 0
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files:
            limits.check_bytes(size := size + len(data))
            require_few_files(len(names) + 1)
            while name in names:
                name = f"_/{name}"
            names.add(name)
            archive.writestr(zipfile.ZipInfo(name), data)
    return content.getvalue()


def require_few_files(count: int) -> None:
    if count > MOST_FILES:
        raise InputError(f"There are more than {MOST_FILES} files. Load only the tables of the trial.")
