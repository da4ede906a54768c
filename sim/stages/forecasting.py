"""What an aggregator expects of a day: travel scenarios, and the charging that each leads to."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...agents.aggregator import Aggregator
from ...agents.fleet import Fleet
from ...agents.forecast import Standing, Stays, long_distance_stays, routine_stays
from ...agents.habits import Habits, add_load, habit_of
from ...agents.travel.long_distance import draw_long_trips
from ...agents.travel.trips import Travel
from ...grids.common.arrays import Floats, Ints
from ..scenario.randomness import stream
from ..scenario.world import World


class Forecast:
    """The scenarios of one day, from how the fleet stands at its midnight."""

    def __init__(
        self, world: World, fleet: Fleet, travel: Travel, start: Standing, day: int, seed: int
    ) -> None:
        self._world, self._fleet, self._travel, self._start = world, fleet, travel, start
        self._day, self._seed = day, seed
        self._steps = world.clock.day(day)

    def load_kw(self, habits: Habits, prices: Floats) -> Floats:
        """The load by point and step: the median of the scenarios, or at customers their mean.

        One house charges on few days, so its median would be nothing.
        """
        points, efficiency = self._world.points, self._fleet.efficiency
        scenarios = self._world.scenario.day_ahead.scenarios
        kept = 1 if points.at_customers else scenarios
        load_kw = np.zeros((kept, len(points) + 1, self._steps.stop - self._steps.start))
        for scenario, stays in self.stays(prices, scenarios):
            add_load(load_kw[scenario % kept], stays, habits, efficiency)
        typical_kw = load_kw[0] / scenarios if points.at_customers else np.median(load_kw, axis=0)
        return np.asarray(typical_kw[:-1])

    def stays(self, prices: Floats, scenarios: int) -> Iterator[tuple[int, Stays]]:
        """Each scenario's number with its routine stays, and then again with its long trips' stops.

        Every call gives the same scenarios. `prices`, by point and step, pick the stops' stations.
        """
        world, fleet, day = self._world, self._fleet, self._steps
        rng, luck = (stream(self._seed, name, self._day) for name in ("scenarios", "expected_luck"))
        calendar = world.clock.calendar_from(self._day)
        weather = world.weather.consumption_factor[day.start : world.clock.day(self._day + 1).stop]
        for scenario in range(scenarios):
            trips = self._travel.draw(self._start.whereabouts, day.stop, calendar, rng)
            stays, _ = routine_stays(
                fleet, world.node_point, self._start, trips, day, weather, luck
            )
            yield scenario, stays
        if count := int(fleet.long_distance.sum()):
            long_trips = draw_long_trips(world.highway, scenarios * count, rng)
            stays = long_distance_stays(
                fleet,
                world.highway,
                world.points.of_station,
                long_trips,
                world.clock.steps_at(long_trips.depart_quarter, self._day),
                prices[world.points.of_station],
                weather,
                day.stop - day.start,
                world.scenario.routing.time_value_per_h,
            )
            for scenario in range(scenarios):
                own = slice(scenario * count, (scenario + 1) * count)
                yield scenario, Stays._make(column[own] for column in stays)


def habits_on(
    world: World, aggregators: Sequence[Aggregator], prices: Floats, price_set: Ints, day: int
) -> Habits:
    """What the strategies would do at `prices`, which are by set, point and step from midnight."""
    clock = world.clock
    habit = np.zeros(len(world.station_names), np.int64)
    for aggregator in aggregators:
        habit[aggregator.stations] = habit_of(aggregator.strategy)
    start = clock.day(day).start
    hourly = clock.hourly_mean(prices[..., : clock.day(day + 1).stop - start], start)
    by_price = np.ascontiguousarray(np.argsort(hourly, axis=-1, kind="stable"))
    return Habits(habit[np.append(world.points.station, 0)], by_price, price_set)
