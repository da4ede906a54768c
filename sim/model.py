"""The co-simulation, as a Mesa model."""

from collections.abc import Generator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

import mesa
import numpy as np

from ..agents.aggregator import Aggregator
from ..agents.charging.registry import make_strategy
from ..agents.dso import Dso
from ..agents.station import Station
from ..agents.vehicle import Vehicle
from ..grids.common.errors import InputError
from .results.recorder import Recorder
from .results.results import Results
from .results.summary import Summary
from .scenario.file import as_scenario, with_keys
from .scenario.population import draw_fleet
from .scenario.randomness import stream
from .scenario.settings import SECTIONS, Scenario
from .scenario.world import World
from .stages.cycle import Cycle, Outcome
from .stages.day_ahead import DayPlan
from .stages.stops import Decision


class CoSimulation(mesa.Model):  # type: ignore[misc]
    """Vehicles, stations, aggregators and a DSO on one clock.

    `step()` runs one real-time step of 15 minutes, after the day-ahead stage if it is midnight.
    `running` turns false after the last. `datacollector` takes the feeder's main figures after
    each step; replace it with your own, and call its `collect` as in any Mesa model.

    Args:
        scenario: The settings, or their file. None is the reference case.
        vehicle_class: A subclass of `Vehicle`, in place of `agents.vehicle`. If it has a
            `step()`, that is yours to call.
        seed: In place of the scenario's.
        rng: The same, under the name that Mesa's `batch_run` may give it.
        **changes: Keys to change, such as `{"fleet.routine": 500}`, as `batch_run` passes them.
            A section, as in `fleet={"routine": 500}`, keeps its other keys.

    Raises:
        InputError: If a setting or a file cannot be used.
    """

    _arguments: tuple[tuple[Any, ...], dict[str, Any]]
    _reused: tuple[World, int, DayPlan | None] | None = None
    _cycle_class = Cycle

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        model: Self = object.__new__(cls)
        model._arguments = args, kwargs  # `again` builds a subclass as its user did
        return model

    def __init__(
        self,
        scenario: Scenario | str | Path | None = None,
        *,
        vehicle_class: type[Vehicle] | None = None,
        seed: int | None = None,
        rng: int | None = None,
        **changes: Any,
    ) -> None:
        if self._reused:
            world, seed, first_plan = self._reused
        else:
            if seed is not None or rng is not None:
                changes["seed"] = rng if seed is None else seed
            for name in [name for name in SECTIONS if isinstance(changes.get(name), dict)]:
                changes |= {f"{name}.{leaf}": each for leaf, each in changes.pop(name).items()}
            world = World(with_keys(as_scenario(scenario), changes))
            seed, first_plan = world.scenario.seed, None
        super().__init__(rng=seed)
        self.world = world  # `scenario` is taken by Mesa
        self.now = 0  # steps run, the warm-up included
        self._seed_of_run, self._has_moved = seed, False
        self._add_agents(vehicle_class or world.agent_classes.vehicle)
        agents = self.vehicles, self.stations, self.aggregators, self.dso
        self._cycle = self._cycle_class(world, self.fleet, *agents, seed, first_plan)
        self.recorder = Recorder(world, self.fleet, self._cycle)
        self.latest: Outcome | None = None  # of the last step
        self.datacollector = self._own_collector = mesa.DataCollector(_REPORTERS)

    def step(self) -> None:
        """Run one real-time step, in which each vehicle makes its own choices.

        Raises:
            RuntimeError: If the run has ended.
        """
        if not self.running:
            raise RuntimeError("the run has ended; `results()` gives what it found")
        if not self._has_moved:
            self._move()
        self._has_moved = False
        self._charge()
        self.now += 1
        if self.datacollector is self._own_collector:
            self.datacollector.collect(self)
        if self.now == self.world.clock.end_step:
            self.close()

    def results(self) -> Results:
        """The results of the steps that have run, the warm-up left out.

        Returns:
            What `run` gives, up to the present step.
        """
        tables, summary = self.recorder.tables(), Summary(self.world, self._seed_of_run)
        summary.add(tables)
        return summary.results(tables, self.recorder)

    def choices(self) -> Generator[Decision, int, None]:
        """Run the remaining steps, pausing at each choice of a station. `send` the answer.

        `step()` is called once the choices of a step are made, so a subclass's own runs too.

        Yields:
            Each choice, with its `vehicle`, `request` and `board`. It takes a station's index.
        """
        while self.running:
            yield from self._cycle.move(self.now)
            self._has_moved = True
            self.step()

    def again(self, seed: int, *, world: World | None = None) -> Self:
        """A new run with other vehicles and travel, which keeps this one's first day-ahead plan.

        It reads no file and forecasts nothing anew, so it suits episodes of training.

        Args:
            seed: Of the new run.
            world: In place of this run's, such as the same on another date. It gets a new plan.

        Returns:
            A model of the same class, made with the same arguments.
        """
        args, kwargs = self._arguments
        model = type(self).__new__(type(self), *args, **kwargs)
        model._reused = world or self.world, seed, None if world else self._cycle.first_plan
        type(self).__init__(model, *args, **kwargs)
        return model

    def close(self) -> None:
        """Stop the run, and let its memory be freed. The last step does this too."""
        self.running = False
        # Mesa 3.3 keeps every model alive in a table on the Agent class.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def deregister_agent(self, agent: mesa.Agent) -> None:
        """Remove an agent of your own. Mesa calls this from `agent.remove()`.

        Args:
            agent: The one to remove.

        Raises:
            InputError: If it takes part in a run that has not ended.
        """
        if self.running and isinstance(agent, Vehicle | Station | Aggregator | Dso):
            raise InputError(
                f"a {type(agent).__name__} cannot be removed during a run, as the day's plan and "
                "the accounts count on it. Close a station with an event, or use a smaller fleet."
            )
        super().deregister_agent(agent)

    def _move(self) -> None:
        moves = self._cycle.move(self.now)
        with suppress(StopIteration):
            decision = next(moves)
            while True:
                station = decision.vehicle.choose_station(decision.request, decision.board)
                decision = moves.send(station)

    def _charge(self) -> None:
        self.latest = self._cycle.charge(self.now)
        if self.now >= self.world.clock.first_step:
            self.recorder.record(self.latest)

    def _add_agents(self, vehicle_class: type[Vehicle]) -> None:
        world, seed, classes = self.world, self._seed_of_run, self.world.agent_classes
        scenario = world.scenario
        self.fleet = fleet = draw_fleet(
            scenario.fleet, world.models, scenario.charging.efficiency, stream(seed, "fleet")
        )
        world.check_range(fleet)
        world.points.connect(fleet, stream(seed, "customers"))
        self.vehicles = [vehicle_class(self, fleet, i, world.policy) for i in range(len(fleet))]
        self.stations = [
            classes.station(self, fleet, index, name, world.fast_chargers)
            for index, name in enumerate(world.station_names)
        ]
        self.aggregators = [
            classes.aggregator(
                self, fleet, name, own, make_strategy(strategy), stream(seed, "strategy", i)
            )
            for i, (name, own, strategy) in enumerate(world.aggregators)
        ]
        self.dso = classes.dso(self, world.engine_without)


def _reported(name: str, model: CoSimulation) -> float:
    assert model.latest
    opf = model.latest.opf
    if name == "min_voltage_pu":
        return float(np.fmin.reduce(opf.vm_pu))
    return float(opf.point_mw.sum() if name == "ev_mw" else opf.import_mw)


_REPORTERS = {name: partial(_reported, name) for name in ("ev_mw", "import_mw", "min_voltage_pu")}
