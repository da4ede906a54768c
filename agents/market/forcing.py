"""Whether a clearing's limits hold, and what makes them hold when prices have not."""

import numpy as np

from ...grids.common.arrays import Bools, Floats, Ints
from ..charging.equilibrium.rows import SLACK_KW
from ..charging.equilibrium.solver import Equilibrium
from .cuts import cut_all, cut_to_rows
from .rules import GAP
from .supply import Supply

# Rounds in which vehicles are fitted into the room that is left; and those with cuts as well.
FORCING, FORECAST_FORCING = (2, 13), (1, 4)
ROW_CUTS = 3  # after so many cuts by the slopes, a feeder with taps has all its charging cut


class Forcing:
    """Its methods are for steps that the supply has just looked at.

    Args:
        model: The bidders and their rows.
        supply: Keeps those rows true to the network.
        has_units: Whether generators are among the bidders.
        may_jump: Whether the network may have taps or the like.
        is_live: Whether each step is cleared again when it comes.
    """

    def __init__(
        self, model: Equilibrium, supply: Supply, *, has_units: bool, may_jump: bool, is_live: bool
    ) -> None:
        self._model, self._supply = model, supply
        self._has_units, self._may_jump, self._is_live = has_units, may_jump, is_live

    def holds(self, steps: Ints) -> bool:
        """Whether there is nothing to force."""
        return not (self.is_past(steps) | self._has_jumped(steps)).any()

    def is_past(self, steps: Ints, *, at_any_price: bool = False) -> Bools:
        """By step: whether a row is past its bounds."""
        rows = self._model.rows
        at = np.s_[rows.soft :, steps]
        level_kw = rows.level_kw[at]
        past_kw = np.maximum(level_kw - rows.high_kw[at], rows.low_kw[at] - level_kw)
        is_given_up = (np.abs(rows.dual[at]) >= rows.cap) & (not at_any_price)
        return np.asarray(((past_kw > 2 * SLACK_KW) & ~is_given_up).any(axis=0))

    def force(self, steps: Ints, end: int, lmp: Floats) -> None:
        """Make the limits hold in these steps, which lie before `end`, whatever that costs."""
        model, supply, jumps = self._model, self._supply, np.zeros(len(lmp), np.int64)
        fits, attempts = FORECAST_FORCING if self._is_forecast(steps) else FORCING
        # Generators, fixed load and vehicles that may discharge heed only prices.
        has_sellers = self._has_units or model.vehicles.stays[:, 3].any()
        is_stuck = False
        for attempt in range(attempts):
            has_jumped = self._has_jumped(steps, despite_rows=attempt >= fits + ROW_CUTS)
            is_past = self.is_past(steps) & ~has_jumped
            if not (is_past | has_jumped).any():
                break
            before_kw = model.ports.load_kw[:, steps]
            supply.quote(lmp)
            by_price = (
                attempt > fits and is_past.any() and (is_stuck or (has_sellers and attempt % 2))
            )
            if by_price:
                model.settle(np.inf, 3 * attempt, end - model.now)
            if by_price or (attempt < fits and is_past.any()):
                model.fit(end, may_rise=attempt < fits and len(steps) > 1)
            else:
                jumps[steps] += has_jumped
                for step in steps[is_past].tolist():
                    cut_to_rows(model.vehicles, model.rows, step, 0.1 * 3.0 ** (attempt - fits))
                for step in steps[has_jumped].tolist():
                    cut_all(
                        model.vehicles, model.terms, step, jumps[step] - 1, is_now=len(steps) == 1
                    )
                model.set_bids(model.vehicles, model.blocks)
            is_moved = (np.abs(model.ports.load_kw[:, steps] - before_kw) > 1e-9).any(axis=0)
            if is_moved.any():
                supply.look(steps[is_moved])
            is_stuck = not is_moved.any() and len(model.blocks.port) > 0
            model.margin = min(3 * max(model.margin, 1e-4), 0.03 if by_price else 3 * GAP)

    def _has_jumped(self, steps: Ints, *, despite_rows: bool = False) -> Bools:
        """By step: whether a limit is broken though all rows hold, as when a tap has moved.

        With `despite_rows`, taps are taken to be the cause of any broken limit.
        """
        if not self._may_jump or self._is_forecast(steps):
            return np.zeros(len(steps), bool)
        return self._supply.is_broken[steps] & (
            despite_rows | ~self.is_past(steps, at_any_price=True)
        )

    def _is_forecast(self, steps: Ints) -> bool:
        """Whether these steps will be cleared again when they come."""
        return self._is_live and len(steps) > 1
