"""The CSV file of `msm-explorer power --output`, which a spreadsheet may hold open while the run goes on."""

import codecs
import itertools
from pathlib import Path

import pandas as pd
import typer

from msm_core.errors import InputError
from msm_core.output.tables import csv_text
from msm_core.simulation.power.journal import Journal


class ResultsFile:
    """It has the journal that it can be rebuilt from beside it. Rows wait here for as long as it cannot be written."""

    def __init__(self, path: Path) -> None:
        self.path, self._content = path, bytearray()
        self._written: int | None = None
        """How much of the content is in the file; None if the file may hold anything else."""
        self._waiting = False
        journal = path.with_name(path.name + ".progress")
        if path.exists() and not journal.exists():
            raise InputError(f"{path} exists, and there is no {journal.name} to resume from. Choose another --output.")
        try:
            self.journal = Journal(journal)
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}. Choose another --output.") from None
        self._write()

    def add(self, table: pd.DataFrame) -> None:
        text = csv_text(table).encode()
        # Without the byte-order mark, Excel garbles the arrows in the moves' names.
        self._content += text.partition(b"\n")[2] if self._content else codecs.BOM_UTF8 + text
        self._write()

    def close(self) -> None:
        """If the file is still locked, the results go to a new one beside it."""
        self._write()
        if not self._waiting:
            return
        names = (f"{self.path.stem} ({number}){self.path.suffix}" for number in itertools.count(2))
        spare = next(path for path in map(self.path.with_name, names) if not path.exists())
        try:
            spare.write_bytes(self._content)
        except OSError as error:
            raise InputError(
                f"Neither {self.path} nor {spare.name} can be written: {error.strerror}. Put that right, then run the "
                "same command again: it resumes."
            ) from None
        typer.echo(f"{self.path} still cannot be written, so the results are in {spare}.", err=True)

    def _write(self) -> None:
        try:
            # A spreadsheet that saved the file has changed its form, so rows cannot simply be added.
            whole = not self.path.exists() or self.path.stat().st_size != self._written
            with self.path.open("wb" if whole else "ab") as file:
                file.write(self._content[0 if whole else self._written :])
        except OSError as error:
            if not self._waiting:
                typer.echo(
                    f"{self.path} cannot be written just now: {error.strerror}. If it is open in a spreadsheet, close "
                    "it. The run goes on, and keeps its results.",
                    err=True,
                )
            self._written, self._waiting = None, True
        else:
            self._written, self._waiting = len(self._content), False
