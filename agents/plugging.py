"""Whether a driver who has parked at a charger plugs in.

The rule is that of Gonzalez Venegas, Petit and Perez (eTransportation, 2021), which they fitted to
the UK's Electric Nation trial. It gives a day's chance, so all of a day's arrivals share one draw:
a driver who comes home three times must not get three chances.
"""

import numpy as np

from ..grids.common.arrays import Floats, jit

MARGIN_DAYS = 1.5  # of usual driving, above the reserve, below which every driver plugs in
EXPONENT = 1.31


@jit
def plug_in_chance(battery_kwh: float, must_plug_kwh: float, target_kwh: float) -> float:
    """1 up to `must_plug_kwh`, and falling from there to 0 at the target."""
    if battery_kwh <= must_plug_kwh or target_kwh <= must_plug_kwh:
        return 1.0
    return float(1 - ((battery_kwh - must_plug_kwh) / (target_kwh - must_plug_kwh)) ** EXPONENT)


@jit
def plug_in_chances(battery_kwh: Floats, must_plug_kwh: Floats, target_kwh: Floats) -> Floats:
    """The same for many vehicles."""
    chances = np.empty(len(battery_kwh))
    for v in range(len(chances)):
        chances[v] = plug_in_chance(battery_kwh[v], must_plug_kwh[v], target_kwh[v])
    return chances
