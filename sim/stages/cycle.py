"""The order of the stages within a day, and within a step."""

from collections.abc import Sequence
from typing import NamedTuple

import mesa
import numpy as np

from ...agents.aggregator import Aggregator
from ...agents.dso import Dso
from ...agents.fleet import OFF_FEEDER, Fleet
from ...agents.station import Station
from ...agents.travel.long_distance import draw_long_trips
from ...agents.vehicle import Vehicle
from ...grids.common.arrays import Floats
from ...grids.common.steps import STEP_H
from ...grids.feeder.engine import OpfResult
from ...grids.feeder.network import Demand
from ..scenario.randomness import stream
from ..scenario.world import World
from .day_ahead import DayPlan, plan_day
from .driving import Choices, Driving
from .forecasting import Forecast
from .ledger import Ledger
from .levels import LevelStage, follows_levels
from .market import MarketStage, market_points
from .parking import Parking
from .posting import Posting
from .real_time import Dispatch
from .starting import start_fleet


class Outcome(NamedTuple):
    """One real-time step."""

    opf: OpfResult
    demand: Demand
    bid_kw: Floats  # by point of connection
    driven_km: Floats  # by vehicle
    stored_change_kwh: float


class Cycle:
    """A step is `move`, then `charge`. `first_plan` spares the first day-ahead stage."""

    def __init__(
        self,
        world: World,
        fleet: Fleet,
        vehicles: Sequence[Vehicle],
        stations: Sequence[Station],
        aggregators: Sequence[Aggregator],
        dso: Dso,
        seed: int,
        first_plan: DayPlan | None,
    ) -> None:
        self._world, self._fleet, self._seed, self.first_plan = world, fleet, seed, first_plan
        self._stations, self._aggregators, self._dso = stations, aggregators, dso
        agents: list[mesa.Agent] = [*vehicles, *stations, *aggregators, dso]
        # Whoever gives the model a `vehicle_class` also holds the loop, and may step them there.
        stepping = [kind for kind in world.agent_classes if kind.step is not mesa.Agent.step]
        self._stepping = [each for each in agents if type(each) in stepping]
        self.day = -1
        self.start = start_fleet(world, fleet, aggregators, seed)
        self.ledger = Ledger(fleet)
        has_market = market_points(world, aggregators).any()
        self._market = MarketStage(world, fleet, aggregators, dso) if has_market else None
        has_levels = any(map(follows_levels, aggregators))
        self.levels = LevelStage(world, fleet, aggregators, dso) if has_levels else None
        stages = self._market, self.levels
        self.dispatch = Dispatch(fleet, stations, aggregators, world.points, *stages)
        self._posting = Posting(world)
        self._parking = Parking(world, fleet, vehicles, self.ledger)
        self.driving = Driving(
            fleet,
            vehicles,
            stations,
            world.traffic(len(fleet)),
            self.start.itinerary,
            self.ledger,
            self._parking,
            world.weather.consumption_factor,
        )

    def move(self, step: int) -> Choices:
        """Post prices, and let vehicles park and leave, pausing at each choice of a station."""
        if step == self._world.clock.day_start[self.day + 1]:
            self._start_day()
        self._apply_outages(step)
        for agent in self._stepping:
            agent.step()
        self._posting.start_step(step)
        is_open = np.array([station.open for station in self._stations])
        self.driving.stops.post(self._posting.board(is_open))
        yield from self.driving.start_step(step)

    def charge(self, step: int) -> Outcome:
        """Bid, clear, pay, and drive to the end of the step."""
        clock, fleet = self._world.clock, self._fleet
        before_kwh = fleet.battery_kwh.sum()
        bid_kw = self.dispatch.bid(step, self._posting)
        lmp = float(self._world.market.real_time[step])
        demand = self._demands[step - clock.day_start[self.day]]
        if self._market:
            opf = self._market.clear(demand, bid_kw)
        else:
            opf = self._dso.clear(demand, bid_kw, lmp)
        self.dispatch.settle(bid_kw, opf.point_mw * 1000, step)
        if self.levels:
            self.levels.take_prices(opf.point_dlmp, lmp)
        driven_km = self._pay_and_drive(step, opf.point_dlmp, lmp)
        change_kwh = fleet.battery_kwh.sum() - before_kwh
        return Outcome(opf, demand, bid_kw, driven_km, change_kwh)

    def _pay_and_drive(self, step: int, dlmp: Floats, lmp: float) -> Floats:
        """Returns the km that each vehicle drives."""
        paid_per_mwh = self._posting.settle(dlmp, lmp)
        self.ledger.charge(paid_per_mwh)
        hour_of_day = self._world.clock.quarter[step] * STEP_H
        return self.driving.advance(step, hour_of_day, paid_per_mwh[OFF_FEEDER])

    def _start_day(self) -> None:
        self.day = day = self.day + 1
        world, clock, seed = self._world, self._world.clock, self._seed
        steps = clock.day(day)
        long_trips = draw_long_trips(
            world.highway, world.scenario.fleet.long_distance, stream(seed, "long_distance", day)
        )
        long_depart_step = steps.start + clock.steps_at(long_trips.depart_quarter, day)
        self.start.itinerary.add_day(steps, clock.calendar_from(day), long_depart_step)
        self.driving.start_day(steps)
        if day == 0:
            self._parking.offer_chargers(np.arange(len(self._fleet)), self.start.luck, 0)
        elif day == clock.warmup_days:
            self.ledger.restart(steps.start)
            self.driving.stops.forget()
        self._plan_day(day)
        if self.levels:
            self.levels.start_day(day, self._demands)

    def _plan_day(self, day: int) -> None:
        world, seed, steps = self._world, self._seed, self._world.clock.day(day)
        self._demands = world.demands(day)
        plan = self.first_plan if day == 0 and not self._market else None
        if plan is None:
            standing = self.driving.standing(steps.start)
            forecast = Forecast(world, self._fleet, self.start.travel, standing, day, seed)
            if self._market:
                plan = self._market.plan_day(forecast, self._demands, day)
            else:
                agents = self._aggregators, self._dso
                plan = plan_day(world, forecast, *agents, self._demands, day, seed)
        if day == 0:
            self.first_plan = plan
        self.plan = plan
        self._posting.start_day(day, plan)

    def _apply_outages(self, step: int) -> None:
        world = self._world
        if (outages := world.events.starting_at(step - world.clock.first_step)) is not None:
            for station in self._stations:
                station.open = station.name not in outages.stations
            self._dso.out_of_service = outages.branches
            self.driving.set_roads(world.town_without(outages.roads))
