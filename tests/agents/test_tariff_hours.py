import signal
from itertools import islice, permutations

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

from gridlane.agents.charging.sessions import Sessions
from gridlane.agents.tariffs.capacity import design_hours
from gridlane.agents.tariffs.named import TARIFFS
from gridlane.agents.tariffs.parking import (
    EMPTY,
    PARKINGS,
    connection_matrix,
    draw_parking,
    occupation_matrix,
)
from gridlane.agents.tariffs.search import SEARCHES, recount, swarm
from gridlane.agents.tariffs.station import Operator
from gridlane.sim.papers.park import paper_operator

KEPCO = TARIFFS["kepco-summer"]
HOURS_AT = np.array([10, 8, 6])


def random_operator(rng, first_step=0):
    arrival = rng.uniform(0, 90, 6)
    capacity = rng.uniform(30, 80, 6)
    initial = capacity * rng.uniform(0.1, 0.9, 6)
    sessions = Sessions.of(
        arrival,
        arrival + rng.uniform(0.2, 60, 6),
        capacity - initial,
        rng.uniform(3, 50, 6),
        discharge_kw=rng.choice([0, 10, 50], 6),
        capacity_kwh=capacity,
        initial_kwh=initial,
    )
    hour = (np.arange(150) + first_step) // 4 % 24
    terms = rng.uniform([0.5, 0.8, 0, 20], [1.5, 1, 10, 300])
    return Operator(sessions, hour, 0.25, *terms)


def lp_cost(operator, tariff):
    """Eq. 2 to 4, with the shares of each step spent charging and discharging as variables."""
    sessions, total = operator.sessions, 0.0
    for i in range(len(sessions)):
        slots = sessions.slot_session == i
        price, count = tariff[operator.hour[sessions.slot_step[slots]]] / 1000, slots.sum()
        drawn, fed = sessions.max_kw[i] / 4, sessions.discharge_kw[i] / 4
        sums = np.tri(count)
        stored = np.hstack((sums * drawn * operator.efficiency, -sums * fed / operator.efficiency))
        per_kwh = operator.discomfort * 100 / sessions.capacity_kwh[i]
        cost = np.concatenate(
            (
                drawn * (price + operator.wear_per_kwh),
                fed * (operator.wear_per_kwh - price * operator.sell_ratio),
            )
        )
        room = sessions.capacity_kwh[i] - sessions.initial_kwh[i]
        rows = np.vstack((stored, -stored, np.hstack((np.eye(count), np.eye(count)))))
        limits = [room] * count + [sessions.initial_kwh[i]] * count
        solved = linprog(cost - per_kwh * stored[-1], rows, [*limits, *sessions.slot_share[slots]])
        total += solved.fun + per_kwh * room
    return total


@pytest.mark.parametrize("ties", ["even", "earliest"])
@pytest.mark.parametrize("seed", range(10))
def test_the_aggregator_pays_what_the_lp_pays(seed, ties):
    rng = np.random.default_rng(seed)
    operator, tariff = random_operator(rng, first_step=seed % 2), rng.permutation(KEPCO)
    schedule, sessions = operator.schedule(tariff, ties), operator.sessions
    [[peak_kw, profit]] = operator.outcomes(tariff, ties)
    stored = schedule.charge_kw * operator.efficiency - schedule.discharge_kw / operator.efficiency
    missing_kwh = sessions.energy_kwh - np.bincount(sessions.slot_session, stored / 4)
    discomfort = operator.discomfort * (100 * missing_kwh / sessions.capacity_kwh).sum()
    assert discomfort - profit == pytest.approx(lp_cost(operator, tariff), rel=1e-6)
    assert peak_kw == pytest.approx(np.abs(schedule.net_kw(150)).max())


@pytest.mark.parametrize("hours_at", [[10, 8, 6], [1, 23], [2, 3, 4, 15], [1] * 24])
def test_recount_restores_the_counts_and_leaves_right_ones_alone(hours_at, rng):
    hours_at = np.array(hours_at)
    tiers = rng.integers(len(hours_at), size=(200, 24))
    tiers[0], tiers[1] = 0, len(hours_at) - 1
    recount(tiers, hours_at, rng.random(tiers.shape))
    assert all((np.bincount(row) == hours_at).all() for row in tiers)
    again = tiers.copy()
    recount(again, hours_at, rng.random(tiers.shape))
    assert (again == tiers).all()


@pytest.mark.parametrize(("name", "trials"), [("modified-pso", 100), ("pso", 3), ("ga", 3)])
def test_searches_solve_the_appendix_problem(name, trials):
    def solves(seed):
        rng = np.random.default_rng(seed)
        search = SEARCHES[name](lambda tiers: tiers @ np.arange(24.0), HOURS_AT, 100, rng)
        return 106 in islice(search, 2000)

    assert sum(map(solves, range(trials))) >= 0.99 * trials


def test_draws_follow_table_4(rng):
    sessions = draw_parking(PARKINGS["workplace"], rng, vehicles=20_000)
    arrivals, departures = stats.weibull_min(7.67, scale=36), stats.genextreme(0.05, 72, 1)
    assert sessions.arrival_step.mean() == pytest.approx(arrivals.mean(), abs=0.1)
    assert sessions.departure_step.mean() == pytest.approx(departures.mean(), abs=0.03)
    assert (sessions.departure_step > 74).mean() == pytest.approx(departures.sf(74.5), abs=0.007)


def test_a_vehicle_waits_for_a_charger_or_leaves_without():
    occupation = occupation_matrix(np.array([0, 1, 1, 2]), np.array([3, 2, 5, 3]), chargers=2)
    assert occupation.tolist() == [[0, 0, 0, EMPTY, EMPTY], [EMPTY, 1, 2, 2, 2]]
    assert connection_matrix(occupation, 4).sum(axis=1).tolist() == [3, 1, 3, 0]


def test_fewer_chargers_cap_the_peak(rng):
    operator = paper_operator("workplace", rng, chargers=60)
    assert np.bincount(operator.sessions.slot_step).max() == 60
    assert operator.outcomes(KEPCO)[0, 0] == pytest.approx(60 * 50)


@pytest.mark.parametrize(("place", "most_kw"), [("workplace", 3300), ("residential", 3000)])
def test_designed_hours_shrink_the_papers_stations(place, most_kw, rng):
    operator = paper_operator(place, rng)
    design = design_hours(operator, KEPCO, swarm, rng, iterations=600)
    assert operator.outcomes(KEPCO)[0, 0] == pytest.approx(10_000, rel=0.03)
    assert sorted(design.tariff) == sorted(KEPCO)
    assert np.abs(operator.schedule(design.tariff).net_kw(96)).max() <= most_kw


def test_the_search_agrees_with_trying_every_tariff(rng):
    operator = paper_operator("workplace", rng, vehicles=5)
    tariff = np.full(24, 80_000.0)
    tariff[:2] = 50_000, 170_000
    every = np.full((24 * 23, 24), 80_000.0)
    for row, hours in zip(every, permutations(range(24), 2), strict=True):
        row[list(hours)] = tariff[:2]
    peak_kw, profit = operator.outcomes(every).T
    for floor in (-np.inf, np.quantile(profit, 0.9) - 1):
        design = design_hours(operator, tariff, swarm, rng, iterations=300, min_profit=floor)
        [[found_kw, found_profit]] = operator.outcomes(design.tariff)
        assert found_kw == pytest.approx(peak_kw[profit >= floor].min())
        assert found_profit >= floor
        assert (np.diff(operator.outcomes(design.front), axis=0) > 0).all()


def test_ctrl_c_keeps_the_best_so_far(rng):
    def progress(done, total):
        if done == 3:
            signal.raise_signal(signal.SIGINT)

    operator = paper_operator("workplace", rng, vehicles=20)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    design = design_hours(operator, KEPCO, swarm, rng, progress=progress)
    assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    assert design.iterations == 3
    assert operator.outcomes(design.tariff)[0, 0] == pytest.approx(design.tried_peak_kw.min())
