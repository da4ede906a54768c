"""Which nodes lie a drive of a given length away."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...grids.common.arrays import Ints
from ...grids.common.steps import STEP_H
from ...grids.roads.network import Roads
from ...grids.roads.traffic import ROUNDING_H

LONGEST_STEPS = 32  # longer drives choose among the same nodes as this one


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
