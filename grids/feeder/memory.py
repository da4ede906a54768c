"""Steps of a feeder whose regulators and capacitors stay where the step before has left them."""

from dataclasses import dataclass, fields
from typing import Any

from .network import Demand


@dataclass(frozen=True, eq=False)
class NextDemand(Demand):
    """A step of a day. Its controls start from where that day with no vehicle has them.

    `before` is None for the day's first. `clock_h` is the time of day that its controls see.
    """

    before: Demand | None
    clock_h: float = 0.0


@dataclass(frozen=True, eq=False)
class CarriedDemand(Demand):
    """The step `plain` as it really comes: its controls start from the last step's `memory`.

    That is None for the day's first, which starts from the feeder's own positions.
    """

    plain: NextDemand
    memory: Any


def clock_h(demand: Demand) -> float:
    """The time of day that a step's controls see. Midnight, if it is no step of a day."""
    step = demand.plain if isinstance(demand, CarriedDemand) else demand
    return step.clock_h if isinstance(step, NextDemand) else 0.0


def carried(demand: Demand, last: Demand | None, memory: Any) -> Demand:
    """A step after the one that was solved at `last`, and that left this memory."""
    if not isinstance(demand, NextDemand):
        return demand
    follows = isinstance(last, CarriedDemand) and last.plain in (demand, demand.before)
    powers = {each.name: getattr(demand, each.name) for each in fields(Demand)}
    return CarriedDemand(**powers, plain=demand, memory=memory if follows else None)
