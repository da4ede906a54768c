import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from gridlane.agents.routing.choice import station_options
from gridlane.agents.routing.features import route_features
from gridlane.envs import RouteEnv, optimal_actions
from gridlane.grids.common.errors import InputError
from gridlane.sim.scenario.settings import Scenario


def total_reward(env, actions):
    steps = [env.step(action) for action in actions]
    assert [step[2] for step in steps] == [False] * (len(steps) - 1) + [True]
    assert not any(step[4]["masked"] for step in steps)
    return sum(step[1] for step in steps)


def best_by_search(env, known):
    """The highest return over every allowed route, found through `step` alone."""
    state = env.node, env.charged, round(env.battery_kwh, 6)
    if state not in known:
        returns = []
        for action in np.flatnonzero(env.action_masks()):
            branch = copy.copy(env)
            _, reward, ended, _, _ = branch.step(action)
            returns.append(reward + (0 if ended else best_by_search(branch, known)))
        known[state] = max(returns)
    return known[state]


@pytest.mark.filterwarnings("error")
def test_it_passes_the_gymnasium_checker():
    check_env(gymnasium.make("gridlane/Route-v0"))


@pytest.mark.parametrize("time_value_per_h", [10.0, 0.0])
def test_dynamic_programming_equals_a_search_of_all_routes(time_value_per_h):
    env = RouteEnv(Scenario(routing={"time_value_per_h": time_value_per_h}), congested_share=0.9)
    for seed in range(12):
        env.reset(seed=seed)
        best = best_by_search(env, {})
        assert total_reward(env, optimal_actions(env)) == pytest.approx(best)


@pytest.mark.parametrize("stations", [1, 8, 40])
def test_random_routes_arrive_charged_and_the_cost_adds_up(stations, rng):
    env = RouteEnv(Scenario(stations={"count": stations}))
    for seed in range(40):
        env.reset(seed=seed)
        request, board, rewards, charges, ended = env.request, env.board, 0.0, 0, False
        while not ended:
            action = rng.choice(np.flatnonzero(env.action_masks()))
            _, reward, ended, _, info = env.step(action)
            rewards, charges = rewards + reward, charges + (action >= 4)
            assert request.min_kwh - 1e-6 <= env.battery_kwh <= request.max_kwh + 1e-6
        assert (env.node, charges) == (request.destination, 1)
        metrics = info["metrics"]
        detour_h = env.links / 4 - env.roads.time_h[request.origin, request.destination]
        used_mwh = (request.battery_kwh - env.battery_kwh) / 1000
        cost = metrics["money"] + board.mean_price_per_mwh * used_mwh
        cost += 10 * (detour_h + metrics["wait_h"])
        assert -rewards == pytest.approx(cost) == metrics["cost"]


def test_the_cosimulation_shows_a_policy_the_rows_that_it_trained_on():
    env = RouteEnv()
    for seed in range(30):
        env.reset(seed=seed)
        offered = station_options(env.request, env.board)
        rows = route_features(env.request, env.board, offered)
        assert offered.reachable.tolist() == env.rows[..., 0].any(axis=0).tolist()
        for station in np.flatnonzero(offered.reachable):
            assert np.abs(env.rows[:, station] - rows[station]).max(axis=1).min() < 1e-5


def test_a_masked_action_gives_way_to_the_nearest_station_at_a_penalty():
    env = RouteEnv()
    env.reset(seed=0)
    twin = copy.copy(env)
    _, fair_reward, *_ = twin.step(twin.nearest_action())
    _, reward, _, _, info = env.step(np.flatnonzero(~env.action_masks())[0])
    assert info["masked"]
    assert env.node == twin.node
    assert reward == pytest.approx(fair_reward - env.cost_unit)
    with pytest.raises(ValueError, match="between 0 and 7"):
        env.step(-1)


def test_each_episode_is_new_and_a_seed_fixes_them():
    def first_observations(env):
        return [env.reset(seed=3)[0].tobytes()] + [env.reset()[0].tobytes() for _ in range(99)]

    env = RouteEnv()
    seen = first_observations(env)
    assert len(set(seen)) == 100
    assert first_observations(env) == seen


def test_users_give_their_own_reward_and_observation():
    env = gymnasium.make(
        "gridlane/Route-v0",
        reward=lambda env, info: -15.0 - info["wait_h"],
        observation=lambda env: [env.node, env.battery_kwh],
    )
    env.reset(seed=0)
    observation, reward, _, _, info = env.step(env.nearest_action())
    assert env.observation_space.contains(observation)
    assert observation == pytest.approx([env.node, env.battery_kwh])
    assert reward == -15 - info["wait_h"]


def test_vehicles_that_cannot_cross_are_refused():
    with pytest.raises(InputError, match="cannot cross"):
        RouteEnv(Scenario(fleet={"capacity_kwh": 5})).reset(seed=0)
