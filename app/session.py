"""What one user has loaded and chosen, and the results kept for them.

Results from the example trials are shared by everyone. Anything computed from an upload lives only with that
upload, which `keeping` holds for one browser.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import pandas as pd
import streamlit as st

from app import load as traffic
from app.cache import BoundedCache
from app.served import FIRST, SERVED
from msm_core.analysis.data.set_up import SetUp, Step
from msm_core.analysis.opening import open_files, open_trial
from msm_core.analysis.saved_settings import pinned
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.errors import InputError, MsmExplorerError
from msm_core.meaning.audit import Audit, Question
from msm_core.output.compare.versions import Version, version_of
from msm_core.output.report.entries import USUAL_ENTRIES, Entry
from msm_core.output.report.project import DataFile, Pin, Project
from msm_core.reading.cells import with_plain_numbers
from msm_core.reading.export import Export
from msm_core.reading.options import ReadingOptions
from msm_core.reading.table import read_export
from msm_core.trial.loading import load_trial
from msm_core.trial.trial import Trial

UPLOAD = "upload"
STATE_KEY = "user"

Result = TypeVar("Result")


@dataclass(frozen=True)
class Caches:
    tables: BoundedCache
    trials: BoundedCache
    studies: BoundedCache
    results: BoundedCache


SHARED = Caches(*(BoundedCache(size) for size in (len(SERVED) + 1, 6, 24, 6000)))


@dataclass(frozen=True, eq=False)
class Upload:
    name: str
    content: bytes
    synthetic: bool = False
    patient_name: str | None = None
    patient_file: bytes | None = None
    """A second file, of patient-level columns."""
    caches: Caches = field(default_factory=lambda: Caches(*(BoundedCache(size) for size in (3, 4, 3, 40))))

    @cached_property
    def file(self) -> DataFile:
        return DataFile(self.name, self.content, self.synthetic, self.patient_file, self.patient_name)

    def read(self, content: bytes, options: ReadingOptions) -> Export:
        """One of this upload's two files, parsed once for each way of reading it."""
        return self.caches.tables.get((content is self.content, options), lambda: read_export(content, options))

    def exports(self, options: ReadingOptions) -> tuple[Export, Export | None]:
        """Kept as a pair, since finding a patient-level sheet may have taken several readings."""

        def opened() -> tuple[Export, Export | None] | InputError:
            try:
                return open_files(self.content, options, self.patient_file, self.read)
            except InputError as refusal:
                return refusal

        found = self.caches.tables.get(options, opened)
        if isinstance(found, InputError):
            raise found.with_traceback(None)
        return found


@dataclass(frozen=True)
class Previous:
    """An upload that another has replaced. It is kept until that one is confirmed."""

    upload: Upload
    settings: Settings
    confirmed: bool
    columns: tuple[str, ...]
    pins: tuple[Pin, ...]
    entries: tuple[Entry, ...]


@dataclass
class User:
    source: str = FIRST
    """The name of a served trial, or `UPLOAD`."""
    upload: Upload | None = None
    settings: dict[str, Settings] = field(default_factory=lambda: {n: each.settings for n, each in SERVED.items()})
    """Each source keeps its own choices."""
    confirmed: bool = False
    """Whether the user has confirmed their upload's outcome and arms. Until then no model is shown."""
    step: Step | None = None
    """The step of the set-up that they opened. Otherwise the first with a question is open."""
    previous: Previous | None = None
    pins: dict[str, tuple[Pin, ...]] = field(default_factory=lambda: {n: each.pins for n, each in SERVED.items()})
    entries: dict[str, tuple[Entry, ...]] = field(default_factory=lambda: {n: e.entries for n, e in SERVED.items()})
    """The report's contents. These and the pins are by source, and are replaced, never changed in place."""
    gone: str = ""
    """Why their upload is no longer here, if it was."""
    lesson: tuple[str | None, str | None] = (None, None)
    """The lesson on show, and the position of its control."""
    uploads: int = 0
    destination: str | None = None
    """The script of the page that they are to be taken to."""
    refusal: str | None = None
    notice: str | None = None


def user() -> User:
    if STATE_KEY not in st.session_state:
        st.session_state[STATE_KEY] = User()
    return st.session_state[STATE_KEY]


def upload() -> Upload | None:
    """The upload, if it is what is being analysed."""
    return user().upload if user().source == UPLOAD else None


def settings() -> Settings:
    return user().settings[user().source]


def pins() -> tuple[Pin, ...]:
    return user().pins.get(user().source, ())


def change_pins(edit: Callable[[tuple[Pin, ...]], Iterable[Pin]]) -> None:
    user().pins = user().pins | {user().source: tuple(edit(pins()))}


def entries() -> tuple[Entry, ...]:
    return user().entries.get(user().source, USUAL_ENTRIES)


def change_entries(edit: Callable[[tuple[Entry, ...]], Iterable[Entry]]) -> None:
    user().entries = user().entries | {user().source: tuple(edit(entries()))}


def is_gone() -> bool:
    """Whether they are on their own data, and those are no longer here."""
    return user().source == UPLOAD and user().upload is None


def data_file() -> Callable[[], DataFile]:
    """For a download or a job, which runs outside the page."""
    current = upload()
    return SERVED[user().source].file if current is None else lambda: current.file


def project() -> Callable[[], Project]:
    """The same. What was settled about the file is written out, for the pins too."""
    file, own, kept_pins, contents = data_file(), settings(), pins(), entries()
    written = own if problem_with(own) else pinned(study(), own)
    kept_pins = tuple(
        replace(pin, settings=pin.settings.but(roles=written.roles)) if pin.settings.roles == own.roles else pin
        for pin in kept_pins
    )
    return lambda: Project(file(), written, kept_pins, contents)


def source_title() -> str:
    current = upload()
    if current is None:
        return "your own file" if is_gone() else SERVED[user().source].title
    return f"{current.name} (synthetic)" if current.synthetic else current.name


def table() -> pd.DataFrame:
    """The file as it stands, before any reshaping."""
    return with_plain_numbers(exports()[0].table)


def exports(chosen: Settings | None = None) -> tuple[Export, Export | None]:
    """The visits as they were written, and any patient-level table."""
    current = upload()
    if is_gone():
        raise InputError("Your data are no longer here. Upload them again.")
    options = (chosen or settings()).reading
    return _served_exports(user().source, options) if current is None else current.exports(options)


def _served_exports(source: str, options: ReadingOptions) -> tuple[Export, Export | None]:
    return SHARED.tables.get((source, options), lambda: SERVED[source].exports(options))


def readable_export() -> Export | None:
    """None if the file cannot be read as a table."""
    try:
        return exports()[0]
    except InputError:
        return None


def trial(chosen: Settings | None = None) -> Trial:
    """Raises a `Question` where nothing can be assumed."""
    found = _attempt(chosen or settings())
    if isinstance(found, Trial):
        return found
    assert found.refusal
    raise found.refusal.with_traceback(None)


def set_up() -> SetUp:
    found = _attempt(settings())
    if isinstance(found, SetUp):
        return found
    return SetUp(found.audit, found, None if problem_with(settings()) else study())


def _attempt(chosen: Settings) -> Trial | SetUp:
    """The trial, or how far reading got before it was refused."""

    def build() -> Trial | SetUp:
        audit = Audit()
        try:
            export, patients = exports(chosen)
            return load_trial(export, chosen.roles, patients, audit)
        except InputError as refusal:
            return SetUp(audit, refusal=refusal)

    return _caches().trials.get((user().source, chosen.reading, chosen.roles), build)


def study(chosen: Settings | None = None) -> Study:
    choices = (chosen or settings()).for_study()
    return _caches().studies.get(study_key(choices), lambda: Study(trial(choices), choices))


def study_key(chosen: Settings | None = None) -> Hashable:
    """Equal for two moments exactly when the data and the sidebar's choices are."""
    current = upload()
    data = user().source if current is None else current.file.checksum
    return data, (chosen or settings()).for_study()


def cached(key: Hashable, compute: Callable[[], Result]) -> Result:
    """Remember a result of the current study. `key` holds whatever else it depends on."""

    def in_turn() -> Result:
        with traffic.turn():
            return compute()

    choices = settings().for_study() if problem_with(settings()) else study().definite_settings
    return _caches().results.get((user().source, choices, key), in_turn)


def is_cached(key: Hashable) -> bool:
    return _caches().results.has((user().source, study().definite_settings, key))


def version(chosen: Settings) -> Version:
    """The answer in brief under other choices."""

    def in_turn() -> Version:
        with traffic.turn():
            return version_of(study(chosen))

    return _caches().results.get((user().source, chosen, "pinned"), in_turn)


def example_trial(source: str, chosen: Settings) -> Trial:
    """For work that belongs to no user."""
    export, patients = _served_exports(source, chosen.reading)
    return SHARED.trials.get((source, chosen.reading, chosen.roles), lambda: load_trial(export, chosen.roles, patients))


def change(edit: Callable[[Settings], Settings]) -> None:
    """Apply a change of settings, or refuse it and keep the old ones if it would break a working analysis."""
    try:
        changed = edit(settings())
        if problem_with(settings()) is None:
            study(changed)
    except MsmExplorerError as error:
        refuse(f"That choice was not applied. {error}")
    else:
        user().settings[user().source] = changed


def reread(edit: Callable[[Settings], Settings]) -> None:
    """Change how the file is read. That may open a question, and resets the choices that no longer make sense."""
    try:
        changed = edit(settings())
        if readable_export():
            exports(changed)
    except MsmExplorerError as error:
        refuse(f"That choice was not applied. {error}")
        return
    if problem_with(changed) and not problem_with(changed.for_new_data()):
        changed = _with_plan(changed.for_new_data())
    user().settings[user().source] = changed
    if upload() and not set_up().can_be_confirmed:
        user().confirmed = False


def confirm() -> None:
    """The user says that the outcome and the arms are right, and is taken to the results."""
    if set_up().can_be_confirmed:
        current = user()
        current.confirmed, current.step, current.previous, current.destination = True, None, None, "compare.py"


def problem_with(chosen: Settings) -> str | None:
    try:
        study(chosen)
    except MsmExplorerError as error:
        return str(error)
    return None


def load(name: str, content: bytes, *, synthetic: bool = False, chosen: Settings | None = None) -> bool:
    """Set up a new file. One that no choice could make readable is refused, and everything stays as it was."""
    current, new = user(), Upload(name, content, synthetic)
    try:
        new.exports((chosen or Settings()).reading)
    except InputError as error:
        if not error.keywords:
            refuse(f"{name} was not loaded. {error}")
            return False
    settings_for_new, previous = _with_plan(chosen or Settings()), None if synthetic else _worth_keeping(current)
    current.settings[UPLOAD], current.previous, current.step = settings_for_new, previous, None
    current.upload, current.source, current.confirmed = new, UPLOAD, synthetic
    current.destination, current.gone = None if synthetic else "data.py", ""
    _begin_with((), USUAL_ENTRIES)
    return True


def load_project(saved: Project) -> None:
    """Raises, with nothing changed, if its data cannot be read."""
    current, file = user(), saved.file
    new = Upload(file.name, file.content, file.synthetic, file.patient_name, file.patient_content)
    new.exports(saved.settings.reading)
    current.settings[UPLOAD], current.previous, current.step = saved.settings, _worth_keeping(current), None
    current.upload, current.source, current.gone = new, UPLOAD, ""
    _begin_with(saved.pins, saved.entries)
    current.confirmed = set_up().can_be_confirmed
    current.destination = "compare.py" if current.confirmed else "data.py"


def _begin_with(own_pins: tuple[Pin, ...], contents: tuple[Entry, ...]) -> None:
    change_pins(lambda _: own_pins)
    change_entries(lambda _: contents)


def _worth_keeping(current: User) -> Previous | None:
    """One bad upload after another must not push out the data that were in use."""
    if current.upload is None or (current.previous and not current.confirmed):
        return current.previous
    chosen = current.settings[UPLOAD]
    try:
        columns = tuple(current.upload.exports(chosen.reading)[0].table.columns)
    except InputError:
        return None
    own = current.pins.get(UPLOAD, ()), current.entries.get(UPLOAD, USUAL_ENTRIES)
    return Previous(current.upload, chosen, current.confirmed, columns, *own)


def go_back() -> None:
    current = user()
    if previous := current.previous:
        current.settings[UPLOAD] = _with_plan(previous.settings)
        current.upload, current.confirmed, current.previous = previous.upload, previous.confirmed, None
        _begin_with(previous.pins, previous.entries)


def take_over_previous() -> None:
    """A newer export of the same trial keeps the pins and the report."""
    if previous := user().previous:
        _begin_with(previous.pins, previous.entries)


def switch(source: str) -> None:
    user().settings[source] = _with_plan(user().settings[source])
    user().source = source


def _with_plan(chosen: Settings) -> Settings:
    """A planned trial belongs to the user, not to the data that they happen to be looking at."""
    return chosen.at("view.planning", settings().view.planning)


def load_patient_file(name: str | None, content: bytes | None) -> None:
    """Join a second file to the upload, or with None take it away. One that cannot be joined is refused."""
    old = upload()
    if old is None:
        return
    new = Upload(old.name, old.content, old.synthetic, name, content)
    choices = settings().at("reading.patient_sheet", None).at("roles.patient_file_id", None)
    try:
        open_trial(new.content, choices, content, read=new.read)
    except Question:
        pass  # The Data page asks it.
    except MsmExplorerError as error:
        if content is not None:
            refuse(f"{name} was not loaded. {error}")
            return
    user().upload = new
    # Roles and covariates may name columns of a patient file that is now gone.
    fresh = _with_plan(choices.for_new_data())
    attempts = (choices, fresh, fresh.at("roles.arm", None).at("roles.centre", None).at("roles.start", None))
    user().settings[UPLOAD] = next((attempt for attempt in attempts if not problem_with(attempt)), choices)


def refuse(message: str) -> None:
    """Keep a message from a callback for the top of the next page drawn."""
    user().refusal, user().notice = message, None


def notify(message: str) -> None:
    """The same, for what a choice changed besides itself."""
    user().notice = message


def take_notice() -> str | None:
    notice, user().notice = user().notice, None
    return notice


def take_refusal() -> str | None:
    refusal, user().refusal = user().refusal, None
    return refusal


def _caches() -> Caches:
    current = upload()
    return SHARED if current is None else current.caches
