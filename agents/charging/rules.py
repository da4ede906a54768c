"""The usual baselines: three that nobody controls, and two that share a limit."""

import numpy as np

from ...grids.common.arrays import Floats, Ints, jit
from .battery import needs, usable_kw
from .sessions import Sessions
from .sharing import fill
from .site import Site
from .strategy import Strategy

ROUNDING_STEPS = 1e-9
ROUNDING_PRICE = 1e-9  # prices closer than this are equal


class Asap(Strategy):
    """Every vehicle charges at full power from its arrival."""

    heeds_limit = False
    each_alone = True

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        return usable_kw(sessions, site)


class Random(Strategy):
    """Every vehicle charges in steps drawn at random from its stay."""

    heeds_limit = False
    spreads_out = True
    each_alone = True

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        # Taking each step with the chance needed / left makes every set of steps equally likely.
        power_kw, needed = needs(sessions, site)
        left = np.ceil(sessions.departure_step)
        is_drawn = rng.random(len(sessions)) * left < np.ceil(needed - ROUNDING_STEPS)
        return power_kw * (is_drawn | (spare_steps(sessions, needed) <= 0))


class Cheapest(Strategy):
    """Every vehicle takes the cheapest steps of its stay, the earliest of equal ones."""

    heeds_limit = False
    follows_price = True
    each_alone = True

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        return due_now_kw(sessions, site, *needs(sessions, site))


class InTheMarket(Cheapest):
    """The DSO clears these vehicles. It decides only for those off the feeder, as `Cheapest`."""


class Edf(Strategy):
    """Earliest deadline first: the vehicle that leaves first is served first."""

    each_alone = True

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        order = by_rank(sessions, sessions.departure_step)
        return fill(usable_kw(sessions, site), order, site.room_now_kw, False)


class Llf(Strategy):
    """Least laxity first: the vehicle with the least time to spare is served first."""

    each_alone = True

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        power_kw, needed = needs(sessions, site)
        laxity = sessions.departure_step - sessions.arrival_step - needed
        return fill(power_kw, by_rank(sessions, laxity), site.room_now_kw, False)


def by_rank(sessions: Sessions, rank: Floats) -> Ints:
    """The sessions from the lowest rank up. Of equal ones, the higher priority comes first."""
    if not sessions.priority.any():
        return rank.argsort(kind="stable")
    return np.lexsort((-sessions.priority, rank))


def spare_steps(sessions: Sessions, needed: Floats) -> Floats:
    """How many steps, this one included, each vehicle can sit out and still meet its target."""
    return np.floor(sessions.departure_step - needed + ROUNDING_STEPS)


def due_now_kw(sessions: Sessions, site: Site, most_kw: Floats, needed: Floats) -> Floats:
    """What the cheaper steps still to come in each stay cannot give, up to `most_kw`."""
    steps = _due_steps(needed, sessions.departure_step, site.price_per_mwh)
    return np.minimum(most_kw, steps * sessions.max_kw)


@jit
def _due_steps(needed: Floats, departure_step: Floats, price: Floats) -> Floats:
    steps = len(price)
    cheaper = np.zeros(steps + 2)  # how many of the steps before this one are cheaper than now
    for step in range(steps + 1):
        is_cheaper = step < steps and price[step] < price[0] - ROUNDING_PRICE
        cheaper[step + 1] = cheaper[step] + is_cheaper
    due = np.zeros(len(needed))
    for i in range(len(needed)):
        last = min(int(departure_step[i]), steps)
        part = (departure_step[i] - last) * (cheaper[last + 1] - cheaper[last])
        if needed[i] > cheaper[last] + part + ROUNDING_STEPS:
            due[i] = needed[i] - cheaper[last] - part
    return due
