"""A feeder as matrices. pandapower builds them, so switches, taps and phase shifts are its own."""

import copy
import math
from collections.abc import Collection

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.pypower.idx_brch import F_BUS, T_BUS
from pandapower.pypower.idx_bus import BASE_KV, GS
from scipy import sparse

from ...common.arrays import Floats, Ints
from ...common.errors import InputError, did_you_mean
from ..network import Complexes
from ..preparation import column
from .lu import analyse, solve
from .power_flow import Equations, newton

UNRATED_MVA = 5e4  # MATPOWER's "no limit" comes through as a rating of 99,999 or more
BRANCH_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "switch": ("bus", "element"),
}


def branch_table(net: pp.pandapowerNet) -> pd.DataFrame:
    """Each branch's `table`, `index`, unique name (`branch`), and end buses."""
    parts = []
    for table, (first, second) in BRANCH_ENDS.items():
        rows = net[table]
        if table == "switch":
            is_closed = (rows["et"] == "b") & rows["closed"].astype(bool)
            rows = rows[is_closed & (column(rows, "z_ohm", 0) > 0)]
        parts += [
            (table, index, "" if pd.isna(name) else str(name).strip(), int(a), int(b))
            for index, name, a, b in rows[["name", first, second]].itertuples()
        ]
    branches = pd.DataFrame(parts, columns=["table", "index", "branch", "from_bus", "to_bus"])
    numbered = branches["table"] + " " + branches["index"].astype(str)
    names = branches["branch"].where(branches["branch"] != "", numbered)
    return branches.assign(branch=names.mask(names.duplicated(keep=False), names + ", " + numbered))


class Circuit:
    """Nodes are the live buses, with those that closed switches join counted once.

    Powers are in MVA. Branch ends are listed from-ends first, then to-ends.
    """

    def __init__(
        self, net: pp.pandapowerNet, branches: pd.DataFrame, out_of_service: Collection[str] = ()
    ) -> None:
        self.net = without(net, branches, out_of_service)
        self.notes: list[str] = []
        solved = _unloaded_power_flow(self.net)
        inner, lookups = solved._ppc["internal"], solved._pd2ppc_lookups
        base_mva, self.nodes = inner["baseMVA"], len(inner["bus"])
        node = lookups["bus"][net.bus.index.to_numpy()]
        self.bus_node: Ints = np.where((node >= 0) & (node < self.nodes), node, -1)
        self.unloaded_voltage: Complexes = np.asarray(inner["V"], complex)
        self.shunt_mw: Floats = inner["bus"][:, GS].real

        self.admittance = sparse.csr_array(inner["Ybus"] * base_mva)
        triples = self.admittance.tocoo()
        row, col = triples.row.astype(np.int64), triples.col.astype(np.int64)
        self.supplies: Ints = np.asarray(inner["ref"], np.int64)
        is_supply = np.isin(np.arange(self.nodes), self.supplies)
        holds_voltage = is_supply | np.isin(np.arange(self.nodes), inner["pv"])
        pattern = analyse(self.nodes, row, col)
        self.equations = Equations(row, col, triples.data, is_supply, holds_voltage, pattern)

        # pandapower lists the branches table by table, and then leaves out the dead ones.
        rank = branches.groupby("table").cumcount()
        first = branches["table"].map({t: span[0] for t, span in lookups["branch"].items()})
        position = (first + rank).to_numpy(np.int64)
        live = np.flatnonzero(inner["branch_is"][position])
        rows = (np.cumsum(inner["branch_is"]) - 1)[position[live]]
        self.end_branch: Ints = np.tile(live, 2)
        self.end_node: Ints = inner["branch"][rows][:, [F_BUS, T_BUS]].real.T.ravel().astype(int)
        ends = sparse.vstack([inner["Yf"].tocsr()[rows], inner["Yt"].tocsr()[rows]])
        self.end_admittance = sparse.csr_array(ends * base_mva)
        base_kv = inner["bus"][self.end_node, BASE_KV].real
        self.end_rating_mva, self.end_limit = _ratings(net, branches.iloc[live], base_kv)

        self.min_vm_pu = self._by_node(net.bus["min_vm_pu"], np.maximum, 0.0)
        self.max_vm_pu = self._by_node(net.bus["max_vm_pu"], np.minimum, np.inf)
        supplies = net.ext_grid[net.ext_grid["in_service"].astype(bool)]
        at = self.node_of(supplies["bus"])
        self.min_import_mw, self.max_import_mw = (
            np.array([column(supplies, name, default)[at == node].sum() for node in self.supplies])
            for name, default in (("min_p_mw", -np.inf), ("max_p_mw", np.inf))
        )

    def node_of(self, buses: pd.Series | Ints) -> Ints:
        """The node of each bus, or -1 where it is dead."""
        return np.asarray(self.bus_node[self.net.bus.index.get_indexer(buses)])

    def nearness(self, node: int) -> Floats:
        """By node: how far its voltage moves for a MW at this one, with no other load."""
        equations, voltage = self.equations, self.unloaded_voltage.copy()
        factors, x = np.empty((equations.pattern.blocks, 4)), np.zeros((self.nodes, 2))
        newton(equations, np.zeros(self.nodes, complex), voltage, factors)
        x[node, 0] = not equations.is_supply[node]
        solve(equations.pattern, factors, x)
        return np.asarray(np.hypot(x[:, 0] * np.abs(voltage), x[:, 1]))

    def _by_node(self, limit: pd.Series, tighter: np.ufunc, loosest: float) -> Floats:
        values = np.full(self.nodes, loosest)
        live = self.bus_node >= 0
        tighter.at(values, self.bus_node[live], limit.to_numpy()[live])
        return np.where(self.equations.holds_voltage, loosest, values)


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


def _unloaded_power_flow(net: pp.pandapowerNet) -> pp.pandapowerNet:
    net = copy.copy(net)
    for table in ("load", "sgen", "gen", "storage"):
        net[table] = net[table].assign(scaling=0.0)
    for table in [name for name in net if name.startswith("res_")]:
        net[table] = net[table].iloc[:0].copy()
    try:
        # pandapower's own numba code takes seconds to compile, and is not cached.
        pp.runpp(
            net, numba=False, calculate_voltage_angles=True, max_iteration=50, tolerance_mva=1e-6
        )
    except Exception as error:
        raise InputError(f"the feeder has no power flow, even with no load: {error}") from error
    if "V" in net._ppc["internal"]:
        return net
    # pandapower builds no matrices when only supplies are live, so give it a line to nowhere.
    net = copy.deepcopy(net)
    supply = net.bus.index[net.res_bus["vm_pu"].notna()][0]
    nowhere = pp.create_bus(net, net.bus["vn_kv"][supply])
    pp.create_line_from_parameters(net, supply, nowhere, 1.0, 1.0, 1.0, 0.0, 1.0)
    return _unloaded_power_flow(net)


def _ratings(
    net: pp.pandapowerNet, branches: pd.DataFrame, base_kv: Floats
) -> tuple[Floats, Floats]:
    """By end: the rated current as MVA at 1 pu, and the share of it that may be used."""
    rating_mva, limit = np.full((2, len(branches)), np.inf), np.ones((2, len(branches)))
    base_kv = base_kv.reshape(2, -1)
    for table in ("line", "trafo"):
        which = (branches["table"] == table).to_numpy()
        rows = net[table].loc[branches["index"][which]]
        units = (column(rows, "df", 1) * column(rows, "parallel", 1)).to_numpy()
        if table == "line":
            per_kv = math.sqrt(3) * column(rows, "max_i_ka", np.inf).to_numpy()
        else:
            per_kv = rows["sn_mva"].to_numpy() / rows[["vn_hv_kv", "vn_lv_kv"]].to_numpy().T
        rating_mva[:, which] = per_kv * units * base_kv[:, which]
        limit[:, which] = rows["max_loading_percent"].to_numpy() / 100
    rating_mva[(rating_mva <= 0) | (rating_mva > UNRATED_MVA)] = np.inf
    return rating_mva.ravel(), limit.ravel()
