"""OpenDSS's own iteration, made to converge sooner by Anderson's mixing of its last few steps.

Under heavy load the plain iteration gains only a few tenths a step, or goes round in circles. The
mixing only chooses where the next step starts: the volts that it ends with are OpenDSS's.
"""

import numpy as np

from ...common.arrays import Floats, jit
from .model import Model

DEPTH = 8  # steps that are remembered
STEPS = 60
RIDGE = 1e-12  # keeps steps that are nearly alike from getting huge weights


class Mixing:
    """It needs elements whose currents follow from the volts alone. `base_v` is by node."""

    def __init__(self, model: Model, base_v: Floats) -> None:
        self._model, self._per_unit = model, np.repeat(1 / base_v, 2)
        self._ends, self._gaps = np.zeros((2, DEPTH, len(self._per_unit)))
        self._products = np.zeros((DEPTH, DEPTH))

    def solve(self, tolerance: float, *, hold: bool = False) -> bool:
        """As `Model.solve`."""
        model, solution = self._model, self._model.solution
        most, solution.MaxIterations = solution.MaxIterations, 1
        try:
            solution.InitSnap()
            for turn in range(1, solution.MaxControlIterations + 1):
                solution.ControlIterations = turn
                if not self._settle(tolerance):
                    return False
                if hold:
                    break
                solution.Converged = True
                solution.CheckControls()
                if solution.ControlActionsDone:
                    break
        except model.failure:
            model.run("")
            return False
        finally:
            solution.MaxIterations = most
        return True

    def _settle(self, tolerance: float) -> bool:
        model = self._model
        start = model.voltage().view(float).copy()
        for step in range(STEPS):
            model.solution.SolveNoControl()
            end = model.voltage().view(float)
            history = self._ends, self._gaps, self._products
            gap_pu = _mix(start, end, self._per_unit, *history, step)
            if not tolerance < gap_pu < np.inf:
                return gap_pu <= tolerance
            end[:] = start
        return False


@jit(fastmath={"reassoc"})
def _mix(
    start: Floats,
    end: Floats,
    per_unit: Floats,
    ends: Floats,
    gaps: Floats,
    products: Floats,
    step: int,
) -> float:
    """How far this step went, in pu. `start` becomes the mix of ends whose gaps cancel best."""
    new, count, widest = step % DEPTH, min(step + 1, DEPTH), 0.0
    for k in range(len(start)):
        ends[new, k], gaps[new, k] = end[k], (end[k] - start[k]) * per_unit[k]
        widest = max(widest, abs(gaps[new, k]))
    for old in range(count):
        total = 0.0
        for k in range(len(start)):
            total += gaps[new, k] * gaps[old, k]
        products[new, old] = products[old, new] = total
    if not 0 < products[new, new] < np.inf:
        return float(products[new, new])
    weights = _weights(products, count)
    start[:] = 0.0
    for old in range(count):
        for k in range(len(start)):
            start[k] += weights[old] * ends[old, k]
    return widest


@jit
def _weights(products: Floats, count: int) -> Floats:
    """Least squares with a sum of 1, by elimination: LAPACK takes seconds to compile."""
    matrix, weights = products.copy(), np.ones(count)
    for k in range(count):
        matrix[k, k] *= 1 + RIDGE
    for k in range(count):
        for row in range(count):
            if row != k:
                share = matrix[row, k] / matrix[k, k]
                weights[row] -= share * weights[k]
                for column in range(k, count):
                    matrix[row, column] -= share * matrix[k, column]
    for k in range(count):
        weights[k] /= matrix[k, k]
    return np.asarray(weights / weights.sum())
