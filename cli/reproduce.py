"""`gridlane reproduce`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..grids.common.errors import InputError
from .options import Force, Format, Out, Seed, TableFormat, finish, progress_bar


def reproduce(
    paper: Annotated[str, typer.Argument(help="cha, jang, seo, park or liu.")],
    out: Out,
    day_ahead: Annotated[Path | None, typer.Option(help="For seo: a day-ahead price file.")] = None,
    real_time: Annotated[Path | None, typer.Option(help="For seo: a real-time price file.")] = None,
    node: Annotated[str | None, typer.Option(help="For seo: the node in those files.")] = None,
    seed: Seed = 0,
    format: Format = TableFormat.parquet,
    force: Force = False,
) -> None:
    """Set a paper's figures beside ours."""
    from ..sim.papers import catalog
    from ..sim.results.guard import check_output

    given = {"day_ahead": day_ahead, "real_time": real_time, "node": node}
    prices: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if prices and paper != "seo":
        raise InputError("--day-ahead, --real-time and --node are for `reproduce seo` alone.")
    check_output(out, force, inputs=[day_ahead, real_time])
    with progress_bar(f"Reproducing {paper}") as progress:
        results = catalog.reproduce(paper, seed=seed, progress=progress, **prices)
    finish(results, out, format, force)
