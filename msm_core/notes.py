"""Sentences for the user that code can tell apart without reading them."""

from collections.abc import Hashable, Iterable
from typing import Literal, Self

NoteKind = Literal["starts disagree", "weak rate", "weak error rate", "unread column"]


class Note(str):
    """Text wherever it is shown. `about` holds what it concerns, such as columns or moves."""

    kind: NoteKind | None
    about: frozenset[Hashable]

    def __new__(cls, text: str, kind: NoteKind | None = None, about: Iterable[Hashable] = ()) -> Self:
        note = super().__new__(cls, text)
        note.kind, note.about = kind, frozenset(about)
        return note


def notes_of_kind(notes: Iterable[str], kind: NoteKind) -> list[Note]:
    return [note for note in notes if isinstance(note, Note) and note.kind == kind]
