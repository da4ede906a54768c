"""What vehicles are shown and what they pay. `Pencil` in conftest.py describes the world."""

import pytest

# Two vehicles plan 8 kW at 03:00, on a line of 6 kW: its DLMP is 2 × 50 + 500.
CONGESTED = {"fleet": {"routine": 2}, "line_a_kw": 6, "lmp_by_hour": {1: 60, 3: 50}}


@pytest.mark.parametrize(("signal", "first_step"), [("dlmp", 4), ("lmp", 12)])
def test_vehicles_that_see_the_dlmp_avoid_the_congested_hour(pencil, signal, first_step):
    charging = {"strategy": "cheapest", "price": signal}
    stations = pencil.run(**CONGESTED, commute_chance=0, charging=charging, steps=13).stations
    at_three = stations[stations["step"] == 12]
    assert at_three["dlmp_day_ahead"].tolist() == pytest.approx([600, 50], abs=0.01)
    assert min(pencil.by_step(stations, "bid_kw")) == first_step


def test_tomorrow_is_expected_to_be_congested_when_today_is(pencil):
    watcher, seen = pencil.watcher()
    watcher.follows_price = True
    pencil.run(**CONGESTED, commute_chance=0, strategy=watcher, steps=1)
    ((_, site),) = seen
    hourly = [100, 60, 100, 600, *[100] * 20]
    assert site.price_per_mwh[:192:4].tolist() == pytest.approx(hourly * 2, abs=0.01)


@pytest.mark.parametrize("signal", ["dlmp", "lmp"])
def test_a_real_time_spike_raises_the_next_prices_and_fades(pencil, signal):
    watcher, seen = pencil.watcher()
    charging = {"price": signal, "gap_decay": 0.5}
    pencil.run(strategy=watcher, charging=charging, real_time_by_step={3: 164}, steps=6)
    before, after, later = (site.price_per_mwh[:8].tolist() for _, site in seen[3:])
    assert before == pytest.approx([100] * 8, abs=0.01)
    # The gap of 64 halves at each step: (64 + 32 + 16 + 8) / 4 in this hour, a 16th in the next.
    assert after == pytest.approx([130] * 4 + [101.875] * 4, abs=0.01)
    assert later == pytest.approx([100] * 8, abs=0.01)  # step 4 had no gap


def test_a_step_with_no_price_lets_the_gap_fade(pencil):
    watcher, seen = pencil.watcher()
    pencil.run(
        strategy=watcher,
        charging={"gap_decay": 0.5},
        real_time_by_step={1: 164},
        events=[{"line": "line A", "start_step": 2, "end_step": 3}],
        steps=4,
    )
    assert seen[3][1].price_per_mwh[0] == pytest.approx(132, abs=0.01)


def test_vehicles_pay_the_real_time_price(pencil):
    results = pencil.run(real_time_by_step={2: 300, 3: -50}, steps=8)
    assert results.summary["ev_cost"] == pytest.approx((100 + 100 + 300 - 50) / 1000, abs=1e-4)
    assert results.system["lmp_day_ahead"].tolist() == [100] * 8


def test_a_tariff_is_planned_on_and_paid_whatever_the_lmp(pencil, tmp_path):
    rates = "".join(f"{hour},{200 if hour == 5 else 300}\n" for hour in range(24))
    (tmp_path / "tariff.csv").write_text("hour,price_per_mwh\n" + rates)
    charging = {"strategy": "cheapest", "tariff": tmp_path / "tariff.csv"}
    results = pencil.run(charging=charging, lmp_by_hour={3: 50}, steps=32)
    for column in ("planned_kw", "power_kw"):
        assert pencil.by_step(results.stations, column) == pencil.during((20, 23, 4))
    assert results.summary["ev_cost"] == pytest.approx(4 * 0.2)


def test_a_strategy_is_shown_its_vehicles_and_its_station(pencil):
    watcher, seen = pencil.watcher()
    charging = {"efficiency": 0.8, "wear_per_kwh": 0.02}
    stations = pencil.run(strategy=watcher, charging=charging, line_a_kw=6, steps=3).stations
    sessions, site = seen[2]
    shown = {"departure_step": 30, "energy_kwh": 4, "initial_kwh": 66, "max_kw": 4}
    shown |= {"min_kwh": 10, "capacity_kwh": 90, "discharge_kw": 0, "arrival_step": 0}
    assert {name: getattr(sessions, name).item() for name in shown} == pytest.approx(shown)
    assert (site.efficiency, site.wear_per_kwh, site.step_h) == (0.8, 0.02, 0.25)
    # The plan runs to step 4. A limit is the plan, and nine tenths of the room that it leaves.
    assert site.plan_kw.tolist() == pytest.approx([4] * 3 + [0] * 27)
    assert site.limit_kw.tolist() == pytest.approx([5.8] * 3 + [5.4] * 27, abs=0.01)
    assert site.export_limit_kw.tolist() == pytest.approx([5.4] * 30, abs=0.01)
    recorded = stations[["limit_kw", "export_limit_kw"]].iloc[0]
    assert recorded.tolist() == pytest.approx([5.8, 5.4], abs=0.01)


def test_charging_that_cannot_wait_is_shown_as_base_load(pencil):
    watcher, seen = pencil.watcher()
    pencil.run(kwh=40, targets_kwh=[80, 50], strategy=watcher, steps=1)  # 40 kWh in 32 steps
    ((sessions, site),) = seen
    assert sessions.id.tolist() == [1]
    assert site.base_kw[:2].tolist() == [4, 0]
