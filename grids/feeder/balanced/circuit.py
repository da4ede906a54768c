"""A feeder as matrices. pandapower builds them, so switches, taps and phase shifts are its own."""

import copy
from collections.abc import Collection

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.pypower.idx_brch import F_BUS, T_BUS
from pandapower.pypower.idx_bus import BASE_KV, GS
from scipy import sparse

from ...common.arrays import Floats, Ints
from ...common.errors import InputError
from ..elements import column, label
from ..network import Complexes
from .branches import guarded_end, ratings, with_measured_switches, without
from .lu import analyse, solve
from .power_flow import Equations, newton


class Circuit:
    """Nodes are the live buses, with those that closed switches join counted once.

    Powers are in MVA. Branch ends are listed from-ends first, then to-ends.
    """

    def __init__(
        self, net: pp.pandapowerNet, branches: pd.DataFrame, out_of_service: Collection[str] = ()
    ) -> None:
        self.notes: list[str] = []
        net = without(with_measured_switches(net), branches, out_of_service)
        self.net = net = _reachable_minimum(net, self.notes)
        net["user_pf_options"] = {}  # a file's saved choice of solver is not ours
        solved = _unloaded_power_flow(self.net)
        inner, lookups = solved._ppc["internal"], solved._pd2ppc_lookups
        base_mva, self.nodes = inner["baseMVA"], len(inner["bus"])
        node = lookups["bus"][net.bus.index.to_numpy()]
        self.bus_node: Ints = np.where((node >= 0) & (node < self.nodes), node, -1)
        self.shunt_mw: Floats = inner["bus"][:, GS].real

        self.admittance = sparse.csr_array(inner["Ybus"] * base_mva)
        triples = self.admittance.tocoo()
        row, col = triples.row.astype(np.int64), triples.col.astype(np.int64)
        self.supplies: Ints = np.asarray(inner["ref"], np.int64)
        is_supply = np.isin(np.arange(self.nodes), self.supplies)
        holds_voltage = is_supply | np.isin(np.arange(self.nodes), inner["pv"])
        pattern = analyse(self.nodes, row, col)
        self.equations = Equations(row, col, triples.data, is_supply, holds_voltage, pattern)
        self.unloaded_voltage: Complexes = np.array(inner["V"], complex)
        factors, nothing = np.empty((pattern.blocks, 4)), np.zeros(self.nodes, complex)
        newton(self.equations, nothing, self.unloaded_voltage, factors)

        self.branches = branches
        self._find_ends(solved)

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

    def _find_ends(self, solved: pp.pandapowerNet) -> None:
        """A switch at the end of a line is a branch whose two ends are that end, both ways."""
        inner, branches = solved._ppc["internal"], self.branches
        # pandapower lists the branches table by table, and then leaves out the dead ones.
        listed = {table: solved[table].index for table in solved._pd2ppc_lookups["branch"]}
        listed["switch"] = solved.switch.index[np.asarray(solved._impedance_bb_switches, bool)]
        row = np.full(len(branches), -1)
        live_row = np.where(inner["branch_is"], np.cumsum(inner["branch_is"]) - 1, -1)
        for table, (first, _) in solved._pd2ppc_lookups["branch"].items():
            which = np.flatnonzero(branches["table"] == table)
            rank = listed[table].get_indexer(branches["index"].iloc[which])
            row[which] = np.where(rank >= 0, live_row[first + rank], -1)
        guarded, side = guarded_end(self.net, branches)
        is_guard = guarded >= 0
        row[is_guard] = row[guarded[is_guard]]
        live = np.flatnonzero(row >= 0)
        sides = np.concatenate([side[live], np.where(is_guard, side, 1)[live]])
        source = np.tile(row[live], 2) + sides * len(inner["branch"])
        sign = np.append(np.ones(len(live)), np.where(is_guard[live], -1.0, 1.0))

        self.end_branch: Ints = np.tile(live, 2)
        self.end_element: Ints = np.where(is_guard, guarded, np.arange(len(row)))[self.end_branch]
        self.end_node: Ints = inner["branch"][:, [F_BUS, T_BUS]].real.T.ravel().astype(int)[source]
        ends = sparse.vstack([inner["Yf"], inner["Yt"]]).tocsr()[source]
        self.end_admittance = sparse.csr_array(sparse.diags(sign * inner["baseMVA"]) @ ends)
        base_kv = inner["bus"][self.end_node, BASE_KV].real
        self.end_rating_mva, self.end_limit = ratings(self.net, branches.iloc[live], base_kv)

    def _by_node(self, limit: pd.Series, tighter: np.ufunc, loosest: float) -> Floats:
        values = np.full(self.nodes, loosest)
        live = self.bus_node >= 0
        tighter.at(values, self.bus_node[live], limit.to_numpy()[live])
        return np.where(self.equations.holds_voltage, loosest, values)


def _reachable_minimum(net: pp.pandapowerNet, notes: list[str]) -> pp.pandapowerNet:
    """The net without any minimum import that all its load together does not reach."""
    most_mw = sum(
        (column(rows, "p_mw", 0) * column(rows, "scaling", 1)).clip(lower=0).sum()
        for rows in (net.load, net.storage)
    )
    least_mw = column(net.ext_grid, "min_p_mw", -np.inf)
    dropped = least_mw[(least_mw > most_mw) & net.ext_grid["in_service"].astype(bool)]
    for index, mw in dropped.items():
        notes.append(
            f"The minimum import of {label(net, 'ext_grid', index)}, {mw:g} MW, is dropped: "
            f"all the load together is {most_mw:.3g} MW."
        )
    if len(dropped):
        net = copy.copy(net)
        net.ext_grid = net.ext_grid.assign(min_p_mw=net.ext_grid["min_p_mw"].drop(dropped.index))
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
