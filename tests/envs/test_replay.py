"""The queues that the default policy sees, and the replay that it is trained on."""

import numpy as np
import pytest

from gridlane.agents.routing.choice import HOLDS
from gridlane.agents.routing.queues import COLUMNS, QUEUE_HOURS, queue_hours
from gridlane.agents.routing.registry import SHIPPED, load_policy
from gridlane.envs import StationChoiceEnv, train
from gridlane.envs.station_choice.baselines import routed_by
from gridlane.envs.station_choice.draws import draw_days
from gridlane.envs.station_choice.replay import record, replay
from gridlane.grids.common.weights import read_network
from gridlane.sim import CoSimulation, Scenario

QUEUES = {
    "fleet": {"routine": 0, "long_distance": 70},
    "stations": {"fast_chargers": 1},
    "day_ahead": {"scenarios": 1},
}
GREEDY = np.zeros(COLUMNS)


def weights_of(path):
    return -read_network(path).layers[0][0][0, -COLUMNS:].astype(float)


def test_a_queue_worked_with_a_pencil():
    # One charger: held for steps 0 to 2, then by the queue's head for step 3. The driver comes at
    # step 2 and charges in 4 and 5, so the one who comes at step 3 starts at 6 and not at 4.
    visits = np.array([[0, 3, 0.25], [0, HOLDS, 0.6], [1, HOLDS, 5.0], [0, -1, 0.25]])
    posted = np.zeros(2), visits, np.array([1, 9]), np.zeros(2)
    hours = queue_hours(posted, 12.0, np.ones(2, bool), np.full(2, 0.3), np.full(2, 0.5))
    found = dict(zip(QUEUE_HOURS, hours[0], strict=True))
    assert (found["wait_on_arrival"], found["delay_to_others"]) == (0.5, 0.5)
    assert hours[1].max() < 1e-4  # where eight chargers are free


@pytest.mark.parametrize("name", ["greedy", "trained"])
def test_the_replay_costs_what_the_cosimulation_does(name):
    env, live, replayed = StationChoiceEnv(Scenario(**QUEUES)), 0, 0
    weights = GREEDY if name == "greedy" else weights_of(SHIPPED[name])
    for seed in range(6):
        metrics = routed_by(load_policy(name))(env, seed)
        assert metrics["wait_h"] > 5
        live += metrics["cost"]
        replayed += replay(record(env.model.again(env._run_seed)), weights)[0]
    # Vehicles that arrive in the same step may line up in another order.
    assert replayed == pytest.approx(live, rel=0.06)


def test_with_chargers_to_spare_the_default_is_greedy():
    day = record(CoSimulation(Scenario(**QUEUES | {"stations": {"fast_chargers": 30}})))
    trained, greedy = replay(day, weights_of(SHIPPED["trained"])), replay(day, GREEDY)
    assert trained[0] == pytest.approx(greedy[0], rel=0.005)


def test_the_default_saves_on_drawn_scenarios_that_it_never_saw():
    days = [day for seed in (1, 2) for day in draw_days(np.random.default_rng([99, seed]))]
    weights, rng = weights_of(SHIPPED["trained"]), np.random.default_rng(0)
    days = [day.thinned(0.95, rng) for day in days * 10]  # a single day is mostly luck
    assert np.mean([replay(day, weights)[0] / replay(day, GREEDY)[0] for day in days]) < 0.99


def test_evolution_learns_to_beat_greedy(tmp_path):
    train("station-choice-v1", tmp_path / "policy", scenario=Scenario(**QUEUES), steps=2000)
    day, rng = record(CoSimulation(Scenario(**QUEUES, seed=5))), np.random.default_rng(0)
    days = [day.thinned(0.9, rng) for _ in range(30)]
    learned, greedy = (
        sum(replay(each, weights)[0] for each in days)
        for weights in (weights_of(tmp_path / "policy"), GREEDY)
    )
    assert learned < 0.97 * greedy
