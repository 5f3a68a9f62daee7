"""From what a caller gives (a file, a project or data frames) to a study, and back to a project."""

import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from msm_core.analysis.opening import open_trial
from msm_core.analysis.saved_settings import confirm_fit, pinned, read_settings
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.commands.overruling import with_options
from msm_core.errors import InputError
from msm_core.meaning.audit import explain_refusal
from msm_core.output.report.project import DataFile, Project, is_project, read_project
from msm_core.panel.states import presets
from msm_core.phrases import first_few, quoted
from msm_core.reading.export import Export
from msm_core.reading.frames import plain_frame
from msm_core.reading.several import as_archive, one_among
from msm_core.reading.table import read_bytes, read_export
from msm_core.trial.loading import load_trial
from msm_core.trial.trial import Trial


@dataclass(frozen=True, eq=False)
class Opened:
    study: Study
    settings: Settings
    """With the pages' own choices."""
    file: Callable[[], DataFile]
    """Data frames become a file only when one is needed."""
    saved: Project | None = None

    def project(self) -> Project:
        settings = pinned(self.study, self.settings)
        return (
            replace(self.saved, file=self.file(), settings=settings) if self.saved else Project(self.file(), settings)
        )


def open_source(source: Any, saved: Any, options: dict[str, Any]) -> Opened:
    """What cannot be assumed raises a `Question`. Saved settings overrule a project's, and `options` overrule both."""
    patients: Any = options.get("patient_file")
    name, project = _name(source), None
    patient_name = None if patients is None else _name(patients)
    source, patients = (read_bytes(each) if _is_file(each) else each for each in (source, patients))
    if isinstance(source, bytes) and is_project(source):
        project = read_project(source)
        name, source = project.file.name, project.file.content
        if patients is None:
            patient_name, patients = project.file.patient_name, project.file.patient_content
    base = read_settings(read_bytes(saved)) if saved is not None else project.settings if project else Settings()
    settings = with_options(base, options)
    trial = _trial(source, settings, patients)
    try:
        study, settings = _study(trial, settings, options.get("states"), saved is not None or project is not None)
    except InputError as refusal:
        explain_refusal(refusal, trial.open_questions)
        raise
    synthetic = project is not None and project.file.synthetic
    return Opened(study, settings, partial(_file, name, source, synthetic, patient_name, patients), project)


def _study(trial: Trial, settings: Settings, preset: Any, saved: bool) -> tuple[Study, Settings]:
    if preset is not None:
        groupings = {name.lower(): groups for name, groups in presets(trial.scale).items()}
        if str(preset).lower() not in groupings:
            choices = first_few(map(quoted, presets(trial.scale)))
            raise InputError(f"There is no preset {quoted(preset)}. Choose {choices}.")
        settings = settings.at("states.groups", groupings[str(preset).lower()])
    study = Study(trial, settings.for_study())
    if saved:
        confirm_fit(study)
    return study, settings


def _trial(source: Any, settings: Settings, patients: Any) -> Trial:
    if isinstance(source, bytes) and (patients is None or isinstance(patients, bytes)):
        return open_trial(source, settings, patients)
    return load_trial(
        _export(source, settings), settings.roles, None if patients is None else _export(patients, Settings())
    )


def _is_file(source: Any) -> bool:
    if isinstance(source, pd.DataFrame):  # A column called "read" would pass for the method.
        return False
    if isinstance(source, list | tuple):
        return bool(source) and all(map(_is_file, source))
    return (
        isinstance(source, str | bytes | bytearray | memoryview)
        or hasattr(source, "__fspath__")
        or hasattr(source, "read")
    )


def _are_frames(source: Any) -> bool:
    return (
        isinstance(source, Mapping)
        and bool(source)
        and all(len(getattr(each, "shape", ())) == 2 for each in source.values())
    )


def _export(source: Any, settings: Settings) -> Export:
    if isinstance(source, bytes):
        return read_export(source, settings.reading)
    if _are_frames(source):
        return one_among({str(name): Export.of(each) for name, each in source.items()}, settings.reading.sheet, "table")
    return Export.of(source)


def _name(source: Any) -> str:
    if isinstance(source, str) or (_is_file(source) and hasattr(source, "__fspath__")):
        return Path(source).name or "trial"
    return "trial" if _is_file(source) else "tables.zip" if _are_frames(source) else "trial.parquet"


def _file(name: str, source: Any, synthetic: bool, patient_name: str | None, patients: Any) -> DataFile:
    return DataFile(name, _as_bytes(source), synthetic, None if patients is None else _as_bytes(patients), patient_name)


def _as_bytes(source: Any) -> bytes:
    """Parquet keeps a frame's types, and the order of its categories."""
    if isinstance(source, bytes):
        return source
    if _are_frames(source):
        return as_archive((f"{name}.parquet", _as_bytes(each)) for name, each in source.items())
    buffer = io.BytesIO()
    try:
        plain_frame(source).to_parquet(buffer, index=False)
    except (ValueError, TypeError, NotImplementedError):
        raise InputError(
            "A column of the data mixes kinds of value, so it cannot be saved. Make it all text."
        ) from None
    return buffer.getvalue()
