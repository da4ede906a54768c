"""Who finds a charger, who plugs in, and where on the feeder that lands."""

from collections.abc import Sequence

import numpy as np

from ...agents.fleet import AREA_STATION, QUEUED, SLACK_KWH, SLOW, Fleet
from ...agents.plugging import plug_in_chances
from ...agents.vehicle import Vehicle, are_plain
from ...grids.common.arrays import Floats, Ints
from ...grids.common.errors import InputError
from ..scenario.world import World
from .ledger import Ledger


class Parking:
    """Opens the session of each vehicle that plugs in or joins a queue."""

    def __init__(
        self, world: World, fleet: Fleet, vehicles: Sequence[Vehicle], ledger: Ledger
    ) -> None:
        self._world, self._fleet, self._vehicles, self._ledger = world, fleet, vehicles, ledger
        self._are_plain = are_plain(vehicles)

    def offer_chargers(self, rows: Ints, luck: Floats, step: int) -> None:
        """Ask vehicles that have parked whether they plug in.

        `luck` has two draws for each: one for finding a charger, and one for using it.
        """
        fleet, world = self._fleet, self._world
        has_charger = luck[:, 0] < fleet.access[rows, fleet.state[rows]]
        rows = rows[has_charger]
        fleet.is_willing[rows] = luck[has_charger, 1] < plug_in_chances(
            fleet.battery_kwh[rows], fleet.must_plug_kwh[rows], fleet.target_kwh[rows]
        )
        if self._are_plain:
            rows = rows[fleet.is_willing[rows]]
            fleet.goal_kwh[rows] = fleet.target_kwh[rows]
        else:
            rows = rows[np.array([self._vehicles[row].plugs_in() for row in rows.tolist()], bool)]
            fleet.goal_kwh[rows] = self._wanted_kwh(rows)
        point, node = fleet.charger_point[rows, fleet.state[rows]], fleet.node[rows]
        point = np.where(point == AREA_STATION, world.node_point[node], point)
        station = np.where(point < 0, world.town.node_station[node], world.points.station[point])
        self._ledger.plug_in(rows, station, point, SLOW, step)

    def queue(self, rows: Ints, station: Ints, step: int) -> None:
        """Start the stops of vehicles that have reached these stations."""
        self._ledger.plug_in(rows, station, self._world.points.of_station[station], QUEUED, step)

    def _wanted_kwh(self, rows: Ints) -> Floats:
        fleet, capacity_kwh = self._fleet, self._fleet.capacity_kwh[rows]
        soc = np.array([self._vehicles[row].wanted_soc() for row in rows.tolist()], float)
        is_usual = soc == fleet.target_kwh[rows] / capacity_kwh  # spared the rounding
        wanted_kwh = np.where(is_usual, fleet.target_kwh[rows], soc * capacity_kwh)
        allowed_kwh: Floats = np.clip(wanted_kwh, fleet.min_kwh[rows], fleet.max_kwh[rows])
        fits = np.abs(allowed_kwh - wanted_kwh) <= SLACK_KWH
        if not fits.all():
            k = fits.argmin()
            raise InputError(
                f"vehicle {rows[k]} wants a state of charge of {soc[k]:g}, which is not between "
                "`fleet.min_soc` and `fleet.max_soc`."
            )
        return allowed_kwh
