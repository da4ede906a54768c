"""The rules that a `StationChoice` policy is judged against."""

from collections.abc import Mapping

import numpy as np

from ...agents.routing.choice import RoutingPolicy
from ...agents.routing.queues import COLUMNS, QUEUE_HOURS
from ...agents.routing.registry import RULES
from ...sim.scenario.settings import Scenario
from ..common.playing import Player, at_random, following
from .env import StationChoiceEnv
from .replay import replay

TUNING_DAYS = 3
WAIT_FACTORS = (1.0, 0.5, 1.5, 2.0, 3.0, 5.0)  # of equal ones, the first wins


def routed_by(policy: RoutingPolicy) -> Player:
    """The player that lets a routing policy choose."""
    return following(lambda env: env.action_of(policy))


def tuned_wait(scenario: Scenario) -> Player:
    """`greedy` with the posted wait weighed by the factor that does best on days of training."""
    days = StationChoiceEnv(scenario).recorded_days(TUNING_DAYS, np.random.default_rng(0))
    extra = np.eye(COLUMNS)[QUEUE_HOURS.index("wait")]
    factor = min(WAIT_FACTORS, key=lambda f: sum(replay(day, (f - 1) * extra)[0] for day in days))

    def choose(env: StationChoiceEnv) -> int:
        offered, board = env.offered, env.decision.board
        return offered.lowest(offered._replace(wait_h=factor * offered.wait_h).stop_cost(board))

    return following(choose)


BASELINES: Mapping[str, Player] = {
    "random": at_random,
    **{name: routed_by(RULES[name]()) for name in ("nearest", "cheapest", "greedy")},
}
