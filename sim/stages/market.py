"""The strategy `market`: the DSO clears the day ahead, and again at each step."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...agents.aggregator import Aggregator
from ...agents.charging.equilibrium.bids import Vehicles, carry_over, port_reach_kw
from ...agents.charging.equilibrium.damped import Terms
from ...agents.charging.rules import InTheMarket
from ...agents.dso import Clearing, Dso
from ...agents.fleet import SLACK_KWH, Fleet
from ...agents.forecast import Stays
from ...agents.habits import add_load
from ...agents.market.market import Market
from ...agents.market.rules import GAP, Rules
from ...agents.outlook import posted_prices
from ...grids.common.arrays import Bools, Floats, Ints
from ...grids.common.steps import STEP_H
from ...grids.feeder.engine import OpfResult
from ...grids.feeder.network import Demand
from ..scenario.settings import Scenario
from ..scenario.world import World
from .day_ahead import DayPlan, coordinated, prices_ahead
from .forecasting import Forecast, habits_on
from .market_bids import Bids, expected_bids, plugged_bids

AHEAD_STEPS = 56  # of the next day: to 14:00, when the night's vehicles have left
ENOUGH_VEHICLES = 250  # a smaller fleet is forecast by several scenarios at once
# Factors on the penalty: vehicles that are there come before those expected, and first of all
# those that have been discharged.
EXPECTED, DISCHARGED = 0.9, 1.15


def rules_of(scenario: Scenario, gap: float = GAP) -> Rules:
    """A scenario's keys, as the market reads them."""
    grid, charging = scenario.grid, scenario.charging
    terms = Terms(STEP_H, float(charging.efficiency), float(charging.wear_per_kwh))
    slope = scenario.day_ahead.price_slope
    return Rules(terms, grid.curtail_premium_per_mwh, slope, grid.enforce_limits, gap)


def market_points(world: World, aggregators: Sequence[Aggregator]) -> Bools:
    """By point of connection, and then off the feeder: whether its slow chargers are cleared."""
    stations = [k for a in aggregators if isinstance(a.strategy, InTheMarket) for k in a.stations]
    return np.append(np.isin(world.points.station, stations) & (world.points.bus >= 0), False)


class MarketStage:
    """Each step is `decide`, then `clear`. Fast chargers and other strategies are fixed load."""

    _market: Market  # of this day, and of the branches that are out
    _vehicles: Vehicles  # the last bids

    def __init__(
        self, world: World, fleet: Fleet, aggregators: Sequence[Aggregator], dso: Dso
    ) -> None:
        self._world, self._fleet, self._aggregators, self._dso = world, fleet, aggregators, dso
        self.has_point = market_points(world, aggregators)
        self._was_discharged = np.zeros(len(fleet), bool)

    def plan_day(self, forecast: Forecast, demands: Sequence[Demand], day: int) -> DayPlan:
        """Clear the forecast. The next day's general load is expected to be like this one's."""
        world, clock, steps = self._world, self._world.clock, len(demands)
        self._start, horizon = clock.day(day).start, steps + AHEAD_STEPS
        same_time = np.append(np.arange(steps), clock.same_time(clock.day(day + 1), day))[:horizon]
        self._demands = [demands[step] for step in same_time]
        self._lmp = world.market.day_ahead_from(day)[:horizon]
        planned_kw, fixed_kw = self._expect(forecast, demands, day)
        self._fixed_kw = fixed_kw[:, same_time]
        self._reach_kw = self._reach()
        self._open(frozenset(), 0)
        market = self._market
        self._bid(self._expected, np.ones(len(self._expected.point)), None)
        market.clear()
        # Where each vehicle, and each expected stay, is among the last bids.
        self._vehicle_row = np.full(len(self._fleet), -1)
        self._expected_row = np.arange(len(self._expected.point))

        results = [market.result(step) for step in range(steps)]
        cleared = Clearing(world.engine_without(frozenset()), results)
        bought_kw = np.where(self.has_point[:-1, None], market.point_kw()[:, :steps], fixed_kw)
        return DayPlan(planned_kw, bought_kw, cleared, prices_ahead(world, cleared, day), [])

    def decide(self, is_plugged: Bools, fixed_kw: Floats, step: int) -> tuple[Ints, Floats]:
        """Clear again, for the slow chargers that `is_plugged` marks and all who are expected.

        Returns:
            The vehicles that take part, and the kW of each in this step.
        """
        fleet, world, now = self._fleet, self._world, step - self._start
        is_new = self._dso.out_of_service != self._out_of_service
        if is_new:
            self._open(self._dso.out_of_service, now)
        market = self._market
        market.now, self._fixed_kw[:, now] = now, fixed_kw
        market.set_demand(now, self._dso.as_it_comes(self._demands[now]))
        lmp, gap = self._lmp.copy(), world.market.real_time[step] - self._lmp[now : now + 1]
        lmp[now:] = posted_prices(lmp[None, now:], gap, world.scenario.charging.gap_decay)[0]
        market.set_lmp(lmp)

        self._was_discharged &= is_plugged
        is_live = np.append(market.port_map.of_point >= 0, False)
        has_need = (fleet.goal_kwh - fleet.battery_kwh > SLACK_KWH) | (fleet.discharge_kw > 0)
        rows = np.flatnonzero(is_plugged & has_need & is_live[fleet.point])
        to_come = np.flatnonzero((self._expected.arrive_step > now) & is_live[self._expected.point])
        plugged = plugged_bids(fleet, rows, now, self._start, len(lmp))
        weight = np.where(self._was_discharged[rows], DISCHARGED, 1.0)
        self._bid(
            Bids.joined([plugged, self._expected.where(to_come)]),
            np.append(weight, np.full(len(to_come), EXPECTED)),
            np.append(self._vehicle_row[rows], self._expected_row[to_come]),
        )
        self._vehicle_row[:] = self._expected_row[:] = -1
        self._vehicle_row[rows] = np.arange(len(rows))
        self._expected_row[to_come] = len(rows) + np.arange(len(to_come))
        if is_new:
            market.clear()
        power_kw = market.clear_now(len(rows))
        self._was_discharged[rows] |= power_kw < 0
        return rows, power_kw

    def clear(self, demand: Demand, bid_kw: Floats) -> OpfResult:
        """The step's OPF at the cleared powers, with the market's prices."""
        market = self._market
        cleared_kw, points = bid_kw.copy(), market.port_map.points
        cleared_kw[points] = market.ports.load_kw[: len(points), market.now]
        cleared_kw = np.where(np.abs(cleared_kw - bid_kw) < 1e-6, bid_kw, cleared_kw)
        opf = self._dso.clear(demand, cleared_kw, market.energy_price(market.now))
        return market.result(market.now, opf)

    def _expect(
        self, forecast: Forecast, demands: Sequence[Demand], day: int
    ) -> tuple[Floats, Floats]:
        """Keep the stays to clear. Returns the plans before any clearing, and the fixed load."""
        world, fleet, steps = self._world, self._fleet, len(demands)
        wanted = math.ceil(ENOUGH_VEHICLES / max(len(fleet), 1))
        scenarios = min(wanted, world.scenario.day_ahead.scenarios)
        prices = np.tile(world.market.first_signal_from(day), (len(world.points) + 1, 1))
        habits = habits_on(
            world, self._aggregators, prices[None], np.zeros(len(fleet), np.int64), day
        )
        parts = [stays for _, stays in forecast.stays(prices, scenarios)]
        stays = Stays._make(map(np.concatenate, zip(*parts, strict=True)))
        is_cleared = self.has_point[stays.point] & ~stays.is_fast
        cleared, rest = (Stays._make(x[rows] for x in stays) for rows in (is_cleared, ~is_cleared))
        self._expected = expected_bids(fleet, cleared, 1 / scenarios, steps, len(self._lmp))

        load_kw = np.zeros((2, len(prices), steps))
        add_load(load_kw[0], cleared, habits, fleet.efficiency)
        add_load(load_kw[1], rest, habits, fleet.efficiency)
        planned_kw, fixed_kw = load_kw.sum(axis=0)[:-1] / scenarios, load_kw[1, :-1] / scenarios
        is_other = ~self.has_point[:-1] & (world.points.bus >= 0)
        if is_other.any():
            planned_kw[is_other] = forecast.load_kw(habits, prices)[is_other]
            fixed_kw[is_other] = coordinated(world, self._aggregators, planned_kw, demands)[
                is_other
            ]
        return planned_kw, fixed_kw

    def _reach(self) -> Floats:
        """By point: the most that is expected at one time, and a charger wherever one may come."""
        fleet, points, expected = self._fleet, self._world.points, self._expected
        vehicles = Vehicles.of(expected.sessions(), expected.point, 0.0)
        reach_kw = port_reach_kw(vehicles, len(points), len(self._lmp)) + self._fixed_kw.max(axis=1)
        own = fleet.charger_point[(fleet.access > 0) & (fleet.charger_point >= 0)]
        is_used = np.isin(np.arange(len(points)), own) | (
            np.arange(len(points)) < points.first_customer
        )
        return np.asarray(np.maximum(reach_kw, is_used * self._each_kw()))

    def _each_kw(self) -> float:
        return float(self._fleet.slow_kw.mean()) if len(self._fleet) else 1.0

    def _open(self, out_of_service: frozenset[str], now: int) -> None:
        """A new market, with these branches out for as long as it looks ahead."""
        world, steps = self._world, len(self._lmp) - AHEAD_STEPS
        mean_mw = self._market.supply.mean_mw if now else None
        engine, rules = (
            world.engine_without(out_of_service),
            replace(rules_of(world.scenario), is_live=True),
        )
        self._market = Market(
            engine, self._demands, self._lmp, self._reach_kw, self._each_kw(), rules, steps
        )
        self._market.now, self._out_of_service = now, out_of_service
        if mean_mw is not None:
            self._market.supply.mean_mw = mean_mw

    def _bid(self, bids: Bids, weight: Floats, earlier: Ints | None) -> None:
        """`earlier` gives each bid's row among the last ones, or -1."""
        market = self._market
        port = market.port_map.of_point[bids.point]
        vehicles = Vehicles.of(bids.sessions(), port, weight * market.shortfall_per_kwh)
        if earlier is not None:
            carry_over(self._vehicles, earlier, vehicles)
        self._vehicles = vehicles
        market.bid(vehicles, self._fixed_kw)
