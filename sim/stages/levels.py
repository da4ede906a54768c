"""Stations that follow a power level: what is seen of each, and what its vehicles then draw."""

from collections.abc import Sequence

import numpy as np

from ...agents.aggregator import Aggregator
from ...agents.charging.areas import AREA_FEATURES, AreaLevel, cheapest_rest
from ...agents.charging.levels import LIMIT, power_at, price_features, price_unit, survey
from ...agents.charging.site import Site
from ...agents.dso import Dso
from ...agents.fleet import Fleet
from ...grids.common.arrays import Bools, Floats, Floats32, Ints
from ...grids.common.steps import STEP_H, STEPS_PER_DAY
from ...grids.feeder.limits import TOLERANCE
from ...grids.feeder.network import Demand
from ..scenario.world import World

PRICE_STEPS = 144  # from midnight, as in `Charging-v0`
MAX_ROWS = 24  # of the limits that full power would break, the worst
BEARING = 0.2  # a station bears on a limit if its slope is this share of the steepest


def follows_levels(aggregator: Aggregator) -> bool:
    return isinstance(aggregator.strategy, AreaLevel)


class LevelStage:
    """Each step is `look`, then `power_kw`. In between, an environment may change `levels`.

    Attributes:
        has_station: By station, whether it follows a level.
        rows: By station, its AREA_FEATURES at the last look.
        levels: By station, from -1 to 1.
        waiting: The vehicles that the levels decide in this step.
    """

    def __init__(
        self, world: World, fleet: Fleet, aggregators: Sequence[Aggregator], dso: Dso
    ) -> None:
        self._world, self._fleet, self._dso = world, fleet, dso
        self._own = [
            (each.stations, each.strategy)
            for each in aggregators
            if isinstance(each.strategy, AreaLevel)
        ]
        self._count = count = len(world.station_names)
        self.has_station: Bools = np.isin(range(count), [k for own, _ in self._own for k in own])
        self.levels, self._markup = np.zeros((2, count))
        self._site = Site.of([0.0], efficiency=fleet.efficiency)
        self._area_kw = max(float(fleet.slow_kw.sum()), 1.0) / count

    def start_day(self, day: int, demands: Sequence[Demand]) -> None:
        self._start, self._demands = self._world.clock.day(day).start, demands
        self._day_ahead = self._world.market.day_ahead_from(day)[: 2 * STEPS_PER_DAY]
        self._by_price = np.argsort(self._day_ahead, kind="stable")
        self._unit = price_unit(self._day_ahead[:PRICE_STEPS])
        self._peak_mw = max(abs(demand.load_mw) for demand in demands) or 1.0

    def look(self, waiting: Ints, step: int) -> None:
        """Observe, and let the strategies pick. `fleet.power_kw` holds what cannot wait."""
        self.waiting, self._station = waiting, self._fleet.station[waiting]
        self.rows = self._observe(step)
        for stations, strategy in self._own:
            self.levels[stations] = strategy.levels(self.rows)[stations]

    def power_kw(self) -> Floats:
        """For each of `waiting`, at its station's level."""
        return power_at(self.levels[self._station], self._range_kw)

    def take_prices(self, dlmp: Floats, lmp: float) -> None:
        """Keep how far this step's DLMPs lay above the LMP: in each area, its highest."""
        markup = np.nan_to_num(dlmp - lmp)
        self._markup = markup[: self._count].copy()
        np.maximum.at(self._markup, self._world.points.station, markup)

    def cost_to_come(self, rows: Ints, step: int) -> tuple[Floats, Floats]:
        """`cheapest_rest` for these parked vehicles, at today's day-ahead prices."""
        fleet = self._fleet
        cost, later_per_mwh = cheapest_rest(
            (fleet.goal_kwh[rows] - fleet.battery_kwh[rows]) / fleet.efficiency,
            fleet.slow_kw[rows] * STEP_H,
            fleet.leave_step[rows] - self._start,
            self._day_ahead,
            self._by_price,
            step - self._start,
        )
        return cost / 1000, later_per_mwh

    def _observe(self, step: int) -> Floats32:
        world, fleet, rows, now = self._world, self._fleet, self.waiting, step - self._start
        lmp, demand = world.market.real_time.item(step), self._demands[now]
        sessions = fleet.sessions(rows, step)
        self._range_kw, _ = survey(
            sessions, self._site, sessions.energy_kwh, np.zeros(len(rows)), 0
        )
        low_kw, forced_kw, high_kw = self._range_kw
        free_kw = high_kw - forced_kw
        gain = (self.cost_to_come(rows, step)[1] - lmp) / self._unit
        needed_h = np.maximum(sessions.energy_kwh, 0.0) / (sessions.max_kw * fleet.efficiency)
        slack_h = sessions.departure_step * STEP_H - needed_h

        def total(values: Floats) -> Floats:
            return np.bincount(self._station, values, self._count).astype(np.float64, copy=False)

        rated_kw, free = total(sessions.max_kw) + 1e-9, total(free_kw) + 1e-9
        prices = price_features(self._day_ahead[:PRICE_STEPS], lmp, now)
        values = np.empty((len(AREA_FEATURES), self._count), np.float32)
        values[: len(prices)] = prices[:, None]
        premium = world.scenario.grid.curtail_premium_per_mwh
        values[len(prices)] = np.arcsinh(premium / self._unit) / 4
        values[len(prices) + 1] = demand.load_mw / self._peak_mw
        values[len(prices) + 2 :] = (
            np.arcsinh(self._markup / self._unit) / 2,
            self._headroom(demand, high_kw, free_kw),
            rated_kw / self._area_kw,
            total(needed_h * free_kw) / free / 4,
            total(slack_h * free_kw) / free / 8,
            total(low_kw) / rated_kw,
            total(forced_kw) / rated_kw,
            total((gain > 0) * free_kw) / free,
            total(np.arcsinh(4 * gain) * free_kw) / free / 2,
        )
        return np.ascontiguousarray(values.T).clip(-LIMIT, LIMIT)

    def _headroom(self, demand: Demand, high_kw: Floats, free_kw: Floats) -> Floats:
        """By station, the highest level that breaks no limit if the others keep to theirs.

        It is read off the slopes of a power flow with every level at 1.
        """
        fleet, points = self._fleet, self._world.points
        engine = self._world.engine_without(self._dso.out_of_service)
        network, point, size = engine.network, fleet.point[self.waiting] + 1, len(points) + 1
        full_kw = np.bincount(fleet.point + 1, fleet.power_kw, size)
        full_kw = full_kw + np.bincount(point, high_kw, size)
        flow = network.flow(demand, network.setting(demand, full_kw[1:] / 1000))
        if not flow.converged:
            return np.zeros(self._count)
        bounds = engine.bounds(demand)
        excess = bounds.excess(flow.values)
        if excess.max() <= TOLERANCE:
            return np.ones(self._count)
        broken = network.limits.tightest(excess, TOLERANCE)[:MAX_ROWS]
        slopes = network.slopes(flow, broken)[:, network.controls.points].T  # by point and row
        slopes = slopes * np.where(flow.values[broken] > bounds.high[broken], 1.0, -1.0)
        slopes *= slopes > BEARING * np.abs(slopes).max(axis=0)
        free_mw = np.bincount(point, free_kw, size)[1:, None] / 1000
        push = points.by_station(slopes * free_mw)
        level = 1 - excess[broken] / np.maximum(push.sum(axis=0), 1e-12)
        return np.asarray(np.where(push > 0, np.maximum(level, -1.0), 1.0).min(axis=1))
