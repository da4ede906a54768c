"""The episodes of `Route-v0`: a trip, and a day of posted prices and waits with no feeder."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...agents.routing.choice import ChargeRequest, StationBoard
from ...agents.travel.long_distance import draw_long_trips
from ...grids.common.arrays import Floats, Ints
from ...grids.common.errors import InputError
from ...grids.roads.network import Roads
from ...sim.scenario.settings import Scenario

BATCH = 64  # drawn at once, for speed
HORIZON_STEPS = 32
MAX_LOSS_SHARE = 0.06  # the most that losses add to the LMP at a station
SPELL_STEPS = 16  # congestion lasts up to this long, and its middle is no further off


class Crowding(NamedTuple):
    """The shares of stations with a spell of congestion and with a queue, and the mean queue."""

    congested_share: float
    queued_share: float
    mean_wait_h: float


class RandomTrips:
    """Draws the scenario's long-distance vehicles. `lmp` has a row of 96 prices for each day."""

    def __init__(self, scenario: Scenario, roads: Roads, lmp: Floats, crowding: Crowding) -> None:
        if not (min(crowding) >= 0 and max(crowding[:2]) <= 1 and np.isfinite(crowding).all()):
            raise InputError(f"shares must be from 0 to 1, and the wait 0 or more: {crowding}.")
        self._scenario, self._roads, self._lmp, self._crowding = scenario, roads, lmp, crowding
        self._drawn: list[tuple[ChargeRequest, StationBoard]] = []
        self._drawn_by: np.random.Generator | None = None

    def draw(self, rng: np.random.Generator) -> tuple[ChargeRequest, StationBoard]:
        """A trip, and what the stations post as it starts."""
        if rng is not self._drawn_by or not self._drawn:  # a new seed makes a new generator
            origin, destination, quarter = draw_long_trips(self._roads, BATCH, rng)
            requests = self._requests(origin, destination, rng)
            self._drawn = list(zip(requests, self._boards(quarter, rng), strict=True))
            self._drawn_by = rng
        return self._drawn.pop()

    def _requests(
        self, origin: Ints, destination: Ints, rng: np.random.Generator
    ) -> Sequence[ChargeRequest]:
        fleet = self._scenario.fleet
        drawn = rng.gamma(fleet.initial_soc_shape, fleet.initial_soc_scale, len(origin))
        soc = np.clip(fleet.initial_soc_floor + drawn, fleet.min_soc, fleet.max_soc)
        size_kwh = fleet.capacity_kwh
        return [
            ChargeRequest(
                self._roads,
                *trip,
                min_kwh=fleet.min_soc * size_kwh,
                target_kwh=fleet.long_distance_target_soc * size_kwh,
                kwh_per_km=1 / fleet.km_per_kwh,
                fast_kw=fleet.fast_kw,
                long_distance=True,
                max_kwh=fleet.max_soc * size_kwh,
            )
            for trip in zip(
                origin.tolist(), destination.tolist(), (soc * size_kwh).tolist(), strict=True
            )
        ]

    def _boards(self, quarter: Ints, rng: np.random.Generator) -> Sequence[StationBoard]:
        """A day's LMP, plus losses at every station, and congestion or a queue at some."""
        crowding, stations = self._crowding, len(self._roads.station_node)
        day, steps = rng.integers(len(self._lmp), size=len(quarter)), np.arange(HORIZON_STEPS)
        lmp = self._lmp[day[:, None], (quarter[:, None] + steps) % self._lmp.shape[1]]
        loss, congested, premium, middle, length, queued = rng.random((6, len(day), stations, 1))
        premium *= congested < crowding.congested_share
        premium *= self._scenario.grid.curtail_premium_per_mwh
        in_spell = np.abs(steps - SPELL_STEPS * middle) < SPELL_STEPS / 2 * length
        price = (1 + MAX_LOSS_SHARE * loss) * lmp[:, None] + premium * in_spell
        wait_h = rng.exponential(crowding.mean_wait_h, (len(day), stations))
        wait_h *= queued[..., 0] < crowding.queued_share
        is_open, time_value_per_h = np.ones(stations, bool), self._scenario.routing.time_value_per_h
        return [
            StationBoard(prices, waits, is_open, mean, time_value_per_h)
            for prices, waits, mean in zip(
                price, wait_h, self._lmp[day].mean(axis=1).tolist(), strict=True
            )
        ]
