"""The trips that each vehicle has still to make, drawn a day at a time."""

import numpy as np

from ...grids.common.arrays import Ints
from .chain import C, H
from .long_distance import LongTrips
from .trips import Travel, Whereabouts

TRIP = np.dtype(
    [
        ("vehicle", np.int64),
        ("depart_step", np.int64),
        ("steps", np.int64),  # of driving, in free flow
        ("destination", np.int64),
        ("place", np.int64),
        ("route_km", np.float64),  # the part that is driven on the map
        ("km", np.float64),  # the whole length
        ("luck", np.float64, 2),  # draws for finding a charger at its end, and for plugging in
    ]
)
NEVER = np.iinfo(np.int64).max // 2


class Itinerary:
    """The draws depend on the generators alone, never on what charging has done to the day."""

    def __init__(
        self,
        travel: Travel,
        start: Whereabouts,
        long_trips: LongTrips,
        rng: np.random.Generator,
        luck_rng: np.random.Generator,
    ) -> None:
        self._travel = travel
        self._rng, self._luck_rng = rng, luck_rng
        self._drawn_to = start  # where the last drawn trip of each routine vehicle ends
        self._last_depart = np.full(len(start.step), -1)
        self._plug_luck = luck_rng.random(len(start.step))  # of the day of its last drawn trip
        self._ends = long_trips.origin, long_trips.destination
        self._days = 0
        vehicles = len(start.step) + len(long_trips.origin)
        self._trips = np.zeros(0, TRIP)
        self._next, self._end = np.zeros((2, vehicles), np.int64)

    def add_day(self, day: slice, calendar: Ints, long_depart_step: Ints) -> None:
        """Draw on, until each routine vehicle knows when the day's last stay ends."""
        left = self._trips[np.arange(len(self._trips)) >= self._next[self._trips["vehicle"]]]
        trips = np.concatenate(
            [left, self._routine_trips(day, calendar), self._long_trips(long_depart_step)]
        )
        self._trips = trips[np.argsort(trips["vehicle"], kind="stable")]
        bounds = np.searchsorted(self._trips["vehicle"], np.arange(len(self._next) + 1))
        self._next, self._end = bounds[:-1].copy(), bounds[1:]
        self._days += 1

    def depart_step(self, vehicles: Ints) -> Ints:
        """When each of these vehicles is next due to leave."""
        steps = np.full(len(vehicles), NEVER)
        has_trip = self._next[vehicles] < self._end[vehicles]
        steps[has_trip] = self._trips["depart_step"][self._next[vehicles[has_trip]]]
        return steps

    def take(self, vehicles: Ints) -> np.ndarray:
        """Remove and return the next trip of each of these vehicles."""
        self._next[vehicles] += 1
        return self._trips.take(self._next[vehicles] - 1)

    def delay(self, vehicle: int, steps: int, day_end: int) -> None:
        """Put off the rest of a vehicle's day. The night's stay takes up the delay."""
        depart_step = self._trips["depart_step"][self._next[vehicle] : self._end[vehicle]]
        depart_step[depart_step < day_end] += steps

    def _routine_trips(self, day: slice, calendar: Ints) -> np.ndarray:
        drawn = self._travel.draw(self._drawn_to, day.stop, calendar, self._rng)
        trips = np.zeros(len(drawn.depart_step), TRIP)
        trips["vehicle"] = np.repeat(np.arange(len(self._last_depart)), np.diff(drawn.offsets))
        trips["depart_step"] = drawn.depart_step
        trips["steps"] = drawn.arrive_step - drawn.depart_step
        trips["destination"] = drawn.destination
        trips["place"] = drawn.place
        trips["route_km"] = drawn.route_km
        trips["km"] = drawn.km
        trips["luck"] = self._luck_rng.random((len(trips), 2))
        is_today = trips["depart_step"] < day.stop
        trips["luck"][is_today, 1] = self._plug_luck[trips["vehicle"][is_today]]

        # A vehicle that stays put all day already has its next trip.
        wanted = self._last_depart < day.stop
        last, old = drawn.offsets[1:] - 1, self._drawn_to
        self._last_depart = np.where(wanted, drawn.depart_step[last], self._last_depart)
        self._plug_luck = np.where(wanted, trips["luck"][last, 1], self._plug_luck)
        self._drawn_to = Whereabouts(
            step=np.where(wanted, drawn.arrive_step[last], old.step),
            place=np.where(wanted, drawn.place[last], old.place),
            node=np.where(wanted, drawn.destination[last], old.node),
        )
        return np.asarray(trips[wanted[trips["vehicle"]]])

    def _long_trips(self, depart_step: Ints) -> np.ndarray:
        """Long-distance vehicles go out on one day, and come back on the next."""
        is_outward = self._days % 2 == 0
        trips = np.zeros(len(depart_step), TRIP)
        trips["vehicle"] = len(self._last_depart) + np.arange(len(depart_step))
        trips["depart_step"] = depart_step
        trips["destination"] = self._ends[is_outward]
        trips["place"] = C if is_outward else H
        return trips
