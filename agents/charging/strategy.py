"""The one interface of all charging strategies."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from ...grids.common.arrays import Floats
from .sessions import Schedule, Sessions
from .site import Site


class Strategy(ABC):
    """Decides, step by step, what the vehicles at one site draw. Subclass it and write `decide`.

    Attributes:
        heeds_limit: Whether it keeps the site's limits, and so is checked against them.
        follows_price: Whether the day-ahead stage should forecast it in the cheapest hours.
        spreads_out: Whether that stage should forecast it over the whole stay, not from its start.
        each_alone: Whether, with no limit, a vehicle's power depends on no other vehicle. Customers
            can then share a call.
    """

    heeds_limit: ClassVar[bool] = True
    follows_price: ClassVar[bool] = False
    spreads_out: ClassVar[bool] = False
    each_alone: ClassVar[bool] = False

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # What a class says of its own `decide` need not hold for one that replaces it.
        if "decide" in vars(cls) and "each_alone" not in vars(cls):
            cls.each_alone = False

    @abstractmethod
    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        """Set the powers of this step, which is step 0.

        Args:
            sessions: The vehicles that are plugged in during this step and want energy or may
                discharge, as they stand: `arrival_step` lies in [0, 1), `initial_kwh` is what the
                battery holds now, and `energy_kwh` is what it still wants.
            site: The prices, other load and limits from now on.
            rng: The source of any randomness.

        Returns:
            Each session's mean grid-side kW in this step. A negative value discharges.
        """


class Planner(Strategy):
    """A strategy that schedules whole stays at once. Live, it plans again at each step."""

    follows_price = True

    @abstractmethod
    def plan(self, sessions: Sessions, site: Site) -> Schedule:
        """Schedule whole stays, with full knowledge of them.

        Args:
            sessions: The stays.
            site: The prices, other load and limits over them.

        Returns:
            The schedule for all of `sessions`.
        """

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        """Plan for the vehicles that are there, and take the first step of that plan.

        Args:
            sessions: The vehicles that are plugged in, as they stand.
            site: The prices, other load and limits from now on.
            rng: Not used.

        Returns:
            Each session's mean grid-side kW in this step. A negative value discharges.
        """
        schedule = self.plan(sessions, site)
        now = sessions.offsets[:-1]
        return schedule.charge_kw[now] - schedule.discharge_kw[now]
