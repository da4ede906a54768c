import json
import sys

import numpy as np
import pytest
from scipy import stats

from gridlane.envs import RouteEnv, evaluate, train
from gridlane.envs.training.comparison import interval
from gridlane.envs.training.tasks import PPO
from gridlane.grids.common.errors import InputError
from gridlane.grids.common.weights import read_network


@pytest.fixture(scope="module")
def q_policy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("q") / "policy"
    train("route", folder, algo="q-learning", steps=6000)
    return folder


@pytest.fixture
def sb3():
    pytest.importorskip("sb3_contrib")
    from gridlane.envs.training import sb3_learner

    return sb3_learner


def test_q_learning_closes_the_gap_between_random_and_optimal(q_policy):
    found = evaluate(q_policy, episodes=100)
    cost = found["mean_cost"]
    assert (cost["random"] - cost["trained"]) / (cost["random"] - cost["optimal"]) > 0.95
    assert cost["optimal"] - 1e-9 <= cost["trained"] < cost["nearest"] < cost["random"]
    assert json.loads((q_policy / "evaluation.json").read_text()) == found
    report = (q_policy / "report.html").read_text(encoding="utf-8")
    assert f"{found['over_best_rule']['percent']:+,.1f}% ±" in report


def test_the_interval_is_students(rng):
    values = rng.normal(size=7)
    assert interval(values) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())


def test_ctrl_c_keeps_a_checkpoint_that_training_resumes_from(tmp_path):
    def interrupt(done, total):
        if done >= 1000:
            raise KeyboardInterrupt

    folder = tmp_path / "policy"
    with pytest.raises(KeyboardInterrupt):
        train("route", folder, algo="q-learning", steps=2000, progress=interrupt)
    stopped = json.loads((folder / "summary.json").read_text())
    assert 1000 <= stopped["steps"] < 1100

    seen = []
    results = train("route", folder, resume=True, progress=lambda done, _: seen.append(done))
    assert min(seen) > stopped["steps"]
    assert results.summary["steps"] == 2000
    assert results.summary["episodes"] > stopped["episodes"] > 0
    assert results.curve["steps"].is_monotonic_increasing
    assert "already" in train("route", folder, resume=True).summary["warnings"][0]


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"env": "rout"}, "Did you mean 'route'"),
        ({"algo": "pp0"}, "Did you mean 'ppo'"),
        ({"steps": 0}, "steps must be from 1"),
        ({"seed": -1}, "seed must be from 0"),
        ({"algo": "q-learning", "envs": 4}, "one environment"),
        ({"resume": True}, "nothing to resume"),
    ],
)
def test_bad_arguments_are_refused_and_write_nothing(tmp_path, arguments, reason):
    with pytest.raises(InputError, match=reason):
        train(**{"env": "route", "out": tmp_path / "policy", **arguments})
    assert not list(tmp_path.iterdir())


def test_a_policy_is_not_overwritten_or_resumed_as_something_else(q_policy):
    with pytest.raises(InputError, match="force=True"):
        train("route", q_policy, algo="q-learning", steps=10)
    with pytest.raises(InputError, match="trained with algo q-learning, not ppo"):
        train("route", q_policy, algo="ppo", resume=True)


def test_without_the_extra_it_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    with pytest.raises(InputError, match=r'pip install "gridlane\[rl\]"'):
        train("route", tmp_path / "policy")


@pytest.mark.filterwarnings("error")
def test_route_passes_the_sb3_checker(sb3):
    from stable_baselines3.common.env_checker import check_env

    check_env(RouteEnv())


@pytest.mark.parametrize("algo", ["maskable-ppo", "ppo", "dqn"])
def test_the_plain_weights_act_as_the_sb3_model_does(sb3, tmp_path, algo, rng, monkeypatch):
    monkeypatch.setitem(PPO, "n_steps", 256)
    train("route", tmp_path / "policy", algo=algo, steps=256)
    model = sb3.ALGORITHMS[algo][0].load(tmp_path / "policy" / "model.zip")
    network, env = read_network(tmp_path / "policy"), RouteEnv()
    observation, _ = env.reset(seed=0)
    for _ in range(60):
        mask = env.action_masks()
        masks = {"action_masks": mask} if algo == "maskable-ppo" else {}
        action, _ = model.predict(observation, deterministic=True, **masks)
        scores = network.scores(observation, 8)  # equal routes tie, to rounding
        assert scores[action] == pytest.approx(scores[network.act(observation, mask)], abs=1e-5)
        observation, _, ended, _, _ = env.step(rng.choice(np.flatnonzero(mask)))
        if ended:
            observation, _ = env.reset()


def test_a_single_rollout_teaches_ppo_something(sb3, tmp_path):
    train("route", tmp_path / "policy", steps=2048)
    assert evaluate(tmp_path / "policy", episodes=50)["gap_closed"] > 0.5


def test_sb3_resumes_from_its_weights(sb3, tmp_path):
    def weights(name):
        return read_network(tmp_path / name).layers[0][0]

    for name in ("first", "again"):
        train("route", tmp_path / name, algo="dqn", steps=400, seed=1)
    assert (weights("first") == weights("again")).all()
    assert (
        train("route", tmp_path / "again", steps=600, seed=2, resume=True).summary["steps"] >= 600
    )
    assert 0 < np.abs(weights("first") - weights("again")).max() < 0.02
    (tmp_path / "again" / "model.zip").write_bytes(b"cut short")
    with pytest.raises(InputError, match="Cannot resume"):
        train("route", tmp_path / "again", steps=900, resume=True)
