"""The `pandapower` engine: each step is a call to `runopp`. It is slow, and checks the fast one."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
import pandapower as pp

from ...common.arrays import Floats
from ..elements import column
from ..engine import Engine, OpfResult
from ..network import Demand, Flow, Problem
from ..qp import AT_LIMIT
from .network import BalancedFlow, BalancedNetwork

# The defaults leave prices about 1e-4 off.
TIGHT = dict.fromkeys(("PDIPM_GRADTOL", "PDIPM_COMPTOL", "PDIPM_COSTTOL", "PDIPM_FEASTOL"), 1e-8)
WIDE_MW = 1e5


class PandapowerEngine(Engine):
    """`runopp` cannot shed or spill at a fixed power factor, so a step that needs that fails."""

    network: BalancedNetwork

    @cached_property
    def _net(self) -> pp.pandapowerNet:
        """Points are generators here, because `runopp` negates the costs of loads."""
        net = copy.deepcopy(self.network.circuit.net)
        bounds = dict.fromkeys(("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"), 0.0)
        bus = self.network.loads.bus[self.network.controls.points]
        self._live = np.flatnonzero(bus >= 0)
        self._points = [
            pp.create_sgen(net, at, 0.0, controllable=True, **bounds)
            for at in net.bus.index[bus[self._live]]
        ]
        self._point_costs = [pp.create_poly_cost(net, k, "sgen", 0.0) for k in self._points]
        self._supply_costs = [
            pp.create_poly_cost(net, k, "ext_grid", 0.0) for k in net.ext_grid.index
        ]
        for name in bounds:
            wide_mw = -WIDE_MW if name.startswith("min") else WIDE_MW
            # runopp clips a fixed generator to its bounds too, so it must have none.
            net.sgen[name] = column(net.sgen, name, 0.0).where(net.sgen["controllable"])
            net.ext_grid[name] = column(net.ext_grid, name, wide_mw)
            if name.endswith("mvar"):
                net.gen[name] = wide_mw
        return net

    def _optimum(self, problem: Problem, wanted: Flow) -> OpfResult | None:
        network, net = self.network, self._pose(problem)
        self._pose_limits(problem.demand, cast(BalancedFlow, wanted))
        if not _converges(net):
            return None
        setting = problem.wanted.copy()
        setting[self._live] = -net.res_sgen["p_mw"][self._points].fillna(0)
        units = net.res_sgen.loc[network.loads.units.index].fillna(0)
        setting[network.controls.units] = np.concatenate([units["p_mw"], units["q_mvar"]])
        flow = network.flow(problem.demand, problem.snapped(setting))
        dlmp = net.res_bus["lam_p"].to_numpy()
        result = self.result(problem, flow, self._duals(flow, problem.lmp, dlmp))
        dlmp = np.where(np.isnan(result.dlmp), np.nan, dlmp)
        point_dlmp = result.point_dlmp.copy()
        point_dlmp[self._live] = dlmp[network.loads.bus[self._live]]
        return replace(
            result,
            vm_pu=np.where(np.isnan(dlmp), np.nan, net.res_bus["vm_pu"].to_numpy()),
            dlmp=dlmp,
            point_dlmp=point_dlmp,
            dlmp_loss=result.dlmp_loss + dlmp - result.dlmp,
        )

    def _pose(self, problem: Problem) -> pp.pandapowerNet:
        net, own, demand = self._net, self.network.circuit.net, problem.demand
        for table in ("load", "sgen", "storage"):
            power_mva = getattr(demand, f"{table}_mva")
            is_fixed = ~own[table]["controllable"].to_numpy(bool)
            rows = own[table].index[is_fixed]
            net[table].loc[rows, "p_mw"] = power_mva.real[is_fixed]
            net[table].loc[rows, "q_mvar"] = power_mva.imag[is_fixed]
            net[table]["scaling"] = 1.0
        net.gen["p_mw"], net.gen["scaling"] = demand.gen_mw, 1.0
        units, controls, live = self.network.loads.units.index, self.network.controls, self._live
        net.sgen.loc[units, "min_p_mw"] = problem.low[controls.units][: len(units)]
        net.sgen.loc[units, "max_p_mw"] = problem.high[controls.units][: len(units)]
        net.sgen.loc[self._points, "min_p_mw"] = -problem.high[live]
        net.sgen.loc[self._points, "max_p_mw"] = -problem.low[live]
        price = problem.price - 2 * problem.square_price * problem.origin
        net.poly_cost.loc[self._point_costs, "cp1_eur_per_mw"] = -price[live]
        net.poly_cost.loc[self._point_costs, "cp2_eur_per_mw2"] = problem.square_price[live]
        net.poly_cost.loc[self._supply_costs, "cp1_eur_per_mw"] = problem.lmp
        return net

    def _pose_limits(self, demand: Demand, wanted: BalancedFlow) -> None:
        """The bounds in force, with the taps where the bids leave them."""
        net, network, bounds = self._net, self.network, self.bounds(demand)
        limits, circuit = network.limits, network.circuit
        low, high = (bound[limits.voltages][circuit.bus_node] for bound in bounds)
        # As in the fast engine, a voltage that is held has no limits of its own.
        net.bus["min_vm_pu"], net.bus["max_vm_pu"] = np.maximum(low, 0.5), np.minimum(high, 1.5)
        most = np.zeros(len(circuit.branches))
        np.maximum.at(most, limits.element[limits.loadings], 100 * bounds.high[limits.loadings])
        for table in ("line", "trafo"):
            own = circuit.net[table]["max_loading_percent"]
            net[table]["max_loading_percent"] = np.maximum(
                own, most[circuit.branches["table"] == table]
            )
        if len(network.taps):
            net.trafo["tap_pos"] = net.trafo["tap_pos"].astype(float)
            net.trafo.loc[network.taps.trafo, "tap_pos"] = wanted.matrices.tap_position

    def _duals(self, flow: BalancedFlow, lmp: float, bus_dlmp: Floats) -> Floats:
        """`runopp` gives only the prices. These are the limits' duals that explain them best."""
        network, dual = self.network, np.zeros(len(flow.values))
        binding = np.flatnonzero(self.bounds(flow.demand).excess(flow.values) > -AT_LIMIT)
        if len(binding):
            weights = np.zeros((len(binding) + 1, len(dual)))
            weights[np.arange(len(binding)), binding] = 1.0
            weights[-1, network.limits.imports] = lmp
            live = network.circuit.bus_node >= 0
            each = network.weighted_slopes(flow, weights)[1][:, live]
            dual[binding] = np.linalg.lstsq(each[:-1].T, bus_dlmp[live] - each[-1], rcond=1e-9)[0]
        return dual


def _converges(net: pp.pandapowerNet) -> bool:
    # A flat start can fail behind phase-shifting transformers.
    for init, options in (("flat", TIGHT), ("pf", TIGHT), ("pf", {}), ("flat", {})):
        try:
            pp.runopp(net, init=init, numba=False, **options)
        except (pp.OPFNotConverged, pp.LoadflowNotConverged):
            continue
        return True
    return False
