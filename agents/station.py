"""The station agent: its fast chargers, their queue, and the slow chargers of its area."""

from collections import deque

import mesa
import numpy as np

from ..grids.common.arrays import Ints
from .curtailment import take_back
from .fleet import BOOSTED, STOPPED, Fleet


class Station(mesa.Agent):  # type: ignore[misc]
    """A load on one bus of the feeder. Name a subclass in `agents.station`.

    Its `step()` is called at the start of each step, and may change `open` and `fast_chargers`.
    With no fast charger, it takes no stops and still serves its area's slow chargers.

    Args:
        model: The co-simulation.
        fleet: The vehicles' numbers.
        index: Its place in `model.stations`.
        name: Its name in the results.
        fast_chargers: How many it has.
    """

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
        """Give free fast chargers to the queue, and then to parked vehicles, in the order given.

        Args:
            in_use: The fast chargers that are taken.
            short_of_time: The indices of parked vehicles that would like one.
        """
        free = max(self.fast_chargers - in_use, 0) if self.open else 0
        while free and self.queue:
            self._fleet.plug[self.queue.popleft()] = STOPPED
            free -= 1
        self._fleet.plug[short_of_time[:free]] = BOOSTED

    def curtail(self, plugged: Ints, cleared_kw: float, step: int) -> None:
        """Bring the power at its bus to what the OPF cleared, the lowest priority first.

        Args:
            plugged: The indices of the vehicles on its bus.
            cleared_kw: What they may draw together.
            step: The step, counted from the start of the warm-up.
        """
        take_back(self._fleet, plugged, np.zeros_like(plugged), np.array([cleared_kw]), step)
