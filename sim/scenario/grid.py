"""A scenario's feeder, its demands through the run, and the engines that solve it."""

import numpy as np
import pandas as pd

from ...grids.common.errors import InputError
from ...grids.common.steps import STEP_H
from ...grids.feeder.balanced.runopp import PandapowerEngine
from ...grids.feeder.base import BaseFeeder
from ...grids.feeder.engine import Engine
from ...grids.feeder.network import Demand
from ...grids.feeder.opening import open_feeder
from ...grids.feeder.shapes import Profiles
from .clock import Clock
from .prices import on_clock
from .settings import Scenario

ENGINES = {"fast": Engine, "pandapower": PandapowerEngine}


def feeder_of(scenario: Scenario) -> BaseFeeder:
    """The scenario's feeder, read and checked."""
    grid, stations = scenario.grid, scenario.stations
    return open_feeder(
        grid.feeder,
        station_buses=stations.buses,
        station_count=len(stations.nodes) if stations.nodes else stations.count,
        min_voltage_pu=grid.min_voltage_pu,
        max_voltage_pu=grid.max_voltage_pu,
        max_loading_percent=grid.max_loading_percent,
        dispatch=grid.enforce_limits,
        chargers=grid.chargers,
        household_peak_kw=grid.household_peak_kw,
        house_max_kw=grid.house_max_kw,
        service_max_kw=grid.service_max_kw,
        voltages_to_ground=grid.voltages_to_ground,
    )


class Grid:
    """The feeder on a run's clock. `shapes` is the table of `grid.load_shapes`, if there is one."""

    def __init__(
        self, scenario: Scenario, feeder: BaseFeeder, clock: Clock, shapes: pd.DataFrame | None
    ) -> None:
        self.scenario, self.feeder, self.clock = scenario, feeder, clock
        if feeder.phases and scenario.grid.engine == "pandapower":
            raise InputError('runopp cannot solve a feeder by phase. Give `grid.engine="fast"`.')
        self.notes = list(feeder.notes)
        self._times = clock.times[: clock.end_step]
        self._own = feeder.profiles.factors(self._times, clock.first_step, self.notes)
        self._profiles = Profiles(feeder, load_scale=scenario.grid.load_scale)
        self._given = np.zeros((clock.end_step, 0))
        if shapes is not None:
            self._profiles = self._profiles.with_shapes(shapes.columns)
            self._given = on_clock(shapes, clock, "grid.load_shapes")
            if len(gaps := np.argwhere(np.isnan(self._given[clock.first_step :]))):
                time, name = self._times[clock.first_step + gaps[0, 0]], shapes.columns[gaps[0, 1]]
                raise InputError(
                    f"grid.load_shapes ({shapes.attrs['path']}) has no value for "
                    f"{name!r} at {time:%Y-%m-%d %H:%M}."
                )
        self.notes += self._profiles.notes()
        self._engines: dict[frozenset[str], Engine] = {}

    def demands(self, day: int) -> list[Demand]:
        """The general load and the fixed generation at each step of a day."""
        clock, steps = self.clock, self.clock.day(day)
        # Stores start with the results, and with each day of the warm-up.
        elapsed_h = STEP_H * (
            np.arange(steps.start, steps.stop) - min(steps.start, clock.first_step)
        )
        hours = clock.quarter[steps] // 4
        return self._profiles.demands(hours, elapsed_h, self._own[steps], self._given[steps])

    def feeder_files(self) -> dict[str, str]:
        """By name, the texts that results hold of the feeder."""
        return self.feeder.files(self._times, self.clock.first_step)

    def engine_without(self, branches: frozenset[str]) -> Engine:
        """The OPF engine, with these branches out of service."""
        if branches not in self._engines:
            grid = self.scenario.grid
            self._engines[branches] = ENGINES[grid.engine](
                self.feeder,
                enforce_limits=grid.enforce_limits,
                curtail_premium_per_mwh=grid.curtail_premium_per_mwh,
                shed_factor=grid.shed_factor,
                curtailment=grid.curtailment,
                violation_margin_percent=grid.violation_margin_percent,
                out_of_service=branches,
            )
        return self._engines[branches]

    def limits_broken_alone(self) -> list[str]:
        """A warning if the first day breaks a limit with no vehicle."""
        engine, day = self.engine_without(frozenset()), self.clock.warmup_days
        demands = self.demands(day)
        for step, demand in enumerate(demands):
            if step and demand is demands[step - 1]:
                continue
            if (broken := engine.broken_alone(demand)) != ():
                time = self.clock.times[self.clock.day(day).start + step]
                cause = broken[0] if broken else "it has no power flow"
                return [
                    f"The feeder breaks its limits with no vehicle on it, first at {time:%H:%M}: "
                    f"{cause}. Only what vehicles add counts as a violation. See "
                    "`grid.violation_margin_percent`, `grid.load_scale` and the grid's limits."
                ]
        return []
