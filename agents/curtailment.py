"""Which vehicles give way when the OPF clears less than was bid."""

import numpy as np

from ..grids.common.arrays import Floats, Ints
from .fleet import SLOW, Fleet


def take_back(fleet: Fleet, rows: Ints, group: Ints, cleared_kw: Floats, step: int) -> None:
    """Bring the power of each group of the vehicles `rows` to its `cleared_kw`.

    Charging is taken from the lowest priority first. Discharge is scaled down evenly.
    """
    power_kw, groups = fleet.power_kw[rows], len(cleared_kw)
    excess_kw = np.bincount(group, power_kw, groups) - cleared_kw

    cut = np.flatnonzero((power_kw > 0) & (excess_kw[group] > 0))
    # Ties go against slow chargers, which have the rest of a stay to catch up.
    keys = fleet.plug[rows[cut]] != SLOW, fleet.priority(rows[cut], step), group[cut]
    cut = cut[np.lexsort(keys)]
    before_kw = np.cumsum(power_kw[cut]) - power_kw[cut]
    before_kw -= before_kw[np.searchsorted(group[cut], group[cut])]
    fleet.power_kw[rows[cut]] -= np.clip(excess_kw[group[cut]] - before_kw, 0.0, power_kw[cut])

    giving = np.flatnonzero((power_kw < 0) & (excess_kw[group] < 0))
    given_kw = np.bincount(group[giving], power_kw[giving], groups)[group[giving]]
    fleet.power_kw[rows[giving]] *= np.maximum(1 - excess_kw[group[giving]] / given_kw, 0.0)
