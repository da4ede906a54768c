import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from gridlane.agents.routing.registry import load_policy
from gridlane.cli.main import main
from gridlane.envs import StationChoiceEnv, train
from gridlane.envs.station_choice.baselines import routed_by
from gridlane.grids.common.errors import InputError
from gridlane.sim.scenario.settings import Scenario

SMALL = {
    "fleet": {"routine": 40, "long_distance": 30},
    "stations": {"fast_chargers": 1},
    "day_ahead": {"scenarios": 1},
}


@pytest.fixture(scope="module")
def env():
    return gymnasium.make("gridlane/StationChoice-v0", scenario=Scenario(**SMALL), held_out=True)


@pytest.mark.filterwarnings("error::UserWarning")
def test_it_passes_the_gymnasium_checker(env):
    check_env(env, skip_render_check=True)
    check_env(gymnasium.make("gridlane/StationChoice-v1", scenario=Scenario(**SMALL)))


def test_rewards_add_up_to_what_the_stops_cost(env, rng):
    env.reset(seed=0)
    decisions, posted, total, ended = [], [], 0.0, False
    while not ended:
        decisions.append(env.decision)
        _, reward, ended, _, info = env.step(rng.choice(np.flatnonzero(env.action_masks())))
        posted.append(info["posted_cost"])
        total += reward
    costs = [each.cost if each.done else cost for each, cost in zip(decisions, posted, strict=True)]
    assert -total == pytest.approx(sum(costs)) == info["metrics"]["cost"]
    assert sum(costs) != pytest.approx(sum(posted))


def test_choices_change_queues_and_prices(env):
    nearest, greedy = (routed_by(load_policy(name))(env, 1) for name in ("nearest", "greedy"))
    assert greedy["wait_h"] < nearest["wait_h"]
    assert greedy["dlmp_spread_per_mwh"] != nearest["dlmp_spread_per_mwh"]


def test_a_scenario_with_no_choices_is_refused():
    scenario = Scenario(**SMALL | {"fleet": {"routine": 0, "long_distance": 0}})
    with pytest.raises(InputError, match="No vehicle"):
        StationChoiceEnv(scenario).reset(seed=0)


def test_a_policy_from_sb3_runs_in_the_cosimulation_with_other_stations(env, tmp_path):
    pytest.importorskip("sb3_contrib")
    from stable_baselines3.common.env_checker import check_env

    check_env(env)
    train("station-choice", tmp_path / "policy", scenario=Scenario(**SMALL), algo="dqn", steps=120)
    (tmp_path / "five.toml").write_text(
        "fleet = {routine = 40, long_distance = 30}\nday_ahead.scenarios = 1\n"
        'grid.feeder = "case33bw"\nstations.count = 5\nrouting.policy = "policy"\n'
    )
    with pytest.raises(SystemExit, match="0"):
        main(["run", str(tmp_path / "five.toml"), "--out", str(tmp_path / "run")])
    assert json.loads((tmp_path / "run" / "summary.json").read_text())["ev_energy_mwh"] > 0


def test_each_wait_is_shared_among_those_ahead(env):
    env.reset(seed=0)
    made, imposed, ended = [], 0.0, False
    while not ended:
        made.append(env.decision)
        *_, ended, _, info = env.step(env.nearest_action())
        imposed += sum(cost for _, cost in info["imposed"])
    # A parked vehicle that has turned to a fast charger also causes waits, but made no choice.
    assert 0.8 < imposed / sum(10 * each.wait_h for each in made) <= 1 + 1e-9


def test_the_shipped_policy_beats_the_rules_on_the_congested_example():
    env = StationChoiceEnv(Path(__file__).parents[2] / "examples" / "congested.toml")
    cost = {
        name: sum(routed_by(load_policy(name))(env, seed)["cost"] for seed in range(3))
        for name in ("trained", "greedy", "nearest")
    }
    assert cost["trained"] <= min(cost["greedy"], 0.9 * cost["nearest"])
