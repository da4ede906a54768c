"""Shares what is left of a network's limits among its points of connection."""

from typing import Any

import numpy as np

from ..common.arrays import Bools, Floats, Ints
from .limits import TOLERANCE, Bounds
from .network import Flow, Network

MARGIN = 0.9  # losses grow faster than the slopes say
MAX_MW = 1e4  # for a point that no limit holds back
TRIES = 24
MAX_ROWS = 256  # whose slopes are taken: any other has more room than all of them


def share_mw(network: Network[Any], flow: Flow, bounds: Bounds, sign: float) -> Floats:
    """How much more all of the points can draw (`sign` 1) or export (-1) at once.

    Each row's headroom is split evenly among the points that bear on it, and a point gets the
    least of its parts. A power flow checks the result.
    """
    controls = network.controls
    is_live = ~(controls.is_dead[controls.points] | controls.is_off)
    direction = np.zeros(len(controls))
    direction[controls.points] = sign * is_live
    reach_mw = _reach_mw(network, flow, bounds, direction)
    share, waiting = np.where(is_live, MARGIN * MAX_MW, 0.0), is_live.copy()
    order = np.argsort(reach_mw)[: np.count_nonzero(reach_mw < MAX_MW)]
    done = 0
    while waiting.any() and done < min(len(order), MAX_ROWS):
        rows = order[done : 2 * done + 4]
        bears = _bears(network, flow, rows) & waiting
        least_mw = np.where(bears, MARGIN * reach_mw[rows, None], np.inf).min(axis=0)
        share = np.minimum(share, least_mw)
        waiting &= ~bears.any(axis=0)
        done += len(rows)
    if done < len(order):
        share[waiting] = MARGIN * reach_mw[order[done]]

    allowed = np.maximum(bounds.excess(flow.values), 0.0) + TOLERANCE / 10
    for attempt in range(TRIES):
        direction[controls.points] = sign * share
        trial = network.flow(flow.demand, flow.setting + direction, flow)
        if not trial.converged:
            share *= 0.5
            continue
        excess = bounds.excess(trial.values) - allowed
        broken = np.flatnonzero(excess > 0)
        if len(broken) > MAX_ROWS:
            broken = network.limits.tightest(excess, 0.0)[:MAX_ROWS]
        if not len(broken):
            return np.where(controls.is_off, MAX_MW, share)
        is_cut = _bears(network, flow, broken).any(axis=0) | (attempt > TRIES // 2)
        share[is_cut] *= 0.8 ** (1 + attempt // 3)
    return np.where(controls.is_off, MAX_MW, 0.0)


def _bears(network: Network[Any], flow: Flow, rows: Ints) -> Bools:
    size = np.abs(network.slopes(flow, rows)[:, network.controls.points])
    return np.asarray(size > 1e-6 * size.max(axis=1, keepdims=True) + 1e-13)


def _reach_mw(network: Network[Any], flow: Flow, bounds: Bounds, direction: Floats) -> Floats:
    """By row: how far along the direction it meets its bound."""
    values, change, ends = flow.values, network.change(flow, direction), network.limits.loadings
    room = np.where(change.real > 0, bounds.high - values, values - bounds.low)
    reach_mw = np.maximum(room, 0.0) / np.maximum(np.abs(change.real), 1e-12)
    # A current is a point in a plane, and its bound is a circle.
    square = np.maximum(np.abs(change[ends]) ** 2, 1e-24)
    half = values[ends] * change[ends].real / square
    room = np.maximum(bounds.high[ends] ** 2 - values[ends] ** 2, 0.0) / square
    reach_mw[ends] = np.sqrt(half**2 + room) - half
    return np.asarray(reach_mw)
