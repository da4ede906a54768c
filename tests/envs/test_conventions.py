import copy
import datetime
import pickle

import gymnasium
import numpy as np
import pandas as pd
import pytest

from gridlane.agents import TARIFFS
from gridlane.envs import ChargingEnv, RouteEnv, StationChoiceEnv, StationChoiceV1Env
from gridlane.envs.common.days import Days
from gridlane.grids import InputError
from gridlane.sim import Scenario

ENVS = [RouteEnv, ChargingEnv, StationChoiceV1Env]


def sample(env, info):
    return env.action_space.sample(*[info["action_mask"]] if "action_mask" in info else ())


@pytest.mark.parametrize("kind", ENVS)
def test_a_copy_and_a_pickle_go_on_as_the_original_does(kind, small):
    env = kind(small("stations.fast_chargers=1", "grid.load_scale=1.25"))
    env.action_space.seed(0)
    _, info = env.reset(seed=1)
    for _ in range(2):
        info = env.step(sample(env, info))[4]
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    while "metrics" not in info:
        action = sample(env, info)
        observation, reward, *_, info = env.step(action)
        assert not info.get("masked")
        for twin in twins:
            seen, given, *_ = twin.step(action)
            assert seen == pytest.approx(observation, abs=1e-5)
            assert given == pytest.approx(reward, abs=1e-6)
    assert twins[1].reset()[0] == pytest.approx(env.reset()[0], abs=1e-5)


@pytest.mark.parametrize("kind", ENVS)
def test_reset_takes_a_date_and_render_draws(kind, scenario):
    env = kind(scenario, render_mode="ansi")
    for date in ("2024-05-07", datetime.date(2024, 5, 7), pd.Timestamp("2024-05-07 09:00")):
        assert env.reset(seed=0, options={"date": date})[1]["date"] == datetime.date(2024, 5, 7)
    board = getattr(env, "board", None) or (kind is not ChargingEnv and env.decision.board)
    mean = board.mean_price_per_mwh if board else env.day_ahead[:96].mean()
    assert 57 - 1e-6 <= mean < 57 * 1.06  # 50 and the day of the month, and the feeder's losses
    assert len(env.render().splitlines()) > 5
    env.render_mode = "rgb_array"
    assert env.render().shape == (240, 576, 3)
    with pytest.raises(InputError, match="prices"):
        env.reset(options={"date": "2023-01-01"})
    with pytest.raises(InputError, match="written like"):
        env.reset(options={"date": "7 May"})
    with pytest.warns(UserWarning, match="data"):
        env.reset(options={"data": "2024-05-07", "date": "2024-05-07"})


@pytest.mark.parametrize(("kind", "ends"), [(StationChoiceEnv, 0), (StationChoiceV1Env, 1)])
def test_the_end_of_the_day_is_a_truncation_from_version_1(kind, ends, small):
    env, flags = kind(small()), (False, False)
    env.reset(seed=0)
    while not any(flags):
        flags = env.step(env.nearest_action())[2:4]
    assert (flags.index(True), sum(flags)) == (ends, 1)


@pytest.mark.parametrize("overnight", [False, True])
def test_cutting_a_price_file_moves_no_date_into_training(scenario, prices, overnight):
    held_out = set(Days(scenario, True, overnight=overnight).dates)
    for cut_days in (1, 1, 1):
        for path in prices.values():
            pd.read_csv(path)[24 * cut_days :].to_csv(path, index=False)
        assert set(Days(scenario, True, overnight=overnight).dates) <= held_out
        assert not held_out & set(Days(scenario, False, overnight=overnight).dates)


@pytest.mark.parametrize("run_days", [1, 2, 3])
def test_no_morning_of_training_is_held_out_or_the_reverse(scenario, run_days):
    def played(held_out):
        starts = Days(scenario, held_out, run_days=run_days, overnight=True).dates
        return {date + datetime.timedelta(k) for date in starts for k in range(run_days + 1)}

    assert played(True)
    assert not played(True) & played(False)


def test_a_note_says_when_the_prices_to_come_are_known(scenario, small, prices):
    one = small(f"prices.real_time={prices['real_time']}")
    knows = ["prices to come" in " ".join(Days(each, False).notes) for each in (one, scenario)]
    assert knows == [True, False]


def test_a_tariff_is_what_vehicles_pay():
    name = next(iter(TARIFFS))
    scenario = Scenario(fleet={"routine": 20}, charging={"tariff": name})
    charging, route = ChargingEnv(scenario), RouteEnv(scenario)
    charging.reset(seed=0), route.reset(seed=0)
    assert charging.real_time[:96:4].tolist() == list(TARIFFS[name])
    assert (route.board.price_per_mwh[:, 0] == TARIFFS[name][int(route.board.hour)]).all()


def test_route_heeds_the_highways_and_the_models():
    roads = {"highway_columns": 8, "highway_rows": 4, "highway_link_km": 9.0}
    env = gymnasium.make(
        "gridlane/Route-v0", scenario=Scenario(roads=roads, fleet={"models": "seo"})
    )
    assert (len(env.roads), env.link_km) == (32, 9.0)
    assert len({env.reset(seed=seed) and env.request.max_kwh for seed in range(20)}) > 4
    assert not [note for note in env.notes if "does not use" in note]


@pytest.mark.parametrize("kind", [RouteEnv, ChargingEnv])
def test_it_names_the_keys_that_it_does_not_use(kind):
    changes = {"fleet": {"taper_soc": 0.8, "capacity_kwh": 70}, "grid": {"load_scale": 2}}
    assert kind(Scenario(**changes)).notes[-1].endswith("use fleet.taper_soc, grid.load_scale.")
    assert np.all(["does not use" not in note for note in kind().notes])
