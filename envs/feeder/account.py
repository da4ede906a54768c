"""What an episode costs: in all, and for each station's area."""

from typing import NamedTuple

import numpy as np

from ...agents.charging.areas import cheapest_rest
from ...agents.fleet import SLACK_KWH, SLOW
from ...grids.common.arrays import Floats, Ints, jit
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


def advance(
    episode: Episode, account: Account, *, in_hindsight: bool = False
) -> tuple[dict[str, float], Areas]:
    """Run one step, and book it. `in_hindsight` measures the saving by the real-time prices."""
    world, fleet, step = episode.world, episode.fleet, episode.now
    premium_per_kwh = world.scenario.grid.curtail_premium_per_mwh / 1000
    wear_per_kwh = world.scenario.charging.wear_per_kwh
    lmp, count = world.market.real_time.item(step), len(world.station_names)

    # Those that can wait no longer count too, as earlier levels may have brought them there.
    can_move = (fleet.battery_kwh < fleet.goal_kwh - SLACK_KWH) | (fleet.discharge_kw > 0)
    parked = (can_move & (fleet.plug == SLOW)).nonzero()[0]
    before_kwh = fleet.battery_kwh[parked]
    outcome = episode.charge()
    opf, engine = outcome.opf, world.engine_without(episode.dso.out_of_service)
    table = np.zeros((4, count + 1))  # the last column is for vehicles at no station
    markup_per_mwh = np.append(np.where(np.isnan(opf.point_dlmp), 0.0, opf.point_dlmp - lmp), 0.0)
    _add_up(table, fleet.power_kw, fleet.station, fleet.point, markup_per_mwh)
    net_kwh, moved_kwh, off_feeder_kwh, _ = table.sum(axis=1).tolist()
    area_kwh, area_moved_kwh, _, markup = table[:, :count]
    cut_kw = np.abs(outcome.bid_kw - opf.point_mw * 1000)
    curtailed_kwh = world.points.by_station(np.where(cut_kw > 1e-6, cut_kw, 0.0)) * STEP_H

    saving = np.zeros(count)
    if episode.follows_levels:
        drawn_kwh = fleet.power_kw[parked] * STEP_H
        paid = drawn_kwh * (lmp / 1000) + np.abs(drawn_kwh) * wear_per_kwh
        spared = _spared(episode, parked, before_kwh, in_hindsight)
        saving += np.bincount(fleet.station[parked], spared - paid, count)

    episode.move()
    ended = episode.ledger.take_closed()
    if episode.is_over:
        ended = np.concatenate([ended, episode.ledger.still_open(episode.now)])
    unserved_kwh = np.bincount(ended["station"] + 1, ended["unserved_kwh"], count + 1)[1:]
    markup += (curtailed_kwh + unserved_kwh) * premium_per_kwh
    charged_kwh, discharged_kwh = (moved_kwh + net_kwh) / 2, (moved_kwh - net_kwh) / 2
    sums = account.add(
        supply_cost=account.supply_cost(engine, opf, step) + off_feeder_kwh * lmp / 1000,
        wear_cost=moved_kwh * wear_per_kwh,
        curtailed_kwh=curtailed_kwh.sum(),
        unserved_kwh=unserved_kwh.sum(),
        gained_kwh=charged_kwh * fleet.efficiency - discharged_kwh / fleet.efficiency,
    )
    sums["shared_cost"] = sums["cost"] - sums["wear_cost"] - net_kwh * lmp / 1000
    bill = area_kwh * (lmp / 1000) + area_moved_kwh * wear_per_kwh + markup
    return sums, Areas(area_kwh / STEP_H, bill, saving, markup)


def _spared(episode: Episode, parked: Ints, before_kwh: Floats, in_hindsight: bool) -> Floats:
    """By how much the last step lowered the least cost of each of these vehicles' need."""
    fleet, stage, step = episode.fleet, episode.stage, episode.now - 1
    price = stage.day_ahead[step - stage.day_start :].copy()
    if in_hindsight:
        real_time = episode.world.market.real_time[step : step + len(price)]
        price[: len(real_time)] = real_time
    goal_kwh, step_kwh = fleet.goal_kwh[parked], fleet.slow_kw[parked] * STEP_H
    stay, mean = fleet.leave_step[parked] - step, float(stage.day_ahead.mean())
    before = cheapest_rest(goal_kwh - before_kwh, step_kwh * fleet.efficiency, stay, price, mean)
    need_kwh = goal_kwh - fleet.battery_kwh[parked]
    after = cheapest_rest(need_kwh, step_kwh * fleet.efficiency, stay - 1, price[1:], mean)
    return np.asarray((before[0] - after[0]) / (1000 * fleet.efficiency))


@jit
def _add_up(
    table: Floats, power_kw: Floats, station: Ints, point: Ints, markup_per_mwh: Floats
) -> None:
    """By station: the net kWh, those moved either way, those off the feeder, and their markup."""
    for v in range(len(power_kw)):
        if power_kw[v] != 0:
            energy_kwh = power_kw[v] * STEP_H
            table[0, station[v]] += energy_kwh
            table[1, station[v]] += abs(energy_kwh)
            table[2, station[v]] += energy_kwh if point[v] < 0 else 0.0
            table[3, station[v]] += energy_kwh * markup_per_mwh[point[v]] / 1000
