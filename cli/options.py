"""The options and the output that the commands share."""

import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .advice import in_flags

if TYPE_CHECKING:
    from ..sim.results.results import Results


class TableFormat(StrEnum):
    parquet = "parquet"
    csv = "csv"


Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The result folder to write.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the results that DIR holds.")]
Format = Annotated[TableFormat, typer.Option("--format", help="How tables are stored.")]
Seed = Annotated[int, typer.Option("--seed", min=0, max=2**32 - 1, help="Fixes every random draw.")]
ScenarioFile = Annotated[
    Path | None,
    typer.Argument(metavar="[SCENARIO]", help="A TOML scenario. Without one: the reference case."),
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key. May be repeated."),
]
Workers = Annotated[
    int | None, typer.Option(min=1, help="Local processes. Default: one for each usable core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to send the runs to.")
]


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A callback that takes (done, total), and draws a bar if stderr is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(label), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def finish(results: "Results", out: Path, format: str, force: bool) -> None:
    """Save the results, and say what they are."""
    summary = results.summary
    for kind in summary.keys() & {"notes", "warnings"}:
        summary[kind] = list(map(in_flags, summary[kind]))
    for row in summary["rows"] if summary["command"] == "reproduce" else ():
        row["note"] = in_flags(row["note"])
    results.save(out, format=format, force=force)
    announce(results, out)


def announce(results: "Results", out: Path, *, already_said: Sequence[str] = ()) -> None:
    """Print the report's headline, the notes and warnings, and where the report is."""
    from ..grids.common.figures import shown
    from ..sim.report.page import page_of

    def beside(paper: float | None) -> str:
        return "" if paper is None else f" (paper {shown(paper)})"

    page, summary = page_of(results), results.summary
    lines = [(fact.label, f"{shown(fact.value)} {fact.unit}") for fact in page.headline]
    lines += [
        (row["quantity"], f"{shown(row['ours'])} {row['unit']}".strip() + beside(row["paper"]))
        for row in (summary["rows"] if summary["command"] == "reproduce" else ())
    ]
    width = max((len(label) for label, _ in lines), default=0)
    typer.echo(page.title)
    for answer in page.answers:
        typer.echo(f"  {answer.label}: {answer.verdict}")
        typer.echo(textwrap.indent(textwrap.fill(answer.text, 76, break_on_hyphens=False), "    "))
    for label, text in lines:
        typer.echo(f"  {label:<{width}}  {text}".rstrip())
    for note in summary.get("notes", ()):
        typer.echo(f"Note: {in_flags(note)}")
    for warning in summary.get("warnings", ()):
        if warning not in already_said:
            warn(warning)
    typer.echo(f"Report: {out / 'report.html'}")


def warn(text: str) -> None:
    typer.echo(f"Warning: {in_flags(text)}", err=True)
