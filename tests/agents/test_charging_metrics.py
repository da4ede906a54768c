import numpy as np
import pytest

from gridlane.agents import Schedule, Sessions, Site, make_strategy
from gridlane.agents.charging import metrics
from gridlane.agents.charging.battery import taper_kw
from gridlane.agents.charging.capacity import vehicles_held
from gridlane.agents.tariffs.named import TARIFFS


def test_the_bill_by_pencil():
    sessions = Sessions.of([0], 3, 5, 10, discharge_kw=10, capacity_kwh=50, initial_kwh=20)
    schedule = Schedule(sessions, np.array([10.0, 0, 0]), np.array([0, 4.0, 0]))
    terms = {"efficiency": 0.8, "sell_ratio": 0.5, "wear_per_kwh": 0.01, "demand_charge_per_kw": 2}
    site = Site.of([100, 300, 200], base_kw=[2, 5, 5], step_h=1, **terms)
    assert metrics.energy_cost(schedule, site) == pytest.approx(1 - 0.6)
    assert metrics.objective(schedule, site) == pytest.approx(0.4 + 2 * 12 + 0.14)
    assert metrics.papr(metrics.load_kw(schedule, site)) == pytest.approx(12 / 6)
    assert metrics.served_kwh(schedule, site) == pytest.approx([8 - 5])
    assert metrics.lost_range_km(schedule, site, 300) == pytest.approx([2 / 50 * 300])
    past_peak = Site.of([100, 300, 200], demand_charge_per_kw=2, billed_peak_kw=40)
    assert metrics.demand_cost(schedule, past_peak) == 80


def test_what_control_withheld_is_told_from_what_the_stay_could_not_give():
    sessions = Sessions.of([0, 0], [1.5, 1], [10, 10], [4, 20], capacity_kwh=[50, 8])
    schedule = Schedule(sessions, np.array([4.0, 0, 8]), np.zeros(3))
    site = Site.of([1, 1], step_h=1)
    assert metrics.unserved_kwh(schedule, site).tolist() == [2, 0]
    assert metrics.unreachable_kwh(sessions, site).tolist() == [4, 2]


def test_relative_duration_by_pencil():
    sessions = Sessions.of([0.5, 0, 0, 0], 4, [1, 2, 2, 0], 1)
    charge_kw = np.array([[0.5, 0.5, 0, 0], [1, 0, 1, 0], [1, 0, 0, 0], [0, 0, 0, 0]]).ravel()
    schedule, site = Schedule(sessions, charge_kw, 0 * charge_kw), Site.of(np.ones(4), step_h=1)
    duration = metrics.relative_duration(schedule, site)
    assert duration == pytest.approx([1, 1.5, 2, np.nan], nan_ok=True)


@pytest.mark.parametrize(("name", "held"), [("asap", 3), ("peak", 15), ("edf", 17)])
def test_vehicles_held_by_pencil(name, held, rng):
    # 7 kW are free for 5 hours, and each vehicle wants one hour at 2 kW.
    site = Site.of(np.ones(5), base_kw=3, limit_kw=10, step_h=1)

    def fleet_of(vehicles):
        return Sessions.of(np.zeros(vehicles), 5, 2, 2)

    assert vehicles_held(make_strategy(name), fleet_of, site, rng, at_most=100) == held
    assert vehicles_held(make_strategy(name), fleet_of, site, rng, at_most=2) == 2


def test_taper():
    soc = np.array([0.5, 0.8, 0.9, 1.0])
    assert taper_kw(np.full(4, 10.0), soc, 0.8) == pytest.approx([10, 10, 5, 0])


def test_named_tariffs_have_the_papers_hours():
    prices, hours = np.unique(TARIFFS["kepco-summer"], return_counts=True)
    assert (prices.tolist(), hours.tolist()) == ([51_400, 86_200, 171_800], [10, 8, 6])
    assert np.flatnonzero(TARIFFS["kepco-summer"] == 171_800).tolist() == [10, 11, 13, 14, 15, 16]
    assert TARIFFS["pge-tou"].tolist() == [99] * 7 + [226] * 7 + [428] * 7 + [226] * 2 + [99]
