"""`gridlane sweep`, `hosting` and `compare`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import (
    Force,
    Format,
    Out,
    ScenarioFile,
    Scheduler,
    Set,
    TableFormat,
    Workers,
    announce,
    finish,
    progress_bar,
)


def sweep(
    out: Out,
    scenario: ScenarioFile = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="A scenario key and its values. May be repeated."),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, help="Seeds for each combination.")] = 1,
    workers: Workers = None,
    scheduler: Scheduler = None,
    changes: Set = None,
    format: Format = TableFormat.parquet,
    force: Force = False,
) -> None:
    """Run every combination of some keys, with several seeds. The same command resumes."""
    from ..sim import read_scenario, sweep
    from ..sim.results.guard import check_inputs
    from ..sim.scenario.file import parse_choices
    from ..sim.studies.sweep.workers import usable_cores

    if force:
        check_inputs(out, [scenario])
    with progress_bar("Sweeping") as progress:
        results = sweep(
            read_scenario(scenario, changes or ()),
            parse_choices(vary or ()),
            seeds=seeds,
            workers=workers or usable_cores(),
            scheduler=scheduler,
            out=out,
            format=format,
            force=force,
            progress=progress,
        )
    announce(results, out)


def hosting(
    out: Out,
    scenario: ScenarioFile = None,
    strategy: Annotated[str | None, typer.Option(help="Short for charging.strategy.")] = None,
    seeds: Annotated[int, typer.Option(min=1, help="The fleet must pass with each.")] = 3,
    tolerance: Annotated[float, typer.Option(help="Share of the fleet to search to.")] = 0.02,
    changes: Set = None,
    format: Format = TableFormat.parquet,
    force: Force = False,
) -> None:
    """Find how many vehicles the feeder can take, and what limits it."""
    from ..sim.results.guard import check_output
    from ..sim.scenario.file import read_scenario
    from ..sim.scenario.sources import input_files

    shorthand = [] if strategy is None else [f"charging.strategy={strategy}"]
    settings = read_scenario(scenario, [*(changes or ()), *shorthand])
    check_output(out, force, inputs=input_files(settings, scenario))
    from ..sim import hosting_capacity

    with progress_bar("Trying fleets") as progress:
        results = hosting_capacity(settings, seeds=seeds, tolerance=tolerance, progress=progress)
    finish(results, out, format, force)


def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Runs or sweeps, the baseline first.")
    ],
    out: Out,
    format: Format = TableFormat.parquet,
    force: Force = False,
) -> None:
    """Set runs or sweeps side by side, with paired differences."""
    from ..sim import compare
    from ..sim.results.guard import check_output

    check_output(out, force, inputs=folders)
    finish(compare(*folders), out, format, force)
