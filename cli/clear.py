"""`gridlane clear`."""

from pathlib import Path
from typing import Annotated

import typer

from . import site_options as site
from .options import Force, Format, Out, Set, TableFormat, finish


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
    efficiency: Annotated[float | None, typer.Option(help="Each way, from 0 to 1.")] = None,
    wear: Annotated[float | None, typer.Option(help="Battery wear, per kWh moved.")] = None,
    max_kw: site.MaxKw = None,
    node: site.Node = None,
    timezone: site.Timezone = None,
    columns: site.Columns = None,
    day_first: site.DayFirst = None,
    decimal: site.Decimal = None,
    sheet: site.Sheets = None,
    mend_dates: site.MendDates = False,
    energy_unit: site.EnergyUnit = None,
    price_unit: site.PriceUnit = None,
    format: Format = TableFormat.parquet,
    force: Force = False,
) -> None:
    """Find the cheapest charging that a feeder allows, and its DLMPs."""
    from .. import sim
    from ..sim.inputs.reading import Reading, sheets_for
    from ..sim.results.guard import check_output, paths_of
    from ..sim.scenario.file import override
    from ..sim.studies.rerun import scenario_of_run

    check_output(out, force, inputs=[sessions, feeder, prices, scenario])
    reading = Reading(
        timezone,
        site.parse_columns(columns),
        day_first,
        decimal,
        energy_unit,
        price_unit,
        node,
        sheets=sheets_for(sheet or (), {"sessions": sessions, "prices": prices}),
        mend_dates=mend_dates,
    )
    chosen, notes = None, list[str]()
    if sessions.is_dir() and not scenario:
        own = scenario_of_run(sim.load_results(sessions), sessions, notes)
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
