"""Drivers who each take the cheapest steps of their stay, the earliest of equal ones.

They all start at once when a price falls. This is the `cheapest` strategy, made quick enough to
judge thousands of tariffs: stays with the same two ends rank their steps alike, so the power that
they put in their best step, their second best and so on is added up once.
"""

import numpy as np

from ...grids.common.arrays import Floats, Ints, jit


class Herd:
    """Stays of whole steps. Each needs `needed_steps` at `power_kw`; `hour` is by step."""

    def __init__(
        self,
        arrival_step: Ints,
        departure_step: Ints,
        needed_steps: Floats,
        power_kw: Floats,
        hour: Ints,
    ) -> None:
        self.hour = np.array(hour, np.int64)
        needed = np.clip(needed_steps, 0, departure_step - arrival_step)
        ends, group = np.unique(
            arrival_step * (len(hour) + 1) + departure_step, return_inverse=True
        )
        self._arrival, self._departure = np.divmod(ends.astype(np.int64), len(hour) + 1)
        used = np.ceil(needed).astype(np.int64)
        most_used = np.zeros(len(ends), np.int64)
        np.maximum.at(most_used, group, used)
        self._offsets = np.append(0, np.cumsum(most_used))
        stay = np.repeat(np.arange(len(used)), used)
        rank = np.arange(len(stay)) - (np.cumsum(used) - used)[stay]
        step_kw = power_kw[stay] * np.minimum(needed[stay] - rank, 1)
        slot = self._offsets[group[stay]] + rank
        self._ranked_kw = np.bincount(slot, step_kw, self._offsets[-1]).astype(np.float64)

    def load_kw(self, tariffs: Floats) -> Floats:
        """The charging load, by row of 24 prices and step."""
        prices = np.array(tariffs, np.float64, ndmin=2).take(self.hour, axis=1)
        return _load_kw(prices, self._arrival, self._departure, self._offsets, self._ranked_kw)


@jit
def _load_kw(
    prices: Floats, arrival: Ints, departure: Ints, offsets: Ints, ranked_kw: Floats
) -> Floats:
    """Groups come by arrival and then by departure, so each extends the ranking of the last."""
    load_kw = np.zeros(prices.shape)
    depth = 0
    for group in range(len(arrival)):
        depth = max(depth, offsets[group + 1] - offsets[group])
    best = np.empty(depth + 1, np.int64)
    for row in range(len(prices)):
        price, size, step = prices[row], 0, 0
        for group in range(len(arrival)):
            if group == 0 or arrival[group] != arrival[group - 1]:
                size, step = 0, arrival[group]
            while step < departure[group]:
                place = size
                while place > 0 and price[best[place - 1]] > price[step]:
                    best[place] = best[place - 1]
                    place -= 1
                best[place] = step
                size, step = min(size + 1, depth), step + 1
            for rank in range(offsets[group + 1] - offsets[group]):
                load_kw[row, best[rank]] += ranked_kw[offsets[group] + rank]
    return load_kw
