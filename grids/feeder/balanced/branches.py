"""A net's branches: their names, ends and ratings."""

import copy
import math
from collections.abc import Collection

import numpy as np
import pandapower as pp
import pandas as pd

from ...common.arrays import Floats, Ints
from ...common.errors import InputError, did_you_mean
from ..elements import column

UNRATED_MVA = 5e4  # MATPOWER's "no limit" comes through as a rating of 99,999 or more
MEASURING_DROP_PU = 1e-6  # across a rated switch between buses, at its rating
BRANCH_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "switch": ("bus", "element"),
}
GUARDED = {"l": "line", "t": "trafo"}


def branch_table(net: pp.pandapowerNet) -> pd.DataFrame:
    """One row for each branch, in the order of all arrays by branch.

    A closed switch is a branch if it has an impedance or a rating.

    Returns:
        `table` and `index` in the net, a unique name (`branch`), `from_bus`, `to_bus`,
        `is_transformer`, `kv` (nominal, at `from_bus`), `rating_mva` (with `parallel` and `df`;
        NaN if it has none), and for lines `rating_ka` and `length_km`.
    """
    parts = []
    for table, (first, second) in BRANCH_ENDS.items():
        rows = _switches(net) if table == "switch" else net[table]
        parts += [
            (table, index, "" if pd.isna(name) else str(name).strip(), int(a), int(b))
            for index, name, a, b in rows[["name", first, second]].itertuples()
        ]
    branches = pd.DataFrame(parts, columns=["table", "index", "branch", "from_bus", "to_bus"])
    numbered = branches["table"] + " " + branches["index"].astype(str)
    names = branches["branch"].where(branches["branch"] != "", numbered)
    kv = net.bus["vn_kv"].reindex(branches["from_bus"]).to_numpy(float)
    is_transformer = (branches["table"] == "trafo").to_numpy()
    rated_kv = kv.copy()
    rated_kv[is_transformer] = net.trafo["vn_hv_kv"]
    rating_mva = ratings(net, branches, np.tile(rated_kv, 2))[0][: len(branches)]
    rating_mva[np.isinf(rating_mva)] = np.nan
    is_line = (branches["table"] == "line").to_numpy()
    length_km = np.full(len(branches), np.nan)
    length_km[is_line] = net.line["length_km"]
    return branches.assign(
        branch=names.mask(names.duplicated(keep=False), names + ", " + numbered),
        is_transformer=is_transformer,
        kv=kv,
        rating_mva=rating_mva,
        rating_ka=np.where(is_line, rating_mva / kv / math.sqrt(3), np.nan),
        length_km=length_km,
    )


def ratings(
    net: pp.pandapowerNet, branches: pd.DataFrame, base_kv: Floats
) -> tuple[Floats, Floats]:
    """By end: the rated current as MVA at 1 pu, and the share of it that may be used."""
    rating_mva, limit = np.full((2, len(branches)), np.inf), np.ones((2, len(branches)))
    base_kv = base_kv.reshape(2, -1)
    for table in ("line", "trafo", "switch"):
        which = (branches["table"] == table).to_numpy()
        rows = net[table].loc[branches["index"][which]]
        units = (column(rows, "df", 1) * column(rows, "parallel", 1)).to_numpy()
        if table == "trafo":
            per_kv = rows["sn_mva"].to_numpy() / rows[["vn_hv_kv", "vn_lv_kv"]].to_numpy().T
        else:
            rating_ka = column(rows, "max_i_ka" if table == "line" else "in_ka", np.inf)
            per_kv = math.sqrt(3) * rating_ka.to_numpy()
        rating_mva[:, which] = per_kv * units * base_kv[:, which]
        limit[:, which] = column(rows, "max_loading_percent", 100).to_numpy() / 100
    rating_mva[(rating_mva <= 0) | (rating_mva > UNRATED_MVA)] = np.inf
    return rating_mva.ravel(), limit.ravel()


def guarded_end(net: pp.pandapowerNet, branches: pd.DataFrame) -> tuple[Ints, Ints]:
    """By branch: the one at whose end this closed switch sits (else -1), and which end (0 or 1)."""
    guarded, side = np.full(len(branches), -1), np.zeros(len(branches), np.int64)
    at = np.flatnonzero(branches["table"] == "switch")
    switches = net.switch.loc[branches["index"].iloc[at]]
    for kind, table in GUARDED.items():
        is_its = ((switches["et"] == kind) & switches["closed"].astype(bool)).to_numpy()
        rank = net[table].index.get_indexer(switches["element"][is_its])
        guarded[at[is_its]] = np.flatnonzero(branches["table"] == table)[rank]
        first_bus = net[table][BRANCH_ENDS[table][0]].to_numpy()[rank]
        side[at[is_its]] = first_bus != switches["bus"].to_numpy()[is_its]
    return guarded, side


def with_measured_switches(net: pp.pandapowerNet) -> pp.pandapowerNet:
    """The net with a trace of impedance in each rated switch between buses, so it has a current."""
    switches, z_ohm = net.switch, column(net.switch, "z_ohm", 0)
    rating_ka = column(switches, "in_ka", np.inf)
    is_meant = (switches["et"] == "b") & (z_ohm <= 0) & _is_rated(switches)
    kv = net.bus["vn_kv"].reindex(switches["bus"]).to_numpy()
    net = copy.copy(net)
    trace_ohm = MEASURING_DROP_PU * kv / (math.sqrt(3) * rating_ka)
    net.switch = switches.assign(z_ohm=z_ohm.mask(is_meant, trace_ohm))
    return net


def without(
    net: pp.pandapowerNet, branches: pd.DataFrame, names: Collection[str]
) -> pp.pandapowerNet:
    """The net with these branches out of service."""
    known = branches["branch"].tolist()
    if unknown := set(names).difference(known):
        name = min(unknown)
        raise InputError(f"the feeder has no branch {name!r}. {did_you_mean(name, known)}")
    net = copy.copy(net)
    for table, index in branches[branches["branch"].isin(list(names))][["table", "index"]].values:
        net[table] = net[table].copy()
        net[table].loc[index, "closed" if table == "switch" else "in_service"] = False
    return net


def _is_rated(switches: pd.DataFrame) -> pd.Series:
    return column(switches, "in_ka", 0).between(0, np.inf, inclusive="neither")


def _switches(net: pp.pandapowerNet) -> pd.DataFrame:
    """Those that are branches, with the bus on the far side as their `element`."""
    rows = net.switch[net.switch["closed"].astype(bool)]
    is_rated = _is_rated(rows)
    parts = [rows[(rows["et"] == "b") & (is_rated | (column(rows, "z_ohm", 0) > 0))]]
    for kind, table in GUARDED.items():
        guards = rows[is_rated & (rows["et"] == kind) & rows["element"].isin(net[table].index)]
        ends = net[table].loc[guards["element"], list(BRANCH_ENDS[table])].to_numpy(np.int64)
        parts.append(guards.assign(element=ends.sum(axis=1) - guards["bus"].to_numpy(np.int64)))
    return pd.concat([part[["name", "bus", "element"]] for part in parts])
