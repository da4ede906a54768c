"""Hosting capacity: the largest fleet that a feeder can serve."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from ...agents.charging.registry import make_strategy
from ...grids.common.errors import InputError, check_number
from ...grids.common.progress import Progress, logged
from ...grids.feeder.stored import script_copy
from ..results.results import Results
from ..scenario.file import as_scenario, override, scenario_toml
from ..scenario.settings import MAX_VEHICLES, Scenario
from ..scenario.world import World
from .trial import Trial, run_trial

FIRST_GUESS_PER_MW = 320  # every car of the area, by the count of Cha et al.
USUAL_TRIALS = 25  # for the progress bar

# For planning, unless the scenario says otherwise. A large fleet's forecast needs few scenarios.
PLANNING = {"warmup_days": 1, "fleet.km_per_kwh": 5.5, "day_ahead.scenarios": 3}


def hosting_capacity(
    scenario: Scenario | str | Path | None = None,
    *,
    seeds: int = 3,
    tolerance: float = 0.02,
    progress: Progress | None = None,
) -> Results:
    """The largest `fleet.routine` with at most 1% of its energy unserved and no load shed.

    It passes with each seed, and a fleet larger by `tolerance` or less fails with one.

    Args:
        scenario: The settings, or their file. The preset is "planning" unless they set one.
        seeds: How many a fleet must pass with, counted up from the scenario's.
        tolerance: The share of the fleet to search to.
        progress: Called with the runs done and a guess at the runs in all.

    Returns:
        The table `trials`, and in the summary `vehicles` and `vehicles_uncurtailed`: the most
        that break no limit with nothing curtailed.

    Raises:
        InputError: If an argument, a setting or a file cannot be used.
    """
    check_number("seeds", seeds, at_least=1, at_most=1000)
    check_number("tolerance", tolerance, above=0, at_most=1)
    source = scenario
    scenario, world, notes = _for_planning(as_scenario(source))
    trials: dict[tuple[int, int], Trial] = {}
    tell = logged(progress, __name__, "trials")

    def sized(vehicles: int, seed: int) -> World:
        return world.varied(override(scenario, f"fleet.routine={vehicles}", f"seed={seed}"))

    def trial(vehicles: int, seed: int) -> Trial:
        if (vehicles, seed) not in trials:
            trials[vehicles, seed] = run_trial(sized(vehicles, seed))
            tell(len(trials), max(len(trials) + 1, USUAL_TRIALS))
        return trials[vehicles, seed]

    def largest(is_good: Callable[[Trial], bool]) -> tuple[int, Trial | None]:
        """Each size draws other vehicles, so it starts again below any that failed."""
        vehicles, failing = MAX_VEHICLES + 1, None
        while True:
            bad = [key for key, t in trials.items() if not is_good(t) and t.vehicles < vehicles]
            if not bad and vehicles <= MAX_VEHICLES:
                return vehicles, failing
            size, seed = min(bad, default=(guess, scenario.seed))
            order = [seed, *(other for other in all_seeds if other != seed)]
            vehicles, failing = _largest(trial, is_good, order, size, tolerance)

    all_seeds = range(scenario.seed, scenario.seed + seeds)
    load_mw = max(demand.load_mw for demand in world.demands(world.clock.warmup_days))
    guess = min(max(round(FIRST_GUESS_PER_MW * load_mw), 100), MAX_VEHICLES // 2)
    uncurtailed, curtailed = largest(lambda t: t.is_uncurtailed)
    vehicles, failing = largest(lambda t: t.passes)
    if vehicles < uncurtailed:
        uncurtailed, curtailed = vehicles, failing
    congested = [t for t in trials.values() if t.hours_congested]
    binding = min(congested, key=lambda t: t.vehicles, default=None)
    if binding and binding.vehicles < uncurtailed:  # the strategy itself keeps to the limit
        _, binding = _largest(
            trial, lambda t: not t.hours_congested, [binding.seed], binding.vehicles, 0.05
        )

    at_capacity = sized(vehicles, scenario.seed if failing is None else failing.seed)
    table = pd.DataFrame([asdict(t) | {"passes": t.passes} for t in trials.values()])
    summary = {
        "vehicles": vehicles,
        "vehicles_uncurtailed": uncurtailed,
        "strategy": scenario.charging.strategy,
        "is_uncontrolled": not any(make_strategy(s).heeds_limit for *_, s in world.aggregators),
        "households": world.points.households,
        "limited_by": failing.limited_by if failing else "nothing",
        "limited_at_hour": failing.hour if failing else None,
        "fails_at_vehicles": failing.vehicles if failing else None,
        "uncurtailed_limited_by": curtailed.limited_by if curtailed else "nothing",
        "uncurtailed_limited_at_hour": curtailed.hour if curtailed else None,
        "first_binds_at_vehicles": binding.vehicles if binding else None,
        "first_binds": binding.limited_by if binding else None,
        "seeds": seeds,
        "warnings": [*world.warnings, *_warnings(failing, table)],
        "notes": [*notes, *world.notes],
    }
    tables = {"trials": table.sort_values(["vehicles", "seed"], ignore_index=True)}
    files = {"scenario.toml": scenario_toml(at_capacity.scenario)}
    files |= script_copy(scenario.grid.feeder)
    return Results("hosting", summary, tables, seed=scenario.seed, files=files, inputs=[source])


def boundary(
    passes: Callable[[int], bool], start: int, factor: float, tolerance: float
) -> tuple[int, int]:
    """A size that passes and a larger one that fails, `tolerance` or one vehicle apart.

    The first is -1 if even 0 fails, and the second is past MAX_VEHICLES if nothing does.
    """
    low, high, size = -1, MAX_VEHICLES + 1, start
    while True:
        low, high = (size, high) if passes(size) else (low, size)
        if high - low <= 1 or (high <= MAX_VEHICLES and high <= low * (1 + tolerance)):
            return low, high
        if high > MAX_VEHICLES:
            size = math.ceil(low * min(factor, 2.0))  # large runs are slow, so grow with care
        elif low < 0:
            size = math.floor(high / factor)
        else:
            size = round(math.sqrt(max(low, 1) * high))
        size, factor = min(max(size, low + 1), high - 1), min(factor**2, 16.0)


def _largest(
    trial: Callable[[int, int], Trial],
    is_good: Callable[[Trial], bool],
    seeds: Sequence[int],
    start: int,
    tolerance: float,
) -> tuple[int, Trial | None]:
    """The largest size that is good with every seed, and the bad trial just above it."""
    seed, factor = seeds[0], 2.0
    while True:
        low, high = boundary(lambda n, s=seed: is_good(trial(n, s)), start, factor, tolerance)  # type: ignore[misc]
        spoiler = next((s for s in seeds if low >= 0 and not is_good(trial(low, s))), None)
        if spoiler is None:
            return max(low, 0), trial(high, seed) if high <= MAX_VEHICLES else None
        # Seeds differ little, so this one's boundary lies just below.
        seed, start, factor = spoiler, low, 1 + 0.9 * tolerance


def _for_planning(scenario: Scenario) -> tuple[Scenario, World, list[str]]:
    """The settings of the trials, their world with no routine vehicle, and notes on them."""
    if not scenario.grid.enforce_limits:
        raise InputError(
            "hosting needs grid.enforce_limits = true: it measures what they withhold."
        )
    changes, notes = [], []
    if "preset" not in scenario.model_fields_set:
        changes.append("preset=planning")
    for name, value in PLANNING.items():
        section, _, leaf = name.rpartition(".")
        settings = getattr(scenario, section) if section else scenario
        if leaf not in settings.model_fields_set:
            changes.append(f"{name}={value}")
        elif getattr(settings, leaf) != value:
            notes.append(f"The scenario sets {name} = {getattr(settings, leaf)}, not {value}.")
    scenario = override(scenario, *changes, "fleet.routine=0")
    if scenario.fleet.adoption is not None:
        scenario.fleet.adoption = None
        notes.append("The search sets the size of the fleet, in place of `fleet.adoption`.")
    if scenario.stations.fast_chargers is not None:
        scenario.stations.fast_chargers = None
        notes.append("Fast chargers grow with the fleet here, so that queues hide no load.")
    if changes:
        notes.insert(0, f"Planning settings: {', '.join(changes)}.")
    world = World(scenario)
    is_implied = "chargers" not in scenario.grid.model_fields_set
    if is_implied and scenario.grid.chargers == "customers" and not world.points.households:
        notes.append("The feeder has no household, so all charging loads the stations.")
        scenario = override(scenario, "grid.chargers=stations")
        world = World(scenario)
    return scenario, world, notes


def _warnings(failing: Trial | None, trials: pd.DataFrame) -> list[str]:
    warnings = []
    if failing is None:
        warnings.append(f"The feeder serves {MAX_VEHICLES:,} vehicles, the most that a run takes.")
    elif failing.vehicles == 0:
        warnings.append("The feeder fails the test even with no routine vehicle.")
    elif not (failing.hours_congested or failing.hours_over_limit):
        warnings.append("Energy was withheld with no limit binding: see the outages and the taper.")
    if trials["hours_congested"][trials["vehicles"] == 0].any():
        warnings.append("A limit binds with no routine vehicle. See fleet.long_distance.")
    if failing and (trials["passes"] & (trials["vehicles"] > failing.vehicles * 1.05)).any():
        warnings.append("Some larger fleets passed by chance, so the figure is rough.")
    if failures := int(trials["opf_failures"].sum()):
        warnings.append(f"The OPF failed at {failures} steps of the trials; see `opf_failures`.")
    return warnings
