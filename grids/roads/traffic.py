"""Vehicles on the move, link by link, slowed by the BPR function on real roads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Floats, Ints, jit
from ..common.errors import InputError
from ..common.steps import STEP_H
from .network import Roads

# The share of adults who travel in each hour of a weekday in NHTS 2017, scaled to a peak of 1.
HOURLY_SHAPE = (
    *(0.0, 0.0, 0.0, 0.0, 0.05, 0.16, 0.40, 0.78, 0.72, 0.65, 0.65, 0.69),
    *(0.74, 0.69, 0.73, 0.82, 0.93, 1.0, 0.70, 0.42, 0.31, 0.20, 0.11, 0.05),
)
BPR_B, BPR_POWER = 0.15, 4.0
ROUNDING_H = 1e-9
NOWHERE = -1


class _Map(NamedTuple):
    first_link: Ints  # node n owns the links first_link[n]:first_link[n + 1]
    head: Ints
    link_km: Floats
    link_h: Floats
    next_node: NDArray[np.int16]
    time_h: Floats


class _Drives(NamedTuple):
    """By vehicle."""

    node: Ints
    previous: Ints
    destination: Ints
    turn_at: Ints  # the far end of a round trip on real roads
    links_left: Ints  # of a lattice route that is longer than the shortest
    towards: Ints  # the end of the link that it is on
    left_km: Floats  # of that link
    left_h: Floats  # of that link, at free flow


class Traffic:
    """Moves vehicles along their routes, a step at a time.

    A link's background traffic at the peak is its `flow_per_h`, or else `peak_share` of its
    capacity. `background_scale` and the 24 factors of `hourly_shape` multiply it.
    """

    def __init__(
        self,
        roads: Roads,
        vehicles: int,
        *,
        background_scale: float = 1.0,
        peak_share: float = 0.5,
        hourly_shape: Sequence[float] = HOURLY_SHAPE,
    ) -> None:
        self._shape = background_scale * np.asarray(hourly_shape, float)
        if self._shape.shape != (24,) or not (np.append(self._shape, peak_share) >= 0).all():
            raise InputError("background traffic needs 24 hourly factors, and no value below 0.")
        self._peak_share = peak_share
        self.node: Ints = np.zeros(vehicles, np.int64)  # the last one passed
        self.moving = np.zeros(vehicles, bool)
        self._drives = _Drives(
            self.node, *np.full((5, vehicles), NOWHERE), *np.zeros((2, vehicles))
        )
        self.set_roads(roads)

    def set_roads(self, roads: Roads) -> None:
        """Close or reopen links. Vehicles finish the link they are on, then reroute or wait."""
        self.roads = roads
        first_link = np.searchsorted(roads.links.tail, np.arange(len(roads) + 1))
        self._map = _Map(
            first_link, roads.links.head, roads.link_km, roads.link_h, roads.next_node, roads.time_h
        )
        capacity = roads.link_values("capacity_per_h", np.inf)
        flow = roads.link_values("flow_per_h")
        limited = np.isfinite(capacity) & (capacity > 0)
        self._congests = bool(limited.any())
        self._capacity_per_h = np.where(limited, capacity, np.inf)
        assumed = self._peak_share * np.where(limited, capacity, 0.0)
        self._peak_per_h = np.where(np.isnan(flow), assumed, flow)
        self._b = roads.link_values("bpr_b", BPR_B)
        self._power = roads.link_values("bpr_power", BPR_POWER)

    def background_per_h(self, hour_of_day: float) -> Floats:
        """Vehicles an hour on each link, apart from the simulated ones."""
        factor = np.interp(hour_of_day, np.arange(24) + 0.5, self._shape, period=24)
        return self._peak_per_h * float(factor)

    def link_times_h(self, volume_per_h: Floats) -> Floats:
        """The time to drive each of `roads.links`, at these volumes."""
        return self.roads.link_h * self._slowdown(volume_per_h)

    def drive(self, vehicles: Ints, destination: Ints, route_km: Floats | None = None) -> None:
        """Start drives from `node`, by the fastest routes unless `route_km` asks for more.

        A longer route is a detour on a lattice, and a round trip (back to `node`) on real roads.
        """
        drives = self._drives
        self.moving[vehicles] = True
        drives.destination[vehicles] = destination
        for values in (drives.previous, drives.turn_at, drives.links_left, drives.towards):
            values[vehicles] = NOWHERE
        if route_km is None:
            return
        if self.roads.is_lattice:
            drives.links_left[vehicles] = np.rint(route_km / self.roads.link_km.max(initial=1e-9))
            return
        km = self.roads.distance_km
        for k in np.flatnonzero((self.node[vehicles] == destination) & (route_km > 0)):
            there_and_back_km = km[destination[k]] + km[:, destination[k]]
            fits = there_and_back_km <= route_km[k] + 1e-9
            drives.turn_at[vehicles[k]] = np.where(fits, there_and_back_km, -1.0).argmax()

    def advance(self, hour_of_day: float) -> tuple[Floats, Ints]:
        """Move all for the step that starts then. Returns each one's km, and those that arrive."""
        drives = self._drives._replace(node=self.node)
        vehicles = np.flatnonzero(self.moving)
        slowdown = np.ones(len(self.roads.link_h))
        if self._congests:
            volume_per_h = self.background_per_h(hour_of_day + STEP_H / 2)
            # A rehearsal in the background traffic counts the vehicles that enter each link.
            rehearsal = _Drives._make(values[vehicles] for values in drives)
            everyone = np.arange(len(vehicles))
            _, entered = _move(self._map, rehearsal, everyone, self._slowdown(volume_per_h))
            slowdown = self._slowdown(volume_per_h + entered / STEP_H)
        km, _ = _move(self._map, drives, vehicles, slowdown)
        arrived = vehicles[drives.destination[vehicles] == NOWHERE]
        self.moving[arrived] = False
        return km, arrived

    def _slowdown(self, volume_per_h: Floats) -> Floats:
        return 1 + self._b * (volume_per_h / self._capacity_per_h) ** self._power


@jit
def _move(roads: _Map, drives: _Drives, vehicles: Ints, slowdown: Floats) -> tuple[Floats, Floats]:
    """One step. Returns the km of each vehicle, and how many entered each link."""
    km, entered = np.zeros(len(drives.node)), np.zeros(len(slowdown))
    for v in vehicles:
        hours = STEP_H
        while True:
            entering = drives.towards[v] == NOWHERE
            if entering:
                towards = _next_node(roads, drives, v)
                if towards == drives.node[v]:
                    drives.destination[v] = NOWHERE
                    break
                if towards == NOWHERE:
                    break
            else:
                towards = drives.towards[v]
            link = NOWHERE  # stays so if the link was closed under the vehicle
            for k in range(roads.first_link[drives.node[v]], roads.first_link[drives.node[v] + 1]):
                if roads.head[k] == towards:
                    link = k
            if entering:
                if hours <= ROUNDING_H < roads.link_h[link]:
                    break
                drives.towards[v] = towards
                drives.left_km[v], drives.left_h[v] = roads.link_km[link], roads.link_h[link]
                entered[link] += 1
            needed_h = drives.left_h[v] * (1.0 if link == NOWHERE else slowdown[link])
            if needed_h > hours + ROUNDING_H:
                done = hours / needed_h
                km[v] += done * drives.left_km[v]
                drives.left_km[v] *= 1 - done
                drives.left_h[v] *= 1 - done
                break
            hours = max(hours - needed_h, 0.0)
            km[v] += drives.left_km[v]
            drives.previous[v], drives.node[v] = drives.node[v], towards
            drives.towards[v] = NOWHERE
            drives.links_left[v] -= 1
    return km, entered


@jit
def _next_node(roads: _Map, drives: _Drives, v: int) -> int:
    """Where a vehicle goes from its node: that same node if it has arrived, NOWHERE if cut off."""
    here, destination, turn_at = drives.node[v], drives.destination[v], drives.turn_at[v]
    if turn_at != NOWHERE and roads.next_node[here, turn_at] != NOWHERE:
        return int(roads.next_node[here, turn_at])
    drives.turn_at[v] = NOWHERE
    first, count = roads.first_link[here], roads.first_link[here + 1] - roads.first_link[here]
    if count and drives.links_left[v] >= roads.time_h[here, destination] / STEP_H + 2:
        # With two links to spare any neighbour will do. Avoid turning back or arriving early.
        choice = NOWHERE
        for k in range(count):
            choice = roads.head[first + (k + v + drives.links_left[v]) % count]
            if choice != destination and choice != drives.previous[v]:
                break
        return choice
    return int(here if here == destination else roads.next_node[here, destination])
