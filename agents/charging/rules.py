"""The usual baselines: three that nobody controls, and two that share a limit."""

import numpy as np

from ...grids.arrays import Floats, Ints, jit
from .battery import need_kw, needed_steps, usable_kw
from .sessions import Sessions
from .sharing import ROUNDING_KW, fill
from .site import Site
from .strategy import Strategy

ROUNDING_STEPS = 1e-9
ROUNDING_PRICE = 1e-9  # prices closer than this are equal


class Asap(Strategy):
    """Every vehicle charges at full power from its arrival."""

    heeds_limit = False

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        return usable_kw(sessions, site)


class Random(Strategy):
    """Every vehicle charges in steps drawn at random from its stay."""

    heeds_limit = False
    spreads_out = True

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        # Taking each step with the chance needed / left makes every set of steps equally likely.
        needed = needed_steps(sessions, site)
        left = np.ceil(sessions.departure_step)
        is_drawn = rng.random(len(sessions)) * left < np.ceil(needed - ROUNDING_STEPS)
        return usable_kw(sessions, site) * (is_drawn | (spare_steps(sessions, needed) <= 0))


class Cheapest(Strategy):
    """Every vehicle takes the cheapest steps of its stay, the earliest of equal ones."""

    heeds_limit = False
    follows_price = True

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        return np.minimum(usable_kw(sessions, site), due_now_kw(sessions, site))


class Edf(Strategy):
    """Earliest deadline first: the vehicle that leaves first is served first."""

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        order = by_rank(sessions, sessions.departure_step)
        return fill(usable_kw(sessions, site), order, site.room_now_kw, False)


class Llf(Strategy):
    """Least laxity first: the vehicle with the least time to spare is served first."""

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        laxity = sessions.departure_step - sessions.arrival_step - needed_steps(sessions, site)
        return fill(usable_kw(sessions, site), by_rank(sessions, laxity), site.room_now_kw, False)


def by_rank(sessions: Sessions, rank: Floats) -> Ints:
    """The sessions from the lowest rank up. Of equal ones, the higher priority comes first."""
    return np.lexsort((-sessions.priority, rank))


def spare_steps(sessions: Sessions, needed: Floats) -> Floats:
    """How many steps, this one included, each vehicle can sit out and still meet its target."""
    return np.floor(sessions.departure_step - needed + ROUNDING_STEPS)


def due_now_kw(sessions: Sessions, site: Site) -> Floats:
    """The part of each need that the cheaper steps still to come in the stay cannot meet."""
    return _due_now_kw(
        need_kw(sessions, site), sessions.max_kw, sessions.departure_step, site.price_per_mwh
    )


@jit
def _due_now_kw(need_kw: Floats, max_kw: Floats, departure_step: Floats, price: Floats) -> Floats:
    steps = len(price)
    cheaper = np.zeros(steps + 2)  # how many of the steps before this one are cheaper than now
    for step in range(steps + 1):
        is_cheaper = step < steps and price[step] < price[0] - ROUNDING_PRICE
        cheaper[step + 1] = cheaper[step] + is_cheaper
    due_kw = np.zeros(len(need_kw))
    for i in range(len(need_kw)):
        last = min(int(departure_step[i]), steps)
        part = (departure_step[i] - last) * (cheaper[last + 1] - cheaper[last])
        left_kw = need_kw[i] - max_kw[i] * (cheaper[last] + part)
        if left_kw > ROUNDING_KW:
            due_kw[i] = left_kw
    return due_kw
