"""The one interface of all charging strategies."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ...grids.common.arrays import Floats
from .sessions import Schedule, Sessions
from .site import Site


class Strategy(ABC):
    """Decides, step by step, what the vehicles at one site draw. Subclass it and write `decide`."""

    heeds_limit: ClassVar[bool] = True
    follows_price: ClassVar[bool] = False  # tells the day-ahead stage how to forecast it
    spreads_out: ClassVar[bool] = False  # likewise: over the whole stay, not from its start
    # With no limit, a vehicle's power depends on no other vehicle, so customers can share a call.
    each_alone: ClassVar[bool] = False

    @abstractmethod
    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        """Each session's mean grid-side kW in this step; a negative value discharges.

        Step 0 is now. `sessions` holds the vehicles that are plugged in during this step and want
        energy or may discharge, as they stand: `arrival_step` lies in [0, 1), `initial_kwh` is what
        the battery holds now, and `energy_kwh` is what it still wants.
        """


class Planner(Strategy):
    """A strategy that schedules whole stays at once. Live, it plans again at each step."""

    follows_price = True

    @abstractmethod
    def plan(self, sessions: Sessions, site: Site) -> Schedule:
        """The schedule for all of `sessions`, with full knowledge of them."""

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        schedule = self.plan(sessions, site)
        now = sessions.offsets[:-1]
        return schedule.charge_kw[now] - schedule.discharge_kw[now]
