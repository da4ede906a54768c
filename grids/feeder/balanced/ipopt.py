"""The full AC OPF, built once for a circuit and solved by Ipopt through CasADi."""

from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from ...common.arrays import Floats
from ..limits import Bounds, Limits
from ..network import Complexes, Problem
from .circuit import Circuit
from .loads import Loads

OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt": {
        "sb": "yes",
        "print_level": 0,
        "tol": 1e-9,
        "acceptable_tol": 1e-7,
        "max_iter": 200,
        "mu_strategy": "adaptive",
        "bound_relax_factor": 0.0,
        "min_refinement_steps": 0,  # it still refines a solve whose residual is large
    },
}


class Solution(NamedTuple):
    setting: Floats
    voltage: Complexes
    dual: Floats  # what one more unit of each limit's value would cost


class Ipopt:
    """The variables are the nodes' angles and magnitudes, and the controls."""

    def __init__(
        self,
        circuit: Circuit,
        loads: Loads,
        limits: Limits,
        admittance: sparse.csr_array,
        meter: sparse.csr_array,
    ) -> None:
        self._circuit, self._loads, self._limits = circuit, loads, limits
        nodes, count = circuit.nodes, len(loads.node)
        angle, magnitude, fixed_p, fixed_q = (ca.SX.sym(name, nodes) for name in "avpq")
        setting, effect_p, effect_q, price, square = (ca.SX.sym(n, count) for n in "uefcs")
        lmp, unit = ca.SX.sym("lmp"), ca.SX.sym("unit")
        real, imag = magnitude * ca.cos(angle), magnitude * ca.sin(angle)

        def current(admittance: sparse.csr_array) -> tuple[ca.SX, ca.SX]:
            g, b = _matrix(admittance.real), _matrix(admittance.imag)
            return g @ real - b @ imag, b @ real + g @ imag

        live = np.flatnonzero(loads.node >= 0)
        at = _matrix(
            sparse.coo_array((np.ones(len(live)), (loads.node[live], live)), (nodes, count))
        )
        i_real, i_imag = current(admittance)
        surplus_p = real * i_real + imag * i_imag + fixed_p + at @ (effect_p * setting)
        surplus_q = imag * i_real - real * i_imag + fixed_q + at @ (effect_q * setting)
        end_real, end_imag = current(meter[limits.loadings])

        # At a supply the surplus is its import, which has bounds in place of a balance.
        balanced_q = np.flatnonzero(~circuit.equations.holds_voltage).tolist()
        cost = lmp * ca.sum1(surplus_p[circuit.supplies.tolist()])
        cost += ca.dot(price + square * setting, setting)
        program = {
            "x": ca.vertcat(angle, magnitude, setting),
            "p": ca.vertcat(fixed_p, fixed_q, effect_p, effect_q, price, square, lmp, unit),
            "f": cost / unit,
            "g": ca.vertcat(end_real**2 + end_imag**2, surplus_p, surplus_q[balanced_q]),
        }
        self._solver = ca.nlpsol("opf", "ipopt", program, OPTIONS)

    def solve(self, problem: Problem, bounds: Bounds, start: Complexes) -> Solution | None:
        circuit, limits = self._circuit, self._limits
        equations, nodes = circuit.equations, circuit.nodes
        angle, magnitude = np.angle(start), np.abs(start)
        free_angle = np.where(equations.is_supply, 0.0, np.inf)
        holds = equations.holds_voltage
        step = self._loads.step(problem.demand)
        fixed_mva, effect = step.node_mva, step.effect_mva
        unit = abs(problem.lmp) + 100.0  # keeps the objective near 1 through a price spike
        price = problem.price - 2 * problem.square_price * problem.origin
        low_vm, high_vm = (np.where(holds, magnitude, each[limits.voltages]) for each in bounds)
        low_mva, high_mva = np.zeros((2, nodes + int((~holds).sum())))
        low_mva[circuit.supplies], high_mva[circuit.supplies] = (b[limits.imports] for b in bounds)
        most = bounds.high[limits.loadings]
        parameters = fixed_mva.real, fixed_mva.imag, effect.real, effect.imag, price
        solution = self._solver(
            x0=np.concatenate([angle, magnitude, problem.wanted]),
            p=np.concatenate([*parameters, problem.square_price, [problem.lmp, unit]]),
            lbx=np.concatenate([angle - free_angle, low_vm, problem.low]),
            ubx=np.concatenate([angle + free_angle, high_vm, problem.high]),
            lbg=np.append(np.full(len(most), -np.inf), low_mva),
            ubg=np.append(most**2, high_mva),
        )
        if not self._solver.stats()["success"]:
            return None
        x, by_x, by_g = (solution[name].full().ravel() for name in ("x", "lam_x", "lam_g"))
        ends = len(most)
        # A loading's constraint is on its square.
        dual = np.concatenate(
            [
                2 * by_g[:ends] * most,
                by_x[nodes : 2 * nodes] * ~holds,
                by_g[ends + circuit.supplies],
            ]
        )
        voltage = x[nodes : 2 * nodes] * np.exp(1j * x[:nodes])
        return Solution(problem.snapped(x[2 * nodes :]), voltage, dual * unit)


def _matrix(values: sparse.sparray) -> ca.DM:
    matrix = sparse.csc_matrix(values, copy=True)
    matrix.eliminate_zeros()
    return ca.DM(matrix)
