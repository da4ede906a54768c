"""`gridlane inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from .site_options import (
    Columns,
    DayFirst,
    Decimal,
    EnergyUnit,
    Node,
    PriceUnit,
    Timezone,
    parse_columns,
)


def inspect(
    file: Annotated[Path, typer.Argument(help="A table, a feeder or a road network.")],
    kind: Annotated[
        str | None,
        typer.Option(
            help="sessions, prices, tariff, load, shapes, models, travel, feeder or roads."
        ),
    ] = None,
    node: Node = None,
    timezone: Timezone = None,
    columns: Columns = None,
    day_first: DayFirst = None,
    decimal: Decimal = None,
    energy_unit: EnergyUnit = None,
    price_unit: PriceUnit = None,
) -> None:
    """Say how a file is read: its kind, units, span, time zone, and the rows that are dropped."""
    from ..sim.inputs import inspection
    from ..sim.inputs.reading import Reading

    reading = Reading(
        timezone, parse_columns(columns), day_first, decimal, energy_unit, price_unit, node
    )
    facts = inspection.inspect(file, reading, kind)
    notes, dropped = facts.pop("notes"), facts.pop("dropped", None)
    if dropped is not None:
        reasons = "; ".join(f"{reason}: {rows:,}" for reason, rows in dropped.items())
        facts["Rows dropped"] = f"{sum(dropped.values()):,} ({reasons})" if dropped else "0"
    width = max(map(len, facts))
    for label, text in facts.items():
        typer.echo(f"{label:<{width}}  {text}")
    for note in notes:
        typer.echo(f"Note: {note}")
