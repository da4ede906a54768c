"""The speed of the environments, on one core."""

from harness import report, runopp_seconds, seconds

from gridlane.envs import ChargingEnv, RouteEnv, StationChoiceEnv
from gridlane.sim import Scenario

ROUTE_STEPS = 50_000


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


def station_choice_seconds() -> float:
    env = StationChoiceEnv()

    def episode() -> None:
        env.reset()
        while not env.step(env.nearest_action())[2]:
            pass

    env.reset(seed=0)
    episode()
    return seconds(episode, 5)


if __name__ == "__main__":
    report("Route-v0: steps a second", route_steps_per_second(), at_least=20_000)
    report(
        "Charging-v0: steps a second, 2,850 sessions", charging_steps_per_second(), at_least=2000
    )
    calls = station_choice_seconds() / runopp_seconds()
    report("StationChoice-v0: an episode of the reference case, in runopp calls", calls, at_most=2)
