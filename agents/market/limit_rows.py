"""The limits that a market heeds: those that it has come near, as rows over its ports.

A limit's slopes keep their proportions from step to step, so they are taken once. Each step's power
flow then says how far the weighted sum may move either way before the limit is reached.

Like limits, such as the voltages along a street, cannot share a row: where energy is short, it is
their small differences that say who should get it.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...grids.common.arrays import Floats, Ints
from ...grids.feeder.limits import Bounds
from ...grids.feeder.network import Flow, Network
from .ports import PortMap

NEAR = 0.1  # a limit is heeded if this much more of the present load would break it
MANY_PORTS = 200
TRACE = 1e-5  # the least weight that counts in a row with next to no room
MANY_WEIGHTS, FEW_MORE = 500_000, 2  # with so many in all rows, a flow adds only its worst limits
JUMP, BEND = 1e-5, 0.1  # slopes may miss by this much, and by this share of the change they give
CLOSE = 0.02  # slopes that were taken this near a bound are not taken again


class _Row(NamedTuple):
    limit: int
    weights: Floats  # by port. The largest is 1
    ports: Ints  # whose weights count. The rest are still in the flows and the prices
    way: int  # the direction along which it is watched
    along_kw: float  # how far that direction moves the sum


class LimitRows:
    """Rows are only ever added, so their duals keep their places.

    Attributes:
        is_changed: A row has been added, or its weights renewed, since `weights` was called.
        is_blind: Earlier steps were not watched along a direction that a new row needs.
    """

    def __init__(self, network: Network[Any], ports: PortMap, steps: int) -> None:
        self._network, self._ports = network, ports
        self._rows: list[_Row] = []
        self._row_of: dict[int, int] = {}  # by limit that is heeded
        self._entries = 0
        self._tight: set[int] = set()
        self._slope = np.zeros(len(network.limits))  # of a limit's value, for a kW of its sum
        self._distance = np.full(len(network.limits), np.inf)
        self._ways_kw = [ports.size_kw * ports.as_load]
        self._directions = [ports.direction(self._ways_kw[0])]
        self._values = np.zeros((steps, len(network.limits)))
        self._changes = np.zeros((1, *self._values.shape), np.complex64)
        self._bounds = [network.limits.bounds] * steps
        self.is_changed = self.is_blind = False
        self.weights()

    def watch(self, step: int, flow: Flow, bounds: Bounds, load_kw: Floats) -> None:
        """Keep what a flow says of all limits, and take up those that are near."""
        values = self._without_jumps(step, flow, bounds, load_kw)
        self._values[step], self._bounds[step] = values, bounds
        for way, direction in enumerate(self._directions):
            self._changes[way, step] = self._network.change(flow, direction)
        excess = bounds.excess(values)
        used = np.abs(load_kw).sum() / self._ports.size_kw.sum()
        soon = excess + NEAR * used * np.abs(self._changes[0, step].real)
        is_due = (soon > 0) & (self._distance > np.maximum(2 * np.abs(excess), CLOSE))
        if is_due.any():
            limits = self._network.limits
            worst = np.union1d(limits.tightest(soon, 0.0), limits.tightest(excess, 0.0))
            rows = worst[is_due[worst]]
            room = max((MANY_WEIGHTS - self._entries) // len(self._ports), FEW_MORE)
            if len(rows := rows[np.argsort(-excess[rows])[:room]]):
                slopes = self._network.slopes(flow, rows)[:, self._ports.control] / 1000
                for row, own in zip(rows.tolist(), slopes, strict=True):
                    self._heed(row, own, abs(excess[row]))

    def repeat(self, step: int, earlier: int) -> None:
        """A step whose flow is that of an earlier one."""
        self._values[step], self._bounds[step] = self._values[earlier], self._bounds[earlier]
        self._changes[:, step] = self._changes[:, earlier]

    def __len__(self) -> int:
        return len(self._limit)

    def weights(self) -> sparse.csr_array:
        """By row and port. The other methods go by the rows as they were at the last call."""
        rows, self.is_changed = self._rows, False
        self._limit = np.array([row.limit for row in rows], np.int64)
        self._way = np.array([row.way for row in rows], np.int64)
        self._along_kw = np.array([row.along_kw for row in rows])
        self._is_current = self._limit < self._network.limits.loadings.stop
        starts = np.cumsum([0, *(len(row.ports) for row in rows)])
        ports = np.concatenate([self._limit[:0], *(row.ports for row in rows)])
        weights = np.concatenate([np.zeros(0), *(row.weights[row.ports] for row in rows)])
        return sparse.csr_array((weights, ports, starts), (len(rows), len(self._ports)))

    def count_faint(self, rows: Ints) -> None:
        """Let faint weights count in these rows, where they use up the room between them."""
        for k in rows.tolist():
            if (row := self._rows[k]).limit not in self._tight:
                self._tight.add(row.limit)
                self._rows[k] = row._replace(ports=np.flatnonzero(np.abs(row.weights) > TRACE))
                if added := len(self._rows[k].ports) - len(row.ports):
                    self._entries, self.is_changed = self._entries + added, True

    def duals(self, step: int, price: Floats) -> tuple[Floats, Floats]:
        """The network's duals for these prices of the rows, and the prices that they stand for.

        A price counts for nothing if its limit is far from the bound that has it.
        """
        limit = self._limit
        slope = self._changes[self._way, step, limit].real / self._along_kw
        is_sound = np.abs(slope) > 0.1 * self._slope[limit]
        is_sound &= ~self._is_current | (price * slope > 0)
        dual = np.zeros(self._values.shape[1])
        dual[limit[is_sound]] = price[is_sound] / slope[is_sound] / 1000
        return dual, price * is_sound

    def room_kw(self, steps: Ints) -> tuple[Floats, Floats]:
        """By row and step: how far each sum may move from its flow's, down and up."""
        limit = self._limit[:, None]
        value = self._values[steps, limit]
        change = self._changes[self._way[:, None], steps, limit].astype(np.complex128)
        bounds = [[side[self._limit] for side in self._bounds[step]] for step in steps]
        low, high = np.array(bounds).transpose(1, 2, 0)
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

    def _without_jumps(self, step: int, flow: Flow, bounds: Bounds, load_kw: Floats) -> Floats:
        """The flow's values, but for what moved taps have carried past a bound.

        The bounds hold with no vehicle. If the slopes say otherwise, a tap has moved. They would
        then ask for powers that are of no use, such as more load against a regulator's rise.
        """
        if not (self._network.may_jump and self._ports.is_idle[step] and load_kw.any()):
            return flow.values
        change = self._network.change(flow, self._ports.direction(load_kw)).real
        alone, excess = bounds.excess(flow.values - change), bounds.excess(flow.values)
        has_jumped = alone > JUMP + BEND * np.abs(change)
        past = np.where(has_jumped, np.maximum(alone, excess) + JUMP, 0.0)
        return np.asarray(flow.values - np.where(flow.values - change > bounds.high, past, -past))

    def _heed(self, limit: int, slopes: Floats, distance: float) -> None:
        size_kw, self._distance[limit] = self._ports.size_kw, distance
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
        self._slope[limit], self.is_changed = np.abs(slopes).max(), True
        least = TRACE if limit in self._tight else 0.02 if len(weights) > MANY_PORTS else 0.003
        ports = np.flatnonzero(np.abs(weights) > least)
        row = _Row(limit, weights, ports, way, abs(along_kw[way]))
        if (known := self._row_of.get(limit)) is None:
            self._row_of[limit] = len(self._rows)
            self._rows.append(row)
            self._entries += len(ports)
        elif (old := self._rows[known]).way == way and weights @ old.weights > 0:
            self._rows[known] = row  # any other would not fit its duals
