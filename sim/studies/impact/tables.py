"""The result tables of an impact study, from its cases' outcomes."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ....grids.common.arrays import Floats
from ...results.transformers import Transformers
from ...scenario.world import World
from ..sweep.jobs import Outcome
from ..trial import MAX_UNSERVED, ROUNDING_MW
from .baseline import Baseline
from .upgrades import Upgrades, asset_table

GROUP = ["adoption", "control"]


class Tables:
    """`cases` has `adoption`, `control`, `placement` and `seed`, in the order of `outcomes`."""

    def __init__(
        self,
        world: World,
        baseline: Baseline,
        costs: pd.DataFrame,
        cases: pd.DataFrame,
        outcomes: Sequence[Outcome],
    ) -> None:
        self._world, self._baseline, self._costs = world, baseline, costs
        self._cases, self._outcomes = cases, outcomes
        self._transformers = Transformers(world).branches
        loading = baseline.gauges.loading
        self._assets = asset_table(world.feeder.branches).assign(
            limit_percent=np.where(np.isfinite(loading.limit), loading.limit, np.nan),
            base_loading_percent=loading.base_peak.clip(0),
            base_life_lost_h=self._by_asset(baseline.life_lost_h),
            overloaded_alone=loading.is_broken_alone,
        )
        self._upgrades = Upgrades(self._assets, costs)
        ran = cases[["error" not in outcome for outcome in outcomes]]
        self._groups = [
            (dict(zip(GROUP, key, strict=True)), [outcomes[k] for k in rows.index])
            for key, rows in ran.groupby(GROUP, sort=False)
        ]

    def all(self) -> dict[str, pd.DataFrame]:
        return {
            "cases": self._case_table(),
            "assets": self._stacked(self._asset_rows),
            "low_voltages": self._stacked(self._low_voltage_rows),
            "worst_days": self._stacked(self._worst_day_rows),
            "feeder_assets": self._assets,
            "feeder_buses": self._bus_table(),
            "upgrade_costs": self._costs,
        }

    def _stacked(self, rows_of: Callable[[Sequence[Outcome]], pd.DataFrame]) -> pd.DataFrame:
        parts = [rows_of(outcomes).assign(**key) for key, outcomes in self._groups]
        table = pd.concat(parts, ignore_index=True)
        return table[[*GROUP, *table.columns.drop(GROUP)]]

    def _case_table(self) -> pd.DataFrame:
        rows = [
            {} if "error" in each else each["figures"] | {"upgrade_cost": self._cost(each)}
            for each in self._outcomes
        ]
        cases = self._cases.join(pd.DataFrame(rows))
        wanted_mwh = cases["ev_energy_mwh"].clip(lower=0) + cases["unserved_mwh"]
        return cases.assign(
            passes=(cases["hours_over_limit"] == 0)
            & (cases["unsolved_steps"] == 0)
            & (cases["unserved_mwh"] <= MAX_UNSERVED * wanted_mwh)
            & (cases["shed_mwh"] <= ROUNDING_MW),
            error=[each.get("error", "") for each in self._outcomes],
        )

    def _cost(self, outcome: Outcome) -> float:
        loading = outcome["max_loading_percent"]
        return float(
            np.nansum([self._upgrades.of(k, loading[k]).cost for k in outcome["overloaded"]])
        )

    def _asset_rows(self, outcomes: Sequence[Outcome]) -> pd.DataFrame:
        """The upgrade is that for the worst placement."""
        assets = self._assets
        loading = np.max([each["max_loading_percent"] for each in outcomes], axis=0)
        share = _share(outcomes, "overloaded", len(assets))
        what, cost = np.full(len(assets), "", object), np.zeros(len(assets))
        for k in np.flatnonzero(share).tolist():
            what[k], cost[k] = self._upgrades.of(k, loading[k])
        rows = assets[["asset", "kind"]].assign(
            overload_share=share,
            worsened_share=_share(outcomes, "worsened", len(assets)),
            max_loading_percent=loading,
            life_lost_h=self._by_asset(np.mean([each["life_lost_h"] for each in outcomes], axis=0)),
            upgrade=what,
            upgrade_cost=cost,
        )
        return rows[assets["limit_percent"].notna()]

    def _low_voltage_rows(self, outcomes: Sequence[Outcome]) -> pd.DataFrame:
        bus = self._world.feeder.bus_index
        share = _share(outcomes, "low_buses", len(bus))
        return pd.DataFrame({"bus": bus, "undervoltage_share": share})[share > 0]

    def _worst_day_rows(self, outcomes: Sequence[Outcome]) -> pd.DataFrame:
        day = max(outcomes, key=lambda each: each["figures"]["peak_mw"])["worst_day"]
        clock = self._world.clock
        return pd.DataFrame(
            {
                "time": clock.times[clock.day(day["day"])],
                "import_mw": day["import_mw"],
                "ev_mw": day["ev_mw"],
                "base_import_mw": self._baseline.import_mw[day["day"]],
            }
        )

    def _bus_table(self) -> pd.DataFrame:
        feeder, baseline = self._world.feeder, self._baseline
        low, count = baseline.gauges.low_voltage, len(feeder.bus_index)
        return pd.DataFrame(
            {
                "bus": feeder.bus_index,
                "name": feeder.bus_names,
                "x": feeder.bus_xy[:, 0],
                "y": feeder.bus_xy[:, 1],
                "joined_to": feeder.bus_index[baseline.joined_to],
                "is_supply": np.isin(np.arange(count), baseline.supplies),
                "customers": np.bincount(baseline.customer_bus, minlength=count),
                "limit_pu": np.where(np.isfinite(low.limit), -low.limit, np.nan),
                "base_voltage_pu": np.where(np.isfinite(low.base_peak), -low.base_peak, np.nan),
                "low_alone": low.is_broken_alone,
            }
        )

    def _by_asset(self, by_transformer: Floats) -> Floats:
        values = np.full(len(self._world.feeder.branch_names), np.nan)
        values[self._transformers] = by_transformer
        return values


def _share(outcomes: Sequence[Outcome], name: str, count: int) -> Floats:
    """By element: the share of the outcomes that list it."""
    listed = np.array([k for each in outcomes for k in each[name]], np.int64)
    return np.bincount(listed, minlength=count) / len(outcomes)
