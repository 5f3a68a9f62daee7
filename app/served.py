"""The trials that everyone who connects can open: the examples and, in a workshop, the teacher's own."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from msm_core.analysis.examples import EXAMPLES, Example
from msm_core.analysis.opening import open_files
from msm_core.analysis.settings import Settings
from msm_core.commands.dashboard import WORKSHOP_FILE
from msm_core.output.report.entries import USUAL_ENTRIES, Entry
from msm_core.output.report.project import DataFile, Pin, read_project
from msm_core.reading.export import Export
from msm_core.reading.options import ReadingOptions
from msm_core.reading.table import read_bytes

WORKSHOP = "workshop"


@dataclass(frozen=True)
class Served:
    title: str
    description: str
    settings: Settings
    file: Callable[[], DataFile]
    exports: Callable[[ReadingOptions], tuple[Export, Export | None]]
    pins: tuple[Pin, ...] = ()
    entries: tuple[Entry, ...] = USUAL_ENTRIES


def _example(name: str, example: Example) -> Served:
    @cache
    def file() -> DataFile:
        return DataFile(f"{name}_trial.csv", example.table().to_csv(index=False).encode(), synthetic=True)

    return Served(
        example.title, example.description, example.settings, file, lambda _: (Export.of(example.table()), None)
    )


def _workshop(path: str) -> Served:
    project = read_project(read_bytes(path))
    file = project.file
    return Served(
        f"Workshop: {file.title}",
        f"This workshop's trial: {file.title}. Everyone who connects can see its data.",
        project.settings,
        lambda: file,
        lambda options: open_files(file.content, options, file.patient_content),
        project.pins,
        project.entries,
    )


SERVED = {WORKSHOP: _workshop(path)} if (path := os.environ.get(WORKSHOP_FILE)) else {}
"""By the name that a link gives. The dashboard opens on the first."""
SERVED |= {name: _example(name, example) for name, example in EXAMPLES.items()}
FIRST = next(iter(SERVED))
