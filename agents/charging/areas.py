"""A power level for each station's area, set with the whole feeder in view."""

import numpy as np

from ...grids.common.arrays import INNER, Floats, Floats32, Ints, jit
from ...grids.common.errors import InputError
from ...grids.common.weights import Network
from .levels import PRICE_FEATURES
from .sessions import Sessions
from .site import Site
from .strategy import Strategy

PRICE_BAND = 0.25  # in `price_unit`: prices this close count as alike
WAITING_FEATURES = (
    "waiting_share",
    "lowest_power",
    "forced_power",
    "needed_time",
    "slack_time",
    "gain_now",
    "due_share",
    "due_if_cheaper",
    "due_if_dearer",
    "due_day_ahead",
)
AREA_FEATURES = (
    *PRICE_FEATURES,
    "premium",
    "general_load",
    "markup",
    "headroom",
    *WAITING_FEATURES,
)
HEADROOM, DUE_SHARE = map(AREA_FEATURES.index, ("headroom", "due_share"))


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
    need_kwh: Floats, step_kwh: Floats, stay_steps: Ints, price: Floats, spare_price: float
) -> Floats:
    """What each vehicle's need costs in the cheapest steps of its stay, with no limit.

    Every stay starts at the first of `price`. Energy that does not fit in the stay, or that a
    vehicle has to spare, is worth `spare_price`.

    Returns:
        Two rows by vehicle: the cost, and the dearest price of a step that it takes.
    """
    found = np.empty((2, len(need_kwh)))
    # A chain of the vehicles for each length of stay, so that prices are sorted once for all.
    first, following, longest = np.full(len(price) + 1, -1), np.full(len(need_kwh), -1), 0
    for i in range(len(need_kwh)):
        found[0, i], found[1, i] = need_kwh[i] * spare_price, spare_price
        stay = min(stay_steps[i], len(price))
        if need_kwh[i] > 1e-9 and stay > 0:
            following[i], first[stay], longest = first[stay], i, max(longest, stay)
    rising = np.empty(longest)
    for stay in range(1, longest + 1):
        k = stay - 1
        while k and rising[k - 1] > price[stay - 1]:
            rising[k], k = rising[k - 1], k - 1
        rising[k] = price[stay - 1]
        i = first[stay]
        while i >= 0:
            left_kwh, cost, k = need_kwh[i], 0.0, 0
            while left_kwh > 1e-9 and k < stay:
                cost += min(left_kwh, step_kwh[i]) * rising[k]
                left_kwh, k = max(left_kwh - step_kwh[i], 0.0), k + 1
            found[0, i], found[1, i] = cost + left_kwh * spare_price, rising[k - 1]
            i = following[i]
    return found


@jit
def describe_areas(
    table: Floats,
    station: Ints,
    range_kw: Floats,
    rated_kw: Floats,
    hours: tuple[Floats, Floats],
    gains: tuple[Floats, Floats],
) -> None:
    """Fill a table of zeros with WAITING_FEATURES by station; the first is left in kW.

    By vehicle, `hours` are those that it must charge and those that it stays. `gains` are how far
    the price now is below its dearest later one, as expected and by the day-ahead prices.
    """
    free_kw = np.zeros(len(table))
    for i in range(len(station)):
        row, free, gain = table[station[i]], range_kw[2, i] - range_kw[1, i], gains[0][i]
        free_kw[station[i]] += free
        row[0] += rated_kw[i]
        row[1] += range_kw[0, i]
        row[2] += range_kw[1, i]
        row[3] += free * hours[0][i] / 4
        row[4] += free * (hours[1][i] - hours[0][i]) / 8
        row[5] += free * gain / (abs(gain) + 4 * PRICE_BAND)
        row[6] += free * _due(gain)
        row[7] += free * _due(gain + PRICE_BAND)
        row[8] += free * _due(gain - PRICE_BAND)
        row[9] += free * _due(gains[1][i])
    for k in range(len(table)):
        for column in range(1, table.shape[1]):
            table[k, column] /= (table[k, 0] if column < 3 else free_kw[k]) + 1e-9


@jit(**INNER)
def _due(gain: float) -> float:
    """It rises across a band, as losses make it pay to spread charging over like prices."""
    return min(max(0.5 + gain / PRICE_BAND, 0.0), 1.0)


@jit
def share_by_merit(power_kw: Floats, range_kw: Floats, group: Ints, order: Ints) -> None:
    """Deal out anew, in this order, what each group's vehicles draw beyond their forced power."""
    pool_kw = np.zeros(group.max() + 1)
    for i in order:
        pool_kw[group[i]] += power_kw[i] - range_kw[1, i]
    for i in order:
        taken_kw = min(range_kw[2, i] - range_kw[1, i], pool_kw[group[i]])
        pool_kw[group[i]] -= taken_kw
        power_kw[i] = range_kw[1, i] + taken_kw
