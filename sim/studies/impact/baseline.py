"""The feeder with no vehicle on it, against which every case is judged."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ....grids.common.arrays import Bools, Floats, Ints
from ....grids.feeder.limits import TOLERANCE, Limits
from ....grids.feeder.network import Flows
from ...results.transformers import Transformers
from ...scenario.world import World
from ..days import plain_flows


class Gauge:
    """One kind of limit: the most that each element's value may be.

    Attributes:
        limit: By element.
        base_peak: By element, its highest value with no vehicle.
    """

    def __init__(self, limit: Floats, unit: float, margin: float) -> None:
        """`unit` is the value of one per unit, and `margin` is in per unit."""
        self.limit, self.base_peak = limit, np.full(len(limit), -np.inf)
        self._held = limit + TOLERANCE * unit
        self._margin = (margin + TOLERANCE) * unit
        self._widened: dict[int, tuple[Ints, Floats]] = {}

    @property
    def is_broken_alone(self) -> Bools:
        return self.is_past(self.base_peak)

    def is_past(self, values: Floats) -> Bools:
        return values > self._held

    def add_base(self, day: int, values: Floats) -> None:
        """Take in a day with no vehicle, by step and element."""
        self.base_peak = np.fmax(self.base_peak, np.fmax.reduce(values))
        columns = np.flatnonzero(self.is_past(values).any(axis=0))
        own, held = values[:, columns], self._held[columns]
        allowed = np.where(own > held, own + self._margin, held)
        self._widened[day] = columns, allowed

    def is_violated(self, day: int, values: Floats) -> Bools:
        """By step and element: past the limit, and past the margin if it is so with no vehicle."""
        is_violated, (columns, allowed) = self.is_past(values), self._widened[day]
        is_violated[:, columns] = values[:, columns] > allowed
        return is_violated


class Gauges(NamedTuple):
    """A low limit is a high one on the negative value."""

    loading: Gauge  # by branch
    low_voltage: Gauge  # by bus
    high_voltage: Gauge
    supply: Gauge  # the import and the export

    @staticmethod
    def values(flows: Flows) -> tuple[Floats, ...]:
        """What each reads, by step and element."""
        return flows.loading_percent, -flows.vm_pu, flows.vm_pu, np.outer(flows.import_mw, (1, -1))


class Baseline:
    """The days of a world's results, with no vehicle.

    Attributes:
        gauges: The limits, and how near to them the feeder is.
        customer_bus: By customer, the position of its bus.
        joined_to: By bus, the position of the bus that closed switches make it one with.
        supplies: The positions of the supplies' buses.
        import_mw: By day and step.
        life_lost_h: By transformer.
        unsolved_steps: Those with no power flow.
    """

    def __init__(self, world: World) -> None:
        feeder, clock, engine = world.feeder, world.clock, world.engine_without(frozenset())
        limits, transformers = engine.network.limits, Transformers(world)
        self.customer_bus: Ints = pd.Index(feeder.bus_index).get_indexer(feeder.customers["bus"])
        self.supplies = limits.element[limits.imports]
        self.import_mw: dict[int, Floats] = {}
        self.unsolved_steps = 0
        for day in range(clock.warmup_days, clock.days):
            demands = world.demands(day)
            flows = plain_flows(engine, demands, np.zeros((len(demands), len(world.points))))
            if day == clock.warmup_days:
                self.joined_to = _joined_to(limits, flows.vm_pu)
                self.gauges = self._gauges(world, limits)
            for gauge, values in zip(self.gauges, Gauges.values(flows), strict=True):
                gauge.add_base(day, values)
            transformers.add(clock.day(day).start, flows.loading_percent)
            self.import_mw[day] = flows.import_mw
            self.unsolved_steps += int((~flows.converged).sum())
        self.life_lost_h = transformers.life_lost_h

    def _gauges(self, world: World, limits: Limits) -> Gauges:
        def tightest(bound: Floats, rows: slice, count: int) -> Floats:
            limit = np.full(count + 1, np.inf)  # the last is for rows that have no element
            np.minimum.at(limit, limits.element[rows], bound[rows])
            return limit[:-1]

        (low, high), joined = limits.bounds, self.joined_to
        margin = world.scenario.grid.violation_margin_percent / 100
        supply_mw = np.array([high[limits.imports].sum(), -low[limits.imports].sum()])
        size_mw = float(np.abs(supply_mw[np.isfinite(supply_mw)]).max(initial=1.0))
        branches = len(world.feeder.branch_names)
        return Gauges(
            Gauge(100 * tightest(high, limits.loadings, branches), 100.0, margin),
            Gauge(tightest(-low, limits.voltages, len(joined))[joined], 1.0, margin),
            Gauge(tightest(high, limits.voltages, len(joined))[joined], 1.0, margin),
            Gauge(supply_mw, size_mw, margin),
        )


def _joined_to(limits: Limits, vm_pu: Floats) -> Ints:
    """Of buses that are one node, only one has a limit. The others always have its voltage."""
    buses = np.arange(vm_pu.shape[1])
    has_limit = np.isin(buses, limits.element[limits.voltages])
    with_limit = pd.Series(buses).where(has_limit).groupby(vm_pu.sum(axis=0)).transform("min")
    return np.where(has_limit | with_limit.isna(), buses, with_limit).astype(np.int64)
