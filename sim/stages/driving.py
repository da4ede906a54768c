"""Real-time movement: vehicles leave, stop for a fast charge where they must, and park."""

from collections.abc import Generator, Sequence

import numpy as np

from ...agents.fleet import QUEUED, SLACK_KWH, STOPPED, UNPLUGGED, Fleet
from ...agents.forecast import UNDECIDED, Standing
from ...agents.station import Station
from ...agents.travel.chain import C, D, H, W
from ...agents.travel.itinerary import NEVER, TRIP, Itinerary
from ...agents.travel.trips import Whereabouts
from ...agents.vehicle import Vehicle
from ...grids.common.arrays import Floats, Ints, jit
from ...grids.roads.network import Roads
from ...grids.roads.traffic import Traffic
from .ledger import Ledger
from .parking import Parking
from .stops import Decision, Stops

Choices = Generator[Decision, int, None]


class Driving:
    """Moves the fleet along its itinerary. `traffic` has one entry for each road network."""

    def __init__(
        self,
        fleet: Fleet,
        vehicles: Sequence[Vehicle],
        stations: Sequence[Station],
        traffic: Sequence[Traffic],
        itinerary: Itinerary,
        ledger: Ledger,
        parking: Parking,
        weather_factor: Floats,
    ) -> None:
        self.stops = Stops(fleet, vehicles, stations)
        self.trip = np.zeros(len(fleet), TRIP)  # the latest of each vehicle
        self.on_trip = np.zeros(len(fleet), bool)
        self._fleet, self._vehicles, self._stations = fleet, vehicles, stations
        self._traffic, self._itinerary, self._ledger = traffic, itinerary, ledger
        self._parking, self._weather_factor = parking, weather_factor
        self._network = fleet.long_distance * (len(traffic) - 1)
        self._roads = [each.roads for each in traffic]  # those that drivers plan on
        self._left_km = np.zeros(len(fleet))  # of the drive that the chain drew
        # What the map is too small for is driven off it, evenly over the trip's steps.
        self._off_map_km, self._off_map_steps = np.zeros((2, len(fleet)))
        self._route_ended = np.zeros(len(fleet), bool)
        self._reserve_kwh = fleet.reserve_kwh.copy()  # for the end of this trip
        self._has_stopped = np.zeros(len(fleet), bool)
        self._arrived: Ints = np.zeros(0, np.int64)
        self._day_end, self._roads_changed = 0, False
        fleet.leave_step[:] = NEVER
        for network, each in enumerate(traffic):
            np.copyto(each.node, fleet.node, where=self._network == network)

    def start_day(self, day: slice) -> None:
        """Take the departure times of a day that has just been added to the itinerary."""
        idle = np.flatnonzero(~self.on_trip & (self._fleet.leave_step == NEVER))
        self._fleet.leave_step[idle] = self._itinerary.depart_step(idle)
        self._day_end = day.stop

    def standing(self, step: int) -> Standing:
        """What an aggregator knows of the routine vehicles."""
        fleet, trip, away = self._fleet, self.trip, self.on_trip
        due_step = np.maximum(trip["depart_step"] + trip["steps"], step)
        routine = ~fleet.long_distance
        whereabouts = Whereabouts(
            np.where(away, due_step, max(step - 1, 0))[routine],
            np.where(away, trip["place"], fleet.state)[routine],
            np.where(away, trip["destination"], fleet.node)[routine],
        )
        plugged = np.where(away, UNDECIDED, fleet.plug != UNPLUGGED)[routine]
        return Standing(whereabouts, fleet.battery_kwh[routine], fleet.goal_kwh[routine], plugged)

    def set_roads(self, roads: Roads) -> None:
        """Close or reopen links of the first network."""
        self._traffic[0].set_roads(roads)
        # Where a closure cuts a node off, drivers keep their plans and wait for it to end.
        if np.isfinite(roads.distance_km).all():
            self._roads[0], self._roads_changed = roads, True

    def start_step(self, step: int) -> Choices:
        """All that happens at the start of a step, with a pause at each choice of a station."""
        fleet = self._fleet
        at_station = self.stops.heading[self._arrived] >= 0
        self._queue(self._arrived[at_station], step)
        self._park(self._arrived[~at_station], step)
        yield from self._leave_closed_stations(step)
        if self._roads_changed:
            yield from self._stop_for_detours(step)

        charged = (fleet.plug == STOPPED) & (fleet.battery_kwh >= fleet.goal_kwh - SLACK_KWH)
        if len(rows := charged.nonzero()[0]):
            self.stops.finish(self._ledger.unplug(rows, step))
            self._has_stopped[rows] = True
            yield from self._drive_on(rows, step, just_charged=True)
        if len(rows := (fleet.leave_step <= step).nonzero()[0]):
            self._depart(rows, step)
            yield from self._drive_on(rows, step, just_charged=False)

    def advance(self, step: int, hour_of_day: float, off_feeder_per_mwh: float) -> Floats:
        """Drive for one step, and return each vehicle's km."""
        fleet = self._fleet
        driven_km = np.zeros(len(fleet))
        for traffic in self._traffic:
            if len(moving := traffic.moving.nonzero()[0]):
                km, rows = traffic.advance(hour_of_day)
                self._route_ended[rows] = True
                accounts = driven_km, self._left_km, fleet.battery_kwh, fleet.node
                _book_drives(accounts, moving, km, traffic.node, fleet.kwh_per_km)
        # The rest of a trip follows its fast charge, if it needs one.
        rows = (self._off_map_km > 0).nonzero()[0]
        rows = rows[(fleet.state[rows] == D) & (self.stops.heading[rows] < 0)]
        has_arrived = self._route_ended.copy()
        if len(rows):
            driven_km[rows] += self._drive_off_map(rows, step, off_feeder_per_mwh)
            has_arrived[rows[self._off_map_km[rows] > 0]] = False
        self._arrived = has_arrived.nonzero()[0]
        self._route_ended[self._arrived] = False
        return driven_km

    def _drive_off_map(self, rows: Ints, step: int, price_per_mwh: float) -> Floats:
        """Out there, a vehicle charges just what keeps its reserve for the end of the trip."""
        fleet, roads = self._fleet, self._roads[0]
        km = self._off_map_km[rows] / self._off_map_steps[rows]
        self._off_map_km[rows] -= km
        self._off_map_steps[rows] -= 1
        route_km = roads.distance_km[fleet.node[rows], self.trip["destination"][rows]]
        route_kwh = np.maximum(route_km, self._left_km[rows]) * fleet.kwh_per_km[rows]
        floor_kwh = np.minimum(fleet.battery_kwh[rows], self._reserve_kwh[rows] + route_kwh)
        fleet.battery_kwh[rows] -= km * fleet.kwh_per_km[rows]
        short_kwh = floor_kwh - fleet.battery_kwh[rows]
        if (is_short := short_kwh > SLACK_KWH).any():
            self._ledger.charge_off_map(rows[is_short], short_kwh[is_short], price_per_mwh, step)
        return np.asarray(km)

    def _depart(self, rows: Ints, step: int) -> None:
        self._ledger.unplug(rows, step)
        trips = self._itinerary.take(rows)
        trips["depart_step"] = step
        self.trip.put(rows, trips)
        self._left_km[rows] = trips["route_km"]
        self.on_trip[rows], self._has_stopped[rows] = True, False
        self._off_map_km[rows] = trips["km"] - trips["route_km"]
        self._off_map_steps[rows] = np.maximum(trips["steps"], 1)
        self._fleet.kwh_per_km[rows] = (
            self._fleet.mild_kwh_per_km[rows] * self._weather_factor[step]
        )
        self._reserve_kwh[rows] = self._fleet.reserve_kwh[rows] + self._margin_kwh(rows, trips)
        self._fleet.leave_step[rows] = NEVER
        for row in rows.tolist():
            self._vehicles[row].on_depart()

    def _margin_kwh(self, rows: Ints, trips: np.ndarray) -> Floats:
        """One whose reserve is the least keeps a station in reach, where no charger is sure."""
        fleet, roads = self._fleet, self._roads[0]
        access, margin_kwh = fleet.access.take(rows, axis=0), np.zeros(len(rows))
        has_own = access[:, H] + access[:, W] > 0
        is_unsure = has_own & (access[np.arange(len(rows)), trips["place"]] < 1)
        if is_unsure.any():
            ends = trips["destination"][is_unsure, None]
            km = roads.distance_km[ends, roads.station_node].min(axis=1)
            margin_kwh[is_unsure] = km * fleet.kwh_per_km[rows[is_unsure]]
        return margin_kwh

    def _drive_on(self, rows: Ints, step: int, *, just_charged: bool) -> Choices:
        """Head for the trip's end if the battery allows it, and otherwise for a station."""
        fleet = self._fleet
        floor_kwh = fleet.min_kwh if just_charged else self._reserve_kwh
        for network, roads in enumerate(self._roads):
            group = rows[self._network[rows] == network]
            if not len(group):
                continue
            node, goal = fleet.node[group], self.trip["destination"][group]
            km = roads.distance_km[node, goal]
            if roads.is_lattice or not just_charged:
                km = np.maximum(km, self._left_km[group])
            due_km = km if just_charged else self._due_km(group, km)
            left_kwh = fleet.battery_kwh[group] - due_km * fleet.kwh_per_km[group]
            is_short = (due_km > 0) & (left_kwh < floor_kwh[group] - SLACK_KWH)
            must_stop = is_short | (fleet.long_distance[group] & ~self._has_stopped[group])
            for i in must_stop.nonzero()[0].tolist():
                goal[i], km[i] = yield from self._find_stop(
                    int(group[i]), roads, km[i], step, just_charged
                )
            fleet.state[group] = D
            # A trip takes at least a step, but a station on the spot costs no more driving.
            at_station = self.stops.heading[group] >= 0
            is_done = just_charged & (self._off_map_km[group] == 0)
            is_there = (km == 0) & (goal == node) & (at_station | is_done)
            self._traffic[network].drive(group[~is_there], goal[~is_there], km[~is_there])
            if is_there.any():
                self._queue(group[is_there & at_station], step)
                self._park(group[is_there & ~at_station], step)

    def _due_km(self, rows: Ints, route_km: Floats) -> Floats:
        """What a vehicle charges for in town: the whole trip, unless no battery would cover it."""
        fleet, whole_km = self._fleet, route_km + self._off_map_km[rows]
        range_km = (fleet.target_kwh[rows] - self._reserve_kwh[rows]) / fleet.kwh_per_km[rows]
        return np.where(whole_km <= range_km, whole_km, route_km)

    def _find_stop(
        self, vehicle: int, roads: Roads, drawn_km: float, step: int, just_charged: bool
    ) -> Generator[Decision, int, tuple[int, float]]:
        """The node at which a vehicle's next leg ends, and that leg's length."""
        stops, end = self.stops, int(self.trip["destination"][vehicle])
        from_here_km = roads.distance_km[self._fleet.node[vehicle]]
        range_km = stops.range_km(vehicle)
        candidates = stops.candidates(vehicle, roads)
        if just_charged:
            # Another stop must be needed, and must bring it nearer, or it might never arrive.
            nearer = roads.distance_km[roads.station_node, end] < from_here_km[end]
            candidates &= nearer & (from_here_km[end] > range_km)
        if candidates.any():
            node = yield from stops.choose(vehicle, roads, end, candidates, step)
        elif drawn_km <= range_km:
            return end, drawn_km
        elif from_here_km[end] <= range_km:
            node = end  # it cuts short a drive that roams
        else:
            node = stops.charge_by_the_road(vehicle, roads, end)
        return node, from_here_km[node]

    def _queue(self, rows: Ints, step: int) -> None:
        if not len(rows):
            return
        station = self.stops.heading[rows]
        self.stops.heading[rows] = -1
        self._fleet.state[rows] = C
        self._parking.queue(rows, station, step)
        for row, index in zip(rows.tolist(), station.tolist(), strict=True):
            self._stations[index].queue.append(row)

    def _park(self, rows: Ints, step: int) -> None:
        if not len(rows):
            return
        fleet, trips = self._fleet, self.trip.take(rows)
        # A fast charge delays the rest of the day. Traffic only shortens the next stay.
        late_steps = step - trips["depart_step"] - trips["steps"]
        for k in np.flatnonzero(self._has_stopped[rows] & ~fleet.long_distance[rows]).tolist():
            self._itinerary.delay(rows[k], max(late_steps[k], 0), self._day_end)
        fleet.state[rows], self.on_trip[rows] = trips["place"], False
        fleet.leave_step[rows] = np.maximum(self._itinerary.depart_step(rows), step + 1)
        for row in rows.tolist():
            self._vehicles[row].on_arrive()
        self._ledger.end_trips(rows)
        self._parking.offer_chargers(rows, trips["luck"], step)

    def _stop_for_detours(self, step: int) -> Choices:
        """A vehicle whose way a closed road has put out of range looks for a charge again."""
        fleet, roads, self._roads_changed = self._fleet, self._roads[0], False
        rows = np.flatnonzero(self._traffic[0].moving)
        heading = self.stops.heading[rows]
        goal = np.where(heading >= 0, roads.station_node[heading], self.trip["destination"][rows])
        need_kwh = roads.distance_km[fleet.node[rows], goal] * fleet.kwh_per_km[rows]
        is_short = fleet.battery_kwh[rows] - need_kwh < fleet.min_kwh[rows] - 1e3 * SLACK_KWH
        if len(rows := rows[is_short]):
            self.stops.give_up(rows)
            self._traffic[0].moving[rows] = False
            yield from self._drive_on(rows, step, just_charged=False)

    def _leave_closed_stations(self, step: int) -> Choices:
        """Vehicles that have stopped at a station that is out go to another, if one is in reach."""
        fleet = self._fleet
        for station in (each for each in self._stations if not each.open or each.fast_chargers < 1):
            for row in np.flatnonzero((fleet.station == station.index) & self.on_trip).tolist():
                if self.stops.candidates(row, self._roads[self._network[row]]).any():
                    if fleet.plug[row] == QUEUED:
                        station.queue.remove(row)
                    self.stops.finish(self._ledger.unplug(np.array([row]), step))
                    yield from self._drive_on(np.array([row]), step, just_charged=False)


@jit
def _book_drives(
    accounts: tuple[Floats, Floats, Floats, Ints],
    rows: Ints,
    km: Floats,
    passed: Ints,
    kwh_per_km: Floats,
) -> None:
    driven_km, left_km, battery_kwh, node = accounts
    for v in rows:
        driven_km[v], node[v] = km[v], passed[v]
        left_km[v] -= km[v]
        battery_kwh[v] -= km[v] * kwh_per_km[v]
