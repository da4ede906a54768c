from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from gridlane.agents import Sessions, Site
from gridlane.agents.charging.battery import reachable_kwh
from gridlane.agents.charging.check import check_schedule
from gridlane.agents.charging.control import schedule_sessions
from gridlane.agents.charging.metrics import objective, peak_kw, served_kwh, unserved_kwh
from gridlane.agents.charging.v2g import cbs, optimal
from gridlane.agents.charging.v2g.bam import Bam
from gridlane.agents.charging.v2g.cbs import Cbs
from gridlane.agents.charging.v2g.icui import Icui
from gridlane.agents.charging.v2g.optimal import Optimal
from gridlane.grids.common.errors import InputError
from gridlane.sim.papers.seo_fleet import Assumptions

STEPS = 16
EXACT = [Bam(), Icui(), Optimal()]


def name(planner):
    return type(planner).__name__


@pytest.fixture(autouse=True)
def sweep_small_fleets_too(monkeypatch):
    monkeypatch.setattr(optimal, "FEW_VEHICLES", 0)
    monkeypatch.setattr(optimal, "Bam", None)  # nor may it stand in when the sweeps fail


def random_case(seed):
    """Partial steps, odd batteries, negative prices, losses, and limits that may starve."""
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 25)
    arrival = rng.uniform(0, STEPS - 1, count)
    sessions = Sessions.of(
        np.where(rng.random(count) < 0.5, np.floor(arrival), arrival),
        np.minimum(arrival + rng.exponential(6, count), STEPS),
        rng.uniform(-5, 20, count),
        rng.choice([0, 3, 7, 7, 22], count),
        discharge_kw=rng.choice([0, 7, 11], count) * (rng.random() < 0.8),
        capacity_kwh=rng.uniform(20, 50, count),
        initial_kwh=rng.uniform(0, 25, count),
        min_kwh=rng.uniform(0, 10, count),
    )
    currency = rng.choice([1, 1000])
    site = Site.of(
        np.repeat(rng.uniform(rng.choice([-80, 20]), 200, STEPS // 2), 2) * currency,
        base_kw=rng.uniform(-0.5, 2, STEPS) * count,
        limit_kw=rng.choice([np.inf, 1.5, 3, 5]) * count,
        export_limit_kw=rng.choice([np.inf, 0, 1]) * count,
        step_h=0.5,
        efficiency=rng.choice([1, 0.9]),
        sell_ratio=rng.choice([0.6, 1, 1, 1.3]),
        wear_per_kwh=rng.choice([0, 0.01]) * currency,
        demand_charge_per_kw=rng.choice([0, 0.2, 10]) * currency,
        billed_peak_kw=rng.choice([0, 2.5]) * count,
    )
    return sessions, site


def reference(sessions, site):
    """The least unserved energy, then the least cost: a dense LP that shares no code with ours."""
    own, step, count = sessions.slot_session, sessions.slot_step, len(sessions)
    slots, hours = len(own), site.step_h
    draw, feed = sessions.max_kw[own], sessions.discharge_kw[own]

    def rows(charge, discharge, missing=0.0, peak=0.0):
        tail = np.broadcast_to(missing, (len(charge), count)), np.full((len(charge), 1), peak)
        return np.hstack([charge, discharge, *tail])

    def gain(which, missing=0.0):
        stored, released = draw * hours * site.efficiency, feed * hours / site.efficiency
        return rows(which * stored, -(which * released), missing)

    past = gain((own[:, None] == own) * np.tri(slots))
    during = np.arange(site.steps)[:, None] == step
    net = rows(during * draw, -(during * feed))
    wanted = reachable_kwh(sessions, site)
    blocks = [
        (past, np.maximum(sessions.capacity_kwh - sessions.initial_kwh, 0)[own]),
        (-past, np.maximum(sessions.initial_kwh - sessions.min_kwh, 0)[own]),
        (-gain(np.arange(count)[:, None] == own, np.eye(count)), -wanted),
        (rows(np.eye(slots), np.eye(slots)), sessions.slot_share),
        (net, np.clip(site.limit_kw - site.base_kw, 0, 1e6)),
        (-net, np.clip(site.export_limit_kw + site.base_kw, 0, 1e6)),
        (rows(during * draw, -(during * feed), peak=-1.0), -site.base_kw),
    ]
    matrix, limits = (np.concatenate(part) for part in zip(*blocks, strict=True))
    bounds = [(0, 1)] * 2 * slots + [(0, max(w, 0)) for w in wanted] + [(site.billed_peak_kw, None)]
    missing = np.r_[np.zeros(2 * slots), np.ones(count), 0]
    least = linprog(missing, matrix, limits, bounds=bounds).fun
    price, wear = site.price_per_mwh[step] / 1000, site.wear_per_kwh
    cost = np.r_[(price + wear) * draw, (wear - price * site.sell_ratio) * feed] * hours
    cost = np.r_[cost, np.zeros(count), site.demand_charge_per_kw]
    cheapest = linprog(cost, np.r_[matrix, [missing]], np.r_[limits, least + 1e-9], bounds=bounds)
    return least, cheapest.fun


@pytest.mark.parametrize("seed", [*range(40), 179, 228])
def test_planners_keep_all_bounds_and_the_exact_ones_find_the_optimum(seed):
    sessions, site = random_case(seed)
    least_kwh, least_cost = reference(sessions, site)
    bam, icui, best = schedules = [planner.plan(sessions, site) for planner in EXACT]
    for schedule in schedules:
        check_schedule(schedule, site)
        assert unserved_kwh(schedule, site).sum() == pytest.approx(least_kwh, abs=1e-4)
    noise = 1e-6 * (1 + abs(least_cost))
    assert objective(bam, site) == pytest.approx(least_cost, abs=noise)
    assert objective(icui, site) >= least_cost - noise
    assert objective(best, site) == pytest.approx(least_cost, rel=1e-3, abs=noise)
    assert max(bam.lower_bound, best.lower_bound) <= least_cost + noise
    assert objective(best, site) - best.lower_bound <= 1e-3 * abs(least_cost) + noise


@pytest.mark.parametrize("seed", range(10))
def test_cbs_keeps_all_bounds(seed):
    sessions, site = random_case(seed)
    check_schedule(Cbs().plan(sessions, site), site)


@pytest.mark.parametrize("seed", range(3))
def test_the_papers_fleets(seed):
    assumed = Assumptions()
    sessions, site = assumed.fleet(100, np.random.default_rng(seed)), assumed.site(100)
    bam, icui, best = schedules = [planner.plan(sessions, site) for planner in EXACT]
    for schedule in schedules:
        check_schedule(schedule, site)
        assert not unserved_kwh(schedule, site).any()
    assert objective(icui, site) <= 1.05 * objective(bam, site)
    assert best.lower_bound <= objective(bam, site) >= objective(best, site) / 1.001


@pytest.mark.parametrize("planner", [*EXACT, Cbs()], ids=name)
@pytest.mark.parametrize("seed", range(4))
def test_each_step_of_a_receding_horizon_is_feasible(planner, seed, rng):
    sessions, site = random_case(seed)
    check_schedule(schedule_sessions(planner, sessions, site, rng, receding=True), site)


def test_a_receding_horizon_loses_nothing_when_vehicles_do_not_interact(rng):
    assumed = Assumptions(demand_charge_per_kw=0)
    sessions, site = assumed.fleet(50, rng), replace(assumed.site(50), efficiency=0.9)
    live = schedule_sessions(Optimal(), sessions, site, rng, receding=True)
    assert objective(live, site) == pytest.approx(objective(Bam().plan(sessions, site), site))


@pytest.mark.parametrize("planner", EXACT, ids=name)
def test_a_peak_that_is_already_billed_is_free_to_use(planner):
    sessions = Sessions.of([0], [2], 10, 10)
    site = Site.of([100, 200], base_kw=20, step_h=1, demand_charge_per_kw=5)
    assert peak_kw(planner.plan(sessions, site), site) == pytest.approx(25, rel=1e-3)
    site = replace(site, billed_peak_kw=28)
    assert planner.plan(sessions, site).charge_kw == pytest.approx([8, 2], abs=0.1)


@pytest.mark.parametrize("planner", EXACT, ids=name)
def test_no_vehicle_is_drained_to_serve_another(planner):
    sessions = Sessions.of(
        [0, 0], [2, 2], 10, 10, discharge_kw=[10, 0], initial_kwh=20, capacity_kwh=40
    )
    site = Site.of([100, 100], base_kw=9, limit_kw=5, step_h=1, sell_ratio=1.3)
    assert served_kwh(planner.plan(sessions, site), site) == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize("planner", [*EXACT, Cbs()], ids=name)
@pytest.mark.parametrize("stays", [([], []), ([1], [1]), ([0, 1, 2, 0.5], [2, 1, 2, 0.5])])
def test_no_vehicles_and_stays_of_no_length(planner, stays):
    sessions = Sessions.of(*stays, 4, 4, discharge_kw=4)
    site = Site.of([1, 2], limit_kw=3, step_h=1, demand_charge_per_kw=1)
    schedule = planner.plan(sessions, site)
    check_schedule(schedule, site)
    has_no_length = sessions.departure_step == sessions.arrival_step
    assert served_kwh(schedule, site)[has_no_length].tolist() == [0] * has_no_length.sum()


def test_cbs_refuses_what_it_cannot_solve_in_time(monkeypatch):
    monkeypatch.setattr(cbs, "MAX_NODES", 10)
    with pytest.raises(InputError, match="use the strategy optimal"):
        Cbs().plan(*random_case(0))
