"""What an environment keeps for each date."""

from typing import Any, Generic, Self, TypeVar

from ...sim.scenario.price_days import Redating
from ...sim.scenario.settings import Scenario
from .days import Date

Kept = TypeVar("Kept")


class ByDate(Generic[Kept]):
    """A cache. Copies of an environment share it, and a pickle leaves it behind."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._known = scenario, dict[Date, Kept]()
        self._redating: Redating | None = None

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_known": {}, "_redating": None}

    def _keep(self, date: Date, kept: Kept, at_most: float) -> None:
        """The oldest makes way."""
        if len(self._known) >= at_most:
            del self._known[next(iter(self._known))]
        self._known[date] = kept
