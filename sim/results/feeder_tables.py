"""The tables that the OPFs of some steps make: `buses`, `branches`, and most of `system`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...grids.common.arrays import Floats, Ints
from ...grids.feeder.base import BaseFeeder
from ...grids.feeder.engine import OpfResult

BUS_COLUMNS = (
    *("p_mw", "q_mvar", "vm_pu"),
    *("dlmp", "dlmp_energy", "dlmp_loss", "dlmp_congestion", "dlmp_voltage"),
)


def bus_table(feeder: BaseFeeder, steps: Ints, opfs: Sequence[OpfResult]) -> pd.DataFrame:
    table = step_rows(steps, bus=feeder.bus_index, name=feeder.bus_names)
    return table.assign(**{name: _stacked(opfs, name) for name in BUS_COLUMNS})


def branch_table(feeder: BaseFeeder, steps: Ints, opfs: Sequence[OpfResult]) -> pd.DataFrame:
    table = step_rows(steps, branch=feeder.branch_names)
    return table.assign(**{name: _stacked(opfs, name) for name in ("loading_percent", "loss_mw")})


def feeder_columns(opfs: Sequence[OpfResult]) -> dict[str, list[Any]]:
    """The columns of `system` that tell the feeder's state."""
    return {
        "import_mw": [opf.import_mw for opf in opfs],
        "losses_mw": [np.nansum(opf.loss_mw) for opf in opfs],
        "shed_mw": [opf.shed_mw for opf in opfs],
        "spilled_mw": [opf.spilled_mw for opf in opfs],
        "status": [opf.status for opf in opfs],
        "binding": ["; ".join(opf.binding) for opf in opfs],
        "violations": ["; ".join(opf.violations) for opf in opfs],
        # fmin and fmax pass over buses that an outage has cut off.
        "min_voltage_pu": [np.fmin.reduce(opf.vm_pu) for opf in opfs],
        "max_voltage_pu": [np.fmax.reduce(opf.vm_pu) for opf in opfs],
        "max_loading_percent": [np.fmax.reduce(opf.loading_percent, initial=0.0) for opf in opfs],
    }


def step_rows(steps: Ints, **labels: ArrayLike) -> pd.DataFrame:
    """One row for each step and each element of the label columns."""
    columns = {name: pd.Series(values).to_numpy() for name, values in labels.items()}
    count = len(next(iter(columns.values())))
    tiled = {name: np.tile(values, len(steps)) for name, values in columns.items()}
    return pd.DataFrame({"step": np.repeat(steps, count), **tiled})


def _stacked(opfs: Sequence[OpfResult], name: str) -> Floats:
    return np.concatenate([getattr(opf, name) for opf in opfs])
