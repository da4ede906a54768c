"""One step's OPF: the dispatch, the power flow, and the nodal prices with their parts."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..common.arrays import Floats
from ..common.errors import InputError
from .circuit import Circuit
from .controls import Controls, Problem
from .feeder import Feeder
from .headroom import share_mw
from .limits import TOLERANCE, Limits
from .power_flow import Complexes, Flow, per_mw_of_demand, power_flow
from .shapes import Demand

if TYPE_CHECKING:
    from .ipopt import Ipopt

Status = Literal["free", "congested", "power_flow", "failed"]
SNAP_MW = 1e-7  # an interior-point solver stops just short of its bounds
AT_LIMIT = 1e-4


@dataclass(frozen=True)
class OpfResult:
    """Arrays follow the feeder's stations, buses and branches. A dead bus's values are NaN."""

    status: Status
    station_mw: Floats
    station_dlmp: Floats
    p_mw: Floats  # net demand served: import is left out
    q_mvar: Floats
    vm_pu: Floats
    dlmp: Floats
    dlmp_energy: Floats
    dlmp_loss: Floats
    dlmp_congestion: Floats
    dlmp_voltage: Floats
    loading_percent: Floats
    loss_mw: Floats
    import_mw: float
    shed_mw: float
    spilled_mw: float  # of fixed generation
    cost: float  # an hour, of import, generation, and all that is curtailed, shed or spilled
    binding: tuple[str, ...]  # the most valuable first
    violations: tuple[str, ...]  # the worst first
    voltage: Complexes  # by node


@dataclass(frozen=True)
class State:
    """The feeder at one setting of the controls."""

    setting: Floats
    bus_mva: Complexes
    flow: Flow
    values: Floats  # of the limits


class Engine:
    """The `fast` engine: a power flow where nothing binds, and Ipopt for the other steps."""

    def __init__(
        self,
        feeder: Feeder,
        *,
        enforce_limits: bool = True,
        curtail_premium_per_mwh: float = 500.0,
        shed_factor: float = 20.0,
        out_of_service: Collection[str] = (),
    ) -> None:
        self._feeder, self._enforce_limits = feeder, enforce_limits
        self._circuit = (
            Circuit(feeder.net, feeder.branches, out_of_service)
            if out_of_service
            else feeder.circuit
        )
        self._limits = Limits(self._circuit, feeder.branch_names, feeder.bus_names)
        self._controls = Controls(
            self._circuit, feeder.station_buses, curtail_premium_per_mwh, shed_factor
        )

    def solve(self, demand: Demand, bid_mw: Floats, lmp: float) -> OpfResult:
        """Clear the stations' bids, of which negative ones export."""
        problem = self._controls.problem(demand, np.asarray(bid_mw, float), lmp)
        state = self._state(problem, problem.wanted)
        if self._enforce_limits:
            result = self._optimum(problem, state)
        else:
            result = self._result(problem, state, "power_flow") if state.flow.converged else None
        return result or self._fallback(problem, state)

    def station_limits(self, result: OpfResult) -> tuple[Floats, Floats]:
        """The MW that each station may draw, and may export, while all the others do so too."""
        return self._limit_mw(result, 1.0), self._limit_mw(result, -1.0)

    def _limit_mw(self, result: OpfResult, sign: float) -> Floats:
        """A station that is cleared the other way starts from 0: the others cannot count on it."""
        circuit, controls = self._circuit, self._controls
        nodes = controls.node[controls.stations]
        live = nodes >= 0
        limit_mw = np.maximum(sign * result.station_mw, 0.0)
        demand_mva = controls.by_node(result.p_mw + 1j * result.q_mvar)
        demand_mva -= circuit.shunt_mw * np.abs(result.voltage) ** 2
        change_mw = sign * limit_mw - result.station_mw
        demand_mva += np.bincount(nodes[live], change_mw[live], circuit.nodes)
        flow = power_flow(circuit.equations, demand_mva, result.voltage)
        if flow.converged and live.any():
            limit_mw[live] += share_mw(circuit, self._limits, flow, demand_mva, nodes[live], sign)
        return limit_mw

    @cached_property
    def _ipopt(self) -> "Ipopt":
        from .ipopt import Ipopt

        return Ipopt(self._circuit, self._controls, self._limits)

    def _optimum(self, problem: Problem, wanted: State) -> OpfResult | None:
        controls = self._controls
        is_within = self._limits.excess(wanted.values).max() <= TOLERANCE
        if wanted.flow.converged and is_within and not len(controls.generators):
            result = self._result(problem, wanted, "free")
            # A bid is served in full only if it is worth its bus's price.
            gain = -problem.price_per_mwh[controls.stations] - result.station_dlmp
            if not (gain * result.station_mw < 0).any():
                return result
        unloaded = self._circuit.unloaded_voltage
        for start in (wanted.flow.voltage, unloaded) if wanted.flow.converged else (unloaded,):
            if solution := self._ipopt.solve(problem, start):
                state = self._state(problem, snapped(solution.setting, problem), solution.voltage)
                excess = self._limits.excess(state.values)
                if state.flow.converged and excess.max() < AT_LIMIT:
                    dual = np.where(excess > -AT_LIMIT, solution.dual, 0.0)
                    return self._result(problem, state, "congested" if dual.any() else "free", dual)
        return None

    def _fallback(self, problem: Problem, state: State) -> OpfResult:
        """The bids as they stand, or as much of them, and then of the load, as has a power flow."""
        controls = self._controls
        for share in np.linspace(0.9, -1.0, 20):
            if state.flow.converged:
                break
            setting = problem.wanted.copy()
            setting[controls.stations] *= max(share, 0.0)
            for cut in (controls.shed, controls.spill):
                setting[cut] = problem.high[cut] * max(-share, 0.0)
            setting[controls.units] *= 1 - max(-share, 0.0)
            state = self._state(problem, setting)
        if not state.flow.converged:
            raise InputError("the feeder cannot carry its fixed generators and storage units.")
        return self._result(problem, state, "failed")

    def _state(self, problem: Problem, setting: Floats, start: Complexes | None = None) -> State:
        bus_mva = self._controls.bus_demand_mva(problem, setting)
        node_mva = self._controls.by_node(bus_mva)
        # Never from the last step's voltages, so that no result depends on those before it.
        start = self._circuit.unloaded_voltage if start is None else start
        flow = power_flow(self._circuit.equations, node_mva, start)
        return State(setting, bus_mva, flow, self._limits.values(flow.voltage, node_mva))

    def _price_of(self, flow: Flow, weight: Floats) -> Floats:
        """By node: what one more MW there adds to a weighted sum of the limits' values."""
        circuit, limits = self._circuit, self._limits
        if not weight.any():
            return np.zeros(circuit.nodes)
        price = per_mw_of_demand(circuit.equations, flow, limits.slope(flow.voltage, weight))
        price[circuit.supplies] += weight[limits.imports]
        return price

    def _price_parts(self, flow: Flow, lmp: float, dual: Floats) -> Floats:
        """Energy, loss, congestion and voltage, by node."""
        limits = self._limits
        on_import, on_voltage = np.zeros((2, len(dual)))
        on_import[limits.imports], on_voltage[limits.voltages] = lmp, dual[limits.voltages]
        return np.array(
            [
                np.full(self._circuit.nodes, lmp),
                self._price_of(flow, on_import) - lmp,
                self._price_of(flow, dual - on_voltage),
                self._price_of(flow, on_voltage),
            ]
        )

    def _result(
        self, problem: Problem, state: State, status: Status, dual: Floats | None = None
    ) -> OpfResult:
        circuit, controls, limits = self._circuit, self._controls, self._limits
        voltage, setting = state.flow.voltage, state.setting
        dual = np.zeros(len(state.values)) if dual is None else dual
        by_node = np.full((5, circuit.nodes + 1), np.nan)  # the last column is for dead buses
        by_node[0, :-1] = np.abs(voltage)
        if status != "failed":
            by_node[1:, :-1] = self._price_parts(state.flow, problem.lmp, dual)
        vm_pu, energy, loss, congestion, voltage_part = by_node[:, circuit.bus_node]
        dlmp = energy + loss + congestion + voltage_part

        current = circuit.end_admittance @ voltage
        branches = len(self._feeder.branch_names)
        loading = np.zeros(branches)
        np.maximum.at(loading, circuit.end_branch, np.abs(current) / circuit.end_rating_mva)
        end_mw = (voltage[circuit.end_node] * np.conj(current)).real
        import_mw = float(state.values[limits.imports].sum())
        bus_mva = state.bus_mva + self._unscheduled_mva(state)
        unused = np.where(np.arange(len(setting)) < controls.stations.stop, problem.wanted, 0.0)
        cost = problem.price_per_mwh @ (setting - unused) + controls.square_price @ setting**2
        return OpfResult(
            status=status,
            station_mw=setting[controls.stations],
            station_dlmp=dlmp[controls.bus[controls.stations]],
            p_mw=bus_mva.real,
            q_mvar=bus_mva.imag,
            vm_pu=vm_pu,
            dlmp=dlmp,
            dlmp_energy=energy,
            dlmp_loss=loss,
            dlmp_congestion=congestion,
            dlmp_voltage=voltage_part,
            loading_percent=100 * loading,
            loss_mw=np.bincount(circuit.end_branch, end_mw, branches).astype(np.float64),
            import_mw=import_mw,
            shed_mw=controls.shed_mw(problem, setting),
            spilled_mw=float(setting[controls.spill].sum()),
            cost=problem.lmp * import_mw + float(cost),
            binding=limits.names(np.abs(dual), 0.0),
            violations=limits.names(limits.excess(state.values), TOLERANCE),
            voltage=voltage,
        )

    def _unscheduled_mva(self, state: State) -> Complexes:
        """By bus: what shunts consume, and the reactive power of generators that hold a voltage."""
        circuit, voltage = self._circuit, state.flow.voltage
        node_mva = circuit.shunt_mw * np.abs(voltage) ** 2 + 0j
        holds = circuit.equations.holds_voltage & ~circuit.equations.is_supply
        if holds.any():
            surplus = voltage * np.conj(circuit.admittance @ voltage) + self._controls.by_node(
                state.bus_mva
            )
            node_mva -= 1j * surplus.imag * holds
        bus_mva = np.zeros(len(circuit.bus_node), complex)
        for node in np.flatnonzero(node_mva):
            bus_mva[np.argmax(circuit.bus_node == node)] = node_mva[node]
        return bus_mva


def snapped(setting: Floats, problem: Problem) -> Floats:
    for bound in (problem.low, problem.high, problem.wanted):
        setting = np.where(np.abs(setting - bound) < SNAP_MW, bound, setting)
    return np.clip(setting, problem.low, problem.high)
