"""The distribution system operator: it clears the bids of points of connection with the OPF."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import mesa
import numpy as np

from ..grids.common.arrays import Floats
from ..grids.feeder.engine import Engine, OpfResult
from ..grids.feeder.memory import carried
from ..grids.feeder.network import Demand


class Clearing:
    """The DSO's answer to a day's plans. Arrays are by point of connection and step.

    The limits cost more than the prices, so each is worked out when it is first read.

    Attributes:
        dlmp: Per MWh. NaN where the OPF failed.
        status: By step, that of its OPF.
    """

    def __init__(self, engine: Engine, results: Sequence[OpfResult]) -> None:
        self.dlmp: Floats = np.column_stack([result.point_dlmp for result in results])
        self.status: list[str] = [result.status for result in results]
        self._engine = engine
        self._cleared = [(result.demand, result.setting) for result in results]

    @cached_property
    def limit_kw(self) -> Floats:
        """What each point may draw, while all the others do so too."""
        return self._limit_kw(1.0)

    @cached_property
    def export_limit_kw(self) -> Floats:
        """The same for export."""
        return self._limit_kw(-1.0)

    def _limit_kw(self, sign: float) -> Floats:
        steps = [self._engine.limit_mw(demand, setting, sign) for demand, setting in self._cleared]
        return 1000 * np.column_stack(steps)


class Dso(mesa.Agent):  # type: ignore[misc]
    """Runs the feeder.

    Args:
        model: The Mesa model that it belongs to.
        engine_without: Gives the OPF engine for a set of branches that are out of service.
    """

    def __init__(
        self, model: mesa.Model, engine_without: Callable[[frozenset[str]], Engine]
    ) -> None:
        super().__init__(model)
        self.out_of_service: frozenset[str] = frozenset()
        self._engine_without = engine_without
        self._last: tuple[Demand | None, Any] = None, None
        self._next: tuple[Demand, Demand] | None = None

    def clear(self, demand: Demand, bid_kw: Floats, lmp: float) -> OpfResult:
        """Clear one real-time step. Regulators start from where the last one has left them.

        Args:
            demand: The feeder's own load and generation.
            bid_kw: By point of connection. A negative bid exports.
            lmp: The price at the supply, per MWh.

        Returns:
            What each point gets, the DLMPs, and the state of the feeder.
        """
        demand, self._next = self.as_it_comes(demand), None
        result = self._engine_without(self.out_of_service).solve(demand, bid_kw / 1000, lmp)
        self._last = demand, result.phases and result.phases.memory
        return result

    def as_it_comes(self, demand: Demand) -> Demand:
        """The next step as `clear` will take it.

        Args:
            demand: The feeder's own load and generation.

        Returns:
            The same, with the positions in which the last step has left the regulators.
        """
        if self._next is None or self._next[0] is not demand:
            self._next = demand, carried(demand, *self._last)
        return self._next[1]

    def clear_day(self, demands: Sequence[Demand], plan_kw: Floats, lmp: Floats) -> Clearing:
        """Clear a day ahead, on the whole feeder.

        Args:
            demands: By step, the feeder's own load and generation.
            plan_kw: By point of connection and step.
            lmp: By step, the price at the supply, per MWh.

        Returns:
            The points' prices and limits.
        """
        engine = self._engine_without(frozenset())
        results = [
            engine.solve(demand, plan_kw[:, step] / 1000, float(lmp[step]))
            for step, demand in enumerate(demands)
        ]
        return Clearing(engine, results)
