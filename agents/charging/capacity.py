"""The most vehicles that a contract can hold."""

from collections.abc import Callable
from copy import deepcopy

import numpy as np

from .check import TOLERANCE
from .control import schedule_sessions
from .metrics import load_kw, unserved_kwh
from .sessions import Sessions
from .site import Site
from .strategy import Strategy


def vehicles_held(
    strategy: Strategy,
    fleet_of: Callable[[int], Sessions],
    site: Site,
    rng: np.random.Generator,
    *,
    at_most: int,
    receding: bool = False,
) -> int:
    """The largest fleet that keeps the site's limit and leaves nothing unserved.

    `fleet_of(n)` gives the sessions of n vehicles, and should include those of any smaller fleet.
    The search doubles and then bisects: the count that it finds is held, and one more is not.
    """

    def holds(vehicles: int) -> bool:
        schedule = schedule_sessions(
            deepcopy(strategy), fleet_of(vehicles), site, deepcopy(rng), receding=receding
        )
        allowed_kw = np.maximum(site.limit_kw, site.base_kw) + TOLERANCE
        is_over = (load_kw(schedule, site) > allowed_kw).any()
        return not (is_over or unserved_kwh(schedule, site).any())

    held, too_many = 0, at_most + 1
    while held + 1 < too_many:
        trial = min(max(2 * held, 1), at_most) if too_many > at_most else (held + too_many) // 2
        if holds(trial):
            held = trial
        else:
            too_many = trial
    return held
