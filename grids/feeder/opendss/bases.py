"""Voltage bases, where a script leaves them out or gives some that fit no voltage there."""

import numpy as np

from ...common.arrays import Floats
from .model import Model

USUAL_PU = 0.9, 1.12  # a bus in here keeps its base with no more ado
RATED_PU = 0.8, 1.2  # where a bus must lie on the base that takes its place
OTHER_LEVEL = 1.12  # less than from 208 to 240 V, or from 240 to 277 V


def bases_kv(model: Model) -> Floats:
    """By bus, from phase to ground. 0 where there is none."""
    return np.array([bus.kVBase for bus in model.circuit.ActiveBus], float)


def rated_levels(model: Model) -> str:
    """The kV between phases of the sources and the windings, as a script lists them."""
    element, levels = model.element, set()
    for _ in model.each("vsource"):
        levels.add(model.numbers("basekv")[0] * (3**0.5 if element.NumPhases == 1 else 1))
    for _ in model.each("transformer"):
        nodes = np.reshape(element.NodeOrder, (element.NumTerminals, -1))
        is_to_neutral = (element.NumPhases == 1) & ((nodes == 0) | (nodes > 3)).any(axis=1)
        levels |= set(
            np.multiply(model.numbers("kvs"), np.where(is_to_neutral, 3**0.5, 1)).tolist()
        )
    rising = sorted(levels)
    pairs = zip(rising, [0, *rising], strict=False)
    return " ".join(f"{kv:.6g}" for kv, below in pairs if kv > 1.01 * below)


def fitted_kv(model: Model, base_kv: Floats, bus_kv: Floats) -> Floats:
    """The bases, with its rating for each bus whose base is plainly of another level.

    OpenDSS takes the nearest of a script's bases, however far that is. `bus_kv` is each bus's
    highest voltage to ground, or 0 to leave it. The model's solution is lost.
    """
    pu = bus_kv / np.where(base_kv > 0, base_kv, np.inf)
    is_odd = (pu > 0) & ((pu < USUAL_PU[0]) | (pu > USUAL_PU[1]))
    if not is_odd.any():
        return base_kv
    model.run(f"set voltagebases=[{rated_levels(model)}]", "calcvoltagebases")
    rated_kv = bases_kv(model)
    odd = np.flatnonzero(is_odd & (rated_kv > 0))
    rated_pu, fitted = bus_kv[odd] / rated_kv[odd], base_kv.copy()
    is_better = (RATED_PU[0] < rated_pu) & (rated_pu < RATED_PU[1])
    is_better &= np.abs(np.log(pu[odd] / rated_pu)) > np.log(OTHER_LEVEL)
    is_better &= np.abs(rated_pu - 1) < np.abs(pu[odd] - 1)
    fitted[odd[is_better]] = rated_kv[odd[is_better]]
    return fitted
