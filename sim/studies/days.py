"""One run as the feeder sees it, a day at a time, with no recorder."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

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
    """

    number: int
    point_mw: Floats
    flows: Flows
    steps: Sequence[Outcome]
    unserved_kwh: float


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
    def __init__(self, world: World) -> None:
        self._reused = world, world.scenario.seed, None
        super().__init__()

    def run_day(self, number: int) -> None:
        self._steps: list[Outcome] = []
        while self.now < self.world.clock.day(number).stop:
            self.steps += 1  # as Mesa's own `step` would
            self._move()
            self.latest = self._cycle.charge(self.now)
            self._steps.append(self.latest)
            self.now += 1

    def day(self, number: int) -> Day:
        results = [step.opf for step in self._steps]
        point_mw = np.array([each.point_mw for each in results])
        return Day(number, point_mw, _as_flows(results), self._steps, self._take_unserved_kwh())

    def _take_unserved_kwh(self) -> float:
        ledger = self._cycle.ledger
        sessions = [ledger.take_closed()]
        if self.now == self.world.clock.end_step:
            sessions.append(ledger.still_open(self.now))
        self._cycle.driving.stops.forget()  # or a long run's memory would grow
        return float(np.concatenate(sessions)["unserved_kwh"].sum())


class _OpenLoop(_ClosedLoop):
    _cycle_class = OpenCycle
    _cycle: OpenCycle

    def run_day(self, number: int) -> None:
        steps = self.world.clock.day(number)
        self._point_kw = np.empty((steps.stop - steps.start, len(self.world.points)))
        for row in self._point_kw:
            self.steps += 1
            self._move()
            row[:] = self._cycle.draw(self.now)
            self.now += 1

    def day(self, number: int) -> Day:
        world, point_mw = self.world, self._point_kw / 1000
        flows = plain_flows(world.engine_without(frozenset()), world.demands(number), point_mw)
        return Day(number, point_mw, flows, (), self._take_unserved_kwh())


def _as_flows(results: Sequence[OpfResult]) -> Flows:
    return Flows(
        np.array([each.status != "failed" for each in results]),
        np.array([each.vm_pu for each in results]),
        np.array([each.loading_percent for each in results]),
        np.array([each.import_mw for each in results]),
        np.array([np.nansum(each.loss_mw) for each in results]),
    )
