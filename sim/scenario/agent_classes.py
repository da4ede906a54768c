"""The classes of a run's agents."""

from typing import NamedTuple

from ...agents.aggregator import Aggregator
from ...agents.dso import Dso
from ...agents.station import Station
from ...agents.vehicle import Vehicle
from ...grids.common.plugins import load_class
from .settings import AgentSettings


class AgentClasses(NamedTuple):
    vehicle: type[Vehicle] = Vehicle
    station: type[Station] = Station
    aggregator: type[Aggregator] = Aggregator
    dso: type[Dso] = Dso


def agent_classes(settings: AgentSettings) -> AgentClasses:
    """The built-in classes, but for those that `[agents]` names."""
    usual = AgentClasses()
    own = {
        role: load_class(name, getattr(usual, role), f"agents.{role}")
        for role, name in settings.model_dump(exclude_none=True).items()
    }
    return usual._replace(**own)
