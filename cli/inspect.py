"""`gridlane inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from . import site_options as site
from .advice import in_flags
from .options import warn


def inspect(
    file: Annotated[Path, typer.Argument(help="A table, a feeder or a road network.")],
    kind: Annotated[
        str | None,
        typer.Option(
            help="sessions, prices, tariff, load, shapes, weather, models, travel, feeder or roads."
        ),
    ] = None,
    node: site.Node = None,
    timezone: site.Timezone = None,
    columns: site.Columns = None,
    day_first: site.DayFirst = None,
    decimal: site.Decimal = None,
    sheet: site.Sheet = None,
    mend_dates: site.MendDates = False,
    energy_unit: site.EnergyUnit = None,
    price_unit: site.PriceUnit = None,
    load_unit: site.LoadUnit = None,
    length_unit: Annotated[str | None, typer.Option(help="Of roads: km, m, mi or ft.")] = None,
    time_unit: Annotated[str | None, typer.Option(help="Of roads: h, min, s or 0.01h.")] = None,
    speed_kmh: Annotated[float | None, typer.Option(help="For roads that give no speed.")] = None,
    year: Annotated[int | None, typer.Option(help="Of a survey's codes: 2009 or 2017.")] = None,
) -> None:
    """Say how a file is read: what it states, what is assumed, and the rows that are dropped."""
    from .. import sim

    facts = sim.inspect(
        file,
        kind,
        node=node,
        timezone=timezone,
        columns=site.parse_columns(columns),
        day_first=day_first,
        decimal=decimal,
        sheet=sheet,
        mend_dates=mend_dates,
        energy_unit=energy_unit,
        price_unit=price_unit,
        load_unit=load_unit,
        length_unit=length_unit,
        time_unit=time_unit,
        speed_kmh=speed_kmh,
        year=year,
    )
    lines = {label: text for label, text in facts.items() if isinstance(text, str)}
    width = max(map(len, lines))
    for label, text in lines.items():
        typer.echo(f"{label:<{width}}  {text}")
    for note in facts["notes"]:
        typer.echo(f"Note: {in_flags(note)}")
    for warning in facts["warnings"]:
        warn(warning)
