import copy
import dataclasses
import datetime
import pickle

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.optimize import linprog

from gridlane.agents.charging.areas import AREA_FEATURES, DUE_SHARE, HEADROOM, cheapest_rest
from gridlane.agents.charging.registry import make_strategy
from gridlane.envs import FeederEnv, evaluate, feeder_parallel_env, train
from gridlane.envs.feeder.baselines import BASELINES
from gridlane.envs.training.tasks import FEEDER_PPO, TASKS
from gridlane.grids import InputError
from gridlane.grids.common.weights import Network, read_network
from gridlane.sim import Scenario, run

TWO = [{"name": "north", "stations": ["CS1"]}]


@pytest.fixture
def tight(prices):
    """Thirty large chargers at two far ends of a feeder, which cannot carry them all at once."""

    def make(**changes):
        usual = {
            "fleet": {"routine": 30, "long_distance": 2, "slow_kw": 30, "capacity_kwh": 200},
            "grid": {"feeder": "case33bw", "min_voltage_pu": 0.91},
            "stations": {"buses": [17, 32]},
            "charging": {"efficiency": 0.9},
            "routing": {"policy": "greedy", "price": "lmp"},
            "day_ahead": {"scenarios": 2},
            "prices": prices,
        }
        for name in usual.keys() & changes.keys():
            changes[name] = usual[name] | changes[name]
        return Scenario(**usual | changes)

    return make


@pytest.fixture
def weights(tmp_path, rng):
    """A policy's folder, whose levels hang on every feature."""
    layer = rng.normal(0, 0.3, (1, len(AREA_FEATURES))).astype(np.float32), np.float32([0.6])
    network = Network("feeder", AREA_FEATURES, False, (layer,), bounds=([-1.0], [1.0]))
    (folder := tmp_path / "policy").mkdir()
    (folder / "policy.json").write_text(network.to_json())
    return folder


def play(env, act, seed=0, **options):
    """The first info, and each step's reward, info and import."""
    first, steps, over = env.reset(seed=seed, options=options)[1], [], False
    while not over:
        _, reward, terminated, over, info = env.step(act(env.rows))
        assert not terminated
        steps.append((reward, info, env.model.latest.opf.import_mw))
    return first, *zip(*steps, strict=True)


def test_gymnasium_and_pettingzoo_accept_it(tight):
    check_env(gymnasium.make("gridlane/Feeder-v0", scenario=tight()))
    checks = pytest.importorskip("pettingzoo.test")
    with pytest.warns(UserWarning, match="takes the options"):
        checks.parallel_api_test(feeder_parallel_env(tight(aggregators=TWO)), 10)


@pytest.mark.parametrize(
    "changes",
    [
        {"events": [{"station": "CS1", "start_step": 70, "end_step": 130}]},
        {
            "grid": {"chargers": "customers", "load_scale": 1.2},
            "fleet": {"v2g_share": 0.5, "plug_in": "by-need", "slow_kw": 90},
            "charging": {"wear_per_kwh": 0.01},
        },
    ],
)
def test_its_numbers_are_those_of_a_run_under_the_same_policy(tight, weights, changes):
    env, network = FeederEnv(tight(**changes)), read_network(weights)
    first, _, infos, import_mw = play(env, network.act)
    same = env.scenario.model_copy(update={**first, "days": 2}, deep=True)
    same.charging.strategy = str(weights)
    results = run(same)
    system, sessions = results.system[:144], results.sessions
    assert import_mw == pytest.approx(system["import_mw"].to_numpy(), abs=1e-7)

    world = env.model.world
    demands = [*world.demands(0), *world.demands(1)][:144]
    alone = world.engine_without(frozenset()).power_flows(
        demands, np.zeros((144, len(world.points)))
    )
    added_mw = system["import_mw"] - alone.import_mw
    off_mw = system["off_feeder_mw"]
    found = infos[-1]["metrics"]
    assert found["supply_cost"] == pytest.approx((added_mw + off_mw) @ system["lmp"] / 4)
    assert found["curtailed_kwh"] == pytest.approx(system["curtailed_mw"].sum() * 250)
    assert found["curtailed_kwh"] > 1
    unserved_kwh = sessions["unserved_kwh"][sessions["depart_step"] < 144].sum()
    assert sum(info["unserved_kwh"] for info in infos[:-1]) == pytest.approx(unserved_kwh)
    withheld_kwh = found["curtailed_kwh"] + found["unserved_kwh"]
    paid = found["supply_cost"] + found["wear_cost"] + 0.5 * withheld_kwh
    assert found["cost"] == pytest.approx(paid) == sum(info["cost"] for info in infos)


def test_the_baselines_are_real_strategies_and_hindsight_is_below_them(tight):
    env = FeederEnv(tight(fleet={"long_distance": 0, "no_charger_share": 0}))
    played = {name: player(env, 0) for name, player in BASELINES.items()}
    cost = {name: each["cost"] - each["energy_value"] for name, each in played.items()}
    assert min(cost, key=cost.get) == "hindsight"
    assert played["hindsight"]["gained_kwh"] == pytest.approx(played["asap"]["gained_kwh"], 0.1)
    assert cost["headroom"] < cost["priority"] < cost["asap"]
    same = env.scenario.model_copy(update={**env.reset(seed=0)[1], "days": 2}, deep=True)
    same.charging.strategy = "priority"
    system = run(same).system[:144]
    assert played["priority"]["peak_mw"] == pytest.approx(system["import_mw"].max())
    assert played["priority"]["gained_kwh"] == pytest.approx(system["ev_mw"].sum() * 250 * 0.9)


def test_a_level_goes_first_to_those_that_would_lose_most_by_waiting(tight):
    env = FeederEnv(tight(grid={"min_voltage_pu": 0.5}, fleet={"routine": 60}))
    env.reset(seed=0, options={"date": "2024-05-07"})
    fleet, full = env.model.fleet, copy.deepcopy(env)
    rows = np.flatnonzero((fleet.station == 0) & (fleet.need_kw() > 0) & (fleet.overdue_kw(0) < 0))
    steps, leave = np.ceil(fleet.need_kw() / fleet.slow_kw).astype(int), fleet.leave_step.copy()
    market = env.model.world.market
    expected = market.day_ahead + (market.real_time - market.day_ahead)[0] * 0.95 ** np.arange(192)
    later = np.array([np.sort(expected[1 : leave[v]])[steps[v] - 1] for v in rows])
    before_kwh = fleet.battery_kwh[rows]
    env.step([0.4, 0]), full.step([1, 0])
    got_kwh, most_kwh = (each.model.fleet.battery_kwh[rows] - before_kwh for each in (env, full))
    assert got_kwh.sum() == pytest.approx(0.4 * most_kwh.sum())
    assert ((got_kwh > 1e-9) & (got_kwh < most_kwh - 1e-9)).sum() == 1
    assert later[got_kwh > 1e-9].min() >= later[got_kwh <= 1e-9].max() - 0.02 > later.min()


def test_the_headroom_is_the_level_at_which_curtailing_starts(tight):
    env = FeederEnv(tight(fleet={"routine": 60}))
    for seed in range(2):
        env.reset(seed=seed)
        headroom = env.rows[:, HEADROOM]
        assert 0.1 < headroom.min() < 0.9
        below, above = (copy.deepcopy(env).step(headroom + each)[4] for each in (0, 0.02))
        assert below["curtailed_kwh"] == 0 < above["curtailed_kwh"]


def test_the_reward_ranks_policies_as_their_costs_do(tight):
    # With one price all day, stored energy has one worth, so the two differ by a constant.
    flat = tight(fleet={"long_distance": 0, "no_charger_share": 0}, grid={"min_voltage_pu": 0.8})
    path = flat.prices.day_ahead
    pd.read_csv(path).assign(price=60).to_csv(path, index=False)
    env, sums = FeederEnv(flat), []
    for start in (0, 48):  # the real-time price is low after midnight, and high after noon
        levels = iter(0 <= step % 96 - start < 32 for step in range(144))
        _, rewards, infos, _ = play(env, lambda _, levels=levels: np.full(2, next(levels)))
        found = infos[-1]["metrics"]
        sums.append((sum(rewards), found["energy_value"] - found["cost"]))
    rewards, savings = np.transpose(sums)
    assert np.ptp(savings) > 10
    assert np.diff(rewards) == pytest.approx(np.diff(savings), abs=0.02 * np.ptp(savings))


def test_the_cheapest_rest_is_that_of_a_linear_program(rng):
    price, steps = rng.normal(40, 30, 26), rng.integers(2, 31, 25)
    need_kwh, step_kwh = rng.uniform(-4, 20, 25), rng.uniform(1, 3, 25)
    cost, dearest = cheapest_rest(need_kwh, step_kwh, steps, price, 45.0)
    for i in range(25):
        stay, box = price[: steps[i]], (0, step_kwh[i])
        fits_kwh = np.clip(need_kwh[i], 0, step_kwh[i] * len(stay))
        best = linprog(stay, A_eq=[np.ones(len(stay))], b_eq=[fits_kwh], bounds=box)
        assert cost[i] == pytest.approx(best.fun + (need_kwh[i] - fits_kwh) * 45)
        if 0 < need_kwh[i] < step_kwh[i] * len(stay):
            assert dearest[i] == pytest.approx(best.eqlin.marginals[0])


def test_in_hindsight_no_level_saves_anything(tight, rng):
    env = FeederEnv(tight())
    for in_hindsight in (False, True):
        env.saves_in_hindsight = in_hindsight
        env.reset(seed=0)
        saving = np.array([env.step(rng.random(2))[4]["areas"].saving for _ in range(24)])
        assert saving.min() < -0.01
        assert (saving.max() < 1e-9) == in_hindsight


def test_each_aggregator_pays_its_own_bill(tight):
    pytest.importorskip("pettingzoo")
    env = feeder_parallel_env(tight(aggregators=TWO, charging={"strategy": "asap"}))
    seen, first = env.reset(seed=0)
    assert list(seen) == ["north", "aggregator"]
    assert np.concatenate(list(seen.values())).tolist() == env.state().tolist()
    with pytest.raises(ValueError, match="an action for each"):
        env.step({"north": [1.0]})
    bills = []
    while env.agents:
        *_, ended, cut_off, infos = env.step({name: [1.0] for name in env.agents})
        bills.append([infos[name]["cost"] for name in seen])
    assert (set(ended.values()), set(cut_off.values())) == ({False}, {True})

    results = run(env.whole.scenario.model_copy(update={**first["north"], "days": 2}))
    for station, bill in zip(("CS1", "CS2"), np.sum(bills[:-1], axis=0), strict=True):
        steps = results.stations.query(f"station == {station!r} and step < 143")
        stays = results.sessions.query(f"station == {station!r} and depart_step < 144")
        withheld_kwh = (steps["bid_kw"] - steps["power_kw"]).sum() / 4 + stays["unserved_kwh"].sum()
        assert bill == pytest.approx(steps["power_kw"] @ steps["dlmp"] / 4000 + withheld_kwh / 2)


def test_a_copy_and_a_pickle_go_on_as_the_original_does(tight, rng):
    env = FeederEnv(tight())
    env.reset(seed=1)
    for action in rng.random((5, 2)):
        env.step(action)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    for action in rng.random((8, 2)):
        seen, reward, *_ = env.step(action)
        for twin_seen, twin_reward, *_ in (twin.step(action) for twin in twins):
            assert (twin_seen.tolist(), twin_reward) == (seen.tolist(), reward)
    assert twins[1].reset()[0].tolist() == env.reset()[0].tolist()


def test_dates_and_pictures(tight):
    env = FeederEnv(tight(), render_mode="ansi")
    held_out = FeederEnv(tight(), held_out=True).days.dates
    assert min(abs(one - other).days for one in held_out for other in env.days.dates) == 2
    assert (
        sorted(env.days.in_turn(7 + k).date for k in range(len(env.days.dates))) == env.days.dates
    )
    assert env.reset(options={"date": "2024-05-07"})[1]["date"] == datetime.date(2024, 5, 7)
    assert env.model.world.market.day_ahead[:96].mean() == pytest.approx(57)
    env.step([0.5, -1])
    assert env.render().count("#") == 20 + 1
    env.render_mode = "rgb_array"
    assert env.render().shape == (240, 576, 3)
    with pytest.raises(InputError, match="prices"):
        env.reset(options={"date": "2023-01-01"})
    for action in ([1.0], [np.nan, 0]):
        with pytest.raises(ValueError, match="each of 2 stations"):
            env.step(action)
    # The file's last day has no morning after it.
    assert len(play(env, lambda _: np.zeros(2), date="2024-05-20")[1]) == 96
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([0, 0])


def test_it_names_the_keys_that_it_does_not_use(tight):
    env = FeederEnv(tight(warmup_days=1, charging={"strategy": "not/trained/yet"}))
    assert "The environment feeder does not use warmup_days, charging.strategy." in env.notes


def test_a_stock_model_is_stored_for_its_stations(tight, tmp_path):
    sb3 = pytest.importorskip("stable_baselines3")
    from gridlane.envs.sb3 import save_policy

    scenario = tight(fleet={"routine": 8, "long_distance": 0})
    own = sb3.PPO("MlpPolicy", FeederEnv(scenario), n_steps=8, batch_size=8, seed=0).learn(8)
    save_policy(own, tmp_path / "own")
    rows = own.get_env().reset().reshape(2, -1)
    levels = make_strategy(str(tmp_path / "own")).levels(rows)
    assert levels == pytest.approx(own.predict(rows.ravel(), deterministic=True)[0], abs=1e-5)
    with pytest.raises(InputError, match="trained on 2 stations, and here are 8"):
        run(Scenario(fleet={"routine": 5}, charging={"strategy": tmp_path / "own"}))


def test_a_correction_is_trained_stored_with_its_rule_and_evaluated(tight, tmp_path, monkeypatch):
    sb3 = pytest.importorskip("stable_baselines3")
    pytest.importorskip("sb3_contrib")
    monkeypatch.setitem(FEEDER_PPO, "n_steps", 512)
    monkeypatch.setitem(FEEDER_PPO, "learning_rate", 0.02)
    wide = tight(fleet={"routine": 60}, stations={"buses": list(range(10, 18))})
    train("feeder", tmp_path / "policy", scenario=wide, steps=1, envs=1)
    model, strategy = (
        sb3.PPO.load(tmp_path / "policy/model.zip"),
        make_strategy(str(tmp_path / "policy")),
    )
    rows = np.random.default_rng(0).random((200, len(AREA_FEATURES)), np.float32)
    corrected = rows[:, DUE_SHARE] + model.predict(rows, deterministic=True)[0][:, 0]
    assert np.abs(corrected - rows[:, DUE_SHARE]).max() > 0.01
    levels = np.minimum(corrected, rows[:, HEADROOM]).clip(-1, 1)
    assert strategy.levels(rows) == pytest.approx(levels, abs=1e-5)

    quick = {name: BASELINES[name] for name in ("headroom", "hindsight")}
    task = dataclasses.replace(TASKS["feeder"], baselines=quick, rules=("headroom",))
    monkeypatch.setitem(TASKS, "feeder", task)
    scenario = tight(fleet={"routine": 8, "long_distance": 0})
    found = evaluate(tmp_path / "policy", scenario=scenario, episodes=2)
    assert len(found["dates"]) == 2
    assert found["over_optimum"]["extra_cost"] > 0
