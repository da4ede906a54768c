"""Travel diaries, turned into a state for each quarter hour."""

import numpy as np

from ...grids.common.arrays import Floats, Ints
from .chain import QUARTERS, D


def quarter_states(
    first_place: Ints, day: Ints, start_min: Floats, arrive_min: Floats, place: Ints
) -> Ints:
    """The state of each day [day, quarter] in the middle of each quarter hour.

    `first_place` is by day. The rest is by trip, in order of time within each day, with minutes
    counted from the day's start. Where trips overlap, the later one holds.
    """
    days = len(first_place)
    states = np.concatenate([first_place, np.column_stack([np.full(len(day), D), place]).ravel()])
    minutes = np.column_stack([start_min, arrive_min]).ravel()
    quarters = np.ceil((minutes - 7.5) / 15).clip(0, QUARTERS).astype(np.int64)
    newest = np.repeat(np.arange(days, dtype=np.int32)[:, None], QUARTERS + 1, axis=1)
    events = np.arange(days, len(states), dtype=np.int32)
    np.maximum.at(newest, (np.repeat(day, 2), quarters), events)
    return states[np.maximum.accumulate(newest[:, :QUARTERS], axis=1)]
