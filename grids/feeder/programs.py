"""One round of an OPF: a QP in the moves from the last power flow, solved by piqp."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import piqp
from scipy import sparse

from ..common.arrays import Floats, Ints
from .limits import TOLERANCE, Bounds
from .network import Flow, Network, Problem

FLAT = 1e-5  # the least curvature: it settles ties
LAST_STEP = 1e-5  # of a typical range: the error after a step this small is its square
# With many controls:
PULL = 0.2  # toward the last point, as a share of a control's gain over its range
FAINT = 1e-3  # a slope below this share of its row's largest is left out
INSIDE = 1e-5  # rows are aimed this far inside their bounds, as their slopes are not exact
FRESH = 0.1  # slopes are taken again when the controls have moved by this share of all they gave
LAST_GAIN = 5e-4  # of the cost of giving way: after a round that gains less, only the bounds count


class Step(NamedTuple):
    move: Floats  # by free control
    dual: Floats  # by row of the QP
    is_last: bool  # if the flow after it holds the bounds


class Program(NamedTuple):
    """A QP but for its curvature.

    Powers are in typical ranges, costs in typical prices, and each row's largest slope is 1.
    """

    gradient: Floats
    slopes: Floats
    row_low: Floats
    row_high: Floats
    low: Floats
    high: Floats
    dual: Floats  # the last round's
    brake: float  # more curvature, for every control

    def reach(self) -> tuple[Floats, Floats]:
        """By row: the least and the most that the moves can add to it."""
        middle = self.slopes @ ((self.low + self.high) / 2)
        half = np.abs(self.slopes) @ ((self.high - self.low) / 2)
        return middle - half, middle + half


class Rounds(ABC):
    """The rounds of one OPF, over the controls that are free to move."""

    _inside = 0.0

    def __init__(self, network: Network[Any], problem: Problem, free: Ints) -> None:
        self._network, self._problem, self._free = network, problem, free
        self._low, self._high = problem.low[free], problem.high[free]
        self._wanted = problem.wanted[free]
        self._square = 2 * problem.square_price[free]
        self._mw = float(np.median(self._high - self._low))
        self._price = float(np.abs(problem.price[free]).max() + abs(problem.lmp)) or 1.0

    def step(
        self, flow: Flow, bounds: Bounds, rows: Ints, dual: Floats, brake: float
    ) -> Step | None:
        """The next move, or None if the slopes say that the bounds cannot be held."""
        problem, free = self._problem, self._free
        now = flow.setting[free]
        slopes = self._slopes(flow, rows)
        largest = np.maximum(np.abs(slopes).max(axis=1), 1e-9)
        per_row = 1 / (largest * self._mw)
        row_low, row_high = ((each[rows] - flow.values[rows]) * per_row for each in bounds)
        gradient = self._network.gradient(flow, problem.lmp)[free] + problem.price[free]
        gradient += self._square * (now - problem.origin[free])
        inside = np.minimum(self._inside * per_row, (row_high - row_low) / 2)
        program = Program(
            gradient / self._price,
            slopes / largest[:, None],
            row_low + inside,
            row_high - inside,
            (self._low - now) / self._mw,
            (self._high - now) / self._mw,
            dual[rows] * largest / self._price,
            brake,
        )
        least, most = program.reach()
        if (np.maximum(least - row_high, row_low - most) > TOLERANCE * per_row).any():
            return None
        # A bound that is out of reach only slows the solver.
        program = program._replace(
            row_low=np.where(row_low < least, -np.inf, np.minimum(program.row_low, most)),
            row_high=np.where(row_high > most, np.inf, np.maximum(program.row_high, least)),
        )
        if (step := self._solve(program, flow, dual)) is None:
            return None
        return Step(step.move * self._mw, step.dual * self._price / largest, step.is_last)

    def _slopes(self, flow: Flow, rows: Ints) -> Floats:
        return self._network.slopes(flow, rows).take(self._free, axis=1)

    @abstractmethod
    def _solve(self, program: Program, flow: Flow, dual: Floats) -> Step | None:
        """The step in the program's units. `dual` is the last round's, by row of the network."""


class ExactRounds(Rounds):
    """Newton's method on a few controls, with the curvature of those that have moved."""

    def __init__(self, network: Network[Any], problem: Problem, free: Ints) -> None:
        super().__init__(network, problem, free)
        self._has_moved, self._is_curved = np.zeros(len(free), bool), False
        self._last_move = np.inf

    def _solve(self, program: Program, flow: Flow, dual: Floats) -> Step | None:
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
        return Step(move, row_dual, bool(is_flat or longest < LAST_STEP))


class PulledRounds(Rounds):
    """Many controls, each pulled toward where it is, in a sparse QP."""

    _inside = INSIDE

    def __init__(self, network: Network[Any], problem: Problem, free: Ints) -> None:
        super().__init__(network, problem, free)
        self._known: dict[int, Floats] = {}  # slopes by row
        self._known_at = self._wanted
        self._is_settled = False

    def _slopes(self, flow: Flow, rows: Ints) -> Floats:
        now = flow.setting[self._free]
        if np.abs(now - self._known_at).sum() > FRESH * np.abs(now - self._wanted).sum():
            self._known, self._known_at = {}, now
        if new := [row for row in rows.tolist() if row not in self._known]:
            self._known.update(zip(new, super()._slopes(flow, np.array(new)), strict=True))
        return np.array([self._known[row] for row in rows.tolist()]).reshape(-1, len(self._free))

    def _solve(self, program: Program, flow: Flow, dual: Floats) -> Step | None:
        pull, gain = self._pull(program, flow, dual), np.abs(program.gradient)
        slopes = program.slopes * (np.abs(program.slopes) > FAINT)
        least, most = program._replace(slopes=slopes).reach()
        needs_all = (least > program.row_high) | (most < program.row_low)
        slopes[needs_all] = program.slopes[needs_all]
        # The last duals price what the slopes leave out, or what they have become.
        net = program.gradient.copy()
        if dual.any():
            net += self._network.gradient(flow, 0.0, dual)[self._free] / self._price
        program = program._replace(gradient=net - program.dual @ slopes, slopes=slopes)
        # Controls that are pressed hard against a bound stay there, if the rest can do.
        is_pressed = np.where(net > 0, program.low, program.high) == 0
        is_pressed &= np.abs(net) > gain / 2
        is_new = (program.dual == 0) & ((program.row_high < 0) | (program.row_low > 0))
        is_pressed &= ~slopes[is_new].any(axis=0)
        found = _sparse(program, pull, np.flatnonzero(~is_pressed))
        found = found or _sparse(program, pull, np.arange(len(pull)))
        if found is None:
            return None
        move, row_dual = found
        given = np.abs((flow.setting[self._free] - self._wanted) / self._mw + move)
        self._is_settled |= bool(pull @ move**2 <= LAST_GAIN * (gain @ given) + 1e-9)
        return Step(move, row_dual, self._is_settled)

    def _pull(self, program: Program, flow: Flow, dual: Floats) -> Floats:
        """By control: the curvature of the QP."""
        free, size, per_mw = self._free, (self._high - self._low) / self._mw, self._mw / self._price
        share = 10 * PULL if self._is_settled else PULL
        pull = np.maximum(share * np.abs(program.gradient) / size, self._square * per_mw)
        if (is_unit := free >= self._network.controls.units.start).any():
            size_mw = np.zeros(len(flow.setting))
            size_mw[free[is_unit]] = np.minimum(size[is_unit], 1.0) * self._mw
            curvature = self._network.diagonal_curvature(flow, size_mw, self._problem.lmp, dual)
            pull += curvature[free] * per_mw
        return np.asarray(pull + program.brake + FLAT)


def _sparse(program: Program, pull: Floats, chosen: Ints) -> tuple[Floats, Floats] | None:
    """The move and the rows' duals, where only the chosen controls move."""
    if not len(chosen):
        return None
    part = program._replace(
        gradient=program.gradient[chosen], low=program.low[chosen], high=program.high[chosen]
    )
    hessian, slopes = sparse.diags(pull[chosen], format="csc"), program.slopes[:, chosen]
    if (found := _run(piqp.SparseSolver(), hessian, sparse.csc_matrix(slopes), part, 1e-7)) is None:
        return None
    move = np.zeros(len(pull))
    move[chosen] = found[0]
    return move, found[1]


def _run(
    solver: Any, hessian: Any, slopes: Any, program: Program, accuracy: float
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
