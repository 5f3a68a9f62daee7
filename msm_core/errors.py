"""The errors that the product raises on purpose. Their messages are written for the user."""

from typing import Self


class MsmExplorerError(Exception):
    """Something the user can put right; the message names the cause and the next step."""


class InputError(MsmExplorerError, ValueError):
    """A file, column, value or setting cannot be used as given."""

    keywords: tuple[str, ...] = ()
    """The keywords of `analyse` that could lift the refusal, if any could."""

    def lifted_by(self, *keywords: str) -> Self:
        self.keywords = keywords
        return self


class FitError(MsmExplorerError):
    """The data cannot support the model that was asked for."""
