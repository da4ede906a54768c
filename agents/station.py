"""The station agent: its fast chargers, their queue, and the slow chargers of its area."""

from collections import deque

import mesa
import numpy as np

from ..grids.common.arrays import Floats, Ints
from .fleet import BOOSTED, SLOW, STOPPED, Fleet


class Station(mesa.Agent):  # type: ignore[misc]
    """A load on one bus of the feeder."""

    def __init__(
        self, model: mesa.Model, fleet: Fleet, index: int, name: str, fast_chargers: int
    ) -> None:
        super().__init__(model)
        self.index = index
        self.name = name
        self.fast_chargers = fast_chargers
        self.open = True
        self.queue: deque[int] = deque()  # vehicles, first come first served
        self._fleet = fleet

    def hand_out_chargers(self, in_use: int, short_of_time: Ints) -> None:
        """Give free fast chargers to the queue, and then to parked vehicles, in the order given."""
        free = self.fast_chargers - in_use if self.open else 0
        while free and self.queue:
            self._fleet.plug[self.queue.popleft()] = STOPPED
            free -= 1
        self._fleet.plug[short_of_time[:free]] = BOOSTED

    def curtail(self, plugged: Ints, cleared_kw: float, step: int) -> None:
        """Bring the power of the `plugged` vehicles to what the OPF cleared."""
        power_kw = self._fleet.power_kw
        excess_kw = power_kw[plugged].sum() - cleared_kw
        if excess_kw > 0:
            charging = plugged[power_kw[plugged] > 0]
            # Ties go against slow chargers, which have the rest of a stay to catch up.
            keys = self._fleet.plug[charging] != SLOW, self._fleet.priority(charging, step)
            lowest_first = charging[np.lexsort(keys)]
            power_kw[lowest_first] -= _take_in_order(power_kw[lowest_first], excess_kw)
        elif len(giving := plugged[power_kw[plugged] < 0]):
            power_kw[giving] *= max(1 - excess_kw / power_kw[giving].sum(), 0.0)


def _take_in_order(amounts: Floats, total: float) -> Floats:
    return np.clip(total - (np.cumsum(amounts) - amounts), 0.0, amounts)
