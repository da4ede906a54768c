"""Bids, curtailing and each stay's account. `Pencil` in conftest.py describes the world."""

import numpy as np
import pytest

from gridlane.agents import Strategy, Vehicle


class Sell(Strategy):
    heeds_limit = False

    def decide(self, sessions, site, rng):
        return -sessions.discharge_kw / (1 + sessions.id)


def test_the_accounts_of_a_commuters_day(pencil):
    results = pencil.run(lmp_by_hour={0: 50}, charging={"wear_per_kwh": 0.02})
    sessions = results.sessions
    assert sessions[["station", "place", "arrive_step", "depart_step"]].to_numpy().tolist() == [
        ["CS1", "H", 0, 32],
        ["CS2", "W", 33, 64],
        ["CS1", "H", 65, 128],
    ]
    np.testing.assert_allclose(
        sessions[["soc_in", "soc_out", "energy_kwh", "cost", "max_kw"]],
        [[0.66, 0.7, 4, 0.2, 4], [0.65, 0.7, 5, 0.5, 4], [0.65, 0.7, 5, 0.5, 4]],
        atol=1e-4,
    )
    assert pencil.by_step(results.vehicles, "driven_km") == {32: 5, 64: 5}
    expected = {"ev_energy_mwh": 0.014, "ev_cost": 1.2, "wear_cost": 0.28, "peak_mw": 0.004}
    expected |= {"unserved_mwh": 0, "curtailed_mwh": 0, "fast_charging_stops": 0}
    assert {name: results.summary[name] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_a_warm_up_leaves_only_the_days_driving_to_pay_for(pencil):
    results = pencil.run(warmup_days=1)
    assert results.sessions["arrive_step"].tolist() == [0, 33, 65]
    assert results.sessions["energy_kwh"].tolist() == pytest.approx([0, 5, 5])
    assert pencil.by_step(results.stations, "planned_kw") == pencil.during((33, 37, 4), (65, 69, 4))


def test_a_vehicle_that_its_strategy_neglects_charges_at_the_last_moment(pencil):
    results = pencil.run(kwh=66.5, strategy=pencil.watcher()[0], steps=33)
    assert pencil.by_step(results.stations, "power_kw") == pencil.during((28, 28, 2), (29, 31, 4))
    assert pencil.by_step(results.stations, "flexible_kw") == {}


@pytest.mark.parametrize(("targets_kwh", "power_kw"), [([70, 80], [2, 4]), ([80, 70], [4, 2])])
def test_the_vehicle_in_least_need_is_curtailed_first(pencil, targets_kwh, power_kw):
    results = pencil.run(targets_kwh=targets_kwh, commute_chance=0, line_a_kw=6, steps=1)
    assert results.vehicles["power_kw"].tolist() == pytest.approx(power_kw, abs=0.01)
    # 2 of 8 kW are cut, and the 1.5 kWh that flow cost 2 × 100 + 500 per MWh.
    expected = {"curtailed_mwh": 0.0005, "ev_cost": 1.05, "hours_congested": 0.25}
    assert {name: results.summary[name] for name in expected} == pytest.approx(expected, rel=1e-3)


def test_a_slow_charger_is_curtailed_before_a_fast_one(pencil):
    results = pencil.run(kwh=20, targets_kwh=[70, 40], line_a_kw=41, steps=1)
    assert results.vehicles["power_kw"].tolist() == pytest.approx([40, 1], abs=0.01)


def test_a_low_battery_charges_fast_until_the_slow_charger_can_finish(pencil):
    results = pencil.run(kwh=20, steps=33)
    # 50 kWh in 32 steps: after two fast steps, 30 kWh are left for 30 steps.
    for column in ("planned_kw", "power_kw"):
        assert pencil.by_step(results.stations, column) == pencil.during((0, 1, 40), (2, 31, 4))
    assert results.sessions["max_kw"].tolist() == [40]


def test_the_one_fast_charger_goes_to_the_greater_need(pencil):
    vehicles = pencil.run(kwh=20, targets_kwh=[60, 80], steps=2).vehicles
    assert vehicles["power_kw"].tolist() == [4, 40, 4, 40]


def test_a_stay_that_is_too_short_is_not_unserved(pencil):
    results = pencil.run(kwh=35, steps=33)  # not low, so it gets 32 of 35 kWh
    for column in ("planned_kw", "power_kw"):
        assert pencil.by_step(results.stations, column) == pencil.during((0, 31, 4))
    assert results.sessions[["soc_out", "unserved_kwh"]].iloc[0].tolist() == pytest.approx(
        [0.67, 0]
    )


def test_energy_that_is_withheld_is_counted_once(pencil):
    outages = [
        {"station": "CS1", "start_step": 0, "end_step": 16},
        {"station": "CS2", "start_step": 33, "end_step": 61},
    ]
    results = pencil.run(kwh=50, events=outages, steps=66)
    # It leaves home with 66 kWh, and work with 61 + 3. Of the 6 then missing, 4 are the old ones.
    # The last stay is open, and has time to catch up.
    assert results.sessions["unserved_kwh"].tolist() == pytest.approx([4, 2, 0])
    assert results.summary["unserved_mwh"] == pytest.approx(0.006)


def test_a_filling_battery_takes_less(pencil):
    vehicles = pencil.run(kwh=60, fleet={"taper_soc": 0.5}, steps=2).vehicles
    assert vehicles["power_kw"].tolist() == pytest.approx([4 * 0.4 / 0.5, 4 * 0.392 / 0.5])


def test_a_vehicle_sells_only_what_it_can_buy_back(pencil):
    charging = {"efficiency": 0.8, "wear_per_kwh": 1}
    results = pencil.run(
        kwh=70, commute=(2, 64), fleet={"v2g_share": 1}, strategy=Sell, charging=charging, steps=3
    )
    # Its last step stores 0.8 kWh. Taking that out gives the feeder 0.64 kWh.
    assert pencil.by_step(results.vehicles, "power_kw") == {0: -2.56, 1: 4}
    stay = results.sessions[["soc_out", "energy_kwh", "discharged_kwh", "cost", "wear_cost"]]
    assert stay.iloc[0].tolist() == pytest.approx([0.7, 0.36, 0.64, 0.036, 1.64], abs=1e-4)


def test_exports_are_curtailed_in_proportion(pencil):
    fleet = {"routine": 2, "v2g_share": 1}
    results = pencil.run(kwh=70, commute_chance=0, fleet=fleet, strategy=Sell, line_a_kw=3, steps=1)
    assert results.vehicles["power_kw"].tolist() == pytest.approx(
        [-2, -1], abs=0.01
    )  # of -4 and -2
    assert results.summary["curtailed_mwh"] == pytest.approx(0.003 / 4, rel=1e-3)


def test_a_driver_is_woken_and_may_set_the_target_of_the_stay(pencil):
    woken = []

    class Driver(Vehicle):
        def on_depart(self):
            woken.append((self.model.now, self.state, self.soc))

        def on_arrive(self):
            woken.append((self.model.now, self.state, self.soc))
            self.target_soc = 0.8

    sessions = pencil.run(vehicle_class=Driver, steps=64).sessions
    assert woken == [(32, "H", pytest.approx(0.7)), (33, "W", pytest.approx(0.65))]
    assert sessions["energy_kwh"].tolist() == pytest.approx([4, 15])
