"""The `gridlane` command. Each command imports what is heavy only when it runs."""

import io
import logging
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from typing import Annotated

import typer

from ..grids.common.errors import InputError
from . import clear, fit_travel, impact, inspect, reproduce, run, schedule, studies, tariff, train
from .advice import advising

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command("run")(run.run)
app.command("init")(run.init)
app.command("inspect")(inspect.inspect)
app.command("fit-travel")(fit_travel.fit_travel)
app.command("schedule")(schedule.schedule)
app.command("clear")(clear.clear)
app.add_typer(tariff.app, name="tariff")
app.command("train")(train.train)
app.command("evaluate")(train.evaluate)
app.command("sweep")(studies.sweep)
app.command("impact")(impact.impact)
app.command("hosting")(studies.hosting)
app.command("compare")(studies.compare)
app.command("reproduce")(reproduce.reproduce)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"gridlane {version('gridlane')}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log the progress of work.")] = False,
) -> None:
    """Co-simulate electric vehicles, roads and a power feeder."""
    if verbose:
        context.with_resource(_logging_to_stderr())


@contextmanager
def _logging_to_stderr() -> Iterator[None]:
    logger, handler = logging.getLogger("gridlane"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(name)s: %(message)s", "%H:%M:%S"))
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def _tidy_on_sigterm() -> Iterator[None]:
    """Let SIGTERM unwind the command as an error does, so that it leaves no hidden folder."""

    def stop(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)  # a second one does not wait
        sys.exit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 on success, and with 2 and one message on bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for consoles that lack a character
    words = sys.argv[1:] if arguments is None else arguments
    try:
        with _tidy_on_sigterm(), advising(typer.main.get_command(app), words):
            app(arguments, prog_name="gridlane")
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2)
    except OSError as error:
        if error.filename is None:
            raise
        typer.echo(f"Error: Cannot use {error.filename}: {error.strerror}.", err=True)
        sys.exit(2)
