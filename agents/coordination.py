"""The aggregator's smoothing of its stations' plans (Cha et al., eq. 8-11)."""

import highspy
import numpy as np

from ..grids.common.arrays import Floats
from ..grids.common.steps import STEPS_PER_HOUR


def coordinate(planned_kw: Floats, load_kw: Floats, load_weight: float) -> Floats:
    """Move each station's charging within each hour, keeping its energy in that hour.

    It minimises the squares of the stations' powers, plus `load_weight` times the squares of the
    whole load. No station passes its own planned peak of the hour. `planned_kw` is indexed by
    station and step, and `load_kw`, the general load, by step.
    """
    coordinated_kw = np.empty_like(planned_kw)
    for start in range(0, len(load_kw), STEPS_PER_HOUR):
        hour = slice(start, start + STEPS_PER_HOUR)
        if np.ptp(load_kw[hour]) == 0 or not planned_kw[:, hour].any():
            # The objective treats the steps alike, so the optimum is flat.
            coordinated_kw[:, hour] = planned_kw[:, hour].mean(axis=1, keepdims=True)
        else:
            coordinated_kw[:, hour] = _solve_hour(planned_kw[:, hour], load_kw[hour], load_weight)
    return coordinated_kw


def _solve_hour(planned_kw: Floats, load_kw: Floats, load_weight: float) -> Floats:
    stations, steps = planned_kw.shape
    size = planned_kw.size
    unit_kw = planned_kw.max()  # keeps the numbers near 1 for any fleet
    planned = planned_kw / unit_kw
    energy = planned.sum(axis=1)
    # The hour's energy is fixed, so only the load's departure from its mean matters.
    load = (load_kw - load_kw.mean()) / unit_kw

    highs = highspy.Highs()
    highs.silent()
    highs.addVars(size, np.zeros(size), np.repeat(planned.max(axis=1), steps))
    highs.changeColsCost(size, np.arange(size), load_weight * np.tile(load, stations))
    row_starts = np.arange(0, size, steps)
    highs.addRows(stations, energy, energy, size, row_starts, np.arange(size), np.ones(size))
    hessian = np.eye(size) + load_weight * np.kron(np.ones((stations, stations)), np.eye(steps))
    column, row = np.nonzero(np.triu(hessian))
    starts = np.searchsorted(column, np.arange(size))
    triangular = highspy.HessianFormat.kTriangular
    highs.passHessian(size, len(row), triangular, starts, row, hessian[row, column])
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"the coordination QP ended as {highs.getModelStatus()}")
    solution: Floats = np.reshape(highs.getSolution().col_value, planned.shape)
    return np.asarray(np.maximum(solution * unit_kw, 0.0))
