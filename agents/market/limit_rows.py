"""The limits that a market heeds: those that it has come near, as rows over its ports.

A limit's slopes keep their proportions from step to step, so they are taken once. Each step's power
flow then says how far the weighted sum may move either way before the limit is reached. Where
limits crowd, as the voltages along a street do, like ones may share a row. The tightest of them
then sets its bounds.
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
CROWD, ALIKE = 6, 0.85  # at a port with so many rows, a limit shares one that is so like its own
CLOSE = 0.02  # slopes that were taken this near a bound are not taken again


class _Row(NamedTuple):
    ports: Ints
    weights: Floats  # the largest is 1
    way: int  # the direction along which it is watched
    along_kw: float  # how far that direction moves the sum


class LimitRows:
    """Rows are only ever added, so their duals keep their places.

    Attributes:
        is_changed: A row has been added, or its weights renewed, since `weights` was called.
        is_blind: Earlier steps were not watched along a direction that a new row needs.
    """

    def __init__(self, network: Network[Any], ports: PortMap, steps: int, may_share: bool) -> None:
        self._network, self._ports, self._may_share = network, ports, may_share
        self._rows: list[_Row] = []
        self._row_of: dict[int, int] = {}  # by limit that is heeded
        self._rows_at: list[list[int]] = [[] for _ in range(len(ports))]  # that a port weighs in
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

    def __len__(self) -> int:
        return len(self._starts)

    def weights(self) -> sparse.csr_array:
        """By row and port. The other methods go by the rows as they were at the last call."""
        rows, self.is_changed = self._rows, False
        # From here on, arrays are by limit, with those of a row together.
        self._limit = np.array(sorted(self._row_of, key=self._row_of.__getitem__), np.int64)
        self._own = np.array([self._row_of[limit] for limit in self._limit], np.int64)
        self._starts = np.searchsorted(self._own, np.arange(len(rows)))
        self._way = np.array([row.way for row in rows], np.int64)[self._own]
        self._along_kw = np.array([row.along_kw for row in rows])[self._own]
        self._is_current = self._limit < self._network.limits.loadings.stop
        starts = np.cumsum([0, *(len(row.ports) for row in rows)])
        ports = np.concatenate([self._limit[:0], *(row.ports for row in rows)])
        weights = np.concatenate([np.zeros(0), *(row.weights for row in rows)])
        return sparse.csr_array((weights, ports, starts), (len(rows), len(self._ports)))

    def room_kw(self, steps: Ints) -> tuple[Floats, Floats]:
        """By row and step: how far each sum may move from its flow's, down and up."""
        down_kw, up_kw = self._own_room_kw(steps)
        return np.maximum.reduceat(down_kw, self._starts), np.minimum.reduceat(up_kw, self._starts)

    def duals(self, step: int, price: Floats) -> tuple[Floats, Floats]:
        """The network's duals for these prices of the rows, and the prices that they stand for.

        A row's price goes to its tightest limit, unless that is far from the bound that has it.
        """
        tightest = self._starts
        if len(self._limit) > len(tightest):
            down_kw, up_kw = self._own_room_kw(np.array([step]))
            room_kw = np.where(price[self._own] > 0, up_kw[:, 0], -down_kw[:, 0])
            tightest = np.lexsort((room_kw, self._own))[tightest]
        limit = self._limit[tightest]
        slope = self._changes[self._way[tightest], step, limit].real / self._along_kw[tightest]
        is_sound = np.abs(slope) > 0.1 * self._slope[limit]
        is_sound &= ~self._is_current[tightest] | (price * slope > 0)
        dual = np.zeros(self._values.shape[1])
        dual[limit[is_sound]] = price[is_sound] / slope[is_sound] / 1000
        return dual, price * is_sound

    def _own_room_kw(self, steps: Ints) -> tuple[Floats, Floats]:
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
        # What is left out here is still in the flows and the prices.
        ports = np.flatnonzero(np.abs(weights) > (0.02 if len(weights) > MANY_PORTS else 0.003))
        row = _Row(ports, weights[ports], way, abs(along_kw[way]))
        if (known := self._row_of.get(limit)) is not None:
            if self._likeness(known, weights, way) > 0:  # else it would not fit its duals
                self._rows[known] = row
            return
        crowd = self._rows_at[int(np.abs(weights).argmax())]
        if self._may_share and len(crowd) >= CROWD:
            likeness, most_like = max((self._likeness(k, weights, way), k) for k in crowd)
            if likeness > ALIKE:
                self._row_of[limit], self._distance[limit] = most_like, 0.0
                return
        self._row_of[limit] = len(self._rows)
        for port in np.flatnonzero(np.abs(weights) > 0.2).tolist():
            self._rows_at[port].append(len(self._rows))
        self._rows.append(row)

    def _likeness(self, known: int, weights: Floats, way: int) -> float:
        """The cosine between a row and these weights."""
        row = self._rows[known]
        lengths = np.linalg.norm(weights) * np.linalg.norm(row.weights)
        return float(weights[row.ports] @ row.weights / lengths) if row.way == way else 0.0
