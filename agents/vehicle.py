"""The vehicle agent."""

from collections.abc import Sequence

import mesa

from ..grids.common.steps import STEP_H
from .fleet import Fleet
from .routing.choice import ChargeRequest, RoutingPolicy, StationBoard
from .travel.chain import STATES


class Vehicle(mesa.Agent):  # type: ignore[misc]
    """One electric vehicle, woken when something happens to it.

    To change how drivers behave, override its methods and name the subclass in `agents.vehicle`.
    If a class named there has a `step()`, that is called at the start of each step.

    Args:
        model: The co-simulation.
        fleet: The numbers of all vehicles.
        index: Its place in `model.vehicles`.
        policy: What picks its stations.
    """

    def __init__(self, model: mesa.Model, fleet: Fleet, index: int, policy: RoutingPolicy) -> None:
        super().__init__(model)
        self.index = index  # the `vehicle` column of the results
        self._fleet = fleet
        self._policy = policy

    @property
    def kind(self) -> str:
        """Either "routine" or "long_distance"."""
        return "long_distance" if self._fleet.long_distance[self.index] else "routine"

    @property
    def state(self) -> str:
        """D, H, W or C: driving, or at home, at work or elsewhere."""
        return STATES[self._fleet.state[self.index]]

    @property
    def soc(self) -> float:
        """Its state of charge, from 0 to 1."""
        return float(self._fleet.battery_kwh[self.index] / self._fleet.capacity_kwh[self.index])

    @property
    def capacity_kwh(self) -> float:
        """The size of its battery."""
        return float(self._fleet.capacity_kwh[self.index])

    @property
    def power_kw(self) -> float:
        """What it drew in the last step; negative if it discharged."""
        return float(self._fleet.power_kw[self.index])

    @property
    def stay_h(self) -> float:
        """While it is parked: the hours until it leaves."""
        return float(self._fleet.leave_step[self.index] - self.model.now) * STEP_H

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
        """Called when it has parked, before it is asked whether it plugs in."""

    def plugs_in(self) -> bool:
        """Whether it plugs in, asked when it has parked where it has a charger.

        Returns:
            By default, what `fleet.plug_in` says.
        """
        return bool(self._fleet.is_willing[self.index])

    def wanted_soc(self) -> float:
        """How full it wants to be when it leaves, asked when it plugs in.

        Returns:
            A state of charge from `fleet.min_soc` to `fleet.max_soc`. By default, `target_soc`.
        """
        return self.target_soc

    def choose_station(self, request: ChargeRequest, board: StationBoard) -> int:
        """The index of the station at which it stops for a fast charge.

        Args:
            request: Its trip and its battery.
            board: What the stations post.

        Returns:
            One that `station_options(request, board)` marks as reachable.
        """
        return self._policy.choose(request, board)


def are_plain(vehicles: Sequence[Vehicle]) -> bool:
    """Whether none is of a subclass, so that the fleet's arrays can answer for all at once."""
    return all(type(vehicle) is Vehicle for vehicle in vehicles)
