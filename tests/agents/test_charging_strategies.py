from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from gridlane.agents import Sessions, Site, make_strategy, schedule_sessions
from gridlane.agents.charging.conformance import random_case
from gridlane.agents.charging.priority import priority_index

UNCONTROLLED = ["asap", "random", "cheapest"]
CONTROLLED = ["edf", "llf", "priority", "peak", "payment"]
SEEDS = st.integers(0, 2**32)


def power_kw(name, sessions, site, seed=0):
    """The schedule as a matrix of sessions by steps."""
    schedule = schedule_sessions(make_strategy(name), sessions, site, np.random.default_rng(seed))
    matrix = np.zeros((len(sessions), site.steps))
    matrix[sessions.slot_session, sessions.slot_step] = schedule.charge_kw - schedule.discharge_kw
    return matrix


def plugged_share(sessions, steps):
    step = np.arange(steps)
    start = np.maximum(sessions.arrival_step[:, None], step)
    return np.maximum(np.minimum(sessions.departure_step[:, None], step + 1) - start, 0)


def decide(name, sessions, site):
    return make_strategy(name).decide(sessions, site, np.random.default_rng(0)).tolist()


@pytest.mark.parametrize("name", UNCONTROLLED + CONTROLLED)
@settings(max_examples=40)
@given(seed=SEEDS)
def test_no_limit_is_broken_and_nothing_flows_outside_a_stay(name, seed):
    sessions, site = random_case(np.random.default_rng(seed))
    power = power_kw(name, sessions, site)
    assert (power >= 0).all()
    assert (power <= plugged_share(sessions, site.steps) * sessions.max_kw[:, None] + 1e-9).all()
    assert (power.sum(1) * site.step_h * site.efficiency <= sessions.energy_kwh + 1e-9).all()
    if name in CONTROLLED:
        assert (power.sum(0) <= np.maximum(site.limit_kw - site.base_kw, 0) + 1e-9).all()


@pytest.mark.parametrize("name", UNCONTROLLED + CONTROLLED)
@settings(max_examples=40)
@given(seed=SEEDS)
def test_with_no_limit_all_that_a_stay_allows_is_delivered(name, seed):
    rng = np.random.default_rng(seed)
    sessions, site = random_case(rng)
    sessions = replace(sessions, priority=rng.normal(0, 2, len(sessions)))
    site = replace(site, limit_kw=np.full(site.steps, np.inf))
    kwh_per_kw = site.step_h * site.efficiency
    most_kwh = plugged_share(sessions, site.steps).sum(1) * sessions.max_kw * kwh_per_kw
    served_kwh = power_kw(name, sessions, site).sum(1) * kwh_per_kw
    assert served_kwh == pytest.approx(np.minimum(sessions.energy_kwh, most_kwh), abs=1e-7)


@pytest.mark.parametrize("name", UNCONTROLLED + CONTROLLED)
def test_later_arrivals_change_nothing_before_they_come(name, rng):
    sessions, site = random_case(rng, 40)
    early = sessions.arrival_step < 10
    with_all, alone = power_kw(name, sessions, site), power_kw(name, sessions[early], site)
    assert with_all[early, :10] == pytest.approx(alone[:, :10])


@settings(max_examples=15)
@given(seed=SEEDS)
def test_cheapest_costs_what_a_linear_program_finds(seed):
    sessions, site = random_case(np.random.default_rng(seed), 4)
    most_kw = plugged_share(sessions, site.steps) * sessions.max_kw[:, None]
    for power, most in zip(power_kw("cheapest", sessions, site), most_kw, strict=True):
        bounds = [(0, kw) for kw in most]
        best = linprog(site.price_per_mwh, None, None, [[1] * site.steps], [power.sum()], bounds)
        assert power @ site.price_per_mwh == pytest.approx(best.fun, abs=1e-5)


def test_cheapest_takes_the_earliest_of_equal_steps():
    site = Site.of([9, 5, 5, 5, 1], step_h=1)
    assert power_kw("cheapest", Sessions.of([0], 4.5, 4, 2), site).tolist() == [[0, 2, 1, 0, 1]]


def test_random_takes_every_step_equally_often():
    sessions = Sessions.of(np.zeros(4000), 8, 2, 1)
    power = power_kw("random", sessions, Site.of(np.ones(8), step_h=1))
    assert power.mean(0) == pytest.approx(np.full(8, 0.25), abs=0.025)


def test_edf_serves_who_leaves_first_and_llf_who_has_least_slack():
    sessions = Sessions.of([0, 0], [3, 5], [4, 18], 4)
    site = Site.of(np.ones(5), limit_kw=5, step_h=1)
    assert decide("edf", sessions, site) == [4, 1]
    assert decide("llf", sessions, site) == [1, 4]


@pytest.mark.parametrize("name", CONTROLLED)
def test_of_equal_vehicles_the_higher_priority_is_served(name):
    sessions = Sessions.of([0, 0], 5, 8, 4, priority=[0, 1])
    assert decide(name, sessions, Site.of(np.ones(5), limit_kw=4, step_h=1)) == [0, 4]


@pytest.mark.parametrize("name", CONTROLLED)
def test_a_base_load_above_the_limit_leaves_no_room(name):
    site = Site.of([1, 1], base_kw=[9, 0], limit_kw=5, step_h=1)
    assert power_kw(name, Sessions.of([0], 2, 8, 4), site).tolist() == [[0, 4]]


def test_peak_switches_whole_chargers_and_passes_over_one_that_does_not_fit():
    sessions = Sessions.of([0, 0, 0], [2, 3, 9], [14, 14, 6], [7, 7, 3])
    assert decide("peak", sessions, Site.of(np.ones(9), limit_kw=12, step_h=1)) == [7, 0, 3]


@settings(max_examples=60)
@given(seed=SEEDS)
def test_payment_agrees_with_algorithm_2_as_printed(seed):
    rng = np.random.default_rng(seed)
    price = rng.choice([1.0, 2.0, 4.0], 20)
    price[0], price[1] = rng.choice([2.0, 4.0]), 1.0
    stay, needed, level = rng.integers(2, 20, 9), rng.integers(1, 8, 9), rng.choice([0, 2], 9)
    limit = int(rng.integers(0, 11))
    margin = stay - needed - level
    order = sorted(range(9), key=lambda k: (margin[k], -level[k]))

    def payment(count):
        waits = [k not in order[:count] for k in range(9)]
        future = [(needed + waits > j).sum() for j in range(1, 20)]
        return price[0] * count + price[1:] @ future

    most = min(limit, 9)
    best = min(range(min((margin <= 0).sum(), most), most + 1), key=payment)
    sessions = Sessions.of(np.zeros(9), stay, 2 * needed, 2, priority=level)
    site = Site.of(price, limit_kw=2 * limit + 1, step_h=1)
    assert decide("payment", sessions, site) == [2 * (k in order[:best]) for k in range(9)]


def test_priority_follows_the_plan_and_offers_the_rest_to_those_who_would_wait():
    # The first two leave before the cheap steps, and the second is the emptier.
    sessions = Sessions.of([0] * 3, [2, 2, 4], [4, 8, 8], 4, capacity_kwh=8, initial_kwh=[4, 0, 0])
    site = Site.of([5, 5, 1, 1], base_kw=1, limit_kw=11, step_h=1)
    assert decide("priority", sessions, site) == [4, 4, 0]
    for plan_kw, expected in ((0, [0, 0, 0]), (6, [1, 4, 0]), (10, [4, 4, 1]), (99, [4, 4, 2])):
        planned = replace(site, plan_kw=np.full(4, float(plan_kw)))
        assert decide("priority", sessions, planned) == expected


def test_the_priority_index_by_pencil():
    soc, needed_h = np.array([0.1, 0.4, 0.9]), np.array([9.0, 4.0, 0.0])
    target, least, stay_h = np.full(3, 0.7), np.full(3, 0.1), np.full(3, 8.0)
    index = priority_index(soc, target, least, stay_h, needed_h, np.array([True, False, False]))
    assert index == pytest.approx([1, (0.817574 + 0.006738) / 3, 0.0000454 / 3], abs=1e-6)
