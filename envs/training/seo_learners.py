"""The learners of Seo et al.: how far their bills move between day-ahead and real-time prices."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from ...agents.routing.network import Network, read_network
from ...grids.common.progress import Progress
from ...sim.papers.rows import row
from ...sim.papers.seo import NEEDS_PRICES, PRICE_STUDY_VEHICLES, difference_percent
from ...sim.papers.seo_fleet import Assumptions
from ...sim.results.results import Results
from ...sim.scenario.settings import Scenario
from ..charging.env import ChargingEnv
from .train import has_rl_extra, train

PAPER_PERCENT = {"dqn": 13, "ppo": 5}
NEEDS_EXTRA = 'Needs Stable-Baselines3. Install it with: pip install "gridlane[rl]"'


def with_learners(
    results: Results,
    *,
    day_ahead: str | Path | None = None,
    real_time: str | Path | None = None,
    node: str | None = None,
    steps: int = 50_000,
    progress: Progress | None = None,
) -> Results:
    """The results of `reproduce seo`, with a row for DQN and for PPO, each trained for `steps`."""
    lacking = [NEEDS_PRICES] if day_ahead is None or real_time is None else []
    if not has_rl_extra():
        lacking.append(NEEDS_EXTRA)
    seed, rows, tables = results.summary["seed"], [*results.summary["rows"]], {**results.tables}
    for algo, paper in PAPER_PERCENT.items():
        ours, note = None, " ".join(lacking)
        if not lacking:
            scenario = _scenario({"day_ahead": day_ahead, "real_time": real_time, "node": node})
            with TemporaryDirectory() as folder:
                out = Path(folder) / algo
                options = {"scenario": scenario, "steps": steps, "seed": seed}
                train("charging", out, algo=algo, progress=progress, **options)
                bills = _bills(read_network(out), scenario, seed).assign(strategy=algo)
            tables["days"] = pd.concat([tables["days"], bills], ignore_index=True)
            ours = difference_percent(bills["day_ahead_cost"], bills["real_time_cost"])
            note = f"On {len(bills)} held-out days. The policy sees the real-time price as it acts."
        quantity = f"Real-time against day-ahead cost: {algo.upper()}"
        rows.append(row(quantity, paper, ours, "%", note))
    return Results("reproduce", {**results.summary, "rows": rows}, tables, seed=seed)


def _scenario(prices: dict[str, object]) -> Scenario:
    assumed = Assumptions()
    fleet = {"routine": PRICE_STUDY_VEHICLES, "long_distance": 0, "models": "seo", "max_soc": 1.0}
    fleet |= {"slow_kw": assumed.charger_kw, "discharge_kw": assumed.charger_kw}
    fleet |= {"target_soc": assumed.target_soc, "min_soc": assumed.min_soc}
    return Scenario(fleet=fleet, prices=prices)


def _bills(network: Network, scenario: Scenario, seed: int) -> pd.DataFrame:
    env = ChargingEnv(scenario, held_out=True, discrete=network.bounds is None)
    costs = []
    for day in range(len(env.days.dates)):
        observation, info = env.reset(seed=None if day else seed, options={"day": day})
        while "metrics" not in info:
            observation, *_, info = env.step(network.act(observation, None))
        costs.append([info["metrics"][name] for name in ("day_ahead_cost", "cost")])
    table = pd.DataFrame(costs, columns=["day_ahead_cost", "real_time_cost"])
    return table.assign(date=pd.to_datetime(env.days.dates))
