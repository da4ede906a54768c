import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from gridlane.envs import ChargingEnv, evaluate, train
from gridlane.envs.charging.baselines import BASELINES
from gridlane.envs.common.days import Days
from gridlane.envs.training.tasks import PPO
from gridlane.sim import reproduce


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("discrete", [False, True])
def test_it_passes_both_checkers(scenario, discrete):
    env = gymnasium.make("gridlane/Charging-v0", scenario=scenario, discrete=discrete)
    check_env(env)
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(env)


@pytest.mark.parametrize("seed", range(2))
def test_no_action_breaks_a_bound_or_misses_a_target(scenario, seed):
    env, rng = ChargingEnv(scenario), np.random.default_rng(seed)
    env.reset(seed=seed)
    sessions, power_kw, over = env.sessions, [], False
    while not over:
        *_, over, _, info = env.step(rng.choice([-1, -0.3, 0, 1], 1))
        level_kwh = sessions.initial_kwh + env.gained_kwh
        assert (sessions.min_kwh - 1e-9 <= level_kwh).all()
        assert (level_kwh <= sessions.capacity_kwh + 1e-9).all()
        power_kw.append(info["power_kw"])
    stay_kwh = (sessions.departure_step - sessions.arrival_step) / 4 * 5 * 0.9
    assert (env.gained_kwh >= np.minimum(sessions.energy_kwh, stay_kwh) - 1e-6).all()
    assert min(power_kw) < 0
    assert info["metrics"]["cost"] == pytest.approx(env.real_time @ power_kw / 4000)


def test_no_baseline_beats_hindsight(scenario):
    env = ChargingEnv(scenario)
    cost = {name: player(env, 3)["cost"] for name, player in BASELINES.items()}
    assert cost["hindsight"] < cost["optimal"] < min(cost["asap"], cost["random"])


def test_held_out_days_share_no_price_with_training(scenario):
    seen, unseen = (ChargingEnv(scenario, held_out=each).days for each in (False, True))
    assert len(unseen.dates) == 4
    assert not np.intersect1d(seen.real_time, unseen.real_time).size


def test_runs_of_several_days_are_held_out_whole(scenario):
    scenario.days = 2
    seen, unseen = (
        {d.day + k for d in Days(scenario, each, run_days=2).dates for k in (0, 1)}
        for each in (0, 1)
    )
    assert unseen == {2, 3, 12, 13} == set(range(2, 21)) - seen


def test_users_bring_their_own_reward_and_observation(scenario):
    env = ChargingEnv(
        scenario, reward=lambda _, info: -info["power_kw"], observation=lambda env: [env.now]
    )
    env.reset(seed=0)
    for _ in range(40):
        observation, reward, *_, info = env.step(np.ones(1))
    assert observation in env.observation_space
    assert (observation.tolist(), reward) == ([40], -info["power_kw"])


def test_ppo_learns_to_beat_asap(scenario, tmp_path):
    pytest.importorskip("sb3_contrib")
    train("charging", tmp_path / "policy", scenario=scenario, steps=14_000)
    found = evaluate(tmp_path / "policy", episodes=6)
    assert found["saving_interval"]["asap"][0] > 0
    assert found["metrics"]["trained"]["unserved_kwh"] == 0


def test_seo_gets_a_row_for_each_learner(prices, monkeypatch):
    pytest.importorskip("sb3_contrib")
    monkeypatch.setitem(PPO, "n_steps", 256)
    results = reproduce("seo", sizes=[20], large_sizes=[], learner_steps=200, **prices)
    rows = results.summary["rows"]
    assert set(results.days["strategy"]) == {"optimal", "dqn", "ppo"}
    ppo = results.days.query("strategy == 'ppo'")
    near = (ppo["real_time_cost"] / ppo["day_ahead_cost"]).between(0.95, 1.05)
    assert (rows[-4]["paper"], rows[-4]["ours"]) == (95, pytest.approx(100 * near.mean()))
    assert [row["quantity"].rpartition(" ")[2] for row in rows[-3:]] == [
        "optimisation",
        "DQN",
        "PPO",
    ]
    assert all(0 < row["ours"] < 30 for row in rows[-3:])
