"""The day-ahead stage: forecast, coordinate, and clear with the DSO."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...agents.aggregator import Aggregator
from ...agents.dso import Clearing, Dso
from ...agents.fleet import Fleet
from ...agents.forecast import habit_of, long_distance_load_kw, routine_load_kw
from ...agents.travel.long_distance import draw_long_trips
from ...agents.travel.trips import Travel, Whereabouts
from ...grids.common.arrays import Floats, Ints
from ...grids.feeder.network import Demand
from ..scenario.randomness import stream
from ..scenario.world import World


@dataclass(frozen=True)
class DayPlan:
    """Arrays are by station and step from midnight.

    The first three cover the day. The others run on past it, for stays that do.
    """

    planned_kw: Floats
    coordinated_kw: Floats
    cleared: Clearing
    dlmp_ahead: Floats
    limit_ahead_kw: Floats
    export_limit_ahead_kw: Floats
    plan_ahead_kw: Floats
    price_changes_per_mwh: list[float]  # the DLMPs' mean move in each round after the first


class DayAhead:
    """Plans one day from where the fleet stands at midnight."""

    def __init__(
        self, world: World, fleet: Fleet, travel: Travel, start: Whereabouts, day: int, seed: int
    ) -> None:
        self._world, self._fleet, self._travel, self._start = world, fleet, travel, start
        self._day, self._seed = day, seed
        self._steps = world.clock.day(day)
        self._same_time = world.clock.same_time(world.clock.horizon(day), day)

    def plan(
        self, aggregators: Sequence[Aggregator], dso: Dso, demands: Sequence[Demand]
    ) -> DayPlan:
        world, settings = self._world, self._world.scenario.day_ahead
        load_kw = np.array([demand.load_mw for demand in demands]) * 1000
        lmp = world.market.day_ahead_from(self._day)
        habit = np.zeros(len(world.station_names), np.int64)
        for aggregator in aggregators:
            habit[aggregator.stations] = habit_of(aggregator.strategy)

        # Each round adds the prices that it cleared. A vehicle plans on one of these sets.
        prices = [np.tile(world.market.first_signal_from(self._day), (len(habit), 1))]
        price_set = np.zeros(len(self._fleet), np.int64)
        rng = stream(self._seed, "rounds", self._day)
        rounds = settings.rounds if world.market.tariff is None else 1
        for done in range(rounds):
            # A falling share moves, or all would herd from one cheap hour to the next and back.
            price_set[rng.random(len(price_set)) < 1 / (done + 1)] = done
            coordinated_kw = planned_kw = self._median_load_kw(habit, np.array(prices), price_set)
            if settings.coordinate:
                coordinated_kw = np.empty_like(planned_kw)
                for each in aggregators:
                    coordinated_kw[each.stations] = each.coordinate(
                        planned_kw, load_kw, settings.load_weight
                    )
            cleared = dso.clear_day(demands, coordinated_kw, lmp)
            # Later days are expected to add to the LMP what this one does, at the same time.
            markup = np.nan_to_num(cleared.dlmp - lmp[: len(demands)])
            prices.append(lmp + self._ahead(markup))
        moves = np.abs(np.diff(np.array(prices)[1:, :, : len(demands)], axis=0))
        return DayPlan(
            planned_kw,
            coordinated_kw,
            cleared,
            dlmp_ahead=prices[-1],
            limit_ahead_kw=self._ahead(cleared.limit_kw),
            export_limit_ahead_kw=self._ahead(cleared.export_limit_kw),
            plan_ahead_kw=self._ahead(coordinated_kw),
            price_changes_per_mwh=moves.mean(axis=(1, 2)).tolist(),
        )

    def _ahead(self, today: Floats) -> Floats:
        later = today[:, self._same_time[today.shape[1] :]]
        return np.ascontiguousarray(np.concatenate([today, later], axis=1))

    def _median_load_kw(self, habit: Ints, prices: Floats, price_set: Ints) -> Floats:
        world, fleet, day = self._world, self._fleet, self._steps
        scenarios = world.scenario.day_ahead.scenarios
        # Every round sees the same scenarios, so that only the prices differ.
        rng = stream(self._seed, "scenarios", self._day)
        two_days = world.clock.day(self._day + 1).stop - day.start
        hourly = world.clock.hourly_mean(prices[..., :two_days], day.start)
        by_price = np.argsort(hourly, axis=-1, kind="stable")
        calendar = world.clock.calendar_from(self._day)

        load_kw = np.empty((scenarios, len(habit), day.stop - day.start))
        for scenario in range(scenarios):
            trips = self._travel.draw(self._start, day.stop, calendar, rng)
            load_kw[scenario] = routine_load_kw(
                fleet, world.town, self._start, trips, day, habit, by_price, price_set
            )
        if count := int(fleet.long_distance.sum()):
            long_trips = draw_long_trips(world.highway, scenarios * count, rng)
            load_kw += long_distance_load_kw(
                fleet,
                world.highway,
                long_trips,
                world.clock.steps_at(long_trips.depart_quarter, self._day),
                prices[0],
                day.stop - day.start,
                world.scenario.routing.time_value_per_h,
            )
        return np.asarray(np.median(load_kw, axis=0))
