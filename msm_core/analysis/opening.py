"""From a file's bytes to a trial. The dashboard and every command come this way."""

from collections.abc import Callable
from dataclasses import replace

from msm_core.analysis.settings import Settings
from msm_core.errors import InputError
from msm_core.reading.export import Export
from msm_core.reading.options import ReadingOptions
from msm_core.reading.table import read_export
from msm_core.trial.loading import load_trial
from msm_core.trial.trial import Trial

Reader = Callable[[bytes, ReadingOptions], Export]


def open_trial(
    content: bytes, settings: Settings, patient_file: bytes | None = None, *, read: Reader = read_export
) -> Trial:
    """Read a file as `settings.reading` and `settings.roles` say, and guess the rest.

    What had to be assumed is in the trial's `notes`. What cannot be assumed raises a `Question`.
    `read` lets a caller remember files that it has already read.
    """
    export, patients = open_files(content, settings.reading, patient_file, read)
    return load_trial(export, settings.roles, patients)


def open_files(
    content: bytes, options: ReadingOptions, patient_file: bytes | None, read: Reader = read_export
) -> tuple[Export, Export | None]:
    """The visits, holding the other tables of their file; and the table that the user has said is of patients."""
    export = read(content, options.but(patient_sheet=None))
    if patient_file is None and not (options.patient_sheet and export.sheets):
        return (export if options.patient_sheet is None else replace(export, others={})), None
    try:
        own = ReadingOptions(sheet=options.patient_sheet or None)
        patients = read(content if patient_file is None else patient_file, own)
    except InputError as error:
        raise InputError(f"The patient file cannot be used. {error}") from None
    others = {name: other for name, other in export.others.items() if patient_file or name != patients.name}
    return replace(export, others=others), patients
