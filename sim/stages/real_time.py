"""What the stations bid in one real-time step, and what the OPF lets them have."""

from collections.abc import Callable, Sequence

import numpy as np

from ...agents.aggregator import Aggregator
from ...agents.charging.site import Site
from ...agents.fleet import BOOSTED, SLACK_KWH, SLOW, STOPPED, Fleet
from ...agents.station import Station
from ...grids.common.arrays import Bools, Floats, Ints

# A station's site from now on, given the station, the steps needed, and its firm load now.
SiteOf = Callable[[int, int, float], Site]


class Dispatch:
    """Sets `fleet.power_kw`: first to the stations' bids, then to what is cleared."""

    def __init__(
        self, fleet: Fleet, stations: Sequence[Station], aggregators: Sequence[Aggregator]
    ) -> None:
        self._fleet, self._stations, self._aggregators = fleet, stations, aggregators
        self._decided_kw = np.zeros(len(fleet))

    def bid(self, step: int, site_of: SiteOf) -> Floats:
        """Each station's bid in kW: what its strategy decides, and what cannot wait on top."""
        fleet = self._fleet
        need_kw, overdue_kw = fleet.need_kw(), fleet.overdue_kw(step)
        self._share_fast_chargers(overdue_kw > fleet.slow_kw + SLACK_KWH, step)

        # The last entry serves the vehicles whose station is -1.
        is_live = np.array([station.open for station in self._stations] + [False])[fleet.station]
        is_slow = is_live & (fleet.plug == SLOW)
        is_fast = is_live & ((fleet.plug == BOOSTED) | (fleet.plug == STOPPED))
        top_kw = fleet.accepted_kw(
            np.where(is_fast, fleet.fast_kw, fleet.slow_kw), fleet.battery_kwh
        )
        is_firm = is_fast | (is_slow & (overdue_kw >= fleet.slow_kw))
        fleet.power_kw = np.where(is_firm, np.clip(need_kw, 0.0, top_kw), 0.0)

        is_flexible = is_slow & ~is_firm & ((need_kw > SLACK_KWH) | (fleet.discharge_kw > 0))
        rows = self._decide(is_flexible, step, site_of)
        # Whatever the strategy decided, a vehicle keeps its goal in reach.
        least_kw = overdue_kw[rows] * np.where(overdue_kw[rows] < 0, fleet.efficiency**2, 1.0)
        fleet.power_kw[rows] = np.minimum(
            np.maximum(self._decided_kw[rows], least_kw), top_kw[rows]
        )
        return self.by_station(fleet.power_kw)

    def settle(self, bid_kw: Floats, cleared_kw: Floats, step: int) -> None:
        """Take what the OPF curtailed off the vehicles."""
        for index in np.flatnonzero(np.abs(cleared_kw - bid_kw) > 1e-7).tolist():
            plugged = np.flatnonzero(self._fleet.station == index)
            self._stations[index].curtail(plugged, cleared_kw[index], step)

    def flexible_kw(self) -> Floats:
        """The part of each station's power that its strategy decided."""
        decided_kw = self._decided_kw
        return self.by_station(
            np.clip(self._fleet.power_kw, np.minimum(decided_kw, 0), np.maximum(decided_kw, 0))
        )

    def by_station(self, values: Floats | Bools) -> Floats:
        """Sums over each station's vehicles."""
        sums = np.bincount(self._fleet.station + 1, values, len(self._stations) + 1)
        return sums[1:].astype(np.float64)

    def _share_fast_chargers(self, is_short_of_time: Bools, step: int) -> None:
        fleet = self._fleet
        fleet.plug[(fleet.plug == BOOSTED) & ~is_short_of_time] = SLOW
        in_use = self.by_station((fleet.plug == BOOSTED) | (fleet.plug == STOPPED))
        rows = np.flatnonzero(
            (fleet.plug == SLOW) & is_short_of_time & (fleet.battery_kwh < fleet.low_kwh)
        )
        if len(rows):
            rows = rows[np.argsort(-fleet.priority(rows, step), kind="stable")]
        at = fleet.station[rows]
        for station in self._stations:
            if station.queue or len(rows):
                station.hand_out_chargers(int(in_use[station.index]), rows[at == station.index])

    def _decide(self, is_flexible: Bools, step: int, site_of: SiteOf) -> Ints:
        fleet = self._fleet
        firm_kw = self.by_station(fleet.power_kw)
        rows = np.flatnonzero(is_flexible)
        at = fleet.station[rows]
        self._decided_kw[:] = 0.0
        for aggregator in self._aggregators:
            for station in aggregator.stations:
                if len(group := rows[at == station]):
                    steps = int(fleet.leave_step[group].max()) - step
                    site = site_of(station, steps, firm_kw[station])
                    self._decided_kw[group] = aggregator.decide(group, site, step)
        return rows
