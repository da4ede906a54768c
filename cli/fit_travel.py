"""`gridlane fit-travel`."""

from pathlib import Path
from typing import Annotated

import typer

from . import site_options as site
from .advice import in_flags


def fit_travel(
    trips: Annotated[
        Path, typer.Argument(help="A travel survey: NHTS trips, person days or vehicle days.")
    ],
    out: Annotated[Path, typer.Option(help="The JSON file to write, for `fleet.travel`.")],
    year: Annotated[
        int | None,
        typer.Option(help="2009 or 2017: the purpose codes, if the file leaves it open."),
    ] = None,
    min_age: Annotated[int, typer.Option(min=0, help="Younger people are left out.")] = 18,
    credit: Annotated[
        str | None, typer.Option(help="Who made the survey; kept in the file.")
    ] = None,
    sheet: site.Sheet = None,
) -> None:
    """Fit the Markov chain of routine vehicles, and their trips' lengths, to a travel survey."""
    from ..agents.travel.chain import check_replaceable
    from ..sim.inputs import survey

    check_replaceable(out)
    model = survey.fit_travel(trips, year=year, min_age=min_age, credit=credit, sheet=sheet)
    model.save(out)
    source = model.source
    typer.echo(
        f"Fitted {source['weekdays']:,} weekdays and {source['weekend_days']:,} weekend days, "
        f"from {source['rows']:,} rows of {source['layout']}."
    )
    if model.daily_km is not None:
        typer.echo(f"Its days have a mean of {model.daily_km:.1f} km.")
    if model.lengths is not None:
        power, spread = model.lengths
        typer.echo(
            f"Length grows with time to the power {power:.2f}, with a spread of {spread:.2f}."
        )
    for reason, rows in source["dropped"].items():
        typer.echo(f"Rows dropped, {reason}: {rows:,}")
    for note in source["notes"]:
        typer.echo(in_flags(note))
    typer.echo(f"Wrote {out}")
