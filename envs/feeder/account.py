"""What an episode costs: in all, and for each station's area."""

from typing import NamedTuple

import numpy as np

from ...agents.charging.battery import stored_kwh
from ...agents.fleet import SLOW
from ...grids.common.arrays import Floats, Ints
from ...grids.common.steps import STEP_H
from ...grids.feeder.engine import Engine, OpfResult
from ...grids.feeder.network import Demand
from ...sim.scenario.world import World
from .episode import Episode

SUMS = ("supply_cost", "wear_cost", "curtailed_kwh", "unserved_kwh", "gained_kwh")


class Account:
    """The costs that vehicles add, whoever controls them."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._premium_per_kwh = world.scenario.grid.curtail_premium_per_mwh / 1000
        self._alone: dict[tuple[Engine, Demand, float], OpfResult] = {}
        self._totals, self._peak_mw = dict.fromkeys(("cost", *SUMS), 0.0), -np.inf

    def supply_cost(self, engine: Engine, opf: OpfResult, step: int) -> float:
        """A step's import at the LMP and its local generation, beyond those with no vehicle."""
        controls, lmp = engine.network.controls, self._world.market.real_time.item(step)
        has_units = len(controls.unit_price) > 0
        key = engine, opf.demand, lmp if has_units else 0.0  # else the price moves nothing
        if key not in self._alone:
            self._alone = {key: engine.solve(opf.demand, np.zeros_like(opf.point_mw), lmp)}
        alone, self._peak_mw = self._alone[key], max(self._peak_mw, opf.import_mw)
        per_h = lmp * (opf.import_mw - alone.import_mw)
        if has_units:
            made = np.array([opf.setting[controls.units], alone.setting[controls.units]])
            cost = (made * (controls.unit_price + controls.unit_square_price * made)).sum(axis=1)
            per_h += cost[0] - cost[1]
        return per_h * STEP_H

    def add(self, **sums: float) -> dict[str, float]:
        """Add each of SUMS to the totals, and return them with their `cost`."""
        withheld_kwh = sums["curtailed_kwh"] + sums["unserved_kwh"]
        cost = sums["supply_cost"] + sums["wear_cost"] + self._premium_per_kwh * withheld_kwh
        found = {name: float(value) for name, value in {"cost": cost, **sums}.items()}
        for name, value in found.items():
            self._totals[name] += value
        return found

    @property
    def worth_per_kwh(self) -> float:
        """Of energy in a battery: what is not bought now must be bought later, with its losses."""
        world = self._world
        return float(world.market.day_ahead.mean()) / 1000 / world.scenario.charging.efficiency

    def metrics(self) -> dict[str, float]:
        """The totals so far."""
        value = self._totals["gained_kwh"] * self.worth_per_kwh
        return {**self._totals, "energy_value": value, "peak_mw": float(self._peak_mw)}


class Areas(NamedTuple):
    """One step, by station."""

    power_kw: Floats
    bill: Floats  # energy at the DLMPs, wear, and the premium on what its vehicles were refused
    saving: Floats  # against buying each vehicle's need in its cheapest day-ahead steps
    markup: Floats  # the part of the bill that is neither the LMP nor wear


def advance(episode: Episode, account: Account) -> tuple[dict[str, float], Areas]:
    """Run one step, and book it."""
    world, fleet, step = episode.world, episode.fleet, episode.now
    grid, charging = world.scenario.grid, world.scenario.charging
    lmp, count = world.market.real_time.item(step), len(world.station_names)

    def by_station(station: Ints, values: Floats) -> Floats:
        return np.bincount(station + 1, values, count + 1)[1:].astype(np.float64, copy=False)

    if episode.follows_levels:
        # Those that can wait no longer count too, as earlier levels may have brought them there.
        is_firm = (fleet.plug == SLOW) & (fleet.power_kw > 0)
        parked = np.append(episode.stage.waiting, np.flatnonzero(is_firm))
        cost_before, _ = episode.stage.cost_to_come(parked, step)
    outcome = episode.charge()
    opf, engine = outcome.opf, world.engine_without(episode.dso.out_of_service)
    rows = np.flatnonzero(fleet.power_kw)
    power_kw, station, point = fleet.power_kw[rows], fleet.station[rows], fleet.point[rows]
    dlmp = np.append(np.where(np.isnan(opf.point_dlmp), lmp, opf.point_dlmp), lmp)
    wear = np.abs(power_kw) * (STEP_H * charging.wear_per_kwh)
    area_kw, area_wear = by_station(station, power_kw), by_station(station, wear)
    cut_kw = np.abs(outcome.bid_kw - opf.point_mw * 1000)
    curtailed_kwh = world.points.by_station(np.where(cut_kw > 1e-6, cut_kw, 0.0)) * STEP_H

    saving = np.zeros(count)
    if episode.follows_levels:
        drawn_kwh = fleet.power_kw[parked] * STEP_H
        paid = drawn_kwh * (lmp / 1000) + np.abs(drawn_kwh) * charging.wear_per_kwh
        cost_after, _ = episode.stage.cost_to_come(parked, step + 1)
        saving = by_station(fleet.station[parked], cost_before - cost_after - paid)

    episode.move()
    ended = episode.ledger.take_closed()
    if episode.is_over:
        ended = np.concatenate([ended, episode.ledger.still_open(episode.now)])
    unserved_kwh = by_station(ended["station"], ended["unserved_kwh"])
    markup = by_station(station, power_kw * (dlmp[point] - lmp)) * (STEP_H / 1000)
    markup += (curtailed_kwh + unserved_kwh) * (grid.curtail_premium_per_mwh / 1000)
    off_feeder_cost = power_kw[point < 0].sum() * (STEP_H * lmp / 1000)
    sums = account.add(
        supply_cost=account.supply_cost(engine, opf, step) + off_feeder_cost,
        wear_cost=wear.sum(),
        curtailed_kwh=curtailed_kwh.sum(),
        unserved_kwh=unserved_kwh.sum(),
        gained_kwh=stored_kwh(power_kw, STEP_H, fleet.efficiency).sum(),
    )
    sums["shared_cost"] = float(sums["cost"] - wear.sum() - power_kw.sum() * STEP_H * lmp / 1000)
    bill = area_kw * (STEP_H * lmp / 1000) + area_wear + markup
    return sums, Areas(area_kw, bill, saving, markup)
