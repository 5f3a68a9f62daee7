"""The work behind `msm-explorer power`: progress on standard error, results written as they finish, and resuming."""

import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import typer

from msm_core.commands.power_results import ResultsFile
from msm_core.errors import InputError
from msm_core.output.planning.risks import risk_sentence, risk_warnings, thin_follow_up
from msm_core.output.tables import csv_text
from msm_core.phrases import counted, quoted
from msm_core.progress import Progress
from msm_core.simulation.power.design_base import MAX_PATIENTS
from msm_core.simulation.power.designs import Design, ShiftDesign, Sized, TrialDesign
from msm_core.simulation.power.sample_size import power_curves, sizes_needed
from msm_core.simulation.power.shift import whitehead_size
from msm_core.simulation.power.tally import DIFFERENCES
from msm_core.simulation.power.workers import Pool, Run, advance

MOST_DESCRIBED = 10


def describe(designs: Mapping[str, Design]) -> None:
    """What each design does to patients comes before its power. Of many scenarios, only the warnings are told."""
    for name, design in designs.items():
        if isinstance(design, Sized):
            told = [risk_sentence(design)] if len(designs) <= MOST_DESCRIBED else []
            if len(designs) == 1 and isinstance(design, TrialDesign) and {*DIFFERENCES} & {*design.chosen_analyses}:
                told += thin_follow_up(design)
            for sentence in (*told, *(f"Warning: {warning}" for warning in risk_warnings(design))):
                typer.echo(f"{name}: {sentence}" if len(designs) > 1 else sentence, err=True)


def run_scenarios(designs: Mapping[str, Design], pool: Pool, batch_size: int, output: Path | None) -> pd.DataFrame:
    results = ResultsFile(output) if output else None
    runs = {design: results.journal.resume(design) if results else Run(design) for design in designs.values()}
    names: dict[Design, list[str]] = {design: [] for design in runs}
    for name, design in designs.items():
        names[design].append(name)
    tables: dict[str, pd.DataFrame] = {}

    def finish(run: Run) -> None:
        assert run.total is not None
        for name in names[run.design]:
            tables[name] = _named(name, run.total.table())
            if results:
                results.add(tables[name])

    done, wanted = sum(run.trials for run in runs.values()), sum(design.replicates for design in runs)
    if done:
        typer.echo(f"Resuming: {done:,} of {counted(wanted, 'trial')} are already done.", err=True)
    for run in runs.values():
        if run.finished:
            finish(run)
    for run in advance(list(runs.values()), pool, batch_size):
        done += run.trials - runs[run.design].trials
        runs[run.design] = run
        if results:
            results.journal.save(run)
        _status(f"{done:,} of {wanted:,} trials")
        if run.finished:
            finish(run)
            _status("")
            if len(designs) > 1:
                typer.echo(f"Finished {names[run.design][0]} ({len(tables)} of {len(designs)}).", err=True)
    if results:
        results.close()
    return pd.concat([tables[name] for name in designs], ignore_index=True)


def find_sizes(designs: Mapping[str, Design], target: float, pool: Pool, batch_size: int) -> pd.DataFrame:
    def simulate(design: Sized, _: Progress) -> pd.DataFrame:
        total = None
        for run in advance([Run(design)], pool, batch_size):
            _status(f"n = {design.n:,}: {run.trials:,} of {design.replicates:,} trials")
            total = run.total
        assert total is not None
        return total.table()

    trials = {name: design for name, design in designs.items() if isinstance(design, Sized)}
    if others := [name for name in designs if name not in trials]:
        raise InputError(f"--target-power needs a trial or shift study, which {quoted(others[0])} is not. Vary its n.")
    tables = [
        _named(name, sizes_needed(power_curves(design, target, simulate=simulate), target))
        for name, design in trials.items()
    ]
    _status("")
    table = pd.concat(tables, ignore_index=True)
    sizes = table[["patients", "low", "high"]]
    notes = np.select(
        [np.isinf(table["patients"]), table["patients"] == 0],
        [f"Not reached with up to {MAX_PATIENTS:,} patients.", "Reached by the smallest trial tried."],
        "",
    )
    table = table.assign(**sizes.where(np.isfinite(sizes) & (sizes > 0)).astype("Int64"), note=notes)
    formulas = {
        name: np.ceil(whitehead_size(design, target))
        for name, design in trials.items()
        if isinstance(design, ShiftDesign) and design.has_effect
    }
    whitehead = table["scenario"].map(formulas).where(table["analysis"] == "shift").clip(upper=2**53)
    return table.assign(whitehead=whitehead.astype("Int64")) if formulas else table


def printable(table: pd.DataFrame, form: str) -> str:
    if form == "csv":
        return csv_text(table)
    if form == "json":
        return table.to_json(orient="records", indent=2, force_ascii=False) + "\n"
    return table.to_string(index=False, na_rep="", float_format="{:.3f}".format).replace("<NA>", "    ") + "\n"


def _named(name: str, table: pd.DataFrame) -> pd.DataFrame:
    table.insert(0, "scenario", name)
    return table


def _status(text: str) -> None:
    """One line that rewrites itself, when someone is watching."""
    if sys.stderr.isatty():
        typer.echo(f"\r{text:<50}\r", err=True, nl=False)
