"""Trained weights as a charging strategy."""

from functools import cache

import numpy as np

from ...grids.common.arrays import Floats
from ...grids.common.errors import InputError
from ...grids.common.steps import STEP_H, STEPS_PER_DAY
from ...grids.common.weights import Network
from ..travel.stays import DailyStays
from .battery import reachable_kwh
from .levels import FEATURES, LEVELS, observed, power_at, price_features, survey
from .sessions import Sessions
from .sharing import serve_in_order
from .site import Site
from .strategy import Strategy

EPISODE_STEPS = 144  # from midnight to the next noon
DAWN_STEP = 24  # before it, those who are plugged in have stayed overnight


class LearnedLevel(Strategy):
    """Sets each site to the level that a policy from `Charging-v0` picks, within its limits."""

    follows_price = True

    def __init__(self, network: Network, source: object = "the policy") -> None:
        actions = 1 if network.bounds else len(LEVELS)
        if network.env != "charging" or network.shared or network.output_size != actions:
            raise InputError(
                f"{source} was trained on {network.env}, and sets no power level. "
                "A charging strategy needs a policy from charging or feeder."
            )
        network.check_fit(FEATURES, source)
        self.network = network

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        wanted_kwh = reachable_kwh(sessions, site)
        range_kw, fleet = survey(sessions, site, wanted_kwh, np.zeros(len(sessions)), 0)
        day_ahead, now = _as_in_an_episode(site)
        # A site does not know how many vehicles are away, so this is the share that training had.
        fleet[0] = _usual_plugged_share()[now]
        prices = price_features(day_ahead, float(site.price_per_mwh[0]), now)
        action = self.network.act(observed(prices, fleet))
        level = LEVELS[action] if isinstance(action, int) else min(max(action.item(), -1), 1)
        return _within_limits(power_at(level, range_kw), sessions, site)


def _as_in_an_episode(site: Site) -> tuple[Floats, int]:
    """The day-ahead prices of an episode that this moment could be part of, and its step there."""
    now, steps = int(site.hour / STEP_H), np.arange(EPISODE_STEPS)
    if site.day_ahead_per_mwh is None or now >= EPISODE_STEPS:
        now = (now - DAWN_STEP) % STEPS_PER_DAY + DAWN_STEP
        ahead = ((steps - now) % STEPS_PER_DAY * STEP_H / site.step_h).astype(np.int64)
        return site.price_per_mwh[np.minimum(ahead, site.steps - 1)], now
    if now < DAWN_STEP:
        return site.day_ahead_per_mwh[steps % STEPS_PER_DAY], now + STEPS_PER_DAY
    return site.day_ahead_per_mwh[steps], now


@cache
def _usual_plugged_share() -> Floats:
    arrival, departure = DailyStays().draw(5000, np.random.default_rng(0), EPISODE_STEPS)
    steps = np.arange(EPISODE_STEPS)[:, None]
    share: Floats = ((arrival <= steps) & (steps < departure)).mean(axis=1)
    return share


def _within_limits(power_kw: Floats, sessions: Sessions, site: Site) -> Floats:
    """Those who leave first keep their charging, and those who leave last their discharging."""
    charge_kw, discharge_kw = np.maximum(power_kw, 0), np.maximum(-power_kw, 0)
    room_kw = site.room_now_kw + discharge_kw.sum()
    export_room_kw = max(site.export_limit_kw[0] + site.base_kw[0], 0.0) + charge_kw.sum()
    charge_kw = serve_in_order(charge_kw, sessions.departure_step, room_kw)
    return charge_kw - serve_in_order(discharge_kw, -sessions.departure_step, export_room_kw)
