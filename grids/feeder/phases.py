"""What a feeder with phases reports beside its buses and branches."""

from typing import NamedTuple

from ..common.arrays import Floats, Ints


class Phases(NamedTuple):
    """The order of its readings. A phase is the number of a node: the 2 of the bus 632.2."""

    bus: Ints  # positions
    bus_phase: Ints
    branch: Ints
    branch_phase: Ints
    regulators: list[str]  # the transformers whose taps move


class PhaseReadings(NamedTuple):
    """A flow by phase. What is dead is NaN."""

    vm_pu: Floats
    dlmp: Floats
    loading_percent: Floats
    unbalance_percent: Floats  # by bus; NaN where there are not three phases
    taps_pu: Floats  # by regulator
    load_mw: float  # the general load, served or not, as its models have it at these voltages
