"""The answer in a sentence for each control, and the words that the page shares."""

import pandas as pd

from ....grids.common.errors import counted
from ....grids.common.figures import percent, rounded, shown
from ...results.results import Results
from ..charts import PALETTE
from ..page import Answer

NAMES = {"uncontrolled": "Uncontrolled", "tou": "Time of use", "managed": "Managed"}
COLOURS = {"uncontrolled": PALETTE[5], "tou": PALETTE[0], "managed": PALETTE[2]}
ENOUGH_PLACEMENTS = 10  # fewer cannot show that nine in ten pass
KINDS = {"transformer": "transformer", "lv_line": "line", "mv_line": "line", "other": "branch"}


def finished(results: Results) -> pd.DataFrame:
    """The cases that ran to their end."""
    return results.cases[results.cases["vehicles"].notna()]


def answer(results: Results, control: str) -> Answer:
    """How far the feeder holds, what gives first, and how it stands at the highest level."""
    summary, cases = results.summary, finished(results)
    cases, safe = cases[cases["control"] == control], summary["safe_adoption"][control]
    levels, label = summary["adoption"], NAMES[control]
    if control == "tou" and summary["cheap_hours"]:
        label += f", cheap from {summary['cheap_hours']}"
    if cases["adoption"].nunique() < len(levels):
        return Answer(label, "No answer", "Its cases failed: see the warnings.", COLOURS[control])
    top = cases[cases["adoption"] == levels[-1]]
    if safe == levels[-1] and top["passes"].any():
        verdict, text = f"Safe even at {percent(safe)} adoption", _margin(results, top)
    else:
        first = next((level for level in levels if level > safe), safe)
        verdict = f"Safe up to {percent(safe)}" if safe else f"Not safe at {percent(first)}"
        verdict += " adoption"
        text = _first_failure(results, cases[cases["adoption"] == first]) + _toll(top, first)
    text += _saving(results, top)
    if safe and summary["placements"] < ENOUGH_PLACEMENTS:
        text += f" With only {counted(summary['placements'], 'placement')}, this is rough."
    return Answer(label, verdict, text, COLOURS[control])


def _margin(results: Results, top: pd.DataFrame) -> str:
    start = _failing(top) if not top["passes"].all() else "No placement fails"
    assets, at_worst = _assets_of(results, top), ""
    if len(assets):
        fullest, loading = _likeliest(assets, "max_loading_percent"), top["max_loading_percent"]
        at_worst = f"{fullest} reaches {loading.max():.0f}% of its rating, and "
    lowest = percent(top["min_voltage_pu"].min(), 3)
    return f"{start}. At worst {at_worst}the voltage falls to {lowest} of nominal."


def _failing(cases: pd.DataFrame) -> str:
    count = int((~cases["passes"]).sum())
    return f"{count} of {counted(len(cases), 'placement')} {'fails' if count == 1 else 'fail'}"


def _first_failure(results: Results, cases: pd.DataFrame) -> str:
    level, assets = cases["adoption"].iloc[0], _assets_of(results, cases)
    failing = cases[~cases["passes"]]
    if failing.empty:
        return f"At {percent(level)} some cases could not be run: see the warnings."
    most = int(failing["undervoltage_customers"].max())
    customers = "a customer" if most == 1 else f"up to {most:,} customers"
    causes = {
        "overloaded_assets": f"{_likeliest(assets, 'overload_share')} is the first to overload",
        "undervoltage_customers": f"the voltage falls too low, for {customers}",
        "worsened_assets": f"{_likeliest(assets, 'worsened_share')}, past its limit, gets worse",
        "worsened_customers": "voltages that are too low already get worse",
        "unsolved_steps": "the feeder cannot be solved",
        "shed_mwh": "other load is shed",
        "hours_over_limit": "a limit of the supply or of voltage is passed",
        "unserved_mwh": f"vehicles go without up to {_unserved(failing).max():.1%} of their energy",
    }
    counts = (failing[list(causes)] > 0).sum()
    # The last two come with any other cause, and say less.
    cause = (counts[:-2] if counts[:-2].any() else counts).idxmax()
    return f"At {percent(level)}, {_failing(cases)}: {causes[cause]}."


def _assets_of(results: Results, cases: pd.DataFrame) -> pd.DataFrame:
    """The rows of `assets` at the level and control of these cases."""
    assets, (level, control) = results.assets, cases[["adoption", "control"]].iloc[0]
    return assets[(assets["adoption"] == level) & (assets["control"] == control)]


def _likeliest(assets: pd.DataFrame, share: str) -> str:
    if assets.empty:
        return ""
    row = assets[assets[share] == assets[share].max()].sort_values("max_loading_percent").iloc[-1]
    kind, name = KINDS[row["kind"]], str(row["asset"])
    says_kind = any(word in name.lower() for word in (kind, "trafo"))
    return name if says_kind else f"{kind} {name}"


def _toll(top: pd.DataFrame, first_level: float) -> str:
    level = top["adoption"].iloc[0]
    assets, customers = top["overloaded_assets"].mean(), top["undervoltage_customers"].mean()
    parts = []
    if assets:
        cost = _estimate(top["upgrade_cost"].mean())
        parts.append(f"{_about(assets, 'overloaded asset')}, at about {cost} in upgrades")
    if customers:
        parts.append(f"{_about(customers, 'customer')} with low voltage")
    if worsened := top["worsened_customers"].mean():
        parts.append(f"{_about(worsened, 'customer')} whose low voltage gets worse")
    if (unserved := _unserved(top).mean()) >= 0.001 and level > first_level:
        parts.append(f"{unserved:.1%} of the vehicles' energy withheld")
    when = "On average" if level == first_level else f"At {percent(level)}, on average,"
    return f" {when} expect {', and '.join(parts)}." if parts else ""


def _saving(results: Results, top: pd.DataFrame) -> str:
    cases, (level, control) = finished(results), top[["adoption", "control"]].iloc[0]
    plain = cases[(cases["control"] == "uncontrolled") & (cases["adoption"] == level)]
    if control == "uncontrolled" or plain.empty:
        return ""
    saved = plain["upgrade_cost"].mean() - top["upgrade_cost"].mean()
    if not round(saved):
        return ""
    if saved > 0:
        return f" It saves about {_estimate(saved)} in upgrades, against no control."
    if not plain["upgrade_cost"].any():
        return " With no control, none would be needed."
    return f" Upgrades cost about {_estimate(-saved)} more than with no control."


def _estimate(cost: float) -> str:
    """To two figures, which is all that assumed costs can bear."""
    return shown(rounded(cost, 2))


def _about(mean: float, noun: str) -> str:
    return counted(round(mean), noun) if mean >= 1 else f"less than one {noun}"


def _unserved(cases: pd.DataFrame) -> pd.Series:
    return (cases["unserved_mwh"] / (cases["ev_energy_mwh"] + cases["unserved_mwh"])).fillna(0.0)
