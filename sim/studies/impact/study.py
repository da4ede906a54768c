"""The impact study: levels of adoption, random placements, and three controls."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from ....grids.common.errors import InputError, check_number, counted, did_you_mean
from ....grids.common.progress import Progress
from ....grids.feeder.stored import script_copy
from ...inputs.tariffs import hourly_prices
from ...inputs.upgrade_costs import read_upgrade_costs
from ...results.guard import check_inputs
from ...results.results import Results
from ...scenario.file import as_scenario, override, scenario_toml, toml_value
from ...scenario.settings import Scenario
from ...scenario.tables import tariff_of
from ...scenario.world import World
from ..sweep.batch import Batch
from ..sweep.sweep import MAX_RUNS
from .assumptions import SAFE_SHARE, assumptions, cheapest_hours
from .baseline import Baseline
from .case import BENCH, run_case
from .controls import CONTROLS, feeder_size_mw, placed, under
from .tables import Tables

ADOPTION = (0.25, 0.5, 1.0)
MAX_ADOPTION = 10
# Any three days in a row hold a working day, and two whole nights.
DAYS = 3


def impact(
    feeder: str | Path | Scenario | None = None,
    *,
    adoption: float | str | Iterable[float] = ADOPTION,
    control: str | Iterable[str] = CONTROLS,
    placements: int = 10,
    scenario: Scenario | str | Path | None = None,
    upgrade_costs: str | Path | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    out: str | Path | None = None,
    format: str = "parquet",
    force: bool = False,
    progress: Progress | None = None,
) -> Results:
    """What fails first as customers buy vehicles, how likely, at what cost, and what control saves.

    Args:
        feeder: As `grid.feeder`. None takes the scenario's. A `Scenario` stands for `scenario`.
        adoption: The levels to try, in vehicles for each household. A text lists them with commas.
        control: Some of "uncontrolled", "tou" and "managed".
        placements: Random draws of the vehicles' homes and trips, for each level and control.
        scenario: Other settings, or their file. Unless it sets them, the preset is "planning",
            and three days follow one of warm-up.
        upgrade_costs: A table of `kind`, `size` and `cost`, in place of the assumed one.
        workers: Local processes.
        scheduler: The address of a Dask scheduler, in their place.
        out: A result folder. Each case is saved there as it ends, and the same call resumes.
        format: Of the tables in that folder: "parquet" or "csv".
        force: Start afresh, and replace that folder's results.
        progress: Called with the cases done and the cases in all.

    Returns:
        The tables `cases` and `assets`, among others, and `safe_adoption` in the summary.

    Raises:
        InputError: If an argument, a setting or a file cannot be used, or every case fails.
    """
    if isinstance(feeder, Scenario):
        if scenario is not None:
            raise InputError("two scenarios are given. Give a feeder first, or only one of them.")
        feeder, scenario = None, feeder
    levels, names = _levels(adoption), _controls(control)
    check_number(
        "placements", placements, at_least=1, at_most=MAX_RUNS // len(levels) // len(names)
    )
    costs = read_upgrade_costs(upgrade_costs)
    if out is not None:
        check_inputs(Path(out), [upgrade_costs])
    try:
        settings, world, baseline, notes = _set_up(_settings(feeder, scenario), levels[-1])
        controls = {name: under(name, settings, feeder_size_mw(world)) for name in names}
        cheap_hours = ""
        if "tou" in controls:
            tariff = tariff_of(controls["tou"].charging)
            assert tariff is not None
            cheap_hours = cheapest_hours(hourly_prices(tariff, notes))
        # A worker keeps one feeder, so each control's cases stay together. The slowest come last.
        cases = pd.DataFrame(
            itertools.product(names, levels, range(placements)),
            columns=["control", "adoption", "placement"],
        )
        scenarios = (placed(controls[name], *rest) for name, *rest in cases.to_numpy().tolist())
        batch = Batch(scenarios, run_case, source=scenario, out=out, format=format, force=force)
        outcomes = batch.run(workers, scheduler, progress)
    finally:
        BENCH.clear()

    cases = cases[["adoption", "control", "placement"]].assign(seed=settings.seed + cases.placement)
    tables = Tables(world, baseline, costs, cases, outcomes).all()
    tables["assumptions"] = assumptions(world, controls, cheap_hours, costs)
    summary: dict[str, Any] = {
        "feeder": _name(Path(settings.grid.feeder)),
        "safe_adoption": {name: _safe_adoption(tables["cases"], name) for name in names},
        "safe_share": SAFE_SHARE,
        "adoption": levels,
        "placements": placements,
        "days": settings.days,
        "households": world.points.households,
        "cheap_hours": cheap_hours,
        "base_peak_mw": max(each.max() for each in baseline.import_mw.values()),
        "base_life_lost_h": baseline.life_lost_h.sum(),
        "warnings": _warnings(world, baseline, tables),
        "notes": [*notes, *world.notes],
    }
    # With what the world filled in, such as a survey's distance.
    filled = {"fleet": world.scenario.fleet}
    files = {f"{k}.toml": scenario_toml(v.model_copy(update=filled)) for k, v in controls.items()}
    files["scenario.toml"] = scenario_toml(settings, pin_defaults=False)
    files |= script_copy(settings.grid.feeder)
    results = Results(
        "impact", summary, tables, seed=settings.seed, files=files, inputs=[upgrade_costs]
    )
    return batch.finish(results)


def _name(feeder: Path) -> str:
    """Every OpenDSS circuit is called Master.dss, so its folder names it."""
    return feeder.parent.name if feeder.stem.lower() == "master" else feeder.name


def _levels(adoption: float | str | Iterable[float]) -> list[float]:
    given = adoption.split(",") if isinstance(adoption, str) else adoption
    try:
        levels = sorted({float(x) for x in (given if isinstance(given, Iterable) else [given])})
    except (TypeError, ValueError):
        levels = []
    if not levels or not all(0 <= level <= MAX_ADOPTION for level in levels):
        raise InputError(
            f"`adoption` must be vehicles for each household, from 0 to {MAX_ADOPTION}, such as "
            f"0.25,0.5,1 for 25%, 50% and 100%. It is {adoption!r}."
        )
    return levels


def _controls(control: str | Iterable[str]) -> list[str]:
    given = control.split(",") if isinstance(control, str) else control
    names = {str(name).strip().lower() for name in given}
    if unknown := names.difference(CONTROLS):
        name = min(unknown)
        raise InputError(
            f"there is no control {name!r}. {did_you_mean(name, CONTROLS)} "
            f"The names are {', '.join(CONTROLS)}."
        )
    if not names:
        raise InputError(f"`control` needs one or more of {', '.join(CONTROLS)}.")
    return [name for name in CONTROLS if name in names]


def _settings(feeder: str | Path | None, scenario: Scenario | str | Path | None) -> Scenario:
    settings = as_scenario(scenario)
    changes = [] if feeder is None else [f"grid.feeder={toml_value(str(feeder))}"]
    # Every control takes the same warm-up, or they would not have the same trips.
    for name, value in (("preset", "planning"), ("warmup_days", 1)):
        if name not in settings.model_fields_set:
            changes.append(f"{name}={value}")
    return override(settings, *changes)


def _set_up(settings: Scenario, top: float) -> tuple[Scenario, World, Baseline, list[str]]:
    """Read and check every input before any case runs, and settle the days."""

    def checked(each: Scenario) -> tuple[Scenario, World, Baseline]:
        return each, *BENCH.set_up(placed(under("uncontrolled", each), top, 0))

    if "days" in settings.model_fields_set:
        return *checked(settings), []
    try:
        return *checked(override(settings, f"days={DAYS}")), []
    except InputError as error:
        # Files that cover fewer days may be all that is wrong.
        return *checked(settings), [f"One day is studied in place of {DAYS}, because {error}"]


def _safe_adoption(cases: pd.DataFrame, control: str) -> float:
    """The highest level up to which all are safe, or 0."""
    share = cases[cases["control"] == control].groupby("adoption")["passes"].mean()
    return float(max(share.index[(share >= SAFE_SHARE).cummin()], default=0.0))


def _warnings(world: World, baseline: Baseline, tables: dict[str, pd.DataFrame]) -> list[str]:
    cases, buses = tables["cases"], tables["feeder_buses"]
    errors = cases["error"][cases["error"] != ""].value_counts(sort=False)
    warnings = [f"{count} of {len(cases)} cases failed: {why}" for why, count in errors.items()]
    alone = {
        "overloaded asset": tables["feeder_assets"]["overloaded_alone"].sum(),
        "customer": buses["customers"][buses["low_alone"]].sum(),
    }
    if any(alone.values()):
        parts = [counted(count, name) for name, count in alone.items() if count]
        warnings.append(
            f"With no vehicle the feeder already has {' and '.join(parts)}"
            f"{' with low voltage' if alone['customer'] else ''}. They are left out of the counts "
            "and the costs, but a placement fails if it makes them worse."
        )
    if baseline.unsolved_steps:
        steps = counted(baseline.unsolved_steps, "step")
        warnings.append(f"With no vehicle, the feeder has no power flow at {steps}.")
    if count := int((cases["unsolved_steps"] > 0).sum()):
        warnings.append(
            f"{counted(count, 'case')} had steps with no solution, as when the voltage collapses. "
            "They fail, and their figures are those of as much charging as the feeder can carry."
        )
    if tables["feeder_assets"]["limit_percent"].isna().all():
        warnings.append("No line or transformer has a rating, so only voltages are judged.")
    if tables["assets"]["upgrade_cost"].isna().any():
        warnings.append("Some overloaded assets, such as switches, are not priced.")
    if any(event.line for event in world.scenario.events):
        warnings.append(
            "The feeder with no vehicle is taken with no outage, so all that the outage of a line "
            "breaks or sheds is counted too. Try an adoption of 0 to see that part alone."
        )
    if not world.points.at_customers:
        warnings.append(
            "All charging loads the stations' buses, so the answer depends on how many there are. "
            'Set `grid.chargers="customers"`.'
        )
    return warnings
