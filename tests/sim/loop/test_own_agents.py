"""Users' subclasses of the Mesa agents and the model. `Pencil` in conftest.py has the world."""

import sys
from types import ModuleType

import mesa
import numpy as np
import pytest

from gridlane.agents import Aggregator, Dso, Station, Vehicle
from gridlane.agents.charging.rules import Asap, InTheMarket
from gridlane.grids import InputError
from gridlane.sim import CoSimulation


class HomeOnly(Vehicle):
    def plugs_in(self):
        return self.state == "H"

    def wanted_soc(self):
        return 0.68 if self.stay_h < 10 else 0.64


class Greedy(Vehicle):
    def wanted_soc(self):
        return 0.95


class LateOpening(Station):
    def step(self):
        self.open = self.model.now >= 2


class Rebuilt(Station):
    def step(self):
        self.fast_chargers = 0 if self.name == "CS1" else 3


class Halved(Station):
    def step(self):
        self.fast_chargers /= 2


class Counting(Vehicle):
    calls = 0

    def step(self):
        self.calls += 1


class Halving(Aggregator):
    def decide(self, flexible, site, step):
        return super().decide(flexible, site, step) / 2


class Capping(Dso):
    def clear(self, demand, bid_kw, lmp):
        result = super().clear(demand, bid_kw.clip(max=1), lmp)
        assert (result.station_mw[0], result.station_dlmp[0]) == pytest.approx((0.001, lmp))
        return result


@pytest.fixture(autouse=True)
def mine(monkeypatch):
    module = ModuleType("mine")
    vars(module).update(globals())
    monkeypatch.setitem(sys.modules, "mine", module)


@pytest.mark.parametrize(
    ("agents", "steps", "charged_kw"),
    [
        # 66 to 68 before the short stay ends; home with 58, to 64.
        ({"vehicle": "mine:HomeOnly"}, 96, [(0, 1, 4), (65, 70, 4)]),
        ({"station": "mine:LateOpening"}, 8, [(2, 5, 4)]),
        ({"aggregator": "mine:Halving"}, 4, [(0, 3, 2)]),
        ({"dso": "mine:Capping"}, 4, [(0, 3, 1)]),
    ],
)
def test_a_class_that_the_scenario_names_changes_the_run(pencil, agents, steps, charged_kw):
    results = pencil.run(agents=agents, steps=steps, vehicle_class=None)
    assert pencil.by_step(results.stations, "power_kw") == pencil.during(*charged_kw)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("mine:Greedy", r"vehicle 0 wants .* 0\.95"), ("mine:Halving", "subclass of .*Vehicle")],
)
def test_a_class_that_cannot_work_is_named(pencil, name, cause):
    with pytest.raises(InputError, match=cause):
        pencil.run(agents={"vehicle": name}, vehicle_class=None)


def test_batch_run_varies_keys_and_collects_the_feeders_figures(pencil):
    parameters = {"scenario": [pencil.scenario()], "fleet.routine": [1, 3]}
    rows = mesa.batch_run(CoSimulation, parameters, max_steps=1, display_progress=False)
    assert [row["ev_mw"] for row in rows] == pytest.approx([0.004, 0.012])


def test_an_agent_of_the_run_cannot_be_removed_but_ones_own_can(pencil):
    model = CoSimulation(pencil.scenario())
    mesa.Agent(model).remove()
    for agent in (model.vehicles[0], model.stations[0], model.aggregators[0], model.dso):
        with pytest.raises(InputError, match="cannot be removed"):
            agent.remove()
    assert len(model.agents) == 5
    model.close()


class Watched(CoSimulation):
    def __init__(self, scenario, label):
        super().__init__(scenario)
        self.label = label
        self.datacollector = mesa.DataCollector(agenttype_reporters={Vehicle: {"soc": "soc"}})

    def step(self):
        super().step()
        self.datacollector.collect(self)


def test_choices_and_again_keep_the_steps_and_a_subclasss_state(pencil):
    first = Watched(pencil.scenario(kwh=32, fleet={"no_charger_share": 1}), label="mine")
    first.run_model()
    second = first.again(seed=0)
    assert (second.label, second.steps) == ("mine", 0)
    choices = second.choices()
    assert next(choices).step == second.steps == 32
    with pytest.raises(StopIteration):
        choices.send(0)
    assert second.steps == first.steps == 96
    socs = [m.datacollector.get_agenttype_vars_dataframe(Vehicle)["soc"] for m in (first, second)]
    assert len(socs[0]) == 96
    assert socs[0].tolist() == socs[1].tolist()


def test_drivers_see_the_fast_chargers_that_a_station_has_now(pencil):
    fleet = {"no_charger_share": 1, "routine": 2}
    model = CoSimulation(pencil.scenario(kwh=32, fleet=fleet, agents={"station": "mine:Rebuilt"}))
    choices = model.choices()
    assert next(choices).board.open.tolist() == [False, True]
    board = choices.send(1).board
    assert (board.fast_chargers[1], board.wait_h[1]) == (3, 0)
    model.close()
    with pytest.raises(InputError, match="whole numbers"):
        pencil.run(agents={"station": "mine:Halved"})


def test_a_vehicle_class_that_the_user_steps_is_not_stepped_twice(pencil):
    named = CoSimulation(pencil.scenario(agents={"vehicle": "mine:Counting"}))
    given = CoSimulation(pencil.scenario(), vehicle_class=Counting)
    for model in (named, given):
        model.step()
        model.close()
    assert (named.vehicles[0].calls, given.vehicles[0].calls) == (1, 0)


def test_a_wish_that_rounding_puts_past_the_range_is_met(pencil):
    class Full(Vehicle):
        def wanted_soc(self):
            return 0.34 + 0.56

    assert Full.wanted_soc(None) > 0.9
    assert pencil.run(vehicle_class=Full, steps=32).vehicles["soc"].max() == pytest.approx(0.9)


def test_a_model_takes_keys_as_python_holds_them(pencil):
    changes = {"fleet": {"routine": np.int64(2)}, "fleet.taper_soc": None, "seed": np.int64(3)}
    model = CoSimulation(pencil.scenario(fleet={"taper_soc": 0.5}), **changes)
    model.close()
    scenario = model.world.scenario
    assert (scenario.seed, len(model.vehicles), scenario.fleet.taper_soc) == (3, 2, None)
    assert scenario.fleet.capacity_kwh == 100


def test_a_strategy_that_replaces_decide_is_called_for_each_customer():
    class Shared(Asap):
        def decide(self, sessions, site, rng):
            return super().decide(sessions, site, rng) / len(sessions)

    assert (Shared.each_alone, InTheMarket.each_alone) == (False, True)
