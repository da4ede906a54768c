"""Runs a scenario from its first step to its results."""

from collections.abc import Iterator
from pathlib import Path

from ..grids.common.progress import Progress, logged
from .model import CoSimulation
from .results.results import Results
from .results.storage import ResultWriter
from .results.summary import Summary
from .scenario.settings import Scenario
from .scenario.sources import input_files


def run(
    scenario: Scenario | str | Path | None = None,
    *,
    out: str | Path | None = None,
    format: str = "parquet",
    force: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Co-simulate a scenario.

    Args:
        scenario: The settings, or their file. None is the reference case.
        out: A result folder. Each day's tables go there as the day ends, so that memory does not
            grow with the days.
        format: Of the tables in it: "parquet" or "csv".
        force: Whether to replace earlier results there.
        progress: Called with the steps done and the steps in all.

    Returns:
        The summary and the tables.

    Raises:
        InputError: If a setting, a file or `out` cannot be used.
    """
    model = CoSimulation(scenario)
    if out is None:
        for _ in _days(model, progress):
            pass
        results = model.results()
    else:
        results = run_to_folder(model, Path(out), format, force, progress, source=scenario)
    results.inputs += input_files(model.world.scenario, scenario)
    return results


def run_to_folder(
    model: CoSimulation,
    out: Path,
    format: str,
    force: bool,
    progress: Progress | None,
    *,
    source: object = None,
) -> Results:
    """Run a new model to its end, writing as it goes. `source` is its scenario's path, if any."""
    summary = Summary(model.world, model.world.scenario.seed)
    inputs = input_files(model.world.scenario, source)
    with ResultWriter(out, format=format, force=force, inputs=inputs) as writer:
        for _ in _days(model, progress):
            tables = model.recorder.tables(take=True)
            summary.add(tables)
            for name in list(tables):
                writer.append(name, tables.pop(name))
        results = summary.results({}, model.recorder)
        writer.finish(results)
    return results


def summarize(scenario: Scenario, progress: Progress | None = None) -> Results:
    """A run's summary and its `system` table, in the memory of one day."""
    model = CoSimulation(scenario)
    summary = Summary(model.world, scenario.seed)
    for _ in _days(model, progress):
        summary.add(model.recorder.tables(take=True))
    return summary.results({"system": summary.system()}, model.recorder)


def _days(model: CoSimulation, progress: Progress | None) -> Iterator[None]:
    """Step a model to its end, pausing after each day of the results."""
    clock, tell = model.world.clock, logged(progress, __name__, "steps")
    try:
        for day in range(clock.days):
            while model.now < clock.day(day).stop:
                model.step()
                tell(model.now, clock.end_step)
            if day >= clock.warmup_days:
                yield
    finally:
        model.close()
