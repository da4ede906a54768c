"""The speed of `Feeder-v0`, on one core."""

from pathlib import Path

from harness import report, runopp_seconds, seconds

from gridlane.envs import FeederEnv

EXAMPLE = Path(__file__).parents[1] / "examples" / "congested_night.toml"
STEPS = 4 * 144


def step_seconds(scenario: Path | None) -> float:
    """At random levels, and with the resets, each of which draws new vehicles and travel."""
    env = FeederEnv(scenario)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(STEPS)]

    def play() -> None:
        for action in actions:
            if env.step(action)[3]:
                env.reset()

    env.reset(seed=0)
    return seconds(play) / STEPS


if __name__ == "__main__":
    reference_s = step_seconds(None)
    call_s = runopp_seconds()
    name = "Feeder-v0: steps in the time of one runopp call"
    report(f"{name}, reference case", call_s / reference_s, at_least=150)
    report(f"{name}, congested night", call_s / step_seconds(EXAMPLE))
    report("Feeder-v0: steps a second, reference case", 1 / reference_s)
