"""The chain's drives along a calendar, and the tables that trips are drawn from and into."""

from typing import NamedTuple

import numpy as np

from ...grids.common.arrays import Floats, Ints, jit
from .chain import D, H

STRIDE = 8  # steps that the search for the end of a state skips at once


class Whereabouts(NamedTuple):
    """By vehicle: it is parked during `step`, at a place (H, W or C) on `node`."""

    step: Ints
    place: Ints
    node: Ints


class Trips(NamedTuple):
    """Vehicle v owns the trips `offsets[v]:offsets[v + 1]`, in order of time."""

    offsets: Ints
    depart_step: Ints  # the first step of driving
    arrive_step: Ints  # the first step parked, at free flow
    destination: Ints
    place: Ints
    route_km: Floats  # the part that is driven on the map
    km: Floats  # the whole length


class Chain(NamedTuple):
    """The chain, laid out along a calendar."""

    calendar: Ints
    hazard: Floats  # [state, step]: minus the log of the chance to keep the state from step 0
    onward: Floats  # [quarter, from, to]: cumulative chances of the next state, given a change


@jit
def next_drive(
    chain: Chain, step: int, place: int, rng: np.random.Generator
) -> tuple[int, int, int]:
    """When a parked vehicle leaves, the steps it drives (0: less than one), and to what place."""
    last = len(chain.calendar) - 1
    state, leave = place, -1
    while step < last:
        limit = chain.hazard[state, step] + rng.standard_exponential()
        while chain.hazard[state, step + STRIDE] <= limit:
            step += STRIDE
        # Counting is faster than searching here, as the processor has no branches to guess.
        kept = 0
        for k in range(STRIDE):
            kept += chain.hazard[state, step + k] <= limit
        step += kept
        if step == last:
            break
        chance, following = rng.random(), 0
        for k in range(3):
            following += chain.onward[chain.calendar[step - 1], state, k] <= chance
        state, leave = following, step if leave < 0 else leave
        if state != D:
            return leave, step - leave, state
    return step if leave < 0 else leave, 1, H
