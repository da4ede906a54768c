"""Which nodes lie a drive of a given length away."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...grids.common.arrays import Floats, Ints
from ...grids.common.steps import STEP_H
from ...grids.roads.network import Roads
from ...grids.roads.traffic import ROUNDING_H

LONGEST_STEPS = 32  # longer drives choose among the same nodes as this one
_SLOW_KMH = 20.0  # the default lattice's; a slower way counts as longer than it is
_BLOCK = 256  # origins that are sorted at once, to bound the memory


class Reach(NamedTuple):
    """From node n, a drive of s steps fits the nodes `nearest[n, start[n, s]:stop[n, s]]` best."""

    nearest: NDArray[np.int16]
    start: Ints
    stop: Ints

    def draw(self, origin: Ints, steps: Ints, rng: np.random.Generator) -> Ints:
        """For each drive, any of the nodes that fit it best."""
        steps = np.minimum(steps, LONGEST_STEPS)
        column = rng.integers(self.start[origin, steps], self.stop[origin, steps])
        return self.nearest[origin, column].astype(np.int64)


def reach(roads: Roads, kind: str, *, detours: bool = False) -> Reach:
    """The nodes of a kind by free-flow steps. With `detours`, all nearer nodes fit too."""
    nodes = roads.nodes_for(kind)
    wanted = np.arange(LONGEST_STEPS + 1)
    nearest = np.empty((len(roads), len(nodes)), np.int16)
    start, stop = np.zeros((2, len(roads), len(wanted)), np.int64)
    for origin, hours in enumerate(roads.time_h):
        steps = np.maximum(np.ceil((hours[nodes] - ROUNDING_H) / STEP_H), 1)
        steps[nodes == origin] = np.inf  # a drive leaves its node, if there is anywhere else to go
        order = np.argsort(steps, kind="stable")
        nearest[origin], steps = nodes[order], steps[order]
        lengths = np.unique(steps)
        if detours:
            best = np.maximum(wanted, lengths[0])
        else:
            best = lengths[abs(lengths - wanted[:, None]).argmin(axis=1)]
            start[origin] = np.searchsorted(steps, best)
        stop[origin] = np.searchsorted(steps, best, side="right")
    return Reach(nearest, start, stop)


class Nearby(NamedTuple):
    """From node n, the way to `nodes[n, k]` and back is `round_trip_km[n, k]`, rising with k."""

    nodes: NDArray[np.int16]
    round_trip_km: NDArray[np.float32]

    def draw(self, origin: Ints, most_km: Floats, chance: Floats) -> Ints:
        """For each origin, any node within a round trip of `most_km`, or else the origin."""
        fitting, width = np.zeros_like(origin), self.nodes.shape[1]
        for bit in reversed(range(width.bit_length())):  # a binary search of all rows at once
            more = np.minimum(fitting + (1 << bit), width)
            fitting = np.where(self.round_trip_km[origin, more - 1] <= most_km, more, fitting)
        return np.where(fitting, self.nodes[origin, (chance * fitting).astype(np.int64)], origin)


def nearby(roads: Roads, kind: str) -> Nearby:
    """The nodes of a kind by the length of the way there and back."""
    nodes = roads.nodes_for(kind)
    shape = len(roads), len(nodes)
    found = Nearby(np.empty(shape, np.int16), np.empty(shape, np.float32))
    for first in range(0, len(roads), _BLOCK):
        block = slice(first, first + _BLOCK)
        km = roads.distance_km[block, nodes] + roads.distance_km[nodes, block].T
        km = np.maximum(km, _SLOW_KMH * (roads.time_h[block, nodes] + roads.time_h[nodes, block].T))
        order = np.argsort(km, axis=1, kind="stable")
        found.nodes[block] = nodes[order]
        found.round_trip_km[block] = np.take_along_axis(km, order, axis=1)
    return found
