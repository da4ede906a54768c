"""A world so small that a run can be worked with a pencil."""

import copy
import functools
import sys
from types import ModuleType

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from gridlane.agents import Strategy, TravelModel, Vehicle
from gridlane.sim import CoSimulation, Scenario

D, H, W = range(3)
USUAL = {
    "fleet": {
        "routine": 1,
        "long_distance": 0,
        "no_charger_share": 0,
        "capacity_kwh": 100,
        "km_per_kwh": 1,
        "slow_kw": 4,
        "fast_kw": 40,
        "discharge_kw": 4,
        "initial_soc_scale": 0,
    },
    "stations": {"buses": ["A", "B"], "nodes": [0, 1], "fast_chargers": 1},
    "roads": {"town_size": 2, "land_use": {"residential": [0], "work": [1], "commercial": [2, 3]}},
    "day_ahead": {"scenarios": 1, "coordinate": False},
    "charging": {"strategy": "asap"},
    "routing": {"policy": "nearest"},
}


class Pencil:
    """Builds and runs scenarios in this world:

        supply --line A-- bus A: station CS1, at home (road node 0)
               --line B-- bus B: station CS2, at work (road node 1), 5 km and one step away

    The lines lose nothing, and energy costs 100 per MWh. A battery holds 100 kWh, starts
    with 66 and wants 70; 30 is low and 10 the least. A km takes 1 kWh. In a step, a slow charger
    gives 1 kWh (4 kW) and a station's one fast charger 10 kWh (40 kW). Everyone drives to work in
    step 32 and home in step 64, and charges at once. Curtailing costs twice the LMP, plus 500.
    """

    def __init__(self, folder, monkeypatch):
        self._folder, self._monkeypatch = folder, monkeypatch

    def scenario(
        self,
        *,
        kwh=66,
        commute=(32, 64),
        commute_chance=1.0,
        line_a_kw=1000,
        lmp_by_hour=None,
        real_time_by_step=None,
        load_kw_by_step=None,
        strategy=None,
        place=W,
        **sections,
    ):
        """Prices and loads are dicts of what differs, each day. `strategy` may be a class."""
        lmp = _with(np.full(24, 100.0), lmp_by_hour).repeat(4)
        prices = {"day_ahead": self._series("day_ahead", "price", lmp)}
        if real_time_by_step:
            prices["real_time"] = self._series("real_time", "price", _with(lmp, real_time_by_step))
        grid = {"feeder": self._feeder(line_a_kw), "load_scale": 0}
        if load_kw_by_step:
            shape = self._series("load", "all", _with(np.zeros(96), load_kw_by_step))
            grid |= {"load_shapes": shape, "load_scale": 1}
        made = {
            "prices": prices,
            "grid": grid,
            "fleet": {
                "travel": self._travel(*commute, commute_chance, place),
                "initial_soc_floor": kwh / 100,
            },
            "charging": {"strategy": self._named(strategy)} if strategy else {},
        }
        for name in USUAL | made:
            sections[name] = USUAL.get(name, {}) | made.get(name, {}) | sections.get(name, {})
        return Scenario(**sections)

    def run(self, *, steps=None, targets_kwh=(), vehicle_class=Vehicle, **changes):
        """The results of the first `steps`, or of all. `targets_kwh` makes a vehicle for each."""
        if targets_kwh:
            changes["fleet"] = {"routine": len(targets_kwh)} | changes.get("fleet", {})
        model = CoSimulation(self.scenario(**changes), vehicle_class=vehicle_class)
        for vehicle, target_kwh in zip(model.vehicles, targets_kwh, strict=False):
            vehicle.target_soc = target_kwh / 100
        while model.running and model.now != steps:
            model.step()
        model.close()
        return model.results()

    @staticmethod
    def by_step(table, column, **where):
        """The column's sum at each step where that is not 0, to two decimals."""
        for name, value in where.items():
            table = table[table[name] == value]
        sums = table.groupby("step")[column].sum().round(2)
        return sums[sums != 0].to_dict()

    @staticmethod
    def during(*spans):
        """The same, from spans of (first step, last step, value)."""
        return {step: value for first, last, value in spans for step in range(first, last + 1)}

    @staticmethod
    def watcher():
        """A strategy that asks for nothing, and the (sessions, site) that it is shown."""
        seen = []

        class Watcher(Strategy):
            def decide(self, sessions, site, rng):
                seen.append((sessions, site))
                return np.zeros(len(sessions))

        return Watcher, seen

    def _named(self, strategy):
        if isinstance(strategy, str):
            return strategy
        module = ModuleType("pencil_strategies")
        module.Own = strategy
        self._monkeypatch.setitem(sys.modules, module.__name__, module)
        return f"{module.__name__}:Own"

    def _series(self, name, column, day):
        path = self._folder / f"{name}.csv"
        times = pd.date_range("2024-01-01", periods=2 * 96, freq="15min")
        pd.DataFrame({"time": times, column: np.tile(day, 2)}).to_csv(path, index=False)
        return path

    def _feeder(self, line_a_kw):
        path = self._folder / "feeder.json"
        path.write_text(_feeder_json(line_a_kw), encoding="utf-8")
        return path

    def _travel(self, to_work, to_home, chance, place):
        transitions = np.tile(np.eye(4)[[H, H, H, H]], (96, 1, 1))
        transitions[:, place] = np.eye(4)[place]
        transitions[to_work - 1, H] = chance, 1 - chance, 0, 0
        transitions[to_work, D] = np.eye(4)[place]
        transitions[to_home - 1, place] = np.eye(4)[D]
        path = self._folder / "travel.json"
        TravelModel(np.stack([transitions] * 2), np.tile(np.eye(4)[H], (2, 96, 1))).save(path)
        return path


def _with(values, changes):
    values = values.copy()
    for index, value in (changes or {}).items():
        values[index] = value
    return values


@functools.cache
def _net():
    net = pp.create_empty_network()
    supply, a, b = (pp.create_bus(net, 0.4, name=name) for name in ("supply", "A", "B"))
    pp.create_ext_grid(net, supply)
    for bus, name in ((a, "line A"), (b, "line B")):
        pp.create_line_from_parameters(net, supply, bus, 1, 0, 0.002, 0, 1, name=name)
    pp.create_load(net, b, 0.001, name="house")
    return net


@functools.cache
def _feeder_json(line_a_kw):
    net = copy.deepcopy(_net())
    net.line["max_i_ka"] = np.array([line_a_kw, 1000]) / (400 * np.sqrt(3))
    for name in [name for name, table in net.items() if getattr(table, "empty", False)]:
        del net[name]  # pandapower puts them back, faster than it reads them
    return pp.to_json(net)


@pytest.fixture
def pencil(tmp_path_factory, monkeypatch):
    """See `Pencil`."""
    return Pencil(tmp_path_factory.mktemp("pencil"), monkeypatch)
