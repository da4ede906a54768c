"""The episodes of `Route-v0`: a trip, and a day of posted prices and waits with no feeder."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...agents.routing.choice import ChargeRequest, StationBoard
from ...agents.travel.long_distance import draw_long_trips
from ...grids.common.arrays import Floats, Ints
from ...grids.common.errors import InputError
from ...grids.common.steps import STEPS_PER_DAY
from ...grids.roads.network import Roads
from ...sim.inputs.vehicle_models import models_named
from ...sim.scenario.population import draw_fleet
from ...sim.scenario.settings import Scenario
from ..common.days import Date, Days, PriceDay

BATCH = 64  # drawn at once, for speed
HORIZON_STEPS = 32
MAX_LOSS_SHARE = 0.06  # the most that losses add to the LMP at a station
SPELL_STEPS = 16  # congestion lasts up to this long, and its middle is no further off


class Crowding(NamedTuple):
    """The shares of stations with a spell of congestion and with a queue, and the mean queue."""

    congested_share: float
    queued_share: float
    mean_wait_h: float


Episode = tuple[ChargeRequest, StationBoard, Date]


class RandomTrips:
    """Draws the scenario's long-distance vehicles, each on one of the `days`."""

    def __init__(self, scenario: Scenario, roads: Roads, days: Days, crowding: Crowding) -> None:
        if not (min(crowding) >= 0 and max(crowding[:2]) <= 1 and np.isfinite(crowding).all()):
            raise InputError(f"shares must be from 0 to 1, and the wait 0 or more: {crowding}.")
        self._scenario, self._roads, self._days, self._crowding = scenario, roads, days, crowding
        self._models = models_named(scenario.fleet.models, scenario.fleet.models_sheet)
        self._drawn: list[Episode] = []
        self._drawn_by: np.random.Generator | None = None

    def draw(self, rng: np.random.Generator, day: PriceDay | None) -> Episode:
        """A trip, and what the stations post as it starts: on `day`, or on any."""
        if day:
            return self._episodes(1, rng, day)[0]
        if rng is not self._drawn_by or not self._drawn:  # a new seed makes a new generator
            self._drawn, self._drawn_by = self._episodes(BATCH, rng, None), rng
        return self._drawn.pop()

    def _episodes(
        self, count: int, rng: np.random.Generator, day: PriceDay | None
    ) -> list[Episode]:
        origin, destination, quarter = draw_long_trips(self._roads, count, rng)
        requests = self._requests(origin, destination, rng)
        days = [day] if day else self._days.draw_many(count, rng)
        boards = self._boards(np.array([each.day_ahead for each in days]), quarter, rng)
        return list(zip(requests, boards, (each.date for each in days), strict=True))

    def _requests(
        self, origin: Ints, destination: Ints, rng: np.random.Generator
    ) -> Sequence[ChargeRequest]:
        fleet, count = self._scenario.fleet, len(origin)
        drawn = rng.gamma(fleet.initial_soc_shape, fleet.initial_soc_scale, count)
        soc = np.clip(fleet.initial_soc_floor + drawn, fleet.min_soc, fleet.max_soc)
        traits = np.tile([fleet.capacity_kwh, 1 / fleet.km_per_kwh, fleet.fast_kw], (count, 1))
        if self._models is not None:
            crossing = fleet.model_copy(update={"routine": 0, "long_distance": count})
            mixed = draw_fleet(crossing, self._models, 1.0, rng)
            traits = np.column_stack([mixed.capacity_kwh, mixed.kwh_per_km, mixed.fast_kw])
        return [
            ChargeRequest(
                self._roads,
                *trip,
                battery_kwh=share * size_kwh,
                min_kwh=fleet.min_soc * size_kwh,
                target_kwh=fleet.long_distance_target_soc * size_kwh,
                kwh_per_km=kwh_per_km,
                fast_kw=fast_kw,
                long_distance=True,
                max_kwh=fleet.max_soc * size_kwh,
            )
            for trip, share, (size_kwh, kwh_per_km, fast_kw) in zip(
                zip(origin.tolist(), destination.tolist(), strict=True),
                soc.tolist(),
                traits.tolist(),
                strict=True,
            )
        ]

    def _boards(
        self, days: Floats, quarter: Ints, rng: np.random.Generator
    ) -> Sequence[StationBoard]:
        """A day's LMP, plus losses at every station, and congestion or a queue at some."""
        crowding, stations = self._crowding, len(self._roads.station_node)
        count, steps, days = len(days), np.arange(HORIZON_STEPS), days[:, :STEPS_PER_DAY]
        lmp = np.take_along_axis(days, (quarter[:, None] + steps) % STEPS_PER_DAY, axis=1)
        loss, congested, premium, middle, length, queued = rng.random((6, count, stations, 1))
        if self._scenario.charging.tariff is not None:  # which is the same at every station
            loss[:] = premium[:] = 0.0
        premium *= congested < crowding.congested_share
        premium *= self._scenario.grid.curtail_premium_per_mwh
        in_spell = np.abs(steps - SPELL_STEPS * middle) < SPELL_STEPS / 2 * length
        price = (1 + MAX_LOSS_SHARE * loss) * lmp[:, None] + premium * in_spell
        wait_h = rng.exponential(crowding.mean_wait_h, (count, stations))
        wait_h *= queued[..., 0] < crowding.queued_share
        is_open, time_value_per_h = np.ones(stations, bool), self._scenario.routing.time_value_per_h
        return [
            StationBoard(prices, waits, is_open, mean, time_value_per_h, hour)
            for prices, waits, mean, hour in zip(
                price, wait_h, days.mean(axis=1).tolist(), (quarter / 4).tolist(), strict=True
            )
        ]
