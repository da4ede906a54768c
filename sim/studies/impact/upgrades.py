"""What it takes to make an overloaded asset hold."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....grids.feeder.elements import LOW_VOLTAGE_KV


class Upgrade(NamedTuple):
    what: str
    cost: float  # NaN if the table does not price it


def asset_table(branches: pd.DataFrame) -> pd.DataFrame:
    """By branch: `asset`, `kind`, its ends, `size` in the unit of its kind, and `length_km`."""
    is_transformer, is_line = branches["is_transformer"], branches["length_km"].notna()
    kind = np.select(
        [is_transformer, is_line & (branches["kv"] <= LOW_VOLTAGE_KV), is_line],
        ["transformer", "lv_line", "mv_line"],
        "other",
    )
    size = 1000 * branches["rating_mva"].where(is_transformer, branches["rating_ka"])
    table = branches[["branch", "from_bus", "to_bus", "length_km"]].assign(kind=kind, size=size)
    return table.rename(columns={"branch": "asset"}).reset_index(drop=True)


class Upgrades:
    """An asset is replaced by the next standard size that holds, or else laid again beside itself.

    Args:
        assets: From `asset_table`, with `limit_percent`.
        costs: From `read_upgrade_costs`.
    """

    def __init__(self, assets: pd.DataFrame, costs: pd.DataFrame) -> None:
        self._assets = assets[["kind", "size", "length_km", "limit_percent"]].to_numpy()
        self._costs = {
            kind: rows[["size", "cost"]].to_numpy().T for kind, rows in costs.groupby("kind")
        }

    def of(self, asset: int, loading_percent: float) -> Upgrade:
        """For the asset at this position, to carry this loading."""
        kind, size, length_km, limit_percent = self._assets[asset]
        if kind not in self._costs or math.isnan(size):
            return Upgrade("not priced", math.nan)
        (sizes, costs), needed = self._costs[kind], size * loading_percent / limit_percent
        unit, amount = ("kVA", 1.0) if kind == "transformer" else ("A", length_km)
        if needed <= sizes[-1]:
            k = np.searchsorted(sizes, needed)
            return Upgrade(f"replace by {sizes[k]:,g} {unit}", costs[k] * amount)
        more = math.ceil(needed / size) - 1
        # One that is larger than any in the table costs in proportion to the largest.
        each = (
            costs[np.searchsorted(sizes, size)]
            if size <= sizes[-1]
            else costs[-1] * size / sizes[-1]
        )
        what = "double it" if more == 1 else f"add {more} more like it"
        return Upgrade(what, more * each * amount)
