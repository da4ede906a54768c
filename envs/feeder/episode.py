"""One run of the co-simulation as an episode, and the worlds that episodes take place in."""

import copy

import numpy as np

from ...agents.charging.areas import AreaLevel
from ...agents.charging.strategy import Strategy
from ...agents.vehicle import Vehicle
from ...grids.common.errors import InputError
from ...grids.common.steps import STEPS_PER_HOUR
from ...sim.model import CoSimulation
from ...sim.scenario.price_days import Redating
from ...sim.scenario.settings import Scenario
from ...sim.scenario.world import World
from ...sim.stages.cycle import Cycle, Outcome
from ...sim.stages.levels import LevelStage
from ...sim.stages.open_loop import OpenCycle
from ..common.dated import ByDate
from ..common.days import Date

LAST_HOUR = 12  # of the morning after: by then the night's vehicles have left
KEPT_BUSES = 50_000  # over all the worlds that stay in memory


class Worlds(ByDate[World]):
    """A world for each date."""

    def __init__(self, scenario: Scenario) -> None:
        # The agent decides, so the scenario's own strategies need not exist yet.
        changes = {
            "warmup_days": 0,
            "charging": scenario.charging.model_copy(update={"strategy": "asap"}),
            "aggregators": [
                each.model_copy(update={"strategy": None}) for each in scenario.aggregators
            ],
        }
        super().__init__(scenario.model_copy(update=changes))

    def on(self, date: Date) -> World:
        """It runs a day longer than the scenario, unless a file ends before that day does."""
        if date not in self._known:
            try:
                world = self._with_morning(date)
            except InputError:
                world = World(self._scenario.model_copy(update={"date": date}))
            self._keep(date, world, KEPT_BUSES / len(world.feeder.bus_names))
        return self._known[date]

    def _with_morning(self, date: Date) -> World:
        if date and self._redating:
            return self._redating.on(date)
        days = self._scenario.days + 1
        world = World(self._scenario.model_copy(update={"date": date, "days": days}))
        if date and Redating.suits(world):
            self._redating = Redating(world)
        return world


class _Cycle(OpenCycle):
    """Levels need no day-ahead plan, and making one takes longer than the day itself."""

    def _plan_day(self, day: int) -> None:
        if self.levels is None:
            Cycle._plan_day(self, day)
        else:
            self._demands = self._world.demands(day)
            super()._plan_day(day)


class Episode(CoSimulation):
    """A run of `days` and the morning after, which records nothing. A step is `charge`, `move`.

    Every aggregator gets a copy of `strategy`. With none, the stations follow `stage.levels`.
    """

    _cycle_class = _Cycle
    _cycle: _Cycle

    def __init__(self, world: World, seed: int, days: int, strategy: Strategy | None) -> None:
        self._reused, self._strategy = (world, seed, None), strategy or AreaLevel()
        super().__init__()
        clock = world.clock
        noon = np.array([LAST_HOUR * STEPS_PER_HOUR])
        self.end_step = min(clock.day(days).start + clock.steps_at(noon, days)[0], clock.end_step)
        self.ledger, self.follows_levels = self._cycle.ledger, self._cycle.levels is not None
        self.move()

    @property
    def stage(self) -> LevelStage:
        assert self._cycle.levels
        return self._cycle.levels

    @property
    def is_over(self) -> bool:
        return bool(self.now == self.end_step)

    def charge(self) -> Outcome:
        """Bid, clear and drive."""
        self.latest = self._cycle.charge(self.now)
        self.now += 1
        return self.latest

    def move(self) -> None:
        """Let vehicles park and leave, and look at them. After the last step, close the run."""
        if self.now < self.world.clock.end_step:
            self._move()
            self._cycle.dispatch.prepare(self.now)
        if self.is_over:
            self.close()

    def free_stays(self) -> tuple[np.ndarray, int]:
        """Run to the end at full power, with no feeder.

        Returns:
            The sessions, and how many of them have ended. Those come first.
        """
        while not self.is_over:
            self.stage.levels[:] = 1.0
            self._cycle.draw(self.now)
            self.now += 1
            self.move()
        closed = self.ledger.take_closed()
        return np.concatenate([closed, self.ledger.still_open(self.now)]), len(closed)

    def _add_agents(self, vehicle_class: type[Vehicle]) -> None:
        super()._add_agents(vehicle_class)
        for aggregator in self.aggregators:
            aggregator.strategy = copy.deepcopy(self._strategy)
