"""The page's tables: the assets in order of failure, and what each level costs."""

import numpy as np
import pandas as pd

from ....grids.common.errors import counted
from ....grids.common.figures import percent, rounded, shown
from ...results.results import Results
from ..page import Section
from .words import NAMES, finished

SHOWN_FAILING, SHOWN_SOUND = 12, 5


def asset_section(results: Results) -> Section:
    assets = results.assets
    failed = assets[assets["overload_share"] > 0].sort_values(
        ["adoption", "overload_share", "max_loading_percent"], ascending=[True, False, False]
    )
    is_old = results.feeder_assets.set_index("asset")["overloaded_alone"]
    worst = assets.sort_values("max_loading_percent", ascending=False).drop_duplicates("asset")
    worst, order = worst.set_index("asset"), failed["asset"].unique()
    if not len(order):
        table = _described(results, worst.head(SHOWN_SOUND))
        which = "none that holds without them" if is_old.any() else "none"
        text = f"Vehicles overload {which}. The loading is that of the worst case."
        return Section("assets", "The fullest assets", text, table=table)

    nearest = worst.index.difference(order, sort=False)[: max(SHOWN_SOUND - len(order), 0)]
    rows = worst.loc[[*order[:SHOWN_FAILING], *nearest]]
    table = _described(results, rows)
    for k, control in enumerate(assets["control"].unique()):
        first = failed[failed["control"] == control].drop_duplicates("asset")
        columns = first[["asset", "adoption", "overload_share"]].to_numpy()
        at = {
            asset: f"at\xa0{percent(level)}, chance\xa0{share:.0%}"
            for asset, level, share in columns
        }
        table.insert(
            1 + k,
            NAMES[control],
            [
                at.get(asset, "overloaded already" if is_old[asset] else "holds")
                for asset in rows.index
            ],
        )
    table["Upgrade"] = rows["upgrade"].to_numpy()
    table["Cost"] = rows["upgrade_cost"].map(rounded).to_numpy()
    text = (
        f"Vehicles overload {counted(len(order), 'asset')} in some placement"
        f"{f', of which these {len(rows)} go first' if len(order) > len(rows) else ''}. "
        f"{'The next fullest follow. ' if len(nearest) else ''}Under each "
        "control stands the adoption at which the asset first fails. The loading, the life lost "
        "and the upgrade are those of the worst level and control."
    )
    return Section("assets", "What fails first", text, table=table)


def cost_section(results: Results) -> Section:
    summary, groups = (
        results.summary,
        finished(results).groupby(["control", "adoption"], sort=False),
    )
    mean = groups.mean(numeric_only=True).reset_index()
    counts = groups["passes"].agg(["sum", "size"]).to_numpy()
    table = pd.DataFrame(
        {
            "Control": mean["control"].map(NAMES),
            "Adoption": mean["adoption"].map(percent),
            "Failing": [f"{size - passing} of {size}" for passing, size in counts],
            "Upgrades": mean["upgrade_cost"].map(lambda cost: rounded(cost, 2)),
            "Vehicles": mean["vehicles"].round(),
            "Peak (kW)": (1000 * mean["peak_mw"]).map(rounded),
            "Life lost (h)": mean["life_lost_h"].map(rounded),
            "Withheld (kWh)": (1000 * mean["unserved_mwh"]).round(),
        }
    )
    text = "Means over the placements. Upgrades are an estimate."
    if summary["base_life_lost_h"]:
        text += (
            f" Life lost is that of all the transformers in {counted(summary['days'], 'day')}: "
            f"with no vehicle it is {shown(rounded(summary['base_life_lost_h']))} h."
        )
    else:
        del table["Life lost (h)"]
    return Section("costs", "What it costs", text, table=table)


def _described(results: Results, rows: pd.DataFrame) -> pd.DataFrame:
    own = results.feeder_assets.set_index("asset").loc[rows.index]
    sizes = zip(own["size"], np.where(own["kind"] == "transformer", "kVA", "A"), strict=True)
    table = pd.DataFrame(
        {
            "Size": [f"{size:,.0f}\xa0{unit}" if size > 0 else "–" for size, unit in sizes],
            "No vehicle (%)": own["base_loading_percent"].round(),
            "Loading (%)": rows["max_loading_percent"].round(),
            "Life lost (h)": rows["life_lost_h"].map(rounded),
        }
    )
    return table.dropna(axis=1, how="all").rename_axis("Asset").reset_index()
