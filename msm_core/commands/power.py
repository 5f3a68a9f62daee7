"""`msm-explorer power`: power and sample size by simulation, for one design or a file of them."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from msm_core.errors import InputError
from msm_core.phrases import quoted


def _listed(help: str) -> Any:
    return typer.Option(help=help, metavar="A,B,...")


def power(
    scenarios: Annotated[
        Path | None, typer.Argument(help="A TOML or JSON file of scenarios, or a project's plan. Options override it.")
    ] = None,
    n: Annotated[int | None, typer.Option("--n", help="Patients in both arms together. Default: 500.")] = None,
    rates: Annotated[str | None, _listed("The control arm's rate of each move. Default: .05,.05,.03.")] = None,
    mean_stays: Annotated[str | None, _listed("Instead of rates: the mean stay in each state that is left.")] = None,
    moves: Annotated[str | None, _listed("The moves, such as 1-2,2-1,2-3. Default: a chain.")] = None,
    hazard_ratios: Annotated[str | None, _listed("One for each move, or one for all. Default: .67.")] = None,
    start: Annotated[str | None, _listed("The share starting in each state. Default: .15,.7,.15.")] = None,
    allocation: Annotated[float | None, typer.Option(help="Treated patients per control. Default: 1.")] = None,
    follow_up: Annotated[float | None, typer.Option(help="Its length, in the rates' unit. Default: 60.")] = None,
    every: Annotated[float | None, typer.Option(help="The time between visits. Default: 1.")] = None,
    visits: Annotated[str | None, _listed("Visit times after 0, instead of --follow-up and --every.")] = None,
    dropout: Annotated[float | None, typer.Option(help="The rate of leaving for good. Default: .05.")] = None,
    event: Annotated[
        int | None, typer.Option(help="The event: this state, from 1, or worse. Default: the last.")
    ] = None,
    test: Annotated[
        Literal["hochberg", "likelihood-ratio"] | None, typer.Option(help="The multi-state test. Default: hochberg.")
    ] = None,
    alpha: Annotated[float | None, typer.Option(help="The two-sided significance level. Default: .05.")] = None,
    replicates: Annotated[int | None, typer.Option(help="Trials to simulate. Default: 1000.")] = None,
    seed: Annotated[int | None, typer.Option(help="Fixes the result. Default: 1.")] = None,
    no_effect: Annotated[bool, typer.Option("--no-effect", help="Remove the effect: power is type I error.")] = False,
    effects: Annotated[bool, typer.Option("--effects", help="Print bias and coverage for each effect too.")] = False,
    target_power: Annotated[float | None, typer.Option(help="Print the patients needed for this power.")] = None,
    output: Annotated[
        Path | None, typer.Option(help="A CSV file that gets each result as it finishes. Run again to resume.")
    ] = None,
    workers: Annotated[int | None, typer.Option(min=1, max=512, help="Processes. Default: all cores.")] = None,
    batch_size: Annotated[int, typer.Option(min=1, max=100_000, help="The fewest trials in a worker's task.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    form: Annotated[Literal["table", "csv", "json"], typer.Option("--format", help="How to print.")] = "table",
    by: Annotated[
        float | None,
        typer.Option(help="When risks are compared. Default: the last visit with a tenth of each arm still seen."),
    ] = None,
    frailty: Annotated[float | None, typer.Option(help="The SD of patients' log worsening rates. Default: 0.")] = None,
    death: Annotated[float | None, typer.Option(help="The controls' rate of a competing death. Default: 0.")] = None,
    death_ratio: Annotated[float | None, typer.Option(help="The hazard ratio for that death. Default: 1.")] = None,
    shares: Annotated[str | None, _listed("Plan on one ordinal score: the controls' shares, best first.")] = None,
    odds_ratio: Annotated[float | None, typer.Option(help="With --shares: of a worse score. Default: .7.")] = None,
    lost: Annotated[float | None, typer.Option(help="With --shares: the share with no score. Default: 0.")] = None,
) -> None:
    """Simulate trials, and print the power of each analysis."""
    from msm_core.commands.power_runs import describe, find_sizes, printable, run_scenarios
    from msm_core.simulation.power.scenario_file import build_design
    from msm_core.simulation.power.tally import power_rows
    from msm_core.simulation.power.workers import worker_pool

    if target_power is not None and (output or no_effect or effects):
        raise InputError("--target-power cannot be combined with --output, --no-effect or --effects. Run them apart.")
    if visits and (follow_up or every):
        raise InputError("--visits replaces --follow-up and --every. Give one or the other.")
    lists = {"rates": rates, "mean_stays": mean_stays, "hazard_ratios": hazard_ratios, "start": start, "visits": visits}
    lists |= {"shares": shares}
    given: dict[str, Any] = {name: text.split(",") for name, text in lists.items() if text is not None}
    given |= {"n": n, "allocation": allocation, "follow_up": follow_up, "every": every, "dropout": dropout}
    given |= {"event": event, "test": test, "alpha": alpha, "replicates": replicates, "seed": seed}
    given |= {"by": by, "frailty": frailty, "death": death, "death_ratio": death_ratio}
    given |= {"odds_ratio": odds_ratio, "lost": lost}
    given = {name: value for name, value in given.items() if value is not None}
    if moves is not None:
        given["moves"] = [_move(text) for text in moves.split(",")]
    study = "trial" if shares is None and odds_ratio is None else "shift"
    designs = _saved_designs(scenarios, given) if scenarios else {study: build_design(given | {"study": study})}
    if no_effect:
        designs = {name: design.without_effect() for name, design in designs.items()}
    describe(designs)

    with worker_pool(workers, scheduler) as pool:
        if target_power is not None:
            table = find_sizes(designs, target_power, pool, batch_size)
        else:
            table = run_scenarios(designs, pool, batch_size, output)
            table = table if effects else power_rows(table)
    typer.echo(printable(table if scenarios else table.drop(columns="scenario"), form), nl=False)


def _saved_designs(path: Path, given: dict[str, Any]) -> dict[str, Any]:
    from msm_core.output.report.project import is_project, read_project
    from msm_core.reading.table import read_bytes
    from msm_core.simulation.power.scenario_file import read_scenarios, scenario_json, scenarios_in

    if not (path.is_file() and is_project(content := read_bytes(path))):
        return read_scenarios(path, given)
    plan = read_project(content).settings.view.planning
    design = getattr(plan, plan.question) if plan.question in ("shift", "stratum", "scores") else plan.planned
    return scenarios_in(path.name, scenario_json({"plan": design}).encode(), given)


def _move(text: str) -> list[str]:
    if text.count("-") != 1:
        raise InputError(f"moves: {quoted(text)} is not a move. Write two state numbers, as in 1-2.")
    return text.split("-")
