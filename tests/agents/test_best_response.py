import numpy as np
import pytest
from scipy.optimize import linprog

from gridlane.agents import Sessions
from gridlane.agents.charging.response import best_response

STEPS = 16


def random_stays(rng, count):
    arrival = rng.uniform(0, STEPS - 1, count)
    departure = rng.uniform(arrival, STEPS)
    whole = rng.random(count) < 0.4
    return Sessions.of(
        np.where(whole, np.floor(arrival), arrival),
        np.where(whole, np.ceil(departure), departure),
        rng.uniform(-10, 30, count),
        rng.choice([0, 3, 7, 22], count),
        discharge_kw=rng.choice([0, 5, 11], count),
        capacity_kwh=rng.uniform(20, 40, count),
        initial_kwh=rng.uniform(0, 25, count),
        min_kwh=rng.uniform(0, 10, count),
    )


def highs_cost(stay, buy, sell, step_h, efficiency, wear, shortfall):
    """One vehicle's LP, over the shares of each step that it charges and discharges."""
    steps, slots = stay.slot_step, len(stay.slot_step)
    drawn, fed = stay.max_kw[0] * step_h, stay.discharge_kw[0] * step_h
    past = np.tri(slots)
    gain = np.c_[past * drawn * efficiency, -past * fed / efficiency, np.zeros(slots)]
    missing = -gain[-1]
    missing[-1] = -1
    room = max(stay.capacity_kwh[0] - stay.initial_kwh[0], 0)
    spare = max(stay.initial_kwh[0] - stay.min_kwh[0], 0)
    return linprog(
        np.r_[(buy[steps] / 1000 + wear) * drawn, (wear - sell[steps] / 1000) * fed, shortfall],
        np.r_[gain, -gain, np.c_[np.eye(slots), np.eye(slots), np.zeros(slots)], [missing]],
        np.r_[np.full(slots, room), np.full(slots, spare), stay.slot_share, -stay.energy_kwh],
    ).fun


@pytest.mark.parametrize("ties", ["earliest", "even"])
@pytest.mark.parametrize("seed", range(20))
def test_costs_what_highs_finds_and_keeps_every_bound(seed, ties):
    rng = np.random.default_rng(seed)
    sessions = random_stays(rng, 12)
    run = rng.choice([1, 2, 4])
    buy = np.repeat(rng.choice([-60.0, 0, 30, 50, 90, 200], STEPS // run), run)
    sell = buy * rng.choice([0.5, 1, 1.3])
    efficiency, wear = rng.choice([1, 0.9]), rng.choice([0, 0.004])
    shortfall = rng.choice([0, 0.06, np.inf], len(sessions))
    schedule = best_response(
        sessions,
        buy,
        sell,
        step_h=0.5,
        efficiency=efficiency,
        wear_per_kwh=wear,
        shortfall_per_kwh=shortfall,
        ties=ties,
    )
    for row in range(len(sessions)):
        stay, slots = sessions[row : row + 1], slice(*sessions.offsets[row : row + 2])
        drawn, fed = schedule.charge_kw[slots], schedule.discharge_kw[slots]
        level = stay.initial_kwh + np.cumsum(drawn * efficiency - fed / efficiency) * 0.5
        used = drawn / max(stay.max_kw[0], 1e-9) + fed / max(stay.discharge_kw[0], 1e-9)
        assert min(drawn.min(), fed.min()) >= 0
        assert (used <= stay.slot_share + 1e-9).all()
        assert (level <= np.maximum(stay.capacity_kwh, stay.initial_kwh) + 1e-9).all()
        assert (level >= np.minimum(stay.min_kwh, stay.initial_kwh) - 1e-9).all()

        penalty = min(shortfall[row], 100.0)
        steps = stay.slot_step
        cost = (drawn @ (buy[steps] / 1000 + wear) + fed @ (wear - sell[steps] / 1000)) * 0.5
        cost += penalty * max(stay.initial_kwh[0] + stay.energy_kwh[0] - level[-1], 0)
        expected = highs_cost(stay, buy, sell, 0.5, efficiency, wear, penalty)
        assert cost == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("ties", "expected"), [("earliest", [0, 10, 5, 0, 0]), ("even", [0, 6, 6, 3, 0])]
)
def test_a_run_of_equal_prices_follows_the_tie_rule(ties, expected):
    sessions = Sessions.of([0, 0], [3.5, 1], [15, 0], 10)
    prices = [90, 50, 50, 50]
    schedule = best_response(sessions, prices, prices, step_h=1, ties=ties)
    assert schedule.charge_kw == pytest.approx(expected)


def test_the_earliest_of_equal_prices_wins_across_runs():
    prices = [50, 90, 50]
    schedule = best_response(Sessions.of([0], [3], 12, 10), prices, prices, step_h=1)
    assert schedule.charge_kw == pytest.approx([10, 0, 2])


def test_no_energy_moves_for_nothing():
    sessions = Sessions.of([0], [4], 0, 10, discharge_kw=10, capacity_kwh=60, initial_kwh=30)
    schedule = best_response(sessions, np.zeros(4), np.zeros(4), step_h=1)
    assert not schedule.charge_kw.any()
    assert not schedule.discharge_kw.any()


def test_prices_must_cover_the_stays():
    with pytest.raises(ValueError, match="do not cover"):
        best_response(Sessions.of([0], [3], 12, 10), [1, 2], [1, 2], step_h=1)
