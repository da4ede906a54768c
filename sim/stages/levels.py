"""Stations that follow a power level: what is seen of each, and what its vehicles then draw."""

import math
from collections.abc import Sequence

import numpy as np

from ...agents.aggregator import Aggregator
from ...agents.charging.areas import (
    AREA_FEATURES,
    HEADROOM,
    AreaLevel,
    cheapest_rest,
    describe_areas,
    share_by_merit,
)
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
MAX_FLOWS = 6  # to find the headroom
NEAR = 0.1  # a change of level over which the slopes of a power flow hold
MARGIN = 0.99  # for what they err even so
GAP_LEFT = 0.95 ** np.arange(1, 2 * STEPS_PER_DAY)  # of real time over day ahead, by steps from now


def follows_levels(aggregator: Aggregator) -> bool:
    return isinstance(aggregator.strategy, AreaLevel)


class LevelStage:
    """Each step is `look`, then `power_kw`. In between, an environment may change `levels`.

    Attributes:
        has_station: By station, whether it follows a level.
        rows: By station, its AREA_FEATURES at the last look.
        levels: By station, from -1 to 1.
        day_start: The step of the last midnight.
        day_ahead: The prices of two days from then.
        price_unit: The spread of those prices.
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
        self.day_start, self._demands = self._world.clock.day(day).start, demands
        self.day_ahead = self._world.market.day_ahead_from(day)[: 2 * STEPS_PER_DAY]
        self.price_unit = price_unit(self.day_ahead[:PRICE_STEPS])
        self._mean_price = float(self.day_ahead.mean())
        self._peak_mw = max(abs(demand.load_mw) for demand in demands) or 1.0

    def look(self, waiting: Ints, step: int) -> None:
        """Observe, and let the strategies pick. `fleet.power_kw` holds what cannot wait."""
        self._station, self._point = self._fleet.station[waiting], self._fleet.point[waiting]
        self.rows = self._observe(waiting, step)
        for stations, strategy in self._own:
            self.levels[stations] = strategy.levels(self.rows)[stations]

    def power_kw(self) -> Floats:
        """For each of those that wait.

        A level sets the power at each point of connection. There, the vehicles that would lose
        most by waiting charge first.
        """
        level = self.levels[self._station]
        power_kw = power_at(level, self._range_kw)
        if len(sharing := ((level > 0) & (level < 1)).nonzero()[0]):
            order = sharing[(-self._merit[sharing]).argsort(kind="stable")]
            # Off the feeder, each station's vehicles share among themselves.
            group = np.where(self._point < 0, self._station, self._point + self._count)
            share_by_merit(power_kw, self._range_kw, group, order)
        return power_kw

    def take_prices(self, dlmp: Floats, lmp: float) -> None:
        """Keep how far this step's DLMPs lay above the LMP: in each area, its highest."""
        markup = np.where(np.isnan(dlmp), 0.0, dlmp - lmp)
        self._markup = markup[: self._count].copy()
        np.maximum.at(self._markup, self._world.points.station, markup)

    def _observe(self, waiting: Ints, step: int) -> Floats32:
        world, now, unit = self._world, step - self.day_start, self.price_unit
        lmp, demand = world.market.real_time.item(step), self._demands[now]
        sessions = self._fleet.sessions(waiting, step)
        self._range_kw, _ = survey(
            sessions, self._site, sessions.energy_kwh, np.zeros(len(waiting)), 0
        )
        need_kwh = np.maximum(sessions.energy_kwh, 0.0) / self._site.efficiency
        hours = needed_h, stay_h = need_kwh / sessions.max_kw, sessions.departure_step * STEP_H

        later = self.day_ahead[now + 1 :]
        expected = later + (lmp - self.day_ahead[now]) * GAP_LEFT[: len(later)]
        rest = need_kwh, sessions.max_kw * STEP_H, self._fleet.leave_step[waiting] - (step + 1)
        gain, gain_day_ahead = (
            (cheapest_rest(*rest, price, self._mean_price)[1] - lmp) / unit
            for price in (expected, later)
        )
        self._merit = gain + 1e-3 * needed_h / stay_h  # at one price, the least time to spare

        rows = np.zeros((self._count, len(AREA_FEATURES)))
        rows[:, : HEADROOM - 3] = price_features(self.day_ahead[:PRICE_STEPS], lmp, now)
        rows[:, HEADROOM - 3] = math.asinh(world.scenario.grid.curtail_premium_per_mwh / unit) / 4
        rows[:, HEADROOM - 2] = demand.load_mw / self._peak_mw
        rows[:, HEADROOM - 1] = np.arcsinh(self._markup / unit) / 2
        rows[:, HEADROOM] = self._headroom(demand)
        table, gains = rows[:, HEADROOM + 1 :], (gain, gain_day_ahead)
        describe_areas(table, self._station, self._range_kw, sessions.max_kw, hours, gains)
        table[:, 0] /= self._area_kw
        return rows.clip(-LIMIT, LIMIT).astype(np.float32)

    def _headroom(self, demand: Demand) -> Floats:
        """By station, the highest level that breaks no limit if the others keep to theirs.

        From every level at 1, it steps down along the slopes of a power flow.
        """
        fleet, points = self._fleet, self._world.points
        engine = self._world.engine_without(self._dso.out_of_service)
        network, bounds = engine.network, engine.bounds(demand)
        _, forced_kw, high_kw = self._range_kw
        point, size = self._point + 1, len(points) + 1
        firm_kw = np.bincount(fleet.point + 1, fleet.power_kw, size)
        firm_mw = (firm_kw + np.bincount(point, forced_kw, size))[1:] / 1000
        free_mw = np.bincount(point, high_kw - forced_kw, size)[1:] / 1000
        level = np.ones(self._count)
        for _ in range(MAX_FLOWS):
            setting = network.setting(demand, firm_mw + free_mw * level[points.station])
            if not (flow := network.flow(demand, setting)).converged:
                level /= 2
                continue
            excess = bounds.excess(flow.values)
            if excess.max() <= TOLERANCE:
                break
            broken = network.limits.tightest(excess, TOLERANCE)[:MAX_ROWS]
            slopes = network.slopes(flow, broken)[:, network.controls.points].T  # by point and row
            slopes = slopes * np.where(flow.values[broken] > bounds.high[broken], 1.0, -1.0)
            slopes *= slopes > BEARING * np.abs(slopes).max(axis=0)
            push = points.by_station(slopes * free_mw[:, None]) * (level > 0)[:, None]
            cut = excess[broken] / np.maximum(push.sum(axis=0), 1e-12)
            cut = np.minimum(np.where(push > 0, cut, 0.0).max(axis=1), level)
            level = (level - cut) * np.where(cut > 0, MARGIN, 1.0)
            if cut.max() < NEAR:
                break
        return level
