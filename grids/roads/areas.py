"""Where stations stand, and which nodes each one serves."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Floats, Ints

_SAMPLE = 600  # nodes that are enough to judge a site by


def spread_stations(time_h: Floats, count: int, first: list[int]) -> Ints:
    """Nodes for `count` stations: those in `first`, then the ones that most shorten the way.

    Stations share nodes only once every node has one.
    """
    nodes = len(time_h)
    sample = np.linspace(0, nodes - 1, min(nodes, _SAMPLE)).astype(np.int64)
    sample = np.union1d(sample, np.array(first, np.int64))
    # Squares favour areas of even size. Rounding keeps equal sites equal on every machine.
    cost = np.round(time_h[np.ix_(sample, sample)] ** 2 * 1e8)
    fixed = np.searchsorted(sample, first[:count]).tolist()
    sites = list(fixed)
    while len(sites) < min(count, len(sample)):
        sites.append(_best_site(cost, sites))
    for _ in range(3):
        for k in range(len(fixed), len(sites)):
            sites[k] = _best_site(cost, sites[:k] + sites[k + 1 :])
    return np.resize(sample[sites], count)


def _best_site(cost: Floats, taken: list[int]) -> int:
    nearest = cost[:, taken].min(axis=1, initial=np.inf)
    total = np.minimum(cost, nearest[:, None]).sum(axis=0)
    total[taken] = np.inf
    return int(total.argmin())


def shops_in_centre(time_h: Floats, sites: Ints, kinds: Sequence[str]) -> Ints:
    """The sites in order of station, with the most central ones for commercial and mixed areas."""
    shops = np.isin(kinds, ("commercial", "mixed"))
    central = np.argsort(time_h[:, sites].sum(axis=0).round(6), kind="stable")[: shops.sum()]
    nodes = np.empty_like(sites)
    nodes[shops], nodes[~shops] = sites[central], np.delete(sites, central)
    return nodes


def assign_areas(time_h: Floats, station_node: Ints) -> Ints:
    """The nearest station of each node. Among equals, the one with the smallest area so far."""
    hours = time_h[:, station_node]
    nearest = hours <= hours.min(axis=1, keepdims=True) + 1e-9
    area = np.empty(len(time_h), np.int64)
    size = np.zeros(len(station_node))
    # What a station may still get breaks ties, so that none is left with its own node alone.
    offers = nearest.sum(axis=0)
    for node in np.argsort(nearest.sum(axis=1), kind="stable"):
        choices = np.flatnonzero(nearest[node])
        area[node] = choices[np.lexsort((offers[choices], size[choices]))[0]]
        size[area[node]] += 1
        offers[choices] -= 1
    return area
