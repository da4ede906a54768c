"""The `pandapower` engine: each step is a call to `runopp`. It is slow, and checks the fast one."""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandapower as pp

from ..common.arrays import Floats
from .controls import Problem
from .engine import AT_LIMIT, Engine, OpfResult, State, snapped
from .preparation import column

# The defaults leave prices about 1e-4 off.
TIGHT = dict.fromkeys(("PDIPM_GRADTOL", "PDIPM_COMPTOL", "PDIPM_COSTTOL", "PDIPM_FEASTOL"), 1e-8)
WIDE_MW = 1e5


class PandapowerEngine(Engine):
    """`runopp` cannot shed or spill at a fixed power factor, so a step that needs that fails."""

    @cached_property
    def _net(self) -> pp.pandapowerNet:
        """Stations are generators here, because `runopp` negates the costs of loads."""
        net = copy.deepcopy(self._circuit.net)
        bounds = dict.fromkeys(("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"), 0.0)
        self._stations = [
            pp.create_sgen(net, bus, 0.0, controllable=True, **bounds)
            for bus in self._feeder.station_buses
        ]
        self._station_costs = [pp.create_poly_cost(net, k, "sgen", 0.0) for k in self._stations]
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
        # As in the fast engine, a voltage that is held has no limits of its own.
        is_held = self._circuit.equations.holds_voltage[self._circuit.bus_node]
        net.bus.loc[is_held, ["min_vm_pu", "max_vm_pu"]] = 0.5, 1.5
        return net

    def _optimum(self, problem: Problem, wanted: State) -> OpfResult | None:
        controls, net = self._controls, self._pose(problem)
        if not _converges(net):
            return None
        setting = np.zeros(len(problem.wanted))
        setting[controls.stations] = -net.res_sgen["p_mw"][self._stations].fillna(0)
        units = net.res_sgen.loc[controls.generators.index].fillna(0)
        setting[controls.units] = np.concatenate([units["p_mw"], units["q_mvar"]])
        state = self._state(problem, snapped(setting, problem))
        dlmp = net.res_bus["lam_p"].to_numpy()
        dual = self._duals(state, problem.lmp, dlmp)
        result = self._result(problem, state, "congested" if dual.any() else "free", dual)
        dlmp = np.where(np.isnan(result.dlmp), np.nan, dlmp)
        return replace(
            result,
            vm_pu=np.where(np.isnan(dlmp), np.nan, net.res_bus["vm_pu"].to_numpy()),
            dlmp=dlmp,
            station_dlmp=dlmp[controls.bus[controls.stations]],
            dlmp_loss=result.dlmp_loss + dlmp - result.dlmp,
        )

    def _pose(self, problem: Problem) -> pp.pandapowerNet:
        net, own, controls = self._net, self._circuit.net, self._controls
        net.load["scaling"] = own.load["scaling"] * problem.demand.load
        net.sgen.loc[own.sgen.index, "scaling"] = np.where(
            own.sgen["controllable"], 1.0, own.sgen["scaling"] * problem.demand.sgen
        )
        units = controls.generators.index
        net.sgen.loc[units, "min_p_mw"] = problem.low[controls.units][: len(units)]
        net.sgen.loc[units, "max_p_mw"] = problem.high[controls.units][: len(units)]
        net.sgen.loc[self._stations, "min_p_mw"] = -problem.high[controls.stations]
        net.sgen.loc[self._stations, "max_p_mw"] = -problem.low[controls.stations]
        price = "cp1_eur_per_mw"
        net.poly_cost.loc[self._station_costs, price] = -problem.price_per_mwh[controls.stations]
        net.poly_cost.loc[self._supply_costs, price] = problem.lmp
        return net

    def _duals(self, state: State, lmp: float, bus_dlmp: Floats) -> Floats:
        """`runopp` gives only the prices. These are the limits' duals that explain them best."""
        dual = np.zeros(len(state.values))
        binding = np.flatnonzero(self._limits.excess(state.values) > -AT_LIMIT)
        if len(binding):
            node = self._circuit.bus_node
            live = node >= 0
            unbound = self._price_parts(state.flow, lmp, dual).sum(axis=0)
            each = [self._price_of(state.flow, 1.0 * (np.arange(len(dual)) == k)) for k in binding]
            rest = bus_dlmp[live] - unbound[node[live]]
            dual[binding] = np.linalg.lstsq(np.array(each).T[node[live]], rest, rcond=1e-9)[0]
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
