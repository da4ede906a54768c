"""Users' own policies: evaluated, stored, and run in the co-simulation."""

import json

import gymnasium
import numpy as np
import pandas as pd
import pytest

from gridlane.agents import Strategy, check_strategy, make_strategy, station_options
from gridlane.agents.charging.levels import FEATURES
from gridlane.agents.routing.registry import load_policy
from gridlane.envs import CausedCosts, ChargingEnv, RouteEnv, evaluate, suite_scenarios, train
from gridlane.envs.charging.baselines import with_strategy
from gridlane.envs.common.days import Days
from gridlane.envs.common.playing import with_weights
from gridlane.envs.training import evaluation
from gridlane.grids import InputError
from gridlane.grids.common.weights import Network
from gridlane.sim import CoSimulation, load_results, run

OWN = """
from gridlane.agents import observe_stations

class Last:
    def choose(self, request, board):
        return int(observe_stations(request, board)[:, 0].nonzero()[0][-1])

class Mute: ...
"""


@pytest.fixture
def thrifty(tmp_path):
    """A policy that charges when the price is below the mean of the next six hours."""
    weight = -3 * np.eye(len(FEATURES), dtype=np.float32)[[FEATURES.index("over_mean_6h")]]
    layers = ((weight, np.zeros(1, np.float32)),)
    network = Network("charging", FEATURES, False, layers, bounds=([-1.0], [1.0]))
    (tmp_path / "thrifty").mkdir()
    (tmp_path / "thrifty" / "policy.json").write_text(network.to_json())
    return network, str(tmp_path / "thrifty")


def test_a_users_class_routes_a_run(small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own_routing").mkdir()
    (tmp_path / "own_routing" / "rules.py").write_text(OWN)
    model = CoSimulation(small("routing.policy=own_routing.rules:Last"))
    decision = next(model.choices())
    allowed = station_options(decision.request, decision.board).reachable
    chosen = decision.vehicle.choose_station(decision.request, decision.board)
    assert chosen == np.flatnonzero(allowed)[-1]
    with pytest.raises(InputError, match=r"must be a class with choose\(\)"):
        load_policy("own_routing.rules:Mute")


def test_a_charging_policy_acts_as_a_strategy_as_in_its_environment(thrifty, scenario):
    network, folder = thrifty
    check_strategy(folder, cases=3)
    env = ChargingEnv(scenario)
    inside, outside = with_weights(network)(env, 0), with_strategy(make_strategy(folder))(env, 0)
    assert outside["cost"] == pytest.approx(inside["cost"], rel=0.02)
    assert outside["unserved_kwh"] == 0
    with pytest.raises(InputError, match="cannot choose a station"):
        load_policy(folder)


def test_a_charging_policy_lowers_the_price_paid_in_a_run(thrifty, small):
    def price(strategy):
        sessions = run(small(f"charging.strategy={strategy}")).sessions
        return sessions["cost"].sum() / sessions["energy_kwh"].sum()

    assert price(thrifty[1]) < 0.97 * price("asap")


def test_a_function_is_evaluated_and_its_masked_actions_are_counted():
    def first_allowed(observation, info):
        return info["action_mask"].argmax()

    assert evaluate(first_allowed, env="gridlane/Route-v0", episodes=10)["masked_actions"] == 0
    found = evaluate(lambda observation: 7, env="route", episodes=10)
    assert found["masked_actions"] >= 10
    assert "masked actions" in found["notes"][-1]
    cost, over = found["mean_cost"], found["over_best_rule"]
    assert over["baseline"] == min(("greedy", "nearest"), key=cost.get)
    assert over["percent"] == pytest.approx(100 * (cost["trained"] / cost[over["baseline"]] - 1))
    assert found["over_optimum"]["percent"] > over["percent"]


def test_a_users_environment_shows_its_own_observation():
    env = RouteEnv(held_out=True, observation=lambda env: [env.nearest_action()])
    cost = evaluate(lambda observation: int(observation[0]), env=env, episodes=10)["mean_cost"]
    assert cost["trained"] == cost["nearest"]


def test_buying_less_does_not_look_cheap(scenario):
    class Idle(Strategy):
        def decide(self, sessions, site, rng):
            return np.zeros(len(sessions))

    found = evaluate(Idle(), scenario=scenario, episodes=2)
    assert found["metrics"]["trained"]["cost"] == 0
    assert max(found["mean_cost"], key=found["mean_cost"].get) == "trained"
    assert (
        found["mean_cost"]["hindsight"] < found["mean_cost"]["tuned"] < found["mean_cost"]["asap"]
    )
    assert found["scenario"]["charging"]["efficiency"] == 0.9


def test_a_policy_that_is_loaded_and_saved_keeps_its_evaluation(tmp_path):
    first, copy = tmp_path / "first", tmp_path / "copy"
    train("route", first, algo="q-learning", steps=50)
    evaluate(first, episodes=2)
    load_results(first).save(copy)
    assert "the best simple rule" in (copy / "report.html").read_text(encoding="utf-8")
    evaluate(copy, episodes=3)
    train("route", copy, algo="q-learning", steps=50, force=True)
    assert not (copy / "evaluation.json").exists()
    (first / "evaluation.json").write_text("{")
    assert "evaluation.json" not in load_results(first).files


def test_dates_that_a_policy_trained_on_are_left_out(scenario, tmp_path):
    held_out = [str(date) for date in RouteEnv(scenario, held_out=True).days.dates]
    one_day = scenario.model_copy(update={"date": pd.Timestamp(held_out[0]).date()})
    train("route", tmp_path / "policy", algo="q-learning", scenario=one_day, steps=50)
    found = evaluate(tmp_path / "policy", scenario=scenario, episodes=30)
    assert found["dates"] == held_out[1:]
    summary = json.loads((tmp_path / "policy" / "summary.json").read_text())
    del summary["dates"]  # as in older folders
    (tmp_path / "policy" / "summary.json").write_text(json.dumps(summary))
    notes = evaluate(tmp_path / "policy", scenario=scenario, episodes=2)["notes"]
    assert "may have seen" in notes[-1]


@pytest.mark.parametrize(("offset", "is_left_out"), [(-2, 0), (-1, 1), (1, 1), (2, 1), (3, 0)])
def test_an_episode_that_touches_a_trained_date_is_left_out(scenario, offset, is_left_out):
    days = Days(scenario, held_out=True, run_days=2, overnight=True)
    first = days.dates[0]
    assert days.covered[:2] == [first, first + pd.Timedelta(days=1)]
    days.leave_out({str(first + pd.Timedelta(days=offset))})
    assert (first not in days.dates) == is_left_out


@pytest.mark.parametrize(
    ("policy", "options", "reason"),
    [
        (lambda observation: 0, {}, "Say where"),
        (3, {}, "no policy"),
        ("greedy", {"env": "route"}, "cannot play in route"),
        ("asap", {"env": "station-choice"}, "charging strategy"),
        ("q-learning", {"env": "charging"}, "trained on route"),
        ("greedy", {"suite": True, "scenario": "x.toml"}, "its own scenarios"),
    ],
)
def test_what_cannot_be_evaluated_says_why(policy, options, reason):
    with pytest.raises(InputError, match=reason):
        evaluate(policy, **options)


def test_every_scenario_of_the_suite_opens():
    named = suite_scenarios()
    assert len(named) == 10
    for name in ("outages-v1", "price-spikes-v1", "region-many-stations-v1", "town-queues-v1"):
        assert CoSimulation(named[name]).running


def test_the_suite_gives_each_policy_against_the_best_rule(gridlane, small, monkeypatch):
    monkeypatch.setattr(evaluation, "suite_scenarios", lambda: {"tiny-v1": small()})
    head, row = gridlane("evaluate greedy --suite --episodes 2").splitlines()[-2:]
    assert head.split()[4:] == ["trained", "nearest", "cheapest", "greedy", "tuned"]
    assert row.startswith("tiny-v1")
    assert row.count("±") == 5


def test_a_stock_model_is_evaluated_stored_and_run(small, tmp_path):
    sb3_contrib = pytest.importorskip("sb3_contrib")
    from gridlane.envs.sb3 import LateRewards, save_policy

    env = CausedCosts(gymnasium.make("gridlane/StationChoice-v1", scenario=small()))
    model = sb3_contrib.MaskablePPO("MlpPolicy", env, n_steps=16, batch_size=16, gamma=0, seed=0)
    model.learn(16, callback=LateRewards())
    save_policy(model, tmp_path / "policy")
    live = evaluate(model, scenario=small(), episodes=2)
    assert (live["env"], live["masked_actions"]) == ("station-choice-v1", 0)

    env, policy = env.unwrapped, load_policy(tmp_path / "policy")
    observation, info = env.reset(seed=0)
    while "metrics" not in info:
        action = model.predict(observation, deterministic=True, action_masks=env.action_masks())[0]
        assert env.action_of(policy) == action
        observation, *_, info = env.step(action)
    with pytest.raises(InputError, match="trained on 8 stations, and there are 5"):
        run(small(f"routing.policy={tmp_path / 'policy'}", "stations.count=5"))


def test_a_model_that_plain_weights_cannot_follow_is_refused(small, tmp_path):
    sb3 = pytest.importorskip("stable_baselines3")
    import torch

    from gridlane.envs.sb3 import save_policy

    env = ChargingEnv(small())
    save_policy(sb3.PPO("MlpPolicy", env), tmp_path / "plain")
    assert make_strategy(str(tmp_path / "plain")).network.activation == "tanh"
    odd = sb3.PPO("MlpPolicy", env, policy_kwargs={"activation_fn": torch.nn.Sigmoid}, seed=0)
    with pytest.raises(InputError, match="would not act"):
        save_policy(odd, tmp_path / "odd")
    assert not (tmp_path / "odd").exists()
