"""The runs that episodes start from: one for each date, with its first day-ahead plan made."""

from ...sim.model import CoSimulation
from ...sim.scenario.price_days import Redating
from ...sim.scenario.settings import Scenario
from ..common.dated import ByDate
from ..common.days import Date

KEPT_VEHICLES = 300_000  # over all the runs that stay in memory: some hundred MB
MAX_PLANS = 400


class Plans(ByDate[CoSimulation]):
    """A run for each date."""

    def __init__(self, scenario: Scenario) -> None:
        # The agent makes the choices, so the scenario's own policy need not exist yet.
        routing = scenario.routing.model_copy(update={"policy": "greedy"})
        super().__init__(scenario.model_copy(update={"routing": routing}))

    def run(self, date: Date, seed: int) -> CoSimulation:
        """A new run of that date, with the vehicles and the travel of `seed`."""
        if date not in self._known:
            model = self._new(date)
            model.step()
            model.close()
            size = len(model.fleet) + len(model.world.feeder.bus_names) * 20
            self._keep(date, model, min(KEPT_VEHICLES / size, MAX_PLANS))
        return self._known[date].again(seed)

    def _new(self, date: Date) -> CoSimulation:
        scenario = self._scenario.model_copy(update={"date": date})
        other = next(iter(self._known.values()), None)
        if not (other and date and Redating.suits(other.world)):
            return CoSimulation(scenario)
        self._redating = self._redating or Redating(other.world)
        return other.again(scenario.seed, world=self._redating.on(date))
