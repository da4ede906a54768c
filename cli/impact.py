"""`gridlane impact`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import (
    Force,
    Format,
    Out,
    Scheduler,
    Set,
    TableFormat,
    Workers,
    announce,
    progress_bar,
)


def impact(
    out: Out,
    feeder: Annotated[
        str | None,
        typer.Argument(metavar="FEEDER", help="A file or a name, as grid.feeder takes it."),
    ] = None,
    adoption: Annotated[
        str, typer.Option(metavar="A,B", help="Levels, in vehicles for each household.")
    ] = "0.25,0.5,1",
    control: Annotated[
        str, typer.Option(metavar="A,B", help="The controls to compare.")
    ] = "uncontrolled,tou,managed",
    placements: Annotated[
        int, typer.Option(min=1, help="Random placements for each level and control.")
    ] = 10,
    scenario: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML scenario with other settings.")
    ] = None,
    upgrade_costs: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of kind, size and cost. Default: assumed."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    changes: Set = None,
    format: Format = TableFormat.parquet,
    force: Force = False,
) -> None:
    """Find what fails first as customers buy EVs, at what cost, and what control saves.

    The same command resumes.
    """
    if feeder is None and scenario is None and not changes:
        raise typer.BadParameter(
            "give a feeder, or a scenario that names one.", param_hint="FEEDER"
        )
    from ..sim import impact, read_scenario
    from ..sim.results.guard import check_inputs
    from ..sim.studies.sweep.workers import usable_cores

    if force:
        check_inputs(out, [scenario])
    with progress_bar("Trying placements") as progress:
        results = impact(
            feeder,
            adoption=adoption,
            control=control,
            placements=placements,
            scenario=read_scenario(scenario, changes or ()),
            upgrade_costs=upgrade_costs,
            workers=workers or usable_cores(),
            scheduler=scheduler,
            out=out,
            format=format,
            force=force,
            progress=progress,
        )
    announce(results, out)
