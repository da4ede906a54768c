"""Two settlements: an aggregator buys its plan day ahead, and the difference in real time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...grids.common.arrays import Floats, Ints
from ...grids.common.steps import STEP_H
from ..scenario.world import World


class Trade(NamedTuple):
    """By point of connection and step. A price is NaN where its OPF failed."""

    plan_kw: Floats
    day_ahead_per_mwh: Floats
    power_kw: Floats
    real_time_per_mwh: Floats


def settlement_table(world: World, steps: Ints, trade: Trade) -> pd.DataFrame:
    """A row for each aggregator and each of `steps`, which are those of the clock."""
    market, names = world.market, [name for name, *_ in world.aggregators]
    owns = np.array([np.isin(world.points.station, own) for _, own, _ in world.aggregators], float)
    plan_mwh, drawn_mwh = trade.plan_kw * STEP_H / 1000, trade.power_kw * STEP_H / 1000
    day_ahead = _or_lmp(trade.day_ahead_per_mwh, market.day_ahead[steps])
    real_time = _or_lmp(trade.real_time_per_mwh, market.real_time[steps])
    by_point = {
        "day_ahead_mwh": plan_mwh,
        "day_ahead_cost": plan_mwh * day_ahead,
        "imbalance_mwh": drawn_mwh - plan_mwh,
        "imbalance_cost": (drawn_mwh - plan_mwh) * real_time,
        "real_time_cost": drawn_mwh * real_time,
        "revenue": drawn_mwh * (real_time if market.tariff is None else market.tariff[steps]),
    }
    table = pd.DataFrame(
        {
            "step": np.repeat(steps - world.clock.first_step, len(names)),
            "aggregator": np.tile(np.array(names, object), len(steps)),
            **{name: (owns @ values).T.ravel() for name, values in by_point.items()},
        }
    )
    return table.assign(profit=table["revenue"] - table["day_ahead_cost"] - table["imbalance_cost"])


def settlement_totals(
    settlement: pd.DataFrame, system: pd.DataFrame, buses: pd.DataFrame
) -> dict[str, float]:
    """Who pays and who is paid, over the steps of these tables. `buses` may be by phase."""
    sums = settlement.select_dtypes(float).sum()
    settled_cost = sums["day_ahead_cost"] + sums["imbalance_cost"]
    supply_cost = float(system["import_mw"] @ system["lmp"]) * STEP_H
    lmp = np.repeat(system["lmp"].to_numpy(), len(buses) // len(system))
    demand_mwh = np.nan_to_num(buses["p_mw"].to_numpy()) * STEP_H
    markup = buses.filter(["dlmp_congestion", "dlmp_voltage", "dlmp_limits"]).sum(axis=1)

    def paid(price: pd.Series) -> float:
        return float(demand_mwh @ np.where(price.isna(), lmp, price))

    return {
        "supply_cost": supply_cost,
        "settled_cost": settled_cost,
        "day_ahead_premium": settled_cost - sums["real_time_cost"],
        "imbalance_mwh": float(settlement["imbalance_mwh"].abs().sum()),
        "load_cost": paid(buses["dlmp"]) - sums["real_time_cost"],
        "loss_surplus": paid(buses["dlmp"] - markup) - supply_cost,
        "congestion_rent": float(demand_mwh @ markup),
        "aggregator_profit": sums["profit"],
    }


def _or_lmp(dlmp: Floats, lmp: Floats) -> Floats:
    return np.where(np.isnan(dlmp), lmp, dlmp)
