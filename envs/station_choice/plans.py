"""The runs that episodes start from: one for each date, with its first day-ahead plan made."""

from typing import Any, Self

from ...sim.model import CoSimulation
from ...sim.scenario.price_days import Redating
from ...sim.scenario.settings import Scenario
from ..common.days import Date

KEPT_VEHICLES = 300_000  # over all the runs that stay in memory: some hundred MB
MAX_PLANS = 400


class Plans:
    """A cache. Copies of an environment share it, and a pickle leaves it behind."""

    def __init__(self, scenario: Scenario) -> None:
        # The agent makes the choices, so the scenario's own policy need not exist yet.
        routing = scenario.routing.model_copy(update={"policy": "greedy"})
        self._scenario = scenario.model_copy(update={"routing": routing})
        self._planned: dict[Date, CoSimulation] = {}
        self._redating: Redating | None = None

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_planned": {}, "_redating": None}

    def run(self, date: Date, seed: int) -> CoSimulation:
        """A new run of that date, with the vehicles and the travel of `seed`."""
        if date not in self._planned:
            model = self._new(date)
            model.step()
            model.close()
            size = len(model.fleet) + len(model.world.feeder.bus_names) * 20
            if len(self._planned) >= min(KEPT_VEHICLES / size, MAX_PLANS):
                del self._planned[next(iter(self._planned))]
            self._planned[date] = model
        return self._planned[date].again(seed)

    def _new(self, date: Date) -> CoSimulation:
        scenario = self._scenario.model_copy(update={"date": date})
        other = next(iter(self._planned.values()), None)
        if not (other and date and Redating.suits(other.world)):
            return CoSimulation(scenario)
        self._redating = self._redating or Redating(other.world)
        return other.again(scenario.seed, world=self._redating.on(date))
