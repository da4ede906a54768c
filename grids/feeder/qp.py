"""The OPF as a sequence of small QPs over the rows that are near binding.

Each round takes slopes at the last power flow, solves a QP, and checks its answer by a new flow.
An LP in its place would never end: it swings between like customers.
"""

from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Floats, Ints
from .limits import TOLERANCE, Bounds
from .network import Flow, Network, Problem
from .programs import ExactRounds, PulledRounds

AT_LIMIT = 1e-4  # a row that is further inside its bounds has no dual
NEAR = 0.0005  # a row that is this near its bounds joins the QP
MAX_NEW_ROWS = 100  # in the first round, and twice as many in each of the next
FEW = 24  # with no more free controls, the QP has their true curvature, and the optimum is exact
FEW_TO_SHED = 100  # shedding is rare and dear, and so worth more time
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
    shed = network.controls.shed
    few = FEW_TO_SHED if (problem.low[shed] < problem.high[shed]).any() else FEW
    rounds = (ExactRounds if len(free) <= few else PulledRounds)(network, problem, free)
    is_used = np.zeros(len(dual), bool)
    excess = bounds.excess(flow.values)
    for done in range(MAX_ROUNDS):
        if done == 1:  # the first move leaves most of the rows that the bids broke far behind
            is_used &= (dual != 0) | (excess > -10 * NEAR)
        is_used[network.limits.tightest(excess, -NEAR)[: MAX_NEW_ROWS << min(done, 3)]] = True
        rows = np.flatnonzero(is_used)
        # Taps that move with the powers can make the rounds circle. A growing pull ends that.
        brake = min(4.0 ** (done - FREE_ROUNDS), 1e3) if done >= FREE_ROUNDS else 0.0
        step = rounds.step(flow, bounds, rows, dual, brake)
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
