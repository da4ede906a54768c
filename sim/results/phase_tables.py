"""The tables by phase, of a run on a feeder that has phases."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...grids.common.arrays import Floats, Ints
from ...grids.feeder.base import BaseFeeder
from ...grids.feeder.engine import OpfResult


def with_phases(
    tables: dict[str, pd.DataFrame], feeder: BaseFeeder, steps: Ints, opfs: Sequence[OpfResult]
) -> dict[str, pd.DataFrame]:
    """Some steps' tables with those by phase, and with unbalance in `buses` and `system`."""
    order, read = feeder.phases, [opf.phases for opf in opfs if opf.phases]
    if order is None:
        return tables

    def by_step(name: str) -> Floats:
        return np.array([getattr(each, name) for each in read], float)

    def table(labels: dict[str, np.ndarray], *names: str) -> pd.DataFrame:
        columns = {name: np.tile(values, len(steps)) for name, values in labels.items()}
        columns |= {name: by_step(name).ravel() for name in names}
        return pd.DataFrame({"step": np.repeat(steps, len(next(iter(labels.values())))), **columns})

    buses = {
        "bus": feeder.bus_index[order.bus],
        "name": np.array(feeder.bus_names, object)[order.bus],
    }
    branches = {"branch": np.array(feeder.branch_names, object)[order.branch]}
    vm_pu, unbalance = by_step("vm_pu"), by_step("unbalance_percent")
    return tables | {
        "system": tables["system"].assign(
            load_mw=by_step("load_mw"),
            min_voltage_pu=np.fmin.reduce(vm_pu, axis=1),
            max_voltage_pu=np.fmax.reduce(vm_pu, axis=1),
            max_unbalance_percent=np.fmax.reduce(unbalance, axis=1),
        ),
        "buses": tables["buses"].assign(unbalance_percent=unbalance.ravel()),
        "bus_phases": table(
            buses | {"phase": order.bus_phase}, "vm_pu", "p_mw", "dlmp", "dlmp_limits"
        ),
        "branch_phases": table(branches | {"phase": order.branch_phase}, "loading_percent"),
        "controls": table({"element": np.array(order.controlled, object)}, "position"),
    }
