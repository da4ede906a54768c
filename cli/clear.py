"""`gridlane clear`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import site_options as site
from .options import Force, Format, Out, Set, TableFormat, finish

if TYPE_CHECKING:
    from ..sim.inputs.reading import Reading


@site.reads_tables(sessions="sessions", prices="prices")
def clear(
    sessions: Annotated[
        Path, typer.Argument(help="A log of sessions with a column `bus`, or the folder of a run.")
    ],
    out: Out,
    feeder: Annotated[
        str | None, typer.Option(metavar="FILE_OR_NAME", help="A run brings its own.")
    ] = None,
    prices: Annotated[
        str | None, typer.Option(metavar="FILE", help="The LMP. A run brings its own.")
    ] = None,
    price_slope: Annotated[
        float | None, typer.Option(help="Per MWh, for each MW of import above the mean.")
    ] = None,
    scenario: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For its keys under [grid].")
    ] = None,
    overrides: Set = None,
    efficiency: Annotated[float | None, site.EFFICIENCY] = None,
    wear: Annotated[float | None, site.WEAR] = None,
    max_kw: site.MaxKw = None,
    *,
    reading: "Reading",
    format: Format = TableFormat.parquet,
    force: Force = False,
) -> None:
    """Find the cheapest charging that a feeder allows, and its DLMPs."""
    from .. import sim
    from ..sim.results.guard import check_output, paths_of
    from ..sim.scenario.file import override
    from ..sim.studies.clear.clear import hindsight_scenario

    check_output(out, force, inputs=[sessions, feeder, prices, scenario])
    chosen, notes = None, list[str]()
    if sessions.is_dir() and not scenario:
        own = hindsight_scenario(sim.load_results(sessions), sessions, notes)
        chosen = override(own, *overrides or ())
    elif scenario or overrides:
        chosen = sim.read_scenario(scenario, overrides or ())
    results = sim.clear(
        sessions if sessions.is_dir() else reading.sessions(sessions),
        feeder,
        None if prices is None else reading.prices(prices),
        price_slope=price_slope,
        scenario=chosen,
        efficiency=efficiency,
        wear_per_kwh=wear,
        max_kw=max_kw,
    )
    if feeder is None:
        results.summary["notes"] += notes
    results.inputs += paths_of([scenario])
    finish(results, out, format, force)
