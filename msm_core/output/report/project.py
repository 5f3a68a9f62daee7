"""The project file: a zip of plain files that holds a trial's data and all that the user has done with it."""

import io
import json
import re
import zipfile
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from msm_core import limits
from msm_core.analysis.saved_settings import read_settings, settings_json
from msm_core.analysis.settings import Settings
from msm_core.errors import InputError
from msm_core.output.report.entries import MOST_ENTRIES, USUAL_ENTRIES, Entry, SavedResult
from msm_core.reading.containers import UNPACKING_ERRORS

FORMAT, VERSION, ENDING = "msm-explorer-project", 1, ".msm"
MANIFEST, SETTINGS, DATA, PATIENTS = "project.json", "settings.json", "data/", "patients/"
MOST_PINS, LONGEST_LESSON, LARGEST_MANIFEST = 12, 2000, 30 * 2**20
HOLDS_PATIENT_DATA = "A project file holds the patient data. Keep it, and share it, as you would the export itself."
DAMAGED = "The project file is damaged or cut short, so nothing of it was opened. Use another copy of it."


@dataclass(frozen=True)
class DataFile:
    name: str
    content: bytes
    synthetic: bool = False
    patient_content: bytes | None = None
    """A second file, of patient-level columns."""
    patient_name: str | None = None

    SYNTHETIC = "These data are synthetic. No row describes a real patient."

    @property
    def title(self) -> str:
        return self.name + (" (synthetic data)" if self.synthetic else "")

    @cached_property
    def checksums(self) -> tuple[str, ...]:
        return tuple(sha256(each).hexdigest() for each in (self.content, self.patient_content) if each is not None)

    @property
    def checksum(self) -> str:
        return "".join(self.checksums)

    def with_checksums(self) -> str:
        first, *second = self.checksums
        return f"{self.name} (SHA-256 {first})" + "".join(f" and a patient file (SHA-256 {each})" for each in second)


@dataclass(frozen=True)
class Pin:
    """A version of the analysis that is kept in view. With a question, it is a lesson in a workshop."""

    settings: Settings
    question: str = ""
    answer: str = ""


@dataclass(frozen=True, eq=False)
class Project:
    file: DataFile
    settings: Settings
    pins: tuple[Pin, ...] = ()
    entries: tuple[Entry, ...] = USUAL_ENTRIES


class _SavedPin(BaseModel):
    settings: dict[str, Any]
    question: str = Field(max_length=LONGEST_LESSON)
    answer: str = Field(max_length=LONGEST_LESSON)


class _Manifest(BaseModel):
    model_config = ConfigDict(extra="forbid")
    format: str = FORMAT
    version: int = VERSION
    name: str = Field(max_length=1000)
    patient_name: str | None = Field(max_length=1000)
    synthetic: bool
    pins: list[_SavedPin] = Field(max_length=MOST_PINS)
    report: list[Entry] = Field(max_length=MOST_ENTRIES)


def project_bytes(project: Project) -> bytes:
    file = project.file
    manifest = _Manifest(
        name=file.name,
        patient_name=file.patient_name,
        synthetic=file.synthetic,
        pins=[
            _SavedPin(settings=json.loads(settings_json(pin.settings)), question=pin.question, answer=pin.answer)
            for pin in project.pins
        ],
        report=list(project.entries),
    )
    members = {
        MANIFEST: json.dumps(manifest.model_dump(mode="json")).encode(),
        SETTINGS: settings_json(project.settings).encode(),
        "README.txt": f"Open this with MSM Explorer. {HOLDS_PATIENT_DATA}\n".encode(),
        DATA + _plain(file.name): file.content,
    }
    if file.patient_content is not None:
        members[PATIENTS + _plain(file.patient_name or "patients")] = file.patient_content
    if len(members[MANIFEST]) > LARGEST_MANIFEST:
        raise InputError("The results added to the report are too large to save. Remove some of them.")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    limits.check_bytes(buffer.tell(), " as a project")
    return buffer.getvalue()


def is_project(content: bytes) -> bool:
    """By its content, even if it was cut short. Another program may have packed the members in another order."""
    if not content.startswith(b"PK\x03\x04"):
        return False
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return {MANIFEST, SETTINGS} <= set(archive.namelist())
    except UNPACKING_ERRORS:
        return MANIFEST.encode() in content[:100]


def read_project(content: bytes) -> Project:
    limits.check_bytes(len(content))
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            manifest = _manifest(_member(archive, MANIFEST, LARGEST_MANIFEST))
            settings = read_settings(_member(archive, SETTINGS, LARGEST_MANIFEST))
            data, patients = (
                [name for name in archive.namelist() if re.match(f"{at}.", name)] for at in (DATA, PATIENTS)
            )
            if len(data) != 1 or len(patients) > 1:
                raise InputError(DAMAGED)
            first, *second = (_member(archive, name, limits.MAX_BYTES) for name in (*data, *patients))
        pins = [
            Pin(read_settings(json.dumps(pin.settings).encode()), pin.question, pin.answer) for pin in manifest.pins
        ]
        for entry in manifest.report:
            if isinstance(entry.content, SavedResult):
                entry.content.section()  # A table that is not whole is found now, and not in the report.
    except InputError:
        raise
    except (*UNPACKING_ERRORS, KeyError, RecursionError, ValidationError):
        raise InputError(DAMAGED) from None
    file = DataFile(manifest.name, first, manifest.synthetic, next(iter(second), None), manifest.patient_name)
    return Project(file, settings, tuple(pins), tuple(manifest.report))


def _member(archive: zipfile.ZipFile, name: str, most: int) -> bytes:
    size = archive.getinfo(name).file_size
    limits.check_bytes(size, " once decompressed")
    if size > most:
        raise InputError(DAMAGED)
    with archive.open(name) as member:
        return member.read(size + 1)


def _manifest(content: bytes) -> _Manifest:
    document = json.loads(content)
    if not isinstance(document, dict) or document.get("format") != FORMAT or type(document.get("version")) is not int:
        raise InputError(DAMAGED)
    if document["version"] > VERSION:
        raise InputError(
            f"This project was saved by a newer MSM Explorer (format {document['version']}; this one reads up to "
            f"{VERSION}). Update MSM Explorer to open it."
        )
    return _Manifest.model_validate(document)


def _plain(name: str) -> str:
    """A name that is safe to unpack on any system."""
    return re.sub(r"[^A-Za-z0-9._-]+", "_", name).strip(".")[-100:] or "trial"
