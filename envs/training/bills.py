"""What a learner pays at day-ahead and at real-time prices.

`sim` may not import `envs`, so it finds `learner_bills` by the entry point in pyproject.toml.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from ...grids.common.progress import Progress
from ...grids.common.weights import read_network
from ...sim.scenario.settings import Scenario
from ..charging.env import ChargingEnv
from .train import has_rl_extra, train


def learner_bills(
    algo: str, scenario: Scenario, *, steps: int, seed: int, progress: Progress | None = None
) -> pd.DataFrame | None:
    """Train a charging policy, and bill each held-out day twice. None without the `rl` extra."""
    if not has_rl_extra():
        return None
    with TemporaryDirectory() as folder:
        out = Path(folder) / algo
        train(
            "charging", out, algo=algo, scenario=scenario, steps=steps, seed=seed, progress=progress
        )
        network = read_network(out)
    env = ChargingEnv(scenario, held_out=True, discrete=network.bounds is None)
    costs = []
    for day in range(len(env.days.dates)):
        observation, info = env.reset(seed=None if day else seed, options={"day": day})
        while "metrics" not in info:
            observation, *_, info = env.step(network.act(observation, None))
        costs.append([info["metrics"][name] for name in ("day_ahead_cost", "cost")])
    table = pd.DataFrame(costs, columns=["day_ahead_cost", "real_time_cost"])
    return table.assign(date=pd.to_datetime(env.days.dates))
