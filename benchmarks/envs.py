"""The speed of the environments, on one core."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from harness import report, runopp_seconds, seconds

from gridlane.envs import ChargingEnv, RouteEnv, StationChoiceEnv
from gridlane.grids.common.default_day import default_day
from gridlane.sim import Scenario

ROUTE_STEPS = 50_000
EPISODES = 8


def route_steps_per_second() -> float:
    """With the resets, and with trips as short as a good policy makes them."""
    env = RouteEnv()
    actions, _ = [], env.reset(seed=0)
    for _ in range(ROUTE_STEPS):
        actions.append(env.nearest_action())
        if env.step(actions[-1])[2]:
            env.reset()

    def replay() -> None:
        env.reset(seed=0)
        for action in actions:
            if env.step(action)[2]:
                env.reset()

    return ROUTE_STEPS / seconds(replay)


def charging_steps_per_second() -> float:
    """With the resets, each of which draws a day's sessions."""
    env = ChargingEnv(Scenario(fleet={"routine": 2850, "long_distance": 0}))
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(5000)]

    def play() -> None:
        for action in actions:
            if env.step(action)[2]:
                env.reset()

    return len(actions) / seconds(play)


def station_choice_seconds(scenario: Scenario, *, new_dates: bool = False) -> float:
    """The mean of some episodes. A reset with a seed draws a new date each time."""
    env = StationChoiceEnv(scenario)

    def play(count: int) -> None:
        for episode in range(count):
            env.reset(seed=episode + 1 if new_dates else None)
            while not env.step(env.nearest_action())[2]:
                pass

    env.reset(seed=0)
    play(3)
    return seconds(lambda: play(EPISODES), 1) / EPISODES


def year_of_prices(folder: Path) -> Scenario:
    """The built-in day, scaled anew for each date of a year."""
    times = pd.date_range("2023-01-01", "2024-01-01", freq="h", inclusive="left", name="time")
    scale = np.random.default_rng(0).uniform(0.7, 2, 365).repeat(24)
    files = {"day_ahead": folder / "day_ahead.csv", "real_time": folder / "real_time.csv"}
    for path, column in zip(files.values(), ("lmp_da", "lmp_rt"), strict=True):
        pd.Series(np.tile(default_day()[column], 365) * scale, times, name="price").to_csv(path)
    return Scenario(prices=files)


if __name__ == "__main__":
    report("Route-v0: steps a second", route_steps_per_second(), at_least=20_000)
    report(
        "Charging-v0: steps a second, 2,850 sessions", charging_steps_per_second(), at_least=2000
    )
    built_in_s = station_choice_seconds(Scenario())
    calls = built_in_s / runopp_seconds()
    report("StationChoice-v0: an episode of the reference case, in runopp calls", calls, at_most=2)
    with TemporaryDirectory() as folder:
        year = year_of_prices(Path(folder))
        speed = built_in_s / station_choice_seconds(year)
        report("StationChoice-v0: speed on a year of prices, over one day", speed, at_least=0.5)
        speed = built_in_s / station_choice_seconds(year, new_dates=True)
        report("StationChoice-v0: the same, if every episode is a date's first", speed)
