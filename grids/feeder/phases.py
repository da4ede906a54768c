"""What a feeder with phases reports beside its buses and branches."""

from typing import Any, NamedTuple

from ..common.arrays import Floats, Ints


class Phases(NamedTuple):
    """The order of its readings. A phase is the number of a node: the 2 of the bus 632.2."""

    bus: Ints  # positions
    bus_phase: Ints
    branch: Ints
    branch_phase: Ints
    controlled: list[str]  # the transformers whose taps move, and the capacitors that switch


class PhaseReadings(NamedTuple):
    """A flow by phase. What is dead is NaN."""

    vm_pu: Floats
    p_mw: Floats  # net demand
    dlmp: Floats
    dlmp_limits: Floats  # its parts for congestion and voltage
    loading_percent: Floats
    unbalance_percent: Floats  # by bus; NaN where there are not three phases
    position: Floats  # by controlled element: its tap in pu, or how many of its steps are closed
    load_mw: float  # the general load, served or not, as its models have it at these voltages
    memory: Any = None  # for `carried`: where its controls stand
