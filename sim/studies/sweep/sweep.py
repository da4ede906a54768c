"""Many runs: every combination of some scenario keys, with several seeds."""

import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ....grids.common.errors import InputError
from ....grids.common.progress import Progress
from ....grids.feeder.stored import script_copy
from ...results.results import Results
from ...scenario.file import as_scenario, scenario_toml, toml_value, with_keys
from ...scenario.settings import BUILT_IN, Scenario
from .batch import Batch
from .jobs import Outcome

MAX_RUNS = 100_000
NOT_FIGURES = ("format", "version", "command", "seed", "notes", "warnings", "voltage_limits_pu")


def sweep(
    scenario: Scenario | str | Path | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    seeds: int = 1,
    workers: int = 1,
    scheduler: str | None = None,
    out: str | Path | None = None,
    format: str = "parquet",
    force: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Run every combination of some keys' values, with each seed.

    A run that fails is recorded, and the others go on.

    Args:
        scenario: The other settings, or their file. None is the reference case.
        vary: Values by key, such as `{"fleet.routine": [500, 1000]}`.
        seeds: How many. They count up from the scenario's.
        workers: Local processes. With more than one, a script needs `if __name__ == "__main__":`.
        scheduler: The address of a Dask scheduler, in place of those.
        out: A result folder. Each run is saved there as it ends, and the same call resumes.
        format: Of the tables in it: "parquet" or "csv".
        force: Whether to start afresh there.
        progress: Called with the runs done and the runs in all.

    Returns:
        The table `runs`, with each run's summary.

    Raises:
        InputError: If a setting, a file or `out` cannot be used, or every run fails.
    """
    source, scenario = scenario, as_scenario(scenario)
    vary = {} if vary is None else vary
    cases = _cases(scenario.seed, vary, seeds)
    scenarios = (with_keys(scenario, case) for case in cases)
    batch = Batch(scenarios, run_summary, source=source, out=out, format=format, force=force)
    in_order = batch.run(workers, scheduler, progress)
    runs = pd.DataFrame(map(_row, cases, in_order))
    errors = runs.loc[runs["status"] == "failed", "error"].value_counts(sort=False)
    notes = [set(outcome["notes"]) for outcome in in_order if "error" not in outcome]
    summary: dict[str, Any] = {
        "runs": len(runs),
        "failed": int(errors.sum()),
        "seeds": seeds,
        "varied": list(vary),
        "warnings": [f"{count} of {len(runs)} runs failed: {why}" for why, count in errors.items()],
        "notes": [*batch.notes, *sorted(set.intersection(*notes))],
    }
    if "opf_failures" in runs and (count := int((runs["opf_failures"] > 0).sum())):
        summary["warnings"] += [f"The OPF failed at some steps of {count} runs."]
    # A default that is written out would overrule the preset or the survey of a run.
    is_settled = vary.keys().isdisjoint({"preset", "fleet.travel"})
    is_settled &= scenario.fleet.travel == BUILT_IN
    files = {"scenario.toml": scenario_toml(scenario, pin_defaults=is_settled)}
    files |= script_copy(scenario.grid.feeder)
    return batch.finish(Results("sweep", summary, {"runs": runs}, seed=scenario.seed, files=files))


def run_summary(scenario: Scenario) -> Outcome:
    """What a sweep keeps of each run."""
    from ...runner import summarize  # slow to import, and only the workers need it

    return summarize(scenario).summary


def _cases(first_seed: int, vary: Mapping[str, Sequence[Any]], seeds: int) -> list[dict[str, Any]]:
    if "seed" in vary:
        raise InputError("seed cannot be varied as a key: give the number of seeds instead.")
    if seeds < 1:
        raise InputError(f"seeds must be 1 or more, not {seeds}.")
    for name, values in vary.items():
        if isinstance(values, str) or not len(values):
            raise InputError(f"{name} needs a list of values to take.")
        if len({repr(value) for value in values}) < len(values):
            raise InputError(f"{name} is given the same value twice.")
    if (count := seeds * math.prod(map(len, vary.values()))) > MAX_RUNS:
        raise InputError(f"the sweep has {count:,} runs; the limit is {MAX_RUNS:,}.")
    # tolist turns NumPy's numbers into Python's, as the table of runs holds them.
    columns = [[v.tolist() if hasattr(v, "tolist") else v for v in vs] for vs in vary.values()]
    combinations = itertools.product(*columns, range(first_seed, first_seed + seeds))
    return [dict(zip([*vary, "seed"], values, strict=True)) for values in combinations]


def _row(case: Mapping[str, Any], outcome: Outcome) -> dict[str, Any]:
    settings = {
        name: value if isinstance(value, bool | int | float) else _text(value)
        for name, value in case.items()
    }
    figures = {name: value for name, value in outcome.items() if name not in NOT_FIGURES}
    return settings | {
        "status": "failed" if "error" in outcome else "ok",
        "error": "",
        **{name: value for name, value in figures.items() if name not in settings},
        "warnings": " ".join(outcome.get("warnings", ())),
    }


def _text(value: Any) -> str:
    return toml_value(value) if isinstance(value, list | dict) else str(value)
