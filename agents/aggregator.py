"""The aggregator agent: it smooths its stations' plans, posts prices, and runs a strategy."""

from collections.abc import Sequence

import mesa
import numpy as np

from ..grids.common.arrays import Floats, Ints
from .charging.check import check_step
from .charging.site import Site
from .charging.strategy import Strategy
from .coordination import coordinate
from .fleet import Fleet


class Aggregator(mesa.Agent):  # type: ignore[misc]
    """Controls the parked vehicles of its stations' areas. Name a subclass in `agents.aggregator`.

    Its `step()` is called at the start of each step.

    Args:
        model: The co-simulation.
        fleet: The vehicles' numbers.
        name: Its name in the results.
        stations: The indices of its stations.
        strategy: What decides the vehicles' power.
        rng: For the strategy's draws.
    """

    def __init__(
        self,
        model: mesa.Model,
        fleet: Fleet,
        name: str,
        stations: Sequence[int],
        strategy: Strategy,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(model)
        self.name = name
        self.stations = list(stations)
        self.strategy = strategy
        self._fleet = fleet
        self._rng = rng

    def coordinate(self, planned_kw: Floats, load_kw: Floats, load_weight: float) -> Floats:
        """The smoothed plans of its own stations, from the plans of all.

        Args:
            planned_kw: The day-ahead plans, by station and step.
            load_kw: The feeder's general load, by step.
            load_weight: How much the whole load counts, beside each station's own.

        Returns:
            kW by its own station and step.
        """
        return coordinate(planned_kw[self.stations], load_kw, load_weight)

    def decide(self, flexible: Ints, site: Site, step: int) -> Floats:
        """The kW that its strategy gives the `flexible` vehicles of one site in this step.

        Args:
            flexible: The indices of the vehicles that can wait.
            site: The prices and limits of their station or customer, from now on.
            step: The step, counted from the start of the warm-up.

        Returns:
            kW for each of `flexible`; a negative value discharges.

        Raises:
            InfeasibleError: If the strategy asks for what cannot be done.
        """
        sessions = self._fleet.sessions(flexible, step)
        power_kw = self.strategy.decide(sessions, site, self._rng)
        return check_step(
            power_kw, sessions, site, heeds_limit=self.strategy.heeds_limit, step=step
        )
