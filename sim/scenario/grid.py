"""A scenario's feeder, its demands through the run, and the engines that solve it."""

import numpy as np
import pandas as pd

from ...grids.feeder.balanced.runopp import PandapowerEngine
from ...grids.feeder.engine import Engine
from ...grids.feeder.feeder import Feeder
from ...grids.feeder.network import Demand
from ...grids.feeder.readers.reading import read_feeder
from ...grids.feeder.shapes import Profiles
from .clock import Clock
from .prices import on_clock
from .settings import Scenario

ENGINES = {"fast": Engine, "pandapower": PandapowerEngine}


def feeder_of(scenario: Scenario) -> Feeder:
    """The scenario's feeder, read and checked."""
    grid, stations = scenario.grid, scenario.stations
    return Feeder(
        read_feeder(grid.feeder),
        station_buses=stations.buses,
        station_count=len(stations.nodes) if stations.nodes else stations.count,
        min_voltage_pu=grid.min_voltage_pu,
        max_voltage_pu=grid.max_voltage_pu,
        max_loading_percent=grid.max_loading_percent,
        dispatch=grid.enforce_limits,
    )


class Grid:
    """The feeder on a run's clock. `shapes` is the table of `grid.load_shapes`, if there is one."""

    def __init__(
        self, scenario: Scenario, feeder: Feeder, clock: Clock, shapes: pd.DataFrame | None
    ) -> None:
        self.scenario, self.feeder, self.clock = scenario, feeder, clock
        self.notes = list(feeder.notes)
        self._profiles = Profiles(self.feeder, load_scale=scenario.grid.load_scale)
        self._shape_names = [] if shapes is None else list(shapes.columns)
        self._factors = np.zeros((self.clock.end_step, 0))
        if shapes is not None:
            self._factors = on_clock(shapes, self.clock, "grid.load_shapes")
        self._engines: dict[frozenset[str], Engine] = {}

    def demands(self, day: int) -> list[Demand]:
        """The general load and the fixed generation at each step of a day."""
        steps = self.clock.day(day)
        hours = (self.clock.quarter[steps] // 4).tolist()
        keys = list(zip(map(tuple, self._factors[steps].tolist()), hours, strict=True))
        distinct = {
            (row, hour): self._profiles.from_factors(
                dict(zip(self._shape_names, row, strict=True)), hour
            )
            for row, hour in dict.fromkeys(keys)
        }
        return [distinct[key] for key in keys]

    def engine_without(self, branches: frozenset[str]) -> Engine:
        """The OPF engine, with these branches out of service."""
        if branches not in self._engines:
            grid = self.scenario.grid
            self._engines[branches] = ENGINES[grid.engine](
                self.feeder,
                enforce_limits=grid.enforce_limits,
                curtail_premium_per_mwh=grid.curtail_premium_per_mwh,
                shed_factor=grid.shed_factor,
                out_of_service=branches,
            )
        return self._engines[branches]

    def limits_broken_alone(self) -> list[str]:
        """A warning if the first day breaks a limit with no vehicle."""
        # Set points say little of a feeder whose generators are dispatched.
        engine = Engine(
            self.feeder, enforce_limits=bool(self.feeder.net.sgen["controllable"].any())
        )
        day = self.clock.warmup_days
        demands, nothing = self.demands(day), np.zeros(len(self.feeder.point_buses))
        for step, demand in enumerate(demands):
            if step and demand is demands[step - 1]:
                continue
            result = engine.solve(demand, nothing, 0.0)
            broken = result.binding if result.shed_mw or result.spilled_mw else result.violations
            if result.status == "failed" or broken:
                time = self.clock.times[self.clock.day(day).start + step]
                cause = broken[0] if broken else "it has no solution"
                return [
                    f"The feeder breaks its limits with no vehicle on it, first at {time:%H:%M}: "
                    f"{cause}. See grid.load_scale and the limits under [grid]."
                ]
        return []
