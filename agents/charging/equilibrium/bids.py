"""Who bids for power, and what each has been given so far."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ....grids.common.arrays import Floats, Ints, jit
from ..response import stay_table
from ..sessions import Sessions


class Vehicles(NamedTuple):
    """Stays, each at one port. Their slots are those of their `Sessions`."""

    stays: Floats  # a `stay_table`
    port: Ints
    origin: Ints  # its slot in a step is this plus the step
    power_kw: Floats  # charging and discharging, by slot
    worth_per_mwh: Floats  # of stored energy, as last found

    @classmethod
    def of(cls, sessions: Sessions, port: ArrayLike, shortfall_per_kwh: ArrayLike) -> Self:
        """With no power yet. However scarce it is, none leaves with less than it brought."""
        return cls(
            stay_table(sessions, shortfall_per_kwh, drained=False),
            np.full(len(sessions), port, np.int64),
            sessions.offsets[:-1] - sessions.first_step,
            np.zeros((2, sessions.offsets[-1])),
            np.full(len(sessions), np.nan),
        )


class Blocks(NamedTuple):
    """Powers that are chosen in each step apart, such as a generator's. By block and step."""

    port: Ints
    low_kw: Floats
    high_kw: Floats
    price: Floats  # per MWh
    rise: Floats  # by block: of that price, for each kW
    power_kw: Floats

    @classmethod
    def none(cls, steps: int) -> Self:
        empty = np.zeros((0, steps))
        return cls(np.zeros(0, np.int64), empty, empty, empty, np.zeros(0), empty)


def stop_at_targets(vehicles: Vehicles, lmp: Floats) -> None:
    """Let a vehicle that only charges pass its target only if its stay has a negative LMP.

    A steep slope takes the price below 0 in a valley, where nobody really pays for taking energy.
    """
    stays, negative = vehicles.stays, np.append(0, np.cumsum(lmp < 0))
    first, end = stays[:, 0].astype(np.int64), np.ceil(stays[:, 1]).astype(np.int64)
    rows = (stays[:, 3] == 0) & (negative[first] == negative[end])
    stays[rows, 5] = np.clip(stays[rows, 6], 0.0, stays[rows, 5])


@jit
def port_load_kw(vehicles: Vehicles, blocks: Blocks, ports: int) -> Floats:
    """The net power of all, by port and step."""
    stays, power_kw = vehicles.stays, vehicles.power_kw
    load_kw = np.zeros((ports, blocks.power_kw.shape[1]))
    for row, port in enumerate(vehicles.port):
        origin = vehicles.origin[row]
        for t in range(int(stays[row, 0]), int(np.ceil(stays[row, 1]))):
            load_kw[port, t] += power_kw[0, origin + t] - power_kw[1, origin + t]
    for row, port in enumerate(blocks.port):
        for t in range(load_kw.shape[1]):
            load_kw[port, t] += blocks.power_kw[row, t]
    return load_kw


@jit
def port_reach_kw(vehicles: Vehicles, ports: int, steps: int) -> Floats:
    """By port: the most that its chargers could draw or give at one time."""
    stays, change_kw = vehicles.stays, np.zeros((ports, steps + 1))
    for row, port in enumerate(vehicles.port):
        change_kw[port, int(stays[row, 0])] += max(stays[row, 2], stays[row, 3])
        change_kw[port, int(np.ceil(stays[row, 1]))] -= max(stays[row, 2], stays[row, 3])
    reach_kw = np.zeros(ports)
    for port in range(ports):
        plugged_kw = 0.0
        for t in range(steps):
            plugged_kw += change_kw[port, t]
            reach_kw[port] = max(reach_kw[port], plugged_kw)
    return reach_kw


@jit
def carry_over(old: Vehicles, rows: Ints, new: Vehicles) -> None:
    """Start each of the `new` stays from its row among the `old`, unless that is -1."""
    for row, was in enumerate(rows):
        if was >= 0:
            new.worth_per_mwh[row] = old.worth_per_mwh[was]
            first = int(max(new.stays[row, 0], old.stays[was, 0]))
            for t in range(first, int(np.ceil(min(new.stays[row, 1], old.stays[was, 1])))):
                for way in range(2):
                    new.power_kw[way, new.origin[row] + t] = old.power_kw[way, old.origin[was] + t]
