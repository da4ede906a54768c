"""`gridlane tariff capacity` and `gridlane tariff dynamic`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..grids.common.errors import InputError
from . import site_options as site
from .options import Force, Format, Out, Seed, TableFormat, finish, progress_bar

if TYPE_CHECKING:
    import pandas as pd

    from ..sim.inputs.reading import Reading

app = typer.Typer(help="Design a tariff.", no_args_is_help=True, rich_markup_mode=None)

Tariff = Annotated[
    str,
    typer.Option(
        metavar="NAME_OR_FILE", help="The present tariff: a file, kepco-summer, pge-tou or flat."
    ),
]


@app.command()
@site.reads_tables(sessions="sessions", tariff="tariff")
def capacity(
    sessions: Annotated[
        str, typer.Argument(help="A log, the folder of a run, workplace or residential.")
    ],
    tariff: Tariff,
    out: Out,
    sell_ratio: site.SellRatio = 1.0,
    efficiency: site.Efficiency = 1.0,
    discomfort: Annotated[
        float | None,
        typer.Option(help="Cost of each SOC point missing at departure. Default: none may be."),
    ] = None,
    wear: site.Wear = 0.0,
    min_profit: Annotated[
        float | None, typer.Option(help="Floor on the aggregator's sales less its purchases.")
    ] = None,
    ties: Annotated[
        str | None,
        typer.Option(help="Use of equal prices: even or earliest. Default: even; a run: earliest."),
    ] = None,
    search: Annotated[str, typer.Option(help="modified-pso, pso or ga.")] = "modified-pso",
    iterations: Annotated[
        int | None, typer.Option(help="Default: 2,000, or fewer for a long log or a run.")
    ] = None,
    population: Annotated[int, typer.Option(help="Tariffs in each iteration.")] = 100,
    hold_out: Annotated[
        float, typer.Option(help="Last share of a log that only judges the design.")
    ] = 0.0,
    vehicles: Annotated[int, typer.Option(help="Of a drawn station: arrivals a day.")] = 200,
    chargers: Annotated[
        int | None, typer.Option(help="Of a drawn station. Default: one for each vehicle.")
    ] = None,
    days: Annotated[int, typer.Option(help="Of a drawn station: days to design on.")] = 1,
    step: site.Step = 15,
    max_kw: site.MaxKw = None,
    *,
    reading: "Reading",
    seed: Seed = 0,
    format: Format = TableFormat.parquet,
    force: Force = False,
) -> None:
    """Move a tariff's hours so that a station's peak falls, or that of a run's feeder.

    For a run, the tariff is tried back in its scenario. Ctrl-C keeps the best so far.
    """
    from ..agents.tariffs.parking import PARKINGS
    from ..sim import design_capacity_tariff
    from ..sim.results.guard import check_output

    check_output(out, force, inputs=[sessions, tariff])
    with progress_bar("Trying tariffs") as progress:
        results = design_capacity_tariff(
            sessions if sessions in PARKINGS else _log(reading, sessions),
            reading.tariff(tariff),
            sell_ratio=sell_ratio,
            efficiency=efficiency,
            discomfort=discomfort,
            wear_per_kwh=wear,
            min_profit=min_profit,
            ties=ties,
            search=search,
            iterations=iterations,
            population=population,
            hold_out=hold_out,
            vehicles=vehicles,
            chargers=chargers,
            days=days,
            step_minutes=step,
            max_kw=max_kw,
            seed=seed,
            progress=progress,
        )
    finish(results, out, format, force)


@app.command()
@site.reads_tables(sessions="sessions", tariff="tariff", load="base_load")
def dynamic(
    sessions: Annotated[str, typer.Argument(help="A log, the folder of a run, or city.")],
    tariff: Tariff,
    out: Out,
    base_load: site.BaseLoad = None,
    participation: Annotated[float, typer.Option(help="Share of charges that may move.")] = 1.0,
    revenue_neutral: Annotated[
        bool, typer.Option("--revenue-neutral", help="The utility earns what it did before.")
    ] = False,
    rate_floor: Annotated[float, typer.Option(help="Least mean rate, over the old one.")] = 0.78,
    limit_kw: Annotated[
        float | None, typer.Option(help="On charging. Default: the old peak.")
    ] = None,
    generations: Annotated[int, typer.Option(help="Of NSGA-II.")] = 500,
    population: Annotated[int, typer.Option(help="Candidates in each generation.")] = 200,
    vehicles: Annotated[int, typer.Option(help="Of the city.")] = 40_000,
    step: site.Step = 15,
    max_kw: site.MaxKw = None,
    *,
    reading: "Reading",
    seed: Seed = 0,
    format: Format = TableFormat.parquet,
    force: Force = False,
) -> None:
    """Find three price tiers that flatten the load.

    For a run, the tariff is tried back in its scenario. Ctrl-C keeps the best so far.
    """
    from ..sim.results.guard import check_output
    from ..sim.studies.tariffs.dynamic import CITY, design_dynamic_tariff

    check_output(out, force, inputs=[sessions, tariff, base_load])
    if reading.load_unit and base_load is None:
        raise InputError("--load-unit is for a base load, but there is none.")
    with progress_bar("Trying tariffs") as progress:
        results = design_dynamic_tariff(
            sessions if sessions == CITY else _log(reading, sessions),
            reading.tariff(tariff),
            base_load=None if base_load is None else reading.base_load(base_load),
            participation=participation,
            revenue_neutral=revenue_neutral,
            rate_floor=rate_floor,
            limit_kw=limit_kw,
            generations=generations,
            population=population,
            vehicles=vehicles,
            step_minutes=step,
            max_kw=max_kw,
            seed=seed,
            progress=progress,
        )
    finish(results, out, format, force)


def _log(reading: "Reading", path: str) -> "pd.DataFrame":
    """A folder's log names it, so that the design finds the rest of the run."""
    log = reading.sessions(path)
    if Path(path).is_dir():
        log.attrs["run"] = path
    return log
