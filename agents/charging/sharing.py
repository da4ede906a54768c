"""Sharing scarce power among vehicles."""

import numpy as np
from numpy.typing import ArrayLike

from ...grids.common.arrays import Floats, Ints, jit

ROUNDING_KW = 1e-9


def serve_in_order(
    wanted_kw: Floats, rank: ArrayLike, room_kw: float, *, on_off: bool = False
) -> Floats:
    """Give each vehicle what it wants, in turn, until the room is used up.

    Args:
        wanted_kw: By vehicle.
        rank: The lowest is served first, and equal ones in the order of the array.
        room_kw: What there is for all.
        on_off: Whether a vehicle gets all that it wants or nothing. One that does not fit is then
            passed over.

    Returns:
        The kW of each vehicle.
    """
    if wanted_kw.sum() <= room_kw:
        return wanted_kw
    return fill(wanted_kw, np.argsort(rank, kind="stable"), float(room_kw), on_off)


@jit
def fill(wanted_kw: Floats, order: Ints, room_kw: float, on_off: bool) -> Floats:
    """The same for vehicles that are already sorted. Those left out of `order` get nothing."""
    power_kw = np.zeros(len(wanted_kw))
    for i in order:
        if room_kw <= ROUNDING_KW:
            break
        if not on_off or wanted_kw[i] <= room_kw + ROUNDING_KW:
            power_kw[i] = min(wanted_kw[i], room_kw)
            room_kw -= power_kw[i]
    return power_kw
