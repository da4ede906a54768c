"""The controls of a network that a market sets: some points of connection, and the generators."""

from collections.abc import Sequence

import numpy as np

from ...grids.common.arrays import Bools, Floats, Ints
from ...grids.feeder.engine import Engine
from ...grids.feeder.network import Demand
from ..charging.equilibrium.bids import Blocks


class PortMap:
    """The points, the MW and Mvar of dispatchable generators, and what fixed ones may spill.

    Args:
        engine: The feeder.
        demands: By step.
        reach_kw: By point of connection, the most that it may draw or give. A point where that is
            0, or that is off the feeder or cut off, gets no port.

    Attributes:
        control: By port, its place in a setting.
        of_point: By point of connection, its port or -1.
        size_kw: By port, the most that it moves.
        as_load: By port, the demand that a kW of it adds: 1, -1 for a generator's MW, 0 for Mvar.
        units: The generators, as bidders.
        is_spill: By unit: its power is generation that is spilled.
        is_idle: By step: no unit can move, so the limits hold with no power at any port.
    """

    def __init__(self, engine: Engine, demands: Sequence[Demand], reach_kw: Floats) -> None:
        self._network = network = engine.network
        controls, everything = network.controls, np.arange(len(network.controls))
        is_live = ~controls.is_off & ~controls.is_dead[controls.points]
        self.points: Ints = np.flatnonzero(is_live & (reach_kw > 0))
        self.of_point: Ints = np.full(len(reach_kw), -1)
        self.of_point[self.points] = np.arange(len(self.points))

        made, spilled = everything[controls.units], everything[controls.spill]
        units = np.append(made, spilled)
        ranges_kw = np.zeros((3, len(units), len(demands)))
        for step, demand in enumerate(demands):
            if len(made):
                ranges_kw[:, : len(made), step] = 1000 * np.array(network.ranges(demand))[:, made]
            if len(spilled):
                ranges_kw[:, len(made) :, step] = 1000 * np.array(engine.spill_ranges(demand))
        unit_kw = np.abs(ranges_kw[:2]).max(axis=(0, 2), initial=0.0)
        self._wanted_mw = ranges_kw[2, : len(made)] / 1000
        self.is_idle: Bools = np.asarray(~ranges_kw[:2].any(axis=(0, 1)))
        kept = np.flatnonzero(unit_kw > 0)
        self.control: Ints = np.append(everything[controls.points][self.points], units[kept])
        self.size_kw: Floats = np.append(reach_kw[self.points], unit_kw[kept])
        self.is_spill: Bools = kept >= len(made)
        as_load = np.where(self.is_spill, 1.0, -1.0 * (kept < len(made) // 2))
        self.as_load: Floats = np.append(np.ones(len(self.points)), as_load)
        price, square_price = np.zeros((2, len(units)))
        price[: len(made)] = controls.unit_price
        square_price[: len(made)] = controls.unit_square_price
        low_kw, high_kw, wanted_kw = np.ascontiguousarray(ranges_kw[:, kept])
        self.units = Blocks(
            len(self.points) + np.arange(len(kept)),
            low_kw,
            high_kw,
            np.repeat(price[kept, None], len(demands), axis=1),
            2 * square_price[kept] / 1000,
            wanted_kw,
        )

    def __len__(self) -> int:
        return len(self.control)

    def units_at(self, step: int) -> Floats:
        """The ports' powers with no vehicle."""
        return np.append(np.zeros(len(self.points)), self.units.power_kw[:, step])

    def setting(self, step: int, power_kw: Floats) -> Floats:
        """The network's setting in a step, with these powers at the ports."""
        setting = np.zeros(len(self._network.controls))
        setting[self._network.controls.units] = self._wanted_mw[:, step]
        setting[self.control] = power_kw / 1000
        return setting

    def direction(self, power_kw: Floats) -> Floats:
        """A change of the ports' powers, by control."""
        direction = np.zeros(len(self._network.controls))
        direction[self.control] = power_kw / 1000
        return direction
