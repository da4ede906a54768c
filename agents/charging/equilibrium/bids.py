"""Who bids for power, and what each has been given so far."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ....grids.common.arrays import IN_PLACE, Floats, Ints, jit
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
    """Let a vehicle leave above its target only if its stay has a negative LMP.

    A steep slope takes the price below 0 in a valley, where nobody really pays for taking energy.
    """
    stays, negative = vehicles.stays, np.append(0, np.cumsum(lmp < 0))
    first, end = stays[:, 0].astype(np.int64), np.ceil(stays[:, 1]).astype(np.int64)
    rows = negative[first] == negative[end]
    stays[rows, 9] = np.maximum(stays[rows, 6], 0.0)


@jit(**IN_PLACE)
def add_load(vehicles: Vehicles, load_kw: Floats) -> None:
    """Add their net power to that by port and step."""
    stays, ports, origins, power_kw, _ = vehicles
    for row in range(len(stays)):
        port, origin = ports[row], origins[row]
        for t in range(int(stays[row, 0]), int(np.ceil(stays[row, 1]))):
            load_kw[port, t] += power_kw[0, origin + t] - power_kw[1, origin + t]


def port_reach_kw(vehicles: Vehicles, ports: int, steps: int) -> Floats:
    """By port: the most that its chargers could draw or give at one time."""
    stays, change_kw = vehicles.stays, np.zeros((ports, steps + 1))
    rating_kw = np.maximum(stays[:, 2], stays[:, 3])
    np.add.at(change_kw, (vehicles.port, stays[:, 0].astype(np.int64)), rating_kw)
    np.add.at(change_kw, (vehicles.port, np.ceil(stays[:, 1]).astype(np.int64)), -rating_kw)
    return np.asarray(change_kw[:, :steps].cumsum(axis=1).max(axis=1, initial=0.0))


@jit(**IN_PLACE)
def carry_over(old: Vehicles, rows: Ints, new: Vehicles) -> None:
    """Start each of the `new` stays from its row among the `old`, unless that is -1."""
    stays, power_kw, old_stays, old_kw = new.stays, new.power_kw, old.stays, old.power_kw
    for row in range(len(rows)):
        was = rows[row]
        if was >= 0:
            new.worth_per_mwh[row] = old.worth_per_mwh[was]
            origin, old_origin = new.origin[row], old.origin[was]
            first = int(max(stays[row, 0], old_stays[was, 0]))
            for t in range(first, int(np.ceil(min(stays[row, 1], old_stays[was, 1])))):
                power_kw[0, origin + t] = old_kw[0, old_origin + t]
                power_kw[1, origin + t] = old_kw[1, old_origin + t]
