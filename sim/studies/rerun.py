"""The scenario of a run that is studied afterwards, on the feeder that it really had."""

import tomllib
from pathlib import Path

from ...grids.common.errors import InputError
from ...grids.feeder.stored import feeder_files, stored_feeder
from ..results.contents import SCENARIO_FILE
from ..results.results import Results
from ..scenario.file import input_paths, read_scenario, with_keys
from ..scenario.settings import Scenario


def check_is_run(run: Results) -> None:
    if run.summary["command"] != "run" or "sessions" not in run.tables:
        raise InputError(f"these are results of `gridlane {run.summary['command']}`, not of a run.")


def scenario_of_run(run: Results, folder: Path | None, notes: list[str]) -> Scenario:
    """With the feeder stored in its `folder`, and a note, if the original is gone or newer."""
    check_is_run(run)
    if folder is None:
        return Scenario(**tomllib.loads(run.files[SCENARIO_FILE]))
    scenario, stored = read_scenario(folder / SCENARIO_FILE), folder / stored_feeder(run.files)
    if why := _why_outdated(input_paths(scenario).get("grid.feeder"), stored):
        notes.append(f"{scenario.grid.feeder} {why}, so the run's stored feeder is used.")
        return with_keys(scenario, {"grid.feeder": str(stored.absolute())})
    return scenario


def _why_outdated(original: Path | None, stored: Path) -> str | None:
    """Why a feeder's own files may no longer give the feeder of the run."""
    if original is None or not stored.is_file():
        return None
    files = [original, *feeder_files(original)]
    if not all(file.exists() for file in files):
        return "is gone"
    is_newer = any(file.stat().st_mtime > stored.stat().st_mtime for file in files)
    return "is newer than the run" if is_newer else None
