"""What one user has loaded and chosen, and the results kept for them.

Results from the example trials are shared by everyone. Anything computed from an upload lives only in that
user's session.
"""

import hashlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import pandas as pd
import streamlit as st

from app.cache import BoundedCache
from msm_core.analysis.examples import EXAMPLES
from msm_core.analysis.settings import Settings
from msm_core.analysis.study import Study
from msm_core.errors import MsmExplorerError
from msm_core.output.section import Section
from msm_core.panel.loading import build_trial
from msm_core.panel.trial import Trial
from msm_core.reading.table import read_table

UPLOAD = "upload"
STATE_KEY = "user"

Result = TypeVar("Result")


@dataclass(frozen=True)
class Caches:
    tables: BoundedCache
    trials: BoundedCache
    studies: BoundedCache
    results: BoundedCache


SHARED = Caches(*(BoundedCache(size) for size in (len(EXAMPLES), 4, 16, 400)))


@dataclass(frozen=True, eq=False)
class Upload:
    name: str
    content: bytes
    synthetic: bool = False
    caches: Caches = field(default_factory=lambda: Caches(*(BoundedCache(size) for size in (1, 2, 3, 40))))

    @cached_property
    def checksum(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass
class User:
    source: str = next(iter(EXAMPLES))
    """The name of an example, or `UPLOAD`."""
    upload: Upload | None = None
    settings: dict[str, Settings] = field(default_factory=lambda: {n: e.settings for n, e in EXAMPLES.items()})
    """Each source keeps its own choices."""
    refusal: str | None = None
    shown: dict[str, tuple[Hashable, Section]] = field(default_factory=dict)
    """The sections this user has seen, by title, each with the `study_key` it was computed under."""


def user() -> User:
    if STATE_KEY not in st.session_state:
        st.session_state[STATE_KEY] = User()
    return st.session_state[STATE_KEY]


def upload() -> Upload | None:
    """The upload, if it is what is being analysed."""
    return user().upload if user().source == UPLOAD else None


def settings() -> Settings:
    return user().settings[user().source]


def source_title() -> str:
    current = upload()
    if current is None:
        return EXAMPLES[user().source].title
    return f"{current.name} (synthetic)" if current.synthetic else current.name


def table() -> pd.DataFrame:
    current = upload()
    read = EXAMPLES[user().source].table if current is None else lambda: read_table(current.content)
    return _caches().tables.get(user().source, read)


def trial(chosen: Settings | None = None) -> Trial:
    roles = (chosen or settings()).roles
    return _caches().trials.get((user().source, roles), lambda: build_trial(table(), roles))


def study(chosen: Settings | None = None) -> Study:
    choices = (chosen or settings()).for_study()
    return _caches().studies.get(study_key(choices), lambda: Study(trial(choices), choices))


def study_key(chosen: Settings | None = None) -> Hashable:
    """Equal for two moments exactly when the data and the sidebar's choices are."""
    current = upload()
    return user().source if current is None else current.checksum, (chosen or settings()).for_study()


def cached(key: Hashable, compute: Callable[[], Result]) -> Result:
    """Remember a result of the current study. `key` holds whatever else it depends on."""
    return _caches().results.get((study_key(), key), compute)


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


def problem_with(chosen: Settings) -> str | None:
    try:
        study(chosen)
    except MsmExplorerError as error:
        return str(error)
    return None


def load(name: str, content: bytes, *, synthetic: bool = False, chosen: Settings | None = None) -> bool:
    """Analyse a new file. One that cannot be read at all is refused, and everything stays as it was."""
    new = Upload(name, content, synthetic)
    try:
        new.caches.tables.get(UPLOAD, lambda: read_table(content))
    except MsmExplorerError as error:
        refuse(f"{name} was not loaded. {error}")
        return False
    current = user()
    current.upload, current.source, current.settings[UPLOAD] = new, UPLOAD, chosen or Settings()
    return True


def refuse(message: str) -> None:
    """Keep a message from a callback for the top of the next page drawn."""
    user().refusal = message


def take_refusal() -> str | None:
    refusal, user().refusal = user().refusal, None
    return refusal


def _caches() -> Caches:
    current = upload()
    return SHARED if current is None else current.caches
