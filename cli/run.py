"""`gridlane run` and `gridlane init`."""

from pathlib import Path
from typing import Annotated

import typer

from ..grids.common.errors import InputError
from .options import (
    Force,
    Format,
    Out,
    ScenarioFile,
    Set,
    TableFormat,
    announce,
    progress_bar,
    warn,
)


def run(
    out: Out,
    scenario: ScenarioFile = None,
    changes: Set = None,
    format: Format = TableFormat.parquet,
    force: Force = False,
) -> None:
    """Co-simulate a day-ahead and a real-time stage."""
    from ..sim.results.guard import check_output
    from ..sim.scenario.file import read_scenario
    from ..sim.scenario.sources import input_files

    settings = read_scenario(scenario, changes or ())
    check_output(out, force, inputs=input_files(settings, scenario))
    from ..sim.model import CoSimulation
    from ..sim.runner import run_to_folder

    model = CoSimulation(settings)
    for warning in model.world.warnings:
        warn(warning)
    with progress_bar("Co-simulating") as progress:
        results = run_to_folder(model, out, format, force, progress)
    announce(results, out, already_said=model.world.warnings)


def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
    preset: Annotated[str | None, typer.Option(help="paper, the default, or planning.")] = None,
    changes: Set = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file.")] = False,
) -> None:
    """Write a commented scenario to start from."""
    from ..sim.scenario.file import read_scenario, scenario_toml

    overrides = [f"preset={preset}"] if preset else []
    text = scenario_toml(read_scenario(None, [*overrides, *(changes or ())]), pin_defaults=False)
    try:
        with path.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(
            f"{path} exists. Give another name, or use --force to replace it."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    typer.echo(f"Wrote {path}. Run it with: gridlane run {path} --out results")
