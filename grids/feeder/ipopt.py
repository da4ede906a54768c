"""The full AC OPF, built once for a circuit and solved by Ipopt through CasADi."""

from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from ..common.arrays import Floats
from .circuit import Circuit
from .controls import Controls, Problem
from .limits import Limits
from .power_flow import Complexes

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

    def __init__(self, circuit: Circuit, controls: Controls, limits: Limits) -> None:
        self._circuit, self._controls, self._limits = circuit, controls, limits
        nodes, count = circuit.nodes, len(controls.node)
        angle, magnitude, fixed_p, fixed_q = (ca.SX.sym(name, nodes) for name in "avpq")
        setting, effect_p, effect_q, price = (ca.SX.sym(name, count) for name in "uefc")
        lmp, unit = ca.SX.sym("lmp"), ca.SX.sym("unit")
        real, imag = magnitude * ca.cos(angle), magnitude * ca.sin(angle)

        def current(admittance: sparse.csr_array) -> tuple[ca.SX, ca.SX]:
            g, b = _matrix(admittance.real), _matrix(admittance.imag)
            return g @ real - b @ imag, b @ real + g @ imag

        live = np.flatnonzero(controls.node >= 0)
        at = _matrix(
            sparse.coo_array((np.ones(len(live)), (controls.node[live], live)), (nodes, count))
        )
        i_real, i_imag = current(circuit.admittance)
        surplus_p = real * i_real + imag * i_imag + fixed_p + at @ (effect_p * setting)
        surplus_q = imag * i_real - real * i_imag + fixed_q + at @ (effect_q * setting)
        end_real, end_imag = current(
            sparse.diags_array(1 / limits.high[limits.ends]) @ limits.loading
        )

        # At a supply the surplus is its import, which has bounds in place of a balance.
        equations = circuit.equations
        balanced_q = np.flatnonzero(~equations.holds_voltage).tolist()
        low_p, high_p = np.zeros((2, nodes))
        low_p[circuit.supplies], high_p[circuit.supplies] = (
            circuit.min_import_mw,
            circuit.max_import_mw,
        )
        ends = limits.ends.stop
        self._low_g = np.concatenate([np.full(ends, -np.inf), low_p, np.zeros(len(balanced_q))])
        self._high_g = np.concatenate([np.ones(ends), high_p, np.zeros(len(balanced_q))])
        cost = lmp * ca.sum1(surplus_p[circuit.supplies.tolist()])
        cost += ca.dot(price + ca.DM(controls.square_price) * setting, setting)
        program = {
            "x": ca.vertcat(angle, magnitude, setting),
            "p": ca.vertcat(fixed_p, fixed_q, effect_p, effect_q, price, lmp, unit),
            "f": cost / unit,
            "g": ca.vertcat(end_real**2 + end_imag**2, surplus_p, surplus_q[balanced_q]),
        }
        self._solver = ca.nlpsol("opf", "ipopt", program, OPTIONS)

    def solve(self, problem: Problem, start: Complexes) -> Solution | None:
        circuit, limits = self._circuit, self._limits
        equations, nodes = circuit.equations, circuit.nodes
        angle, magnitude = np.angle(start), np.abs(start)
        free_angle = np.where(equations.is_supply, 0.0, np.inf)
        holds = equations.holds_voltage
        fixed_mva, effect = self._controls.by_node(problem.fixed_mva), problem.effect_mva
        unit = abs(problem.lmp) + 100.0  # keeps the objective near 1 through a price spike
        parameters = fixed_mva.real, fixed_mva.imag, effect.real, effect.imag, problem.price_per_mwh
        solution = self._solver(
            x0=np.concatenate([angle, magnitude, problem.wanted]),
            p=np.concatenate([*parameters, [problem.lmp, unit]]),
            lbx=np.concatenate(
                [angle - free_angle, np.where(holds, magnitude, circuit.min_vm_pu), problem.low]
            ),
            ubx=np.concatenate(
                [angle + free_angle, np.where(holds, magnitude, circuit.max_vm_pu), problem.high]
            ),
            lbg=self._low_g,
            ubg=self._high_g,
        )
        if not self._solver.stats()["success"]:
            return None
        x, by_x, by_g = (solution[name].full().ravel() for name in ("x", "lam_x", "lam_g"))
        ends = limits.ends.stop
        # A loading's constraint is on its square, over the limit's.
        dual = np.concatenate(
            [
                2 * by_g[:ends] / limits.high[:ends],
                by_x[nodes : 2 * nodes] * ~holds,
                by_g[ends + circuit.supplies],
            ]
        )
        return Solution(x[2 * nodes :], x[nodes : 2 * nodes] * np.exp(1j * x[:nodes]), dual * unit)


def _matrix(values: sparse.sparray) -> ca.DM:
    matrix = sparse.csc_matrix(values, copy=True)
    matrix.eliminate_zeros()
    return ca.DM(matrix)
