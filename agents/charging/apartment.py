"""On-off charging under a contracted capacity, after Jang et al.

A session's `priority` is a head start in hours. The paper's three levels are 0, 2 and 4.
"""

import math

import numpy as np

from ...grids.common.arrays import Floats, Ints, jit
from .battery import needs
from .rules import ROUNDING_PRICE, ROUNDING_STEPS, by_rank, spare_steps
from .sessions import Sessions
from .sharing import fill
from .site import Site
from .strategy import Strategy


class Peak(Strategy):
    """Algorithm 1: switch chargers on in order of margin, as far as the limit allows."""

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        power_kw, needed = needs(sessions, site)
        if power_kw.sum() <= site.room_now_kw:
            return power_kw
        margin = _margin(sessions, site, needed)
        return fill(power_kw, by_rank(sessions, margin), site.room_now_kw, True)


class Payment(Peak):
    """Algorithm 2: switch on the urgent vehicles, and as many more as makes the payment least."""

    follows_price = True

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        price = site.price_per_mwh
        ahead = min(sessions.departure_step.max(initial=1.0), 24 / site.step_h)
        if price[0] <= price[: math.ceil(ahead)].min() + ROUNDING_PRICE:
            return super().decide(sessions, site, rng)
        power_kw, needed = needs(sessions, site)
        margin = _margin(sessions, site, needed)
        order = by_rank(sessions, margin)
        power_kw = fill(power_kw, order, site.room_now_kw, True)
        power_kw[order[_best_count(power_kw, order, margin, needed, price) :]] = 0.0
        return power_kw


def _margin(sessions: Sessions, site: Site, needed: Floats) -> Floats:
    """Eq. 2, in steps. A vehicle is urgent at 0 or less."""
    spare = spare_steps(sessions, needed)
    margin = spare - sessions.priority / site.step_h
    # A priority below zero must not hide that a vehicle is out of time.
    return np.where(spare > 0, margin, np.minimum(margin, 0.0))


@jit
def _best_count(
    power_kw: Floats, order: Ints, margin: Floats, needed: Floats, price: Floats
) -> int:
    """Eq. 4 and 5: how many of `order` to switch on. Of equal counts, the smallest.

    The forecast has each vehicle charge without a break from the next step on. Switching one on now
    swaps the last step of that run for this one, so the payments are one running sum.
    """
    count, payment, least = 0, 0.0, 0.0
    for rank, i in enumerate(order):
        if margin[i] <= 0:
            count = rank + 1
            continue
        last = min(math.ceil(needed[i] - ROUNDING_STEPS), len(price) - 1)
        payment += power_kw[i] * (price[0] - price[last])
        if payment < least - ROUNDING_PRICE:
            count, least = rank + 1, payment
    return count
