"""The options of the commands that read a site's tables."""

import functools
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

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
WEAR = typer.Option("--wear", help="Battery wear, per kWh moved in or out.")
EFFICIENCY = typer.Option("--efficiency", help="Each way, from 0 to 1.")
Wear = Annotated[float, WEAR]
Efficiency = Annotated[float, EFFICIENCY]
SellRatio = Annotated[float, typer.Option("--sell-ratio", help="Selling over buying price.")]

Command = Callable[..., None]
# By argument of `Reading`: its option, its default, and the kind of file that alone needs it.
READING = {
    "node": (Node, None, "prices"),
    "timezone": (Timezone, None, None),
    "columns": (Columns, None, None),
    "day_first": (DayFirst, None, None),
    "decimal": (Decimal, None, None),
    "sheet": (Sheets, None, None),
    "mend_dates": (MendDates, False, None),
    "energy_unit": (EnergyUnit, None, None),
    "price_unit": (PriceUnit, None, None),
    "load_unit": (LoadUnit, None, "load"),
}


def reads_tables(**files: str) -> Callable[[Command], Command]:
    """Offer the options for reading tables in place of a command's argument `reading`.

    `files` names the command's argument for each kind of file that it reads.
    """
    by_name = inspect.Parameter.KEYWORD_ONLY
    options = [
        inspect.Parameter(name, by_name, default=default, annotation=option)
        for name, (option, default, kind) in READING.items()
        if kind is None or kind in files
    ]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_reading(**values: Any) -> None:
            from ..sim.inputs.reading import Reading, sheets_for

            given = {option.name: values.pop(option.name) for option in options}
            paths = {kind: values[name] for kind, name in files.items()}
            given["columns"] = parse_columns(given["columns"])
            given["sheets"] = sheets_for(given.pop("sheet") or (), paths)
            command(reading=Reading(**given), **values)

        own = inspect.signature(command).parameters.values()
        offered = [new for old in own for new in (options if old.name == "reading" else [old])]
        # Typer finds a command's options in these two.
        with_reading.__signature__ = inspect.Signature(offered)  # type: ignore[attr-defined]
        with_reading.__annotations__ = {each.name: each.annotation for each in offered}
        return with_reading

    return decorate


def parse_columns(texts: Sequence[str] | None) -> dict[str, str]:
    """The header of each role."""
    for text in texts or ():
        if "=" not in text:
            raise InputError(f"--column takes ROLE=HEADER, such as price=SMP, not {text!r}.")
    return {role.strip(): name.strip() for role, _, name in (t.partition("=") for t in texts or ())}
