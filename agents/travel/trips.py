"""Trips on the roads, drawn from the Markov chain.

The chain keeps its own clock. It says when a vehicle leaves, how many steps it drives and at what
kind of place it parks. The node and the route then follow from that time, or from a length.
"""

from functools import cached_property

import numpy as np

from ...grids.common.arrays import Floats, Ints
from ...grids.roads.network import Roads
from .by_length import Drivers, draw_by_length, place_drivers
from .by_time import Town, draw_by_time, place_in_town
from .chain import QUARTERS, C, D, H, TravelModel, W
from .drives import STRIDE, Chain, Trips, Whereabouts
from .mileage import draw_mileage
from .places import reach

__all__ = ["Travel", "Trips", "Whereabouts"]

_SAMPLE_DAYS = 28


class Travel:
    """The travel of a fleet whose vehicles keep their `home` and `work` nodes.

    Args:
        model: the chain, and how lengths follow from its times.
        roads: the map.
        vehicles: how many there are.
        rng: draws what each vehicle keeps.
        daily_km: the mean over all vehicles and days. With None, trips are as long as their
            routes on the map. `notes` says so if the mean is out of reach.

    Raises:
        InputError: if `daily_km` is not above 0.
    """

    def __init__(
        self,
        model: TravelModel,
        roads: Roads,
        vehicles: int,
        rng: np.random.Generator,
        daily_km: float | None = None,
    ) -> None:
        self.notes: list[str] = []
        self._model = model
        self._fleet: Town | Drivers
        if daily_km is None:
            self._errands = reach(roads, "commercial", detours=roads.is_lattice)
            self._fleet = place_in_town(model, roads, vehicles, rng)
        else:
            mileage = draw_mileage(model, vehicles, daily_km, rng, self.notes)
            self._fleet = place_drivers(roads, mileage, rng)
        self.home: Ints = self._fleet.home
        self.work: Ints = self._fleet.work
        chain = model.transitions.reshape(-1, 4, 4)
        self._hazard = -np.log(np.maximum(np.einsum("qss->sq", chain), 1e-20))
        changes = np.cumsum(chain * (1 - np.eye(4)), axis=-1)
        self._onward = changes / np.maximum(changes[..., -1:], 1e-300)

    @cached_property
    def usual_km(self) -> Floats:
        """Each vehicle's expected km a day. With no `daily_km`, its mean over four sample weeks."""
        if isinstance(self._fleet, Drivers):
            return self._fleet.mileage.usual_km
        rng = np.random.default_rng(0)  # a fixed sample, which takes nothing from a run's draws
        day, quarter = np.divmod(np.arange((_SAMPLE_DAYS + 1) * QUARTERS), QUARTERS)
        calendar, end = quarter + QUARTERS * (day % 7 >= 5), _SAMPLE_DAYS * QUARTERS
        trips = self.draw(self.start(False, rng), end, calendar, rng)
        km = np.add.reduceat(trips.km * (trips.depart_step < end), trips.offsets[:-1])
        return km / _SAMPLE_DAYS

    def start(self, weekend: bool, rng: np.random.Generator) -> Whereabouts:
        """Everyone parked at midnight, in the survey's shares. Those still driving are home."""
        place = rng.choice(4, len(self.home), p=self._model.shares[int(weekend), 0])
        place[place == D] = H
        node = np.where(place == W, self.work, self.home)
        if isinstance(self._fleet, Town):
            out = place == C
            node[out] = self._errands.draw(self.home[out], np.ones(out.sum(), np.int64), rng)
        return Whereabouts(np.zeros_like(node), place, node)

    def draw(
        self, whereabouts: Whereabouts, until_step: int, calendar: Ints, rng: np.random.Generator
    ) -> Trips:
        """Each vehicle's trips, up to and with its first that departs at `until_step` or later.

        `calendar[step]` is the quarter hour of the local day, plus 96 at weekends. A vehicle that
        is still parked in the calendar's last step leaves then.
        """
        if until_step >= len(calendar):
            raise ValueError(f"the calendar ends before step {until_step}")
        ends = np.full((4, STRIDE), np.inf)  # no state is kept into the calendar's last step
        hazard = np.hstack([np.zeros((4, 1)), self._hazard[:, calendar[:-2]], ends]).cumsum(axis=1)
        chain = Chain(np.ascontiguousarray(calendar, np.int64), hazard, self._onward)
        whereabouts = Whereabouts._make(np.ascontiguousarray(a, np.int64) for a in whereabouts)
        vehicles = len(self.home)
        most = until_step - int(whereabouts.step.min(initial=until_step)) + 2  # for one vehicle
        none = np.empty(0, np.int64)
        trips = Trips(np.zeros(vehicles + 1, np.int64), none, none, none, none, *np.empty((2, 0)))
        done = 0
        while done < vehicles:
            room = 2 * trips.offsets[done] + (vehicles - done) * (most // 16 + 2) + most
            trips = Trips._make([trips.offsets, *(_grown(column, room) for column in trips[1:])])
            rest = whereabouts, until_step, most, done, trips, rng
            if isinstance(self._fleet, Town):
                done = draw_by_time(chain, self._fleet, self._errands, *rest)
            else:
                done = draw_by_length(chain, self._fleet, *rest)
        return Trips._make([trips.offsets, *(column[: trips.offsets[-1]] for column in trips[1:])])


def _grown(values: Ints | Floats, size: int) -> Ints | Floats:
    grown = np.empty_like(values, shape=max(size, len(values)))
    grown[: len(values)] = values
    return grown
