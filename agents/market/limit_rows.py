"""The limits that a market heeds: those that it has come near, as rows over its ports.

A limit's slopes keep their proportions from step to step, so they are taken once. Each step's power
flow then says how far the weighted sum may move either way before the limit is reached.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...grids.common.arrays import Floats, Ints
from ...grids.feeder.limits import Bounds
from ...grids.feeder.network import Flow, Network
from .ports import PortMap

NEAR = 0.1  # a limit is heeded if this much more of the present load would break it
MANY_PORTS = 200
CLOSE = 0.02  # slopes that were taken this near a bound are not taken again


@dataclass(frozen=True)
class _Row:
    ports: Ints
    weights: Floats  # the largest is 1
    slope: float  # of its value, for a kW of the sum
    way: int  # the direction along which it is watched
    along_kw: float  # how far that direction moves the sum
    distance: float  # from its bound, where the slopes were taken


class LimitRows:
    """Rows are only ever added, so their duals keep their places.

    Attributes:
        rows: Each one's row in the network.
        is_changed: A row has been added, or its weights renewed, since `weights` was called.
        is_blind: Earlier steps were not watched along a direction that a new row needs.
    """

    def __init__(self, network: Network[Any], ports: PortMap, steps: int) -> None:
        self._network, self._ports = network, ports
        self._heeded: dict[int, _Row] = {}
        self._distance = np.full(len(network.limits), np.inf)
        self._ways_kw = [ports.size_kw * ports.as_load]
        self._directions = [ports.direction(self._ways_kw[0])]
        self._values = np.zeros((steps, len(network.limits)))
        self._changes = np.zeros((1, *self._values.shape), np.complex64)
        self._bounds = [network.limits.bounds] * steps
        self.rows: Ints = np.zeros(0, np.int64)
        self.is_changed = self.is_blind = False
        self.weights()

    def watch(self, step: int, flow: Flow, bounds: Bounds, load_kw: Floats) -> None:
        """Keep what a flow says of all limits, and take up those that are near."""
        self._values[step], self._bounds[step] = flow.values, bounds
        for way, direction in enumerate(self._directions):
            self._changes[way, step] = self._network.change(flow, direction)
        excess = bounds.excess(flow.values)
        used = np.abs(load_kw).sum() / self._ports.size_kw.sum()
        soon = excess + NEAR * used * np.abs(self._changes[0, step].real)
        is_due = (soon > 0) & (self._distance > np.maximum(2 * np.abs(excess), CLOSE))
        if is_due.any():
            limits = self._network.limits
            worst = np.union1d(limits.tightest(soon, 0.0), limits.tightest(excess, 0.0))
            if len(rows := worst[is_due[worst]]):
                slopes = self._network.slopes(flow, rows)[:, self._ports.control] / 1000
                for row, own in zip(rows.tolist(), slopes, strict=True):
                    self._heed(row, own, abs(excess[row]))

    def repeat(self, step: int, earlier: int) -> None:
        """A step whose flow is that of an earlier one."""
        self._values[step], self._bounds[step] = self._values[earlier], self._bounds[earlier]
        self._changes[:, step] = self._changes[:, earlier]

    def weights(self) -> sparse.csr_array:
        """By row and port. The other methods go by the rows as they were at the last call."""
        heeded, self.is_changed = list(self._heeded.values()), False
        self.rows = np.array(list(self._heeded), np.int64)
        self._way = np.array([row.way for row in heeded], np.int64)
        self._along_kw = np.array([row.along_kw for row in heeded])
        self._slope = np.array([row.slope for row in heeded])
        self._is_current = self.rows < self._network.limits.loadings.stop
        starts = np.cumsum([0, *(len(row.ports) for row in heeded)])
        ports = np.concatenate([self.rows[:0], *(row.ports for row in heeded)])
        weights = np.concatenate([np.zeros(0), *(row.weights for row in heeded)])
        return sparse.csr_array((weights, ports, starts), (len(heeded), len(self._ports)))

    def room_kw(self, steps: Ints) -> tuple[Floats, Floats]:
        """By row and step: how far each sum may move from its flow's, down and up."""
        rows = self.rows[:, None]
        value = self._values[steps, rows]
        change = self._changes[self._way[:, None], steps, rows].astype(np.complex128)
        low, high = np.array(
            [[side[self.rows] for side in self._bounds[t]] for t in steps]
        ).transpose(1, 2, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = (low - value) / change.real, (high - value) / change.real
            # A current is the length of a vector, so it meets its rating in both directions.
            size, middle = np.abs(change) ** 2, -value * change.real
            half = np.sqrt(middle**2 + size * (high**2 - value**2))
            is_round = self._is_current[:, None] & np.isfinite(half)
            down = np.where(is_round, (middle - half) / size, np.minimum(*ends))
            up = np.where(is_round, (middle + half) / size, np.maximum(*ends))
        is_free = ~(down < np.inf) | ~(up > -np.inf)
        down[is_free], up[is_free] = -np.inf, np.inf
        return down * self._along_kw[:, None], up * self._along_kw[:, None]

    def duals(self, step: int, price: Floats) -> tuple[Floats, Floats]:
        """The network's duals for these prices of the rows, and the prices that they stand for.

        A row that is far from the bound which its price belongs to has no dual.
        """
        slope = self._changes[self._way, step, self.rows].real / self._along_kw
        is_sound = np.abs(slope) > 0.1 * self._slope
        is_sound &= ~self._is_current | (price * slope > 0)
        dual = np.zeros(self._values.shape[1])
        dual[self.rows[is_sound]] = price[is_sound] / slope[is_sound] / 1000
        return dual, price * is_sound

    def _heed(self, row: int, slopes: Floats, distance: float) -> None:
        size_kw, self._distance[row] = self._ports.size_kw, distance
        if np.abs(slopes) @ size_kw < 1e-7:
            return  # nothing that the market sets can move it
        weights = slopes / np.abs(slopes).max()
        reach_kw = np.abs(weights) @ (size_kw * np.where(self._ports.as_load, 1.0, 0.1))
        along_kw = [weights @ way_kw for way_kw in self._ways_kw]
        way = next((k for k, kw in enumerate(along_kw) if abs(kw) > reach_kw / 2), len(along_kw))
        if way == len(along_kw):  # its weights cancel, as on another phase or in a mesh
            self._ways_kw.append(size_kw * np.sign(weights) * (np.abs(weights) > 0.1))
            self._directions.append(self._ports.direction(self._ways_kw[way]))
            self._changes = np.concatenate([self._changes, np.zeros_like(self._changes[:1])])
            along_kw.append(weights @ self._ways_kw[way])
            self.is_blind = True
        weights *= np.sign(along_kw[way])
        if (old := self._heeded.get(row)) and weights[old.ports] @ old.weights < 0:
            return  # turned round, it would not fit its duals
        # What is left out here is still in the flows and the prices.
        ports = np.flatnonzero(np.abs(weights) > (0.02 if len(weights) > MANY_PORTS else 0.003))
        slope = float(np.abs(slopes).max())
        self._heeded[row] = _Row(ports, weights[ports], slope, way, abs(along_kw[way]), distance)
        self.is_changed = True
