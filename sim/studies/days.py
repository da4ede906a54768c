"""One run as the feeder sees it, a day at a time, with no recorder."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import mesa
import numpy as np

from ...agents.travel.chain import C
from ...grids.common.arrays import Floats
from ...grids.feeder.engine import Engine, OpfResult
from ...grids.feeder.network import Demand, Flows
from ..model import CoSimulation
from ..scenario.world import World
from ..stages.cycle import Outcome
from ..stages.open_loop import OpenCycle, is_open_loop


class Day(NamedTuple):
    """A day of the results.

    Attributes:
        number: Counted from the start of the warm-up.
        point_mw: By step and point, what vehicles draw.
        flows: A step that has not converged holds as much of the charging as has a power flow.
        steps: What the OPF made of each step. Empty if the feeder was not in the loop.
        unserved_kwh: Of the stays that end in this day, or are open when the run ends.
        missed_top_up_kwh: The part of that which is of stays at errands.
    """

    number: int
    point_mw: Floats
    flows: Flows
    steps: Sequence[Outcome]
    unserved_kwh: float
    missed_top_up_kwh: float


def days_of(world: World) -> Iterator[Day]:
    """Run the world's scenario. Where the feeder cannot change the charging, it is solved after."""
    model, clock = (_OpenLoop if is_open_loop(world) else _ClosedLoop)(world), world.clock
    try:
        for number in range(clock.days):
            model.run_day(number)
            if number >= clock.warmup_days:
                yield model.day(number)
    finally:
        model.close()


def plain_flows(engine: Engine, demands: Sequence[Demand], point_mw: Floats) -> Flows:
    """Power flows with nothing curtailed. A step with none holds what the engine makes of it."""
    flows = engine.power_flows(demands, point_mw)
    for step in np.flatnonzero(~flows.converged).tolist():
        nearest = _as_flows([engine.solve(demands[step], point_mw[step], 0.0)])
        for whole, part in zip(flows[1:], nearest[1:], strict=True):
            whole[step] = part[0]
    return flows


class _ClosedLoop(CoSimulation):
    """Keeps a day's outcomes in place of the recorder's tables."""

    def __init__(self, world: World) -> None:
        self._reused = world, world.scenario.seed, None
        super().__init__()
        self.datacollector = mesa.DataCollector()  # one that nothing fills
        self._outcomes: list[Outcome] = []

    def run_day(self, number: int) -> None:
        self._outcomes = []
        while self.now < self.world.clock.day(number).stop:
            self.step()

    def day(self, number: int) -> Day:
        results = [step.opf for step in self._outcomes]
        point_mw = np.array([each.point_mw for each in results])
        return Day(number, point_mw, _as_flows(results), self._outcomes, *self._take_unserved_kwh())

    def _charge(self) -> None:
        self.latest = self._cycle.charge(self.now)
        self._outcomes.append(self.latest)

    def _take_unserved_kwh(self) -> tuple[float, float]:
        ledger = self._cycle.ledger
        sessions = ledger.take_closed()
        if self.now == self.world.clock.end_step:
            sessions = np.concatenate([sessions, ledger.still_open(self.now)])
        self._cycle.driving.stops.forget()  # or a long run's memory would grow
        unserved_kwh = sessions["unserved_kwh"]
        return float(unserved_kwh.sum()), float(unserved_kwh[sessions["place"] == C].sum())


class _OpenLoop(_ClosedLoop):
    _cycle_class = OpenCycle
    _cycle: OpenCycle

    def run_day(self, number: int) -> None:
        self._point_kw: list[Floats] = []
        super().run_day(number)

    def day(self, number: int) -> Day:
        world, point_mw = self.world, np.array(self._point_kw) / 1000
        flows = plain_flows(world.engine_without(frozenset()), world.demands(number), point_mw)
        return Day(number, point_mw, flows, (), *self._take_unserved_kwh())

    def _charge(self) -> None:
        self._point_kw.append(self._cycle.draw(self.now))


def _as_flows(results: Sequence[OpfResult]) -> Flows:
    return Flows(
        np.array([each.status != "failed" for each in results]),
        np.array([each.vm_pu for each in results]),
        np.array([each.loading_percent for each in results]),
        np.array([each.import_mw for each in results]),
        np.array([np.nansum(each.loss_mw) for each in results]),
    )
