"""`gridlane schedule`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import site_options as site
from .options import Force, Format, Out, Seed, TableFormat, finish, progress_bar

if TYPE_CHECKING:
    from ..sim.inputs.reading import Reading


@site.reads_tables(sessions="sessions", prices="prices", load="base_load")
def schedule(
    sessions: Annotated[Path, typer.Argument(help="A log of sessions, or the folder of a run.")],
    strategy: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="asap, random, cheapest, priority, peak, payment, edf, llf, bam, icui, cbs, "
            "optimal, or your own as module:Class.",
        ),
    ],
    prices: Annotated[
        str,
        typer.Option(
            metavar="FILE_OR_TARIFF", help="A price or tariff file, kepco-summer, pge-tou or flat."
        ),
    ],
    out: Out,
    limit_kw: Annotated[
        float | None, typer.Option(help="On the base load and the vehicles together.")
    ] = None,
    export_limit_kw: Annotated[float | None, typer.Option(help="On what is fed back.")] = None,
    base_load: site.BaseLoad = None,
    demand_charge: Annotated[float, typer.Option(help="Per kW of the peak, charged once.")] = 0.0,
    past_peak_kw: Annotated[float, typer.Option(help="A peak that is billed in any case.")] = 0.0,
    contract_kw: Annotated[float, typer.Option(help="30% of it is billed in any case.")] = 0.0,
    wear: site.Wear = 0.0,
    efficiency: site.Efficiency = 1.0,
    sell_ratio: site.SellRatio = 1.0,
    step: site.Step = 15,
    max_kw: site.MaxKw = None,
    km_per_kwh: Annotated[float, typer.Option(help="Turns unserved energy into range.")] = 5.5,
    receding: Annotated[
        bool, typer.Option("--receding", help="V2G planners see no future arrival.")
    ] = False,
    capacity: Annotated[
        bool, typer.Option("--capacity", help="Also find how many sessions the limit can hold.")
    ] = False,
    *,
    reading: "Reading",
    seed: Seed = 0,
    format: Format = TableFormat.parquet,
    force: Force = False,
) -> None:
    """Schedule the charging of one site."""
    from .. import sim
    from ..sim.results.guard import check_output

    check_output(out, force, inputs=[sessions, prices, base_load])
    with progress_bar("Scheduling") as progress:
        results = sim.schedule(
            reading.sessions(sessions),
            strategy,
            reading.prices(prices, beside=base_load),
            limit_kw=limit_kw,
            export_limit_kw=export_limit_kw,
            base_load=None if base_load is None else reading.base_load(base_load),
            demand_charge_per_kw=demand_charge,
            past_peak_kw=past_peak_kw,
            contract_kw=contract_kw,
            wear_per_kwh=wear,
            efficiency=efficiency,
            sell_ratio=sell_ratio,
            step_minutes=step,
            max_kw=max_kw,
            km_per_kwh=km_per_kwh,
            receding=receding,
            capacity=capacity,
            seed=seed,
            progress=progress,
        )
    finish(results, out, format, force)
