"""The vehicle agent."""

import mesa

from .fleet import Fleet
from .routing.choice import ChargeRequest, RoutingPolicy, StationBoard
from .travel.chain import STATES


class Vehicle(mesa.Agent):  # type: ignore[misc]
    """One electric vehicle, woken when something happens to it.

    To change how drivers behave, override its methods and give the subclass to `CoSimulation`.
    """

    def __init__(self, model: mesa.Model, fleet: Fleet, index: int, policy: RoutingPolicy) -> None:
        super().__init__(model)
        self.index = index  # the `vehicle` column of the results
        self._fleet = fleet
        self._policy = policy

    @property
    def kind(self) -> str:
        return "long_distance" if self._fleet.long_distance[self.index] else "routine"

    @property
    def state(self) -> str:
        """D, H, W or C: driving, or at home, at work or elsewhere."""
        return STATES[self._fleet.state[self.index]]

    @property
    def soc(self) -> float:
        return float(self._fleet.battery_kwh[self.index] / self._fleet.capacity_kwh[self.index])

    @property
    def target_soc(self) -> float:
        """What it wants when it leaves. A new value counts from the next stay that begins."""
        return float(self._fleet.target_kwh[self.index] / self._fleet.capacity_kwh[self.index])

    @target_soc.setter
    def target_soc(self, soc: float) -> None:
        fleet, index = self._fleet, self.index
        target_kwh = soc * fleet.capacity_kwh[index]
        if not fleet.min_kwh[index] <= target_kwh <= fleet.max_kwh[index]:
            raise ValueError(f"target_soc {soc} of vehicle {index} is outside its battery's range")
        fleet.target_kwh[index] = target_kwh

    def on_depart(self) -> None:
        """Called when it starts a trip."""

    def on_arrive(self) -> None:
        """Called when it has parked, just before it plugs in."""

    def choose_station(self, request: ChargeRequest, board: StationBoard) -> int:
        """The index of the station at which it stops for a fast charge."""
        return self._policy.choose(request, board)
