"""The fastest free-flow route between every two nodes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..common.arrays import Floats, Ints

_CELLS_AT_ONCE = 500_000  # bounds the working memory
_INSTANT_H = 1e-12  # a sparse matrix cannot tell a link of no time from no link


class Links(NamedTuple):
    """The two ends of each one-way link, in order of tail."""

    tail: Ints
    head: Ints


class Routes(NamedTuple):
    """By origin and destination. With no route, they are infinite and the next node is -1."""

    time_h: Floats
    distance_km: Floats
    next_node: NDArray[np.int16]


def fastest_routes(nodes: int, links: Links, time_h: Floats, length_km: Floats) -> Routes:
    """All routes to one destination form a tree, so a vehicle needs only its next node."""
    shape = (nodes, nodes)
    routes = Routes(np.empty(shape), np.empty(shape), np.empty(shape, np.int16))
    ends = (links.head.astype(np.int32), links.tail.astype(np.int32))
    backwards = csr_array((np.maximum(time_h, _INSTANT_H), ends), shape=shape)
    keys = links.tail * nodes + links.head
    everyone = np.arange(nodes)
    for destinations in np.array_split(everyone, -(-nodes * nodes // _CELLS_AT_ONCE)):
        hours, following = dijkstra(backwards, indices=destinations, return_predecessors=True)
        goes_on = following >= 0
        following = np.where(goes_on, following, everyone)
        km = np.zeros(hours.shape)
        km[goes_on] = length_km[np.searchsorted(keys, (everyone * nodes + following)[goes_on])]
        km = np.where(np.isfinite(hours), _sum_to_root(km, following), np.inf)
        routes.time_h[:, destinations] = hours.T
        routes.distance_km[:, destinations] = km.T
        routes.next_node[:, destinations] = np.where(goes_on, following, -1).T
    return routes


def _sum_to_root(values: Floats, parent: Ints) -> Floats:
    """In each row's tree, the sum from each node to the root. Each round doubles the reach."""
    total = values.ravel()
    above = (parent + np.arange(len(parent))[:, None] * parent.shape[1]).ravel()
    while (rest := total[above]).any() or (above != above[above]).any():
        total, above = total + rest, above[above]
    return total.reshape(values.shape)
