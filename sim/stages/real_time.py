"""What is bid at each point in one real-time step, and what the OPF lets it have."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...agents.aggregator import Aggregator
from ...agents.curtailment import take_back
from ...agents.fleet import BOOSTED, OFF_FEEDER, QUEUED, SLACK_KWH, SLOW, STOPPED, Fleet
from ...agents.station import Station
from ...grids.common.arrays import Bools, Floats, Ints, jit
from ..scenario.points import Points
from .levels import LevelStage
from .market import MarketStage
from .posting import Posting


class Dispatch:
    """Sets `fleet.power_kw`: first to the bids, then to what is cleared."""

    def __init__(
        self,
        fleet: Fleet,
        stations: Sequence[Station],
        aggregators: Sequence[Aggregator],
        points: Points,
        market: MarketStage | None,
        levels: LevelStage | None,
    ) -> None:
        self._points, self._market, self._levels = points, market, levels
        self._fleet, self._stations, self._aggregators = fleet, stations, aggregators
        self._decided_kw = np.zeros(len(fleet))
        self._prepared = -1

    def prepare(self, step: int) -> None:
        """Give its power to all that cannot wait. The rest is open to be seen until `bid`."""
        if step == self._prepared:
            return
        fleet, self._prepared = self._fleet, step
        overdue_kw = fleet.overdue_kw(step)
        self._share_fast_chargers(overdue_kw > fleet.slow_kw + SLACK_KWH, step)

        # The last entry serves the vehicles whose station is -1.
        is_open = np.array([station.open for station in self._stations] + [False])
        is_live = is_open.take(fleet.station)
        if self._points.at_customers:
            is_live |= fleet.plug == SLOW  # an outage takes only the station itself
        if self._market:  # it clears these, the overdue ones too
            self._is_cleared = is_live & (fleet.plug == SLOW) & self._market.has_point[fleet.point]
            is_live &= ~self._is_cleared
        top_kw = fleet.accepted_kw(
            np.where(fleet.plug == SLOW, fleet.slow_kw, fleet.fast_kw), fleet.battery_kwh
        )
        fleet.power_kw = np.zeros(len(fleet))
        wishes_kw = fleet.need_kw(), overdue_kw, top_kw, fleet.slow_kw, fleet.discharge_kw
        _serve_firm(fleet.power_kw, is_live, fleet.plug, wishes_kw)

        self._flexible = rows = is_live.nonzero()[0]
        # Whatever a strategy decides, a vehicle keeps its goal in reach.
        least_kw = overdue_kw[rows]
        least_kw *= np.where(least_kw < 0, fleet.efficiency**2, 1.0)
        self._range_kw = least_kw, top_kw[rows]
        if self._levels:
            self._levels.look(rows, step)

    def bid(self, step: int, posting: Posting) -> Floats:
        """Each point's bid in kW: what the strategy decides, and what cannot wait on top."""
        self.prepare(step)
        fleet, rows, (least_kw, top_kw) = self._fleet, self._flexible, self._range_kw
        self._decide(rows, step, posting)
        fleet.power_kw[rows] = np.minimum(np.maximum(self._decided_kw[rows], least_kw), top_kw)
        if self._market:
            fixed_kw = self.by_point(fleet.power_kw)
            rows, cleared_kw = self._market.decide(self._is_cleared, fixed_kw, step)
            fleet.power_kw[rows] = self._decided_kw[rows] = cleared_kw
        return self.by_point(fleet.power_kw)

    def settle(self, bid_kw: Floats, cleared_kw: Floats, step: int) -> None:
        """Take what the OPF curtailed off the vehicles."""
        fleet, stations = self._fleet, len(self._stations)
        is_cut = np.append(np.abs(cleared_kw - bid_kw) > 1e-7, False)
        for index in np.flatnonzero(is_cut[:stations]).tolist():
            plugged = np.flatnonzero(fleet.point == index)
            self._stations[index].curtail(plugged, cleared_kw[index], step)
        if is_cut[stations:].any():
            rows = np.flatnonzero(is_cut[fleet.point] & (fleet.point >= stations))
            take_back(fleet, rows, fleet.point[rows], cleared_kw, step)

    def flexible_kw(self) -> Floats:
        """The part of each point's power that a strategy decided."""
        decided_kw = self._decided_kw
        return self.by_point(
            np.clip(self._fleet.power_kw, np.minimum(decided_kw, 0), np.maximum(decided_kw, 0))
        )

    def by_point(self, values: Floats) -> Floats:
        """Sums over the vehicles at each point of connection."""
        sums = np.bincount(self._fleet.point + 1, values, len(self._points) + 1)
        return sums[1:].astype(np.float64)

    def by_station(self, values: Floats | Bools) -> Floats:
        """Sums over each station's vehicles."""
        sums = np.bincount(self._fleet.station + 1, values, len(self._stations) + 1)
        return sums[1:].astype(np.float64)

    def _share_fast_chargers(self, is_short_of_time: Bools, step: int) -> None:
        fleet = self._fleet
        fast = (fleet.plug >= BOOSTED).nonzero()[0]
        is_done = fleet.plug[fast] == BOOSTED
        if fleet.fast_when_parked:
            is_done &= ~is_short_of_time[fast]
        fleet.plug[fast[is_done]] = SLOW
        holding = fast[~is_done & (fleet.plug[fast] != QUEUED)]
        in_use = np.bincount(fleet.station[holding], minlength=len(self._stations))
        rows = is_short_of_time.nonzero()[0] if fleet.fast_when_parked else fast[:0]
        rows = rows[(fleet.plug[rows] == SLOW) & (fleet.battery_kwh[rows] < fleet.low_kwh[rows])]
        if len(rows):
            rows = rows[np.argsort(-fleet.priority(rows, step), kind="stable")]
        at = fleet.station[rows]
        for station in self._stations:
            if station.queue or len(rows):
                station.hand_out_chargers(int(in_use[station.index]), rows[at == station.index])

    def _decide(self, rows: Ints, step: int, posting: Posting) -> None:
        fleet = self._fleet
        self._decided_kw[:] = 0.0
        if self._levels:
            self._decided_kw[rows] = self._levels.power_kw()
            rows = rows[~self._levels.has_station[fleet.station[rows]]]
        if len(rows) and (groups := list(self._groups(rows, posting.has_tariff))):
            firm_kw = np.append(self.by_point(fleet.power_kw), 0.0)
            points = np.array([point for _, point, _ in groups])
            steps = [int(fleet.leave_step[group].max()) - step for *_, group in groups]
            sites = posting.sites(points, steps, firm_kw[points])
            for (aggregator, _, group), site in zip(groups, sites, strict=True):
                self._decided_kw[group] = aggregator.decide(group, site, step)

    def _groups(self, rows: Ints, has_tariff: bool) -> Iterator[tuple[Aggregator, int, Ints]]:
        """The vehicles that one call of a strategy decides, with the point whose site it sees."""
        fleet, at = self._fleet, self._fleet.station[rows]
        for aggregator in self._aggregators:
            strategy = aggregator.strategy
            # Customers have no limits of their own, so only the price tells them apart.
            is_plain = type(aggregator).decide is Aggregator.decide and strategy.each_alone
            if (
                self._points.at_customers
                and is_plain
                and (has_tariff or not strategy.follows_price)
            ):
                if len(group := rows[np.isin(at, aggregator.stations)]):
                    yield aggregator, OFF_FEEDER, group
                continue
            for station in aggregator.stations:
                if not len(group := rows[at == station]):
                    continue
                if not self._points.at_customers:
                    yield aggregator, station, group
                    continue
                group = group[np.argsort(fleet.point[group], kind="stable")]
                for own in np.split(group, np.flatnonzero(np.diff(fleet.point[group])) + 1):
                    yield aggregator, int(fleet.point[own[0]]), own


@jit
def _serve_firm(
    power_kw: Floats,
    is_open: Bools,
    plug: Ints,
    wishes_kw: tuple[Floats, Floats, Floats, Floats, Floats],
) -> None:
    """Give their power to those that cannot wait. `is_open` is left to those that have a choice."""
    need_kw, overdue_kw, top_kw, slow_kw, discharge_kw = wishes_kw
    for v in range(len(plug)):
        is_slow, is_fast = plug[v] == SLOW, plug[v] == BOOSTED or plug[v] == STOPPED
        is_firm = is_fast or (is_slow and overdue_kw[v] >= slow_kw[v])
        if is_open[v] and is_firm:
            power_kw[v] = min(max(need_kw[v], 0.0), top_kw[v])
        is_open[v] &= is_slow and not is_firm and (need_kw[v] > SLACK_KWH or discharge_kw[v] > 0)
