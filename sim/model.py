"""The co-simulation, as a Mesa model."""

from collections.abc import Generator
from pathlib import Path

import mesa
import numpy as np

from ..agents.aggregator import Aggregator
from ..agents.charging.registry import make_strategy
from ..agents.dso import Dso
from ..agents.station import Station
from ..agents.travel.chain import H
from ..agents.travel.itinerary import Itinerary
from ..agents.travel.long_distance import draw_long_trips
from ..agents.travel.trips import Travel
from ..agents.vehicle import Vehicle
from .results.recorder import Recorder
from .results.results import Results
from .results.summary import Summary
from .scenario.file import as_scenario
from .scenario.population import draw_fleet
from .scenario.randomness import stream
from .scenario.settings import Scenario
from .scenario.world import World
from .stages.day_ahead import DayAhead, DayPlan
from .stages.driving import Driving
from .stages.ledger import Ledger
from .stages.posting import Posting
from .stages.real_time import Dispatch
from .stages.stops import Decision


class CoSimulation(mesa.Model):  # type: ignore[misc]
    """Vehicles, stations, aggregators and a DSO on one clock.

    `step()` runs one real-time step of 15 minutes, after the day-ahead stage if it is midnight.
    `running` turns false after the last. `vehicle_class` is a subclass of `Vehicle`.
    """

    def __init__(
        self,
        scenario: Scenario | str | Path | None = None,
        *,
        vehicle_class: type[Vehicle] = Vehicle,
    ) -> None:
        world = World(as_scenario(scenario))
        self._begin(world, world.scenario.seed, vehicle_class, None)

    def step(self) -> None:
        """Run one real-time step, in which each vehicle makes its own choices."""
        if not self.running:
            raise RuntimeError("the run has ended; `results()` gives what it found")
        moves = self._step()
        try:
            decision = next(moves)
            while True:
                station = decision.vehicle.choose_station(decision.request, decision.board)
                decision = moves.send(station)
        except StopIteration:
            pass

    def results(self) -> Results:
        """The results of the steps that have run, the warm-up left out."""
        tables, summary = self.recorder.tables(), Summary(self.world, self._seed_of_run)
        summary.add(tables)
        return summary.results(tables, self.recorder.roadside_charges)

    def choices(self) -> Generator[Decision, int, None]:
        """Run the remaining steps, pausing at each choice of a station. `send` the answer."""
        while self.running:
            yield from self._step()

    def again(self, seed: int) -> "CoSimulation":
        """A new run with other vehicles and travel, which keeps this one's first day-ahead plan.

        It reads no file and forecasts nothing anew, so it suits episodes of training.
        """
        model = object.__new__(type(self))
        model._begin(self.world, seed, self._vehicle_class, self._first_plan)
        return model

    def close(self) -> None:
        """Stop the run, and let its memory be freed. The last step does this too."""
        self.running = False
        # Mesa 3.3 keeps every model alive in a table on the Agent class.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _begin(
        self, world: World, seed: int, vehicle_class: type[Vehicle], first_plan: DayPlan | None
    ) -> None:
        super().__init__(rng=seed)
        self.world = world  # `scenario` is taken by Mesa
        self.now = 0  # steps run, the warm-up included
        self._seed_of_run, self._vehicle_class, self._first_plan = seed, vehicle_class, first_plan
        self._days_begun = 0
        scenario = world.scenario
        self.fleet = fleet = draw_fleet(
            scenario.fleet, world.models, scenario.charging.efficiency, stream(seed, "fleet")
        )
        world.check_range(fleet)

        self.vehicles = [vehicle_class(self, fleet, i, world.policy) for i in range(len(fleet))]
        self.stations = [
            Station(self, fleet, index, name, world.fast_chargers)
            for index, name in enumerate(world.station_names)
        ]
        self.aggregators = [
            Aggregator(self, fleet, name, own, make_strategy(strategy), stream(seed, "strategy", i))
            for i, (name, own, strategy) in enumerate(world.aggregators)
        ]
        self.dso = Dso(self, world.engine_without)

        self._ledger = Ledger(fleet)
        self._posting = Posting(world)
        self._dispatch = Dispatch(fleet, self.stations, self.aggregators)
        self._place_vehicles()
        self.recorder = Recorder(world, fleet, self._ledger, self._driving.stops)

    def _place_vehicles(self) -> None:
        world, fleet, seed = self.world, self.fleet, self._seed_of_run
        settings, rng = world.scenario.fleet, stream(seed, "places")
        self._travel = Travel(world.travel_model, world.town, settings.routine, rng)
        start = self._travel.start(bool(world.clock.weekend[0]), rng)
        long_trips = draw_long_trips(world.highway, settings.long_distance, rng)
        fleet.state[:] = np.append(start.place, np.full(settings.long_distance, H))
        fleet.node[:] = np.append(start.node, long_trips.origin)
        self._itinerary = Itinerary(self._travel, start, long_trips, stream(seed, "travel"))
        self._driving = Driving(
            fleet,
            self.vehicles,
            self.stations,
            world.traffic(len(fleet)),
            self._itinerary,
            self._ledger,
        )

    def _start_day(self, day: int) -> None:
        world, clock, seed = self.world, self.world.clock, self._seed_of_run
        steps = clock.day(day)
        long_trips = draw_long_trips(
            world.highway, world.scenario.fleet.long_distance, stream(seed, "long_distance", day)
        )
        long_depart_step = steps.start + clock.steps_at(long_trips.depart_quarter, day)
        self._itinerary.add_day(steps, clock.calendar_from(day), long_depart_step)
        self._driving.start_day(steps)
        if day == 0:
            self._driving.plug_in_where_parked(np.arange(len(self.fleet)), 0)
        elif day == clock.warmup_days:
            self._ledger.restart(steps.start)
            self._driving.stops.forget()

        self._demands = world.demands(day)
        plan = self._first_plan if day == 0 else None
        if plan is None:
            start = self._driving.whereabouts(steps.start)
            stage = DayAhead(world, self.fleet, self._travel, start, day, seed)
            plan = stage.plan(self.aggregators, self.dso, self._demands)
        if day == 0:
            self._first_plan = plan
        self._posting.start_day(day, plan)
        if day >= clock.warmup_days:
            self.recorder.start_day(day, plan)
        self._days_begun += 1

    def _apply_outages(self, step: int) -> None:
        world = self.world
        if (outages := world.events.starting_at(step - world.clock.first_step)) is not None:
            for station in self.stations:
                station.open = station.name not in outages.stations
            self.dso.out_of_service = outages.branches
            self._driving.set_roads(world.town_without(outages.roads))

    def _step(self) -> Generator[Decision, int, None]:
        clock, step = self.world.clock, self.now
        if step == clock.day_start[self._days_begun]:
            self._start_day(self._days_begun)
        self._apply_outages(step)

        self._posting.start_step(step)
        is_open = np.array([station.open for station in self.stations])
        self._driving.stops.post(self._posting.board(is_open))
        yield from self._driving.start_step(step)

        bid_kw = self._dispatch.bid(step, self._posting.site)
        lmp = float(self.world.market.real_time[step])
        demand = self._demands[step - clock.day_start[self._days_begun - 1]]
        opf = self.dso.clear(demand, bid_kw, lmp)
        self._dispatch.settle(bid_kw, opf.point_mw * 1000, step)
        self._ledger.charge(self._posting.settle(opf.point_dlmp, lmp))
        driven_km = self._driving.advance(clock.quarter[step] / 4)

        if step >= clock.first_step:
            self.recorder.record(opf, demand, bid_kw, self._dispatch, driven_km)
        self.now += 1
        if self.now == clock.end_step:
            self.close()
