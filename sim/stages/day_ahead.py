"""The day-ahead stage: forecast, coordinate, and clear with the DSO."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...agents.aggregator import Aggregator
from ...agents.dso import Clearing, Dso
from ...grids.common.arrays import Floats
from ...grids.feeder.network import Demand
from ..scenario.randomness import stream
from ..scenario.world import World
from .forecasting import Forecast, habits_on


@dataclass(frozen=True)
class DayPlan:
    """Arrays are by point of connection and step from midnight."""

    planned_kw: Floats
    coordinated_kw: Floats
    cleared: Clearing
    dlmp_ahead: Floats  # runs on past the day, and has a last row for the price off the feeder
    price_changes_per_mwh: list[float]  # the DLMPs' mean move in each round after the first


def plan_day(
    world: World,
    forecast: Forecast,
    aggregators: Sequence[Aggregator],
    dso: Dso,
    demands: Sequence[Demand],
    day: int,
    seed: int,
) -> DayPlan:
    """Plan one day, in as many rounds of prices and plans as the scenario asks for."""
    settings, points = world.scenario.day_ahead, world.points
    lmp, steps = world.market.day_ahead_from(day), len(demands)

    # Each round adds the prices that it cleared. A vehicle plans on one of these sets.
    prices = [np.tile(world.market.first_signal_from(day), (len(points) + 1, 1))]
    price_set = np.zeros(world.scenario.fleet.vehicles, np.int64)
    rng = stream(seed, "rounds", day)
    for done in range(settings.rounds if world.market.tariff is None else 1):
        # A falling share moves, or all would herd from one cheap hour to the next and back.
        price_set[rng.random(len(price_set)) < 1 / (done + 1)] = done
        habits = habits_on(world, aggregators, np.array(prices), price_set, day)
        planned_kw = forecast.load_kw(habits, prices[0])
        coordinated_kw = coordinated(world, aggregators, planned_kw, demands)
        cleared = dso.clear_day(demands, coordinated_kw, lmp)
        prices.append(prices_ahead(world, cleared, day))
    moves = np.abs(np.diff([each[:-1, :steps] for each in prices[1:]], axis=0))
    return DayPlan(
        planned_kw, coordinated_kw, cleared, prices[-1], moves.mean(axis=(1, 2)).tolist()
    )


def coordinated(
    world: World, aggregators: Sequence[Aggregator], planned_kw: Floats, demands: Sequence[Demand]
) -> Floats:
    """The plans as their aggregators smooth them, where they do."""
    settings = world.scenario.day_ahead
    if not settings.coordinate or world.points.at_customers:
        return planned_kw
    load_kw = np.array([demand.load_mw for demand in demands]) * 1000
    coordinated_kw = np.empty_like(planned_kw)
    for each in aggregators:
        coordinated_kw[each.stations] = each.coordinate(planned_kw, load_kw, settings.load_weight)
    return coordinated_kw


def prices_ahead(world: World, cleared: Clearing, day: int) -> Floats:
    """The DLMPs over a day's horizon: later days are expected to add to the LMP what it does."""
    lmp, steps = world.market.day_ahead_from(day), cleared.dlmp.shape[1]
    markup = np.vstack([np.nan_to_num(cleared.dlmp - lmp[:steps]), np.zeros(steps)])
    return np.asarray(lmp + markup[:, world.clock.repeated(day)])
