"""The distribution system operator: it clears the stations' bids with the OPF."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import mesa
import numpy as np

from ..grids.common.arrays import Floats
from ..grids.feeder.engine import Engine, OpfResult
from ..grids.feeder.shapes import Demand


@dataclass(frozen=True)
class Clearing:
    """The DSO's answer to a day's plans. Arrays are by station and step."""

    dlmp: Floats  # NaN where the OPF failed
    limit_kw: Floats
    export_limit_kw: Floats
    status: list[str]


class Dso(mesa.Agent):  # type: ignore[misc]
    """Runs the feeder. `engine_without` gives the OPF engine for a set of branches that are out."""

    def __init__(
        self, model: mesa.Model, engine_without: Callable[[frozenset[str]], Engine]
    ) -> None:
        super().__init__(model)
        self.out_of_service: frozenset[str] = frozenset()
        self._engine_without = engine_without

    def clear(self, demand: Demand, bid_kw: Floats, lmp: float) -> OpfResult:
        """One real-time step."""
        return self._engine_without(self.out_of_service).solve(demand, bid_kw / 1000, lmp)

    def clear_day(self, demands: Sequence[Demand], plan_kw: Floats, lmp: Floats) -> Clearing:
        """Day-ahead prices and station limits, on the whole feeder."""
        engine = self._engine_without(frozenset())
        dlmp, limit_mw, export_limit_mw = np.empty((3, *plan_kw.shape))
        status: list[str] = []
        for step, demand in enumerate(demands):
            result = engine.solve(demand, plan_kw[:, step] / 1000, float(lmp[step]))
            dlmp[:, step] = result.station_dlmp
            limit_mw[:, step], export_limit_mw[:, step] = engine.station_limits(result)
            status.append(result.status)
        return Clearing(dlmp, limit_mw * 1000, export_limit_mw * 1000, status)
