"""Hosting capacity: the largest fleet that a feeder can serve."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from ...grids.common.errors import InputError, check_number
from ...grids.common.progress import Progress
from ..results.results import Results
from ..runner import summarize
from ..scenario.file import as_scenario, override, scenario_toml
from ..scenario.settings import MAX_VEHICLES, Scenario
from ..scenario.world import World

MAX_UNSERVED = 0.01
ROUNDING_MW = 1e-6
FIRST_GUESS_PER_MW = 320  # every car of the area, by the count of Cha et al.
USUAL_TRIALS = 20  # for the progress bar

# For planning, unless the scenario says otherwise. A large fleet's forecast needs few scenarios.
PLANNING = {"warmup_days": 1, "fleet.km_per_kwh": 5.5, "day_ahead.scenarios": 3}


@dataclass(frozen=True)
class Trial:
    """One run. `limited_by` and `hour` say where and when the feeder withheld the most."""

    vehicles: int
    seed: int
    unserved_share: float
    shed_mwh: float
    peak_mw: float
    hours_congested: float
    hours_over_limit: float
    opf_failures: int
    limited_by: str
    hour: float

    @property
    def passes(self) -> bool:
        is_served = self.unserved_share <= MAX_UNSERVED and self.shed_mwh <= ROUNDING_MW
        return is_served and not self.hours_over_limit  # as after a failed OPF


def hosting_capacity(
    scenario: Scenario | str | Path | None = None,
    *,
    seeds: int = 3,
    tolerance: float = 0.02,
    progress: Progress | None = None,
) -> Results:
    """The largest `fleet.routine` with at most 1% of its energy unserved and no load shed.

    It passes with each of `seeds` seeds, and a fleet larger by `tolerance` or less fails with one.
    """
    check_number("seeds", seeds, at_least=1, at_most=1000)
    check_number("tolerance", tolerance, above=0, at_most=1)
    source = scenario
    scenario, notes = _for_planning(as_scenario(source))
    world = World(scenario)
    trials: dict[tuple[int, int], Trial] = {}

    def trial(vehicles: int, seed: int) -> Trial:
        if (vehicles, seed) not in trials:
            trials[vehicles, seed] = _run(scenario, vehicles, seed)
            if progress:
                progress(len(trials), max(len(trials) + 1, USUAL_TRIALS))
        return trials[vehicles, seed]

    all_seeds = range(scenario.seed, scenario.seed + seeds)
    load_mw = max(demand.load_mw for demand in world.demands(0))
    guess = min(max(round(FIRST_GUESS_PER_MW * load_mw), 100), MAX_VEHICLES // 2)
    vehicles, failing = _largest(trial, lambda t: t.passes, all_seeds, guess, tolerance)
    congested = [t.vehicles for t in trials.values() if t.hours_congested]
    _, binding = _largest(
        trial, lambda t: not t.hours_congested, all_seeds[:1], min(congested or [guess]), 0.05
    )

    # Each size draws other vehicles, so on a small feeder a smaller fleet may have failed.
    while smaller := [key for key, t in trials.items() if not t.passes and t.vehicles < vehicles]:
        size, seed = min(smaller)
        order = [seed, *(other for other in all_seeds if other != seed)]
        vehicles, failing = _largest(trial, lambda t: t.passes, order, size, tolerance)

    seed = scenario.seed if failing is None else failing.seed
    at_capacity = override(scenario, f"fleet.routine={vehicles}", f"seed={seed}")
    table = pd.DataFrame([asdict(t) | {"passes": t.passes} for t in trials.values()])
    summary = {
        "vehicles": vehicles,
        "strategy": scenario.charging.strategy,
        "limited_by": failing.limited_by if failing else "nothing",
        "limited_at_hour": failing.hour if failing else None,
        "fails_at_vehicles": failing.vehicles if failing else None,
        "first_binds_at_vehicles": binding.vehicles if binding else None,
        "first_binds": binding.limited_by if binding else None,
        "seeds": seeds,
        "warnings": [*world.warnings, *_warnings(failing, table)],
        "notes": [*notes, *world.notes],
    }
    tables = {"trials": table.sort_values(["vehicles", "seed"], ignore_index=True)}
    files = {"scenario.toml": scenario_toml(at_capacity)}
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


def _for_planning(scenario: Scenario) -> tuple[Scenario, list[str]]:
    if not scenario.grid.enforce_limits:
        raise InputError(
            "hosting needs grid.enforce_limits = true: it measures what they withhold."
        )
    changes, notes = [], []
    for name, value in PLANNING.items():
        section, _, leaf = name.rpartition(".")
        settings = getattr(scenario, section) if section else scenario
        if leaf not in settings.model_fields_set:
            changes.append(f"{name}={value}")
        elif getattr(settings, leaf) != value:
            notes.append(f"The scenario sets {name} = {getattr(settings, leaf)}, not {value}.")
    scenario = override(scenario, *changes)
    if scenario.stations.fast_chargers is not None:
        scenario.stations.fast_chargers = None
        notes.append("Fast chargers grow with the fleet here, so that queues hide no load.")
    if changes:
        notes.insert(0, f"Planning settings: {', '.join(changes)}.")
    return scenario, notes


def _run(scenario: Scenario, vehicles: int, seed: int) -> Trial:
    results = summarize(override(scenario, f"fleet.routine={vehicles}", f"seed={seed}"))
    summary, system = results.summary, results.system
    wanted_mwh = max(summary["ev_energy_mwh"], 0.0) + summary["unserved_mwh"]
    limited_by, hour = _worst_limit(system)
    return Trial(
        vehicles,
        seed,
        summary["unserved_mwh"] / wanted_mwh if wanted_mwh else 0.0,
        summary["shed_mwh"],
        summary["peak_mw"],
        summary["hours_congested"],
        summary["hours_over_limit"],
        summary["opf_failures"],
        limited_by,
        hour,
    )


def _worst_limit(system: pd.DataFrame) -> tuple[str, float]:
    """The element behind the most withheld power, and the hour at which it withheld the most."""
    if len(broken := system[system["violations"] != ""]):
        step = broken.iloc[0]
        return step.violations.partition("; ")[0], step.time.hour + step.time.minute / 60
    bound = system[system["binding"] != ""]
    if bound.empty:
        return "no limit of the feeder", math.nan
    # Shed load alone fails the test, so it names the limit wherever there is any.
    has_shed = (bound["shed_mw"] > ROUNDING_MW).any()
    withheld_mw = bound["shed_mw" if has_shed else "curtailed_mw"]
    element = bound["binding"].str.partition("; ")[0]
    worst = withheld_mw.groupby(element).sum().idxmax()
    time = bound["time"][withheld_mw[element == worst].idxmax()]
    return str(worst), time.hour + time.minute / 60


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
