"""The options of the commands that read a site's tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from ..grids.common.errors import InputError

Node = Annotated[str | None, typer.Option("--node", help="Any unique part of a price node's name.")]
Timezone = Annotated[
    str | None, typer.Option("--timezone", help="The local zone, such as Europe/Berlin.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="ROLE=HEADER", help="Name a column that is not found."),
]
DayFirst = Annotated[
    bool | None, typer.Option("--day-first/--month-first", help="How to read a date like 01/02.")
]
Decimal = Annotated[str | None, typer.Option("--decimal", help='The decimal mark: "." or ",".')]
PriceUnit = Annotated[
    str | None, typer.Option("--price-unit", help="per-mwh, per-kwh or cents-per-kwh.")
]
EnergyUnit = Annotated[str | None, typer.Option("--energy-unit", help="Of a log: kwh or wh.")]
LoadUnit = Annotated[
    str | None, typer.Option("--load-unit", help="Of a load: w, kw, mw, wh, kwh or mwh.")
]
Sheet = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="A workbook's sheet.")]
Sheets = Annotated[
    list[str] | None,
    typer.Option(
        "--sheet",
        metavar="[KIND=]NAME",
        help="A workbook's sheet. KIND is sessions, prices, tariff or load. May be repeated.",
    ),
]
MendDates = Annotated[
    bool, typer.Option("--mend-dates", help="Swap day and month back where they look swapped.")
]
MaxKw = Annotated[
    float | None, typer.Option("--max-kw", help="The charger of each session that gives none.")
]
Step = Annotated[int, typer.Option("--step", help="Minutes in a step.")]
BaseLoad = Annotated[
    Path | None, typer.Option("--base-load", metavar="FILE", help="The site's other load.")
]
Wear = Annotated[float, typer.Option("--wear", help="Battery wear, per kWh moved in or out.")]
Efficiency = Annotated[float, typer.Option("--efficiency", help="Each way, from 0 to 1.")]
SellRatio = Annotated[float, typer.Option("--sell-ratio", help="Selling over buying price.")]


def parse_columns(texts: Sequence[str] | None) -> dict[str, str]:
    """The header of each role."""
    for text in texts or ():
        if "=" not in text:
            raise InputError(f"--column takes ROLE=HEADER, such as price=SMP, not {text!r}.")
    return {role.strip(): name.strip() for role, _, name in (t.partition("=") for t in texts or ())}
