"""The options that settle what a table leaves open."""

from collections.abc import Sequence
from typing import Annotated

import typer

from ..grids.errors import InputError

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


def parse_columns(texts: Sequence[str] | None) -> dict[str, str]:
    """The header of each role."""
    for text in texts or ():
        if "=" not in text:
            raise InputError(f"--column takes ROLE=HEADER, such as price=SMP, not {text!r}.")
    return {role.strip(): name.strip() for role, _, name in (t.partition("=") for t in texts or ())}
