"""A power level for each station's area, set with the whole feeder in view."""

import numpy as np

from ...grids.common.arrays import Floats, Floats32, Ints, jit
from ...grids.common.errors import InputError
from ...grids.common.weights import Network
from .levels import PRICE_FEATURES
from .sessions import Sessions
from .site import Site
from .strategy import Strategy

AREA_FEATURES = (
    *PRICE_FEATURES,
    "premium",
    "general_load",
    "markup",
    "headroom",
    "waiting_share",
    "needed_time",
    "slack_time",
    "lowest_power",
    "forced_power",
    "due_share",
    "gain_now",
)


class AreaLevel(Strategy):
    """Its stations' vehicles follow levels, which the co-simulation keeps for all stations."""

    heeds_limit = False
    follows_price = True

    def levels(self, rows: Floats32) -> Floats:
        """By station, a level for its row of AREA_FEATURES. An environment puts in its own."""
        return np.zeros(len(rows))

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        raise InputError(
            "A policy that was trained on feeder observes the feeder, so it runs only in a "
            "co-simulation. For one site, train on charging."
        )


class LearnedAreaLevel(AreaLevel):
    """Weights from `Feeder-v0`, which see one station at a time, or else all of them at once."""

    def __init__(self, network: Network, source: object = "the policy") -> None:
        if network.bounds is None or network.shared:
            raise InputError(f"{source}: its layers do not give power levels.")
        network.check_fit(AREA_FEATURES * network.output_size, source)
        self.network, self._source = network, source

    def levels(self, rows: Floats32) -> Floats:
        if (at_once := self.network.output_size) not in (1, len(rows)):
            raise InputError(
                f"{self._source} was trained on {at_once} stations, and here are {len(rows)}."
            )
        levels = self.network.act(rows.reshape(len(rows) // at_once, -1))
        return np.clip(np.ravel(levels).astype(np.float64), -1.0, 1.0)


@jit
def cheapest_rest(
    need_kwh: Floats, step_kwh: Floats, leave_step: Ints, price: Floats, by_price: Ints, now: int
) -> tuple[Floats, Floats]:
    """What each vehicle's need costs in the cheapest steps from `now`, with no limit.

    `price` is by step, and `by_price` orders the steps. Energy that does not fit in the stay, or
    that a vehicle has to spare, is worth the mean price.

    Returns:
        By vehicle, the cost; and the dearest price that it would pay if it let `now` pass.
    """
    mean, end = price.mean(), len(price)
    cost, later = need_kwh * mean, np.full(len(need_kwh), mean)
    # Vehicles that leave together share a row: its steps from the cheapest, and their sums.
    steps, sums = np.empty((end + 1, end), np.int64), np.empty((end + 1, end + 1))
    rank_of_now = np.full(end + 1, -1)
    for i in range(len(need_kwh)):
        leave = min(leave_step[i], end)
        if need_kwh[i] <= 1e-9 or leave <= now:
            continue
        if rank_of_now[leave] < 0:
            count, sums[leave, 0] = 0, 0.0
            for step in by_price:
                if now <= step < leave:
                    if step == now:
                        rank_of_now[leave] = count
                    steps[leave, count] = step
                    sums[leave, count + 1] = sums[leave, count] + price[step]
                    count += 1
        needed, stay = need_kwh[i] / step_kwh[i], leave - now
        whole = min(int(needed), stay)
        last = price[steps[leave, whole]] if whole < stay else mean
        cost[i] = step_kwh[i] * (sums[leave, whole] + (needed - whole) * last)
        dearest = int(np.ceil(needed - 1e-9)) - 1
        dearest += dearest >= rank_of_now[leave]
        later[i] = price[steps[leave, min(max(dearest, 0), stay - 1)]]
    return cost, later
