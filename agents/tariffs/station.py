"""The aggregator of Park et al. (2024), eq. 2 to 4: its cheapest answer to a tariff."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ...grids.common.arrays import Floats, Ints, jit
from ..charging.response import best_response, respond, stage_prices, stay_table
from ..charging.sessions import Schedule, Sessions
from .herd import Herd

Ties = Literal["earliest", "even"]
# Stays as the kernel reads them, the hour of each of its steps, and how many steps make one.
_Stays = tuple[Floats, Ints, int]


@dataclass(frozen=True)
class Operator:
    """Runs a station for profit."""

    sessions: Sessions
    hour: Ints  # of the day, by step
    step_h: float
    sell_ratio: float = 1.0
    efficiency: float = 1.0
    wear_per_kwh: float = 0.0
    discomfort: float = np.inf  # for each percent of a battery that is missing at departure

    @cached_property
    def shortfall_per_kwh(self) -> Floats:
        return 100 * self.discomfort / np.maximum(self.sessions.capacity_kwh, 1e-9)

    def schedule(self, tariff: Floats, ties: Ties = "even") -> Schedule:
        """The cheapest schedule under 24 hourly prices."""
        return best_response(
            self.sessions,
            tariff[self.hour],
            tariff[self.hour] * self.sell_ratio,
            step_h=self.step_h,
            efficiency=self.efficiency,
            wear_per_kwh=self.wear_per_kwh,
            shortfall_per_kwh=self.shortfall_per_kwh,
            ties=ties,
        )

    def outcomes(self, tariffs: Floats, ties: Ties = "even") -> Floats:
        """For each row of 24 prices: the peak in kW, drawn or fed back, and the profit.

        Profit is sales less purchases and wear.
        """
        stays, hour, parts = self._by_hour if ties == "even" else self._by_step
        terms = np.array([self.step_h * parts, self.sell_ratio, self.efficiency, self.wear_per_kwh])
        prices = np.array(tariffs, dtype=np.float64, order="C", ndmin=2)
        return _outcomes(prices, stays, hour, parts, terms, ties == "even")

    def profits(self, tariffs: Floats) -> Floats:
        """The profits of `outcomes` alone, which are far quicker where vehicles only charge."""
        if self._herd is None:
            return self.outcomes(tariffs)[:, 1]
        price_per_kwh = tariffs[:, self.hour] / 1000 + self.wear_per_kwh
        return np.asarray(-(self._herd.load_kw(tariffs) * price_per_kwh).sum(axis=1) * self.step_h)

    @cached_property
    def _herd(self) -> Herd | None:
        stays = self.sessions
        ends = np.array([stays.arrival_step, stays.departure_step])
        has_room = stays.initial_kwh + stays.energy_kwh < stays.capacity_kwh - 1e-6
        if (
            np.isfinite(self.discomfort)
            or stays.discharge_kw.any()
            or has_room.any()  # which a negative price would fill
            or (ends % 1).any()
        ):
            return None
        step_kwh = np.maximum(stays.max_kw, 1e-12) * self.step_h * self.efficiency
        arrival, departure = ends.astype(np.int64)
        return Herd(arrival, departure, stays.energy_kwh / step_kwh, stays.max_kw, self.hour)

    @cached_property
    def _by_step(self) -> _Stays:
        return stay_table(self.sessions, self.shortfall_per_kwh), self.hour.astype(np.int64), 1

    @cached_property
    def _by_hour(self) -> _Stays:
        """Even power is constant through an hour, so whole hours give the same answer sooner."""
        parts = round(1 / self.step_h)
        hour = self.hour[::parts].astype(np.int64)
        if not np.array_equal(hour.repeat(parts)[: len(self.hour)], self.hour):
            return self._by_step
        hourly = replace(
            self.sessions,
            arrival_step=self.sessions.arrival_step / parts,
            departure_step=self.sessions.departure_step / parts,
        )
        return stay_table(hourly, self.shortfall_per_kwh), hour, parts


@jit
def _outcomes(
    tariffs: Floats, stays: Floats, hour: Ints, parts: int, terms: Floats, even: bool
) -> Floats:
    step_h, sell_ratio, efficiency, wear_per_kwh = terms[0], terms[1], terms[2], terms[3]
    slots = 0
    for stay in range(len(stays)):
        slots += int(np.ceil(stays[stay, 1])) - int(stays[stay, 0])
    charge_kw, discharge_kw = np.empty(slots), np.empty(slots)
    buy, sell = np.empty(len(hour)), np.empty(len(hour))
    outcomes = np.zeros((len(tariffs), 2))
    for row in range(len(tariffs)):
        for step in range(len(hour)):
            buy[step] = tariffs[row, hour[step]]
            sell[step] = buy[step] * sell_ratio
        prices = stage_prices(buy, sell, efficiency, wear_per_kwh)
        respond(stays, prices, step_h, efficiency, even, charge_kw, discharge_kw)

        # A slot that a stay fills only in part is spread over the parts that it fills.
        whole_kw, part_kw = np.zeros(len(hour)), np.zeros((len(hour), parts))
        slot, profit, peak_kw = 0, 0.0, 0.0
        for stay in range(len(stays)):
            arrival, departure = stays[stay, 0], stays[stay, 1]
            for step in range(int(arrival), int(np.ceil(departure))):
                drawn_kw, fed_kw = charge_kw[slot], discharge_kw[slot]
                slot += 1
                profit += (fed_kw * sell[step] - drawn_kw * buy[step]) / 1000
                profit -= (fed_kw + drawn_kw) * wear_per_kwh
                start, end = max(arrival - step, 0.0) * parts, min(departure - step, 1.0) * parts
                if end - start == parts:
                    whole_kw[step] += drawn_kw - fed_kw
                elif end > start:
                    plugged_kw = (drawn_kw - fed_kw) * parts / (end - start)
                    for part in range(int(start), int(np.ceil(end))):
                        part_kw[step, part] += plugged_kw * (min(end, part + 1) - max(start, part))
        for step in range(len(hour)):
            for part in range(parts):
                peak_kw = max(peak_kw, abs(whole_kw[step] + part_kw[step, part]))
        outcomes[row, 0], outcomes[row, 1] = peak_kw, profit * step_h
    return outcomes
