"""The checker that the built-in strategies pass, for users to run on their own."""

from copy import deepcopy
from dataclasses import astuple, replace

import numpy as np

from ...grids.common.arrays import Floats
from ...grids.common.errors import InputError
from .check import InfeasibleError
from .control import schedule_sessions
from .metrics import unserved_kwh
from .registry import make_strategy
from .sessions import Schedule, Sessions
from .site import Site
from .strategy import Planner, Strategy

STEPS = 24
SHORTFALL_KWH = 1e-4


def check_strategy(
    strategy: Strategy | type[Strategy] | str, *, serves_all: bool = True, cases: int = 8
) -> None:
    """Run a strategy on seeded random sites, and raise at its first fault.

    It must keep every limit, leave its arguments as they are, and give the same schedule for the
    same seed.

    Args:
        strategy: An instance, its class, or a name that `make_strategy` takes.
        serves_all: Whether it must also deliver all that a stay allows when no limit binds.
        cases: How many sites to try.

    Raises:
        InfeasibleError: If it breaks a limit, or leaves energy unserved.
        InputError: If it changes its arguments, or two runs with one seed differ.
    """
    if isinstance(strategy, str):
        strategy = make_strategy(strategy)
    elif isinstance(strategy, type):
        strategy = strategy()
    for seed in range(cases):
        sessions, limited = random_case(np.random.default_rng(seed))
        free = replace(limited, limit_kw=np.full(STEPS, np.inf))
        for receding in (True, False) if isinstance(strategy, Planner) else (True,):
            _run_twice(strategy, sessions, limited, receding)
            schedule = _run_twice(strategy, sessions, free, receding)
            missing_kwh = unserved_kwh(schedule, free)
            if serves_all and missing_kwh.max() > SHORTFALL_KWH:
                raise InfeasibleError(
                    f"Session {missing_kwh.argmax()} of case {seed} leaves {missing_kwh.max():.4g} "
                    "kWh short of what its stay allows, though the site has no limit. If that is "
                    "meant, pass serves_all=False."
                )


def random_case(rng: np.random.Generator, vehicles: int = 12) -> tuple[Sessions, Site]:
    """A small, awkward site: partial steps, mixed chargers, negative prices and a tight limit."""
    arrival = rng.uniform(0, STEPS - 2, vehicles)
    arrival = np.where(rng.random(vehicles) < 0.3, np.floor(arrival), arrival)
    stay = rng.choice([0.3, 1.0, 4.0, 9.7, STEPS], vehicles)
    capacity_kwh = rng.uniform(20, 60, vehicles)
    initial_kwh = capacity_kwh * rng.uniform(0.05, 0.9, vehicles)
    sessions = Sessions.of(
        arrival,
        np.minimum(arrival + stay, STEPS),
        (capacity_kwh - initial_kwh) * rng.choice([0.0, 0.1, 0.5, 1.0], vehicles),
        rng.choice([3.5, 7.2, 22.0], vehicles),
        discharge_kw=rng.choice([0.0, 5.0], vehicles),
        capacity_kwh=capacity_kwh,
        initial_kwh=initial_kwh,
        min_kwh=0.1 * capacity_kwh,
        priority=rng.choice([0.0, 2.0], vehicles),
    )
    site = Site.of(
        rng.choice([-20.0, 50.0, 90.0, 200.0], STEPS // 2).repeat(2),
        base_kw=rng.uniform(0, 30, STEPS),
        limit_kw=rng.uniform(20, 50),
        export_limit_kw=rng.choice([0.0, np.inf]),
        step_h=rng.choice([0.25, 1.0]),
        efficiency=rng.choice([1.0, 0.9]),
        wear_per_kwh=rng.choice([0.0, 0.02]),
        demand_charge_per_kw=rng.choice([0.0, 0.5]),
    )
    return sessions, site


class _Watched(Strategy):
    """Passes each decision on, and sees that it changes none of its arguments."""

    def __init__(self, strategy: Strategy) -> None:
        self._strategy = strategy
        self.heeds_limit = strategy.heeds_limit  # type: ignore[misc]

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        before = astuple(sessions) + astuple(site)
        power_kw = self._strategy.decide(sessions, site, rng)
        if not all(map(np.array_equal, before, astuple(sessions) + astuple(site))):
            raise InputError(
                "decide() changed an array of its sessions or its site. Copy it first."
            )
        return power_kw


def _run_twice(strategy: Strategy, sessions: Sessions, site: Site, receding: bool) -> Schedule:
    def run() -> Schedule:
        fresh = _Watched(deepcopy(strategy)) if receding else deepcopy(strategy)
        return schedule_sessions(fresh, sessions, site, np.random.default_rng(0))

    first, second = run(), run()
    if not np.allclose(
        first.charge_kw - first.discharge_kw, second.charge_kw - second.discharge_kw
    ):
        raise InputError("Two runs with one seed differ. Draw random numbers from `rng` alone.")
    return first
