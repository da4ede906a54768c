"""Seo et al., Figures 20 and 21: how far a bill moves from day-ahead to real-time prices."""

from importlib.metadata import distributions

import numpy as np
import pandas as pd

from ...agents.charging import metrics
from ...agents.charging.site import Site
from ...agents.charging.v2g.optimal import Optimal
from ...grids.common.arrays import Floats
from ...grids.common.progress import Progress, part_of
from ..scenario.price_days import STEPS, PriceDays
from ..scenario.settings import PriceSettings, Scenario
from .rows import Row, row
from .seo_fleet import Assumptions

VEHICLES = 300
LEARNERS = {"dqn": 13, "ppo": 5}  # with the paper's difference in cost, in percent
NEEDS_PRICES = "Give `day_ahead` and `real_time`, two price files."
NEEDS_EXTRA = 'Needs Stable-Baselines3. Install it with: pip install "gridlane[rl]"'


def planner_bills(days: PriceDays, assumed: Assumptions, rng: np.random.Generator) -> pd.DataFrame:
    """Plan each day on its day-ahead prices alone, and bill the plan at both prices."""
    costs = []
    for day_ahead, real_time in zip(days.day_ahead, days.real_time, strict=True):
        sessions = assumed.fleet(VEHICLES, rng, steps=STEPS)
        sites = Site.of(day_ahead), Site.of(real_time)
        schedule = Optimal().plan(sessions, sites[0])
        costs.append([metrics.energy_cost(schedule, site) for site in sites])
    table = pd.DataFrame(costs, columns=["day_ahead_cost", "real_time_cost"])
    return table.assign(strategy="optimal", date=pd.to_datetime(days.dates))


def learner_bills(
    prices: PriceSettings, assumed: Assumptions, steps: int, seed: int, progress: Progress | None
) -> list[pd.DataFrame]:
    """The same for each learner that is installed. `envs` offers them by an entry point."""
    fleet = {"routine": VEHICLES, "long_distance": 0, "models": "seo", "max_soc": 1.0}
    fleet |= {"slow_kw": assumed.charger_kw, "discharge_kw": assumed.charger_kw}
    fleet |= {"target_soc": assumed.target_soc, "min_soc": assumed.min_soc}
    scenario = Scenario(fleet=fleet, prices=prices)
    # A checkout's old egg-info may hide the installed metadata, so every copy is asked.
    offered = [
        entry
        for installed in distributions(name="gridlane")
        for entry in installed.entry_points.select(group="gridlane.learners", name="charging")
    ]
    if not offered:
        return []
    train_and_bill, tables = offered[0].load(), []
    for number, algo in enumerate(LEARNERS):
        stage = part_of(progress, number, len(LEARNERS))
        bills = train_and_bill(algo, scenario, steps=steps, seed=seed, progress=stage)
        if bills is not None:
            tables.append(bills.assign(strategy=algo))
    return tables


def price_rows(days: PriceDays | None, bills: pd.DataFrame | None) -> list[Row]:
    """The same rows with or without prices and learners: one that is empty says what it needs."""
    by_strategy = {} if bills is None else dict(list(bills.groupby("strategy")))
    prices, lacking, note = None, NEEDS_PRICES, NEEDS_PRICES
    if days:
        prices = _difference_percent(days.day_ahead, days.real_time)
        lacking, note = NEEDS_EXTRA, f"Mean absolute difference over {len(days.dates)} days."
    rows = [row("Real-time against day-ahead price", 19, prices, "%", note)]
    for name, paper in {"optimal": 15, **LEARNERS}.items():
        ours, how = None, lacking
        if (own := by_strategy.get(name)) is not None:
            ours = _difference_percent(own["day_ahead_cost"], own["real_time_cost"])
            learnt = f"On {len(own)} held-out days. The policy sees the real-time price as it acts."
            how = learnt if name in LEARNERS else note
        label = name.upper() if name in LEARNERS else "optimisation"
        rows.append(row(f"Real-time against day-ahead cost: {label}", paper, ours, "%", how))
    within, how = None, lacking
    if (own := by_strategy.get("ppo")) is not None:
        moved = (own["real_time_cost"] - own["day_ahead_cost"]).abs()
        within, how = 100 * (moved <= 0.05 * own["day_ahead_cost"].abs()).mean(), ""
    rows.insert(1, row("Days on which PPO's cost moves by 5% or less", 95, within, "%", how))
    return rows


def _difference_percent(day_ahead: Floats, real_time: Floats) -> float:
    """The mean absolute difference, over the mean size of the day-ahead figure."""
    return float(100 * np.abs(real_time - day_ahead).sum() / np.abs(day_ahead).sum())
