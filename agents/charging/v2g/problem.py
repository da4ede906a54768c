"""What ties the vehicles of a site together: its limits and its demand charge."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....grids.common.arrays import Bools, Floats, Ints
from ..battery import reachable_kwh
from ..response import best_response
from ..sessions import Schedule, Sessions
from ..site import Site
from .program import Entries, Program

TOLERANCE = 1e-6  # in kW or kWh


@dataclass(frozen=True)
class Problem:
    """Serve as much energy as the limits allow, and then at the least cost."""

    sessions: Sessions
    site: Site

    @cached_property
    def floor_kwh(self) -> Floats:
        """The lowest level of each battery. Levels count from the one on arrival."""
        return np.minimum(self.sessions.min_kwh - self.sessions.initial_kwh, 0.0)

    @cached_property
    def ceiling_kwh(self) -> Floats:
        """The highest level that each battery may hold and its stay can reach."""
        insatiable = replace(self.sessions, energy_kwh=np.full(len(self.sessions), np.inf))
        return reachable_kwh(insatiable, self.site)

    @cached_property
    def wanted_kwh(self) -> Floats:
        """Each target, lowered to what the stay can meet."""
        return np.clip(self.sessions.energy_kwh, self.floor_kwh, self.ceiling_kwh)

    @cached_property
    def least_kwh(self) -> Floats:
        """However scarce power is, no vehicle is left drained to serve another."""
        return np.minimum(self.wanted_kwh, 0.0)

    @cached_property
    def draw_kw(self) -> Floats:
        """The most that each slot can charge."""
        return self.sessions.max_kw[self.sessions.slot_session] * self.sessions.slot_share

    @cached_property
    def feed_kw(self) -> Floats:
        """The most that each slot can discharge."""
        return self.sessions.discharge_kw[self.sessions.slot_session] * self.sessions.slot_share

    @cached_property
    def room_kw(self) -> Floats:
        """What the import limit leaves for the fleet, by step."""
        return np.maximum(self.site.limit_kw - self.site.base_kw, 0.0)

    @cached_property
    def export_room_kw(self) -> Floats:
        """What the fleet may feed back, by step."""
        return np.maximum(self.site.export_limit_kw + self.site.base_kw, 0.0)

    @cached_property
    def reach_kw(self) -> tuple[Floats, Floats]:
        """The fleet's net power by step, if all discharge and if all charge."""
        steps, count = self.sessions.slot_step, self.site.steps
        return -sum_by(steps, self.feed_kw, count), sum_by(steps, self.draw_kw, count)

    @cached_property
    def range_kw(self) -> tuple[Floats, Floats]:
        """The same, inside the limits."""
        low, high = self.reach_kw
        return np.maximum(low, -self.export_room_kw), np.minimum(high, self.room_kw)

    @cached_property
    def least_peak_kw(self) -> float:
        """No schedule is billed for a lower peak."""
        return float(np.max(self.site.base_kw + self.range_kw[0], initial=self.site.billed_peak_kw))

    @cached_property
    def may_peak(self) -> Bools:
        """The steps that can raise the demand charge."""
        above = self.site.base_kw + self.range_kw[1] > self.least_peak_kw
        return above & (self.site.demand_charge_per_kw > 0)

    @cached_property
    def may_export_too_much(self) -> Bools:
        return self.reach_kw[0] < self.range_kw[0]

    @cached_property
    def coupled(self) -> Bools:
        """The steps in which one vehicle's power can matter to another."""
        return self.may_peak | self.may_export_too_much | (self.reach_kw[1] > self.range_kw[1])

    @cached_property
    def money(self) -> float:
        """The solver's unit of money, so that its tolerances suit any currency."""
        site = self.site
        per_kwh = np.abs(site.price_per_mwh).mean() / 1000 + site.wear_per_kwh
        return float(per_kwh + site.demand_charge_per_kw / 100) / 100 or 1.0

    @cached_property
    def shortfall_per_kwh(self) -> float:
        """A penalty well above the dearest way to serve a kWh."""
        site = self.site
        price = np.abs(site.price_per_mwh).max() / 1000 * max(site.sell_ratio, 1.0)
        dearest = 2 * (price + site.wear_per_kwh) + site.demand_charge_per_kw / site.step_h
        return 10 * float(dearest + self.money) / site.efficiency**3

    def slot_costs(self, steps: Ints) -> tuple[Floats, Floats]:
        """What a kW of charging, and of discharging, costs in each of `steps`."""
        site = self.site
        price, wear = site.price_per_mwh[steps] / 1000, site.wear_per_kwh
        return (wear + price) * site.step_h, (wear - price * site.sell_ratio) * site.step_h

    def cycling_pays(self, steps: Ints) -> Bools:
        """Whether a vehicle gains by both charging and discharging within each of `steps`."""
        charging, discharging = self.slot_costs(steps)
        return charging + discharging * self.site.efficiency**2 < 0

    def alone(self, *, even: bool = False) -> Schedule:
        """Each vehicle's cheapest schedule, as if it had the site to itself."""
        site = self.site
        return best_response(
            self.sessions,
            site.price_per_mwh,
            site.price_per_mwh * site.sell_ratio,
            step_h=site.step_h,
            efficiency=site.efficiency,
            wear_per_kwh=site.wear_per_kwh,
            ties="even" if even else "earliest",
        )

    def add_site(self, program: Program) -> Ints:
        """Add the limits and the demand charge. Returns the row that takes each step's net kW."""
        site, coupled = self.site, np.flatnonzero(self.coupled)
        low, high = self.range_kw
        net_rows = program.add_rows_where(self.coupled, 0.0, 0.0)
        peak_rows = program.add_rows_where(self.may_peak, -np.inf, -site.base_kw)
        net = Entries(net_rows[coupled], -1.0), Entries(peak_rows[coupled], 1.0)
        program.add_columns(len(coupled), 0.0, low[coupled], high[coupled], *net)
        peak = Entries(peak_rows, -1.0, np.zeros_like(peak_rows))
        cost = site.demand_charge_per_kw / self.money
        program.add_columns(1, cost, self.least_peak_kw, np.inf, peak)
        return net_rows


def sum_by(groups: Ints, values: Floats, count: int) -> Floats:
    """The total of `values` in each of `count` groups."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def scale_down(power_kw: Floats, most_kw: float) -> None:
    """Lower all of `power_kw` alike, in place, until their total is at most `most_kw`."""
    if power_kw.sum() > most_kw:
        power_kw *= most_kw / power_kw.sum()
