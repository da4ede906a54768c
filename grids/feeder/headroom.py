"""Shares what is left of a feeder's limits among its stations."""

import numpy as np

from ..common.arrays import Floats, Ints
from .circuit import Circuit
from .limits import TOLERANCE, Limits
from .power_flow import Complexes, Flow, power_flow, voltage_per_mw

MARGIN = 0.9  # losses grow faster than the sensitivities say
MAX_MW = 1e4  # for a station that no limit holds back
TRIES = 24


def share_mw(
    circuit: Circuit, limits: Limits, flow: Flow, demand_mva: Complexes, nodes: Ints, sign: float
) -> Floats:
    """How much more all of the stations on `nodes` can draw (`sign` 1) or export (-1) at once.

    Each limit's headroom is split evenly among the stations that bear on it, and a station gets
    the least of its parts. A power flow checks the result.
    """
    voltage = flow.voltage
    values = limits.values(voltage, demand_mva)
    change = voltage_per_mw(circuit.equations, flow, nodes)
    current, current_change = limits.loading @ voltage, limits.loading @ change
    import_change = np.conj(voltage[circuit.supplies, None]) * (limits.supply @ change)
    linear_change = np.vstack(
        [
            (change * (np.conj(voltage) / np.abs(voltage))[:, None]).real,
            import_change.real + (circuit.supplies[:, None] == nodes),
        ]
    )
    size = np.abs(np.vstack([current_change, linear_change]))
    bears = size > 1e-6 * size.max(axis=1, keepdims=True) + 1e-13
    allowed = np.maximum(limits.excess(values), 0.0) + TOLERANCE / 10
    rest = slice(limits.ends.stop, None)

    along = sign * linear_change.sum(axis=1)
    room = np.where(along > 0, (limits.high - values)[rest], (values - limits.low)[rest])
    reach_mw = np.concatenate(
        [
            _to_circle(current, sign * current_change.sum(axis=1), limits.high[limits.ends]),
            np.maximum(room, 0.0) / np.maximum(np.abs(along), 1e-12),
        ]
    )
    share = MARGIN * np.where(bears, reach_mw[:, None], MAX_MW).min(axis=0, initial=MAX_MW)
    for attempt in range(TRIES):
        more_mva = demand_mva + np.bincount(nodes, sign * share, circuit.nodes)
        trial = power_flow(circuit.equations, more_mva, voltage)
        if not trial.converged:
            share *= 0.5
            continue
        broken = limits.excess(limits.values(trial.voltage, more_mva)) > allowed
        if not broken.any():
            return np.asarray(share)
        share[bears[broken].any(axis=0) | (attempt > TRIES // 2)] *= 0.8 ** (1 + attempt // 3)
    return np.zeros(len(nodes))


def _to_circle(start: Complexes, direction: Complexes, radius: Floats) -> Floats:
    """The t at which |start + t × direction| reaches the radius."""
    square = np.maximum(np.abs(direction) ** 2, 1e-24)
    half = (start * np.conj(direction)).real / square
    room = np.maximum(radius**2 - np.abs(start) ** 2, 0.0) / square
    return np.asarray(np.sqrt(half**2 + room) - half)
