"""The OPF as a sequence of small QPs over the rows that are near binding.

Each round takes slopes at the last power flow, solves a QP, and checks its answer by a new flow.
An LP in its place would never end: it swings between like customers.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import piqp
from scipy import sparse

from ..common.arrays import Floats, Ints
from .limits import TOLERANCE, Bounds
from .network import Flow, Network, Problem

AT_LIMIT = 1e-4  # a row that is further inside its bounds has no dual
NEAR = 0.005  # a row that is this near its bounds joins the QP
MAX_NEW_ROWS = 400
FEW = 24  # with no more free controls, the QP has their true curvature, and the optimum is exact
LAST_STEP = 1e-5  # of a typical range: the error after a step this small is its square
PULL = 0.2  # with many: toward the last point, as a share of a control's gain over its range
FAINT = 1e-3  # with many: a slope below this share of its row's largest is left out
GAP = 2e-3  # with many: the share of the cost of giving way that may be left to gain
FLAT = 1e-5  # the least curvature: it settles ties
FREE_ROUNDS, MAX_ROUNDS = 12, 30


class Optimum(NamedTuple):
    flow: Flow
    dual: Floats  # by row: positive at a high bound


def solve(network: Network[Any], problem: Problem, bounds: Bounds, flow: Flow) -> Optimum | None:
    """The optimum by QPs from this flow, or else from a lighter one, or else by a full solver."""
    if flow.converged and (found := optimum(network, problem, bounds, flow)):
        return found
    controls, setting = network.controls, problem.wanted.copy()
    setting[controls.points] = 0.0
    for share in (0.0, 0.5, 0.9):
        setting[controls.shed] = share * problem.high[controls.shed]
        lighter = network.flow(problem.demand, problem.snapped(setting))
        if lighter.converged:
            if found := optimum(network, problem, bounds, lighter):
                return found
            break
    if full := network.optimum(problem, bounds, flow if flow.converged else None):
        excess = bounds.excess(full[0].values)
        if full[0].converged and excess.max() < AT_LIMIT:
            return Optimum(full[0], np.where(excess > -AT_LIMIT, full[1], 0.0))
    return None


def optimum(network: Network[Any], problem: Problem, bounds: Bounds, flow: Flow) -> Optimum | None:
    """The least cost within the bounds, from a converged flow. None if it finds none."""
    free = np.flatnonzero(problem.low < problem.high)
    dual = np.zeros(len(flow.values))
    if not len(free):
        return Optimum(flow, dual) if bounds.excess(flow.values).max() <= TOLERANCE else None
    model = (_Exact if len(free) <= FEW else _Pulled)(network, problem, free)
    is_used = np.zeros(len(dual), bool)
    excess = bounds.excess(flow.values)
    for done in range(MAX_ROUNDS):
        is_used[network.limits.tightest(excess, -NEAR)[:MAX_NEW_ROWS]] = True
        rows = np.flatnonzero(is_used)
        # Taps that move with the powers can make the rounds circle. A growing pull ends that.
        brake = min(4.0 ** (done - FREE_ROUNDS), 1e3) if done >= FREE_ROUNDS else 0.0
        step = model.step(flow, bounds, rows, dual, brake)
        if step is None or (moved := _moved(network, problem, flow, free, step.move)) is None:
            return None
        flow = moved
        if step.dual.any() or not brake:
            dual = np.zeros(len(dual))
            dual[rows] = step.dual
        excess = bounds.excess(flow.values)
        if excess.max() <= TOLERANCE and (step.is_last or brake):
            return Optimum(flow, dual)
    return None


def _moved(
    network: Network[Any], problem: Problem, flow: Flow, free: Ints, move: Floats
) -> Flow | None:
    """The flow after the move, or after as much of it as has one."""
    for share in (1.0, 0.5, 0.25, 0.1):
        setting = flow.setting.copy()
        setting[free] += share * move
        trial: Flow = network.flow(problem.demand, problem.snapped(setting), flow)
        if trial.converged:
            return trial
    return None


class _Step(NamedTuple):
    move: Floats  # by free control
    dual: Floats  # by row of the QP
    is_last: bool  # if the flow after it holds the bounds


class _Program(NamedTuple):
    """One round's QP but for its curvature, in moves from the last flow.

    Powers are in typical ranges, costs in typical prices, and each row's largest slope is 1.
    """

    gradient: Floats
    slopes: Floats
    row_low: Floats
    row_high: Floats
    low: Floats
    high: Floats
    brake: float  # more curvature, for every control


class _Model(ABC):
    def __init__(self, network: Network[Any], problem: Problem, free: Ints) -> None:
        self._network, self._problem, self._free = network, problem, free
        self._low, self._high = problem.low[free], problem.high[free]
        self._wanted = problem.wanted[free]
        self._square = 2 * problem.square_price[free]
        self._mw = float(np.median(self._high - self._low))
        self._price = float(np.abs(problem.price[free]).max() + abs(problem.lmp)) or 1.0

    def step(
        self, flow: Flow, bounds: Bounds, rows: Ints, dual: Floats, brake: float
    ) -> _Step | None:
        """The next move, or None if the slopes say that the bounds cannot be held."""
        network, problem, free = self._network, self._problem, self._free
        now = flow.setting[free]
        low, high = (self._low - now) / self._mw, (self._high - now) / self._mw
        slopes = network.slopes(flow, rows).take(free, axis=1)
        largest = np.maximum(np.abs(slopes).max(axis=1), 1e-9)
        slopes /= largest[:, None]
        per_row = 1 / (largest * self._mw)
        row_low, row_high = ((each[rows] - flow.values[rows]) * per_row for each in bounds)

        middle, reach = slopes @ ((low + high) / 2), np.abs(slopes) @ ((high - low) / 2)
        least, most = middle - reach, middle + reach
        if (np.maximum(least - row_high, row_low - most) > TOLERANCE * per_row).any():
            return None
        gradient = network.gradient(flow, problem.lmp)[free] + problem.price[free]
        gradient += self._square * (now - problem.origin[free])
        # A bound that is out of reach only slows the solver.
        row_low = np.where(row_low < least, -np.inf, np.minimum(row_low, most))
        row_high = np.where(row_high > most, np.inf, np.maximum(row_high, least))
        program = _Program(gradient / self._price, slopes, row_low, row_high, low, high, brake)
        if (step := self._solve(program, flow, dual)) is None:
            return None
        return _Step(step.move * self._mw, step.dual * self._price / largest, step.is_last)

    @abstractmethod
    def _solve(self, program: _Program, flow: Flow, dual: Floats) -> _Step | None:
        """The step in the program's units. `dual` is the last round's, by row of the network."""


class _Exact(_Model):
    """Newton's method on a few controls, with the curvature of those that have moved."""

    def __init__(self, network: Network[Any], problem: Problem, free: Ints) -> None:
        super().__init__(network, problem, free)
        self._has_moved, self._is_curved = np.zeros(len(free), bool), False
        self._last_move = np.inf

    def _solve(self, program: _Program, flow: Flow, dual: Floats) -> _Step | None:
        free, per_mw = self._free, self._mw / self._price
        hessian = np.diag(self._square * per_mw + program.brake + FLAT)
        is_inside = (program.low < 0) & (program.high > 0)
        self._has_moved |= is_inside | (flow.setting[free] != self._wanted)
        # Where as many rows bind as controls are inside their ranges, the rows alone fix them.
        self._is_curved |= bool(np.count_nonzero(is_inside) > np.count_nonzero(dual))
        if self._is_curved:
            chosen = np.flatnonzero(self._has_moved)
            size_mw = min(self._mw, float(np.abs(flow.setting[free]).max())) or self._mw
            curvature = self._network.curvature(
                flow, free[chosen], size_mw, self._problem.lmp, dual
            )
            hessian[np.ix_(chosen, chosen)] += curvature * per_mw
        slopes = np.asfortranarray(program.slopes)
        found = _run(piqp.DenseSolver(), np.asfortranarray(hessian), slopes, program, 1e-11)
        if found is None:
            return None
        move, row_dual = found
        is_flat = abs(program.gradient @ move) < 1e-11 and np.abs(slopes @ move).sum() < 1e-9
        longest = float(np.abs(move).max())
        self._is_curved |= longest > self._last_move / 2
        self._last_move = longest
        return _Step(move, row_dual, bool(is_flat or longest < LAST_STEP))


class _Pulled(_Model):
    """Many controls, each pulled toward where it is, in a sparse QP."""

    def _solve(self, program: _Program, flow: Flow, dual: Floats) -> _Step | None:
        problem, free, gradient = self._problem, self._free, program.gradient
        size = (self._high - self._low) / self._mw
        pull = np.maximum(PULL * np.abs(gradient) / size, self._square * self._mw / self._price)
        pull += program.brake + FLAT
        is_unit = free >= self._network.controls.units.start
        if is_unit.any():
            size_mw = np.zeros(len(flow.setting))
            size_mw[free[is_unit]] = np.minimum(size[is_unit], 1.0) * self._mw
            curvature = self._network.diagonal_curvature(flow, size_mw, problem.lmp, dual)
            pull += curvature[free] * self._mw / self._price
        kept = np.abs(program.slopes) > FAINT
        slopes = sparse.csc_matrix(np.where(kept, program.slopes, 0.0))
        found = _run(piqp.SparseSolver(), sparse.diags(pull, format="csc"), slopes, program, 1e-7)
        if found is None:
            return None
        move, row_dual = found
        # At these duals, the most that the controls could still gain.
        rest = gradient + self._square * self._mw / self._price * move + row_dual @ program.slopes
        gap = np.abs(rest) @ np.where(rest > 0, move - program.low, program.high - move)
        given = np.abs((flow.setting[free] - self._wanted) / self._mw + move)
        return _Step(move, row_dual, bool(gap <= GAP * (np.abs(gradient) @ given) + 1e-6))


def _run(
    solver: Any, hessian: Any, slopes: Any, program: _Program, accuracy: float
) -> tuple[Floats, Floats] | None:
    """The move and the rows' duals."""
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = accuracy
    settings.eps_rel = settings.eps_duality_gap_rel = accuracy
    settings.max_iter = 60
    used = np.flatnonzero(np.isfinite(program.row_low) | np.isfinite(program.row_high))
    rows = (slopes[used], program.row_low[used], program.row_high[used])
    solver.setup(
        hessian,
        program.gradient,
        None,
        None,
        *(rows if len(used) else (None, None, None)),
        program.low,
        program.high,
    )
    if solver.solve() != piqp.PIQP_SOLVED:
        return None
    result, dual = solver.result, np.zeros(len(program.row_low))
    dual[used] = result.z_u - result.z_l
    # An interior-point solver leaves a trace of a dual on every row.
    dual[np.abs(dual) < np.sqrt(accuracy)] = 0.0
    return np.array(result.x), dual
