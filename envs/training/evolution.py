"""An evolution strategy that learns a correction to `greedy`, on whole days of replayed queues."""

from pathlib import Path

import numpy as np

from ...agents.routing.features import QUEUE_FEATURES
from ...agents.routing.queues import COLUMNS
from ...grids.common.errors import InputError
from ...grids.common.weights import Network, read_network
from ...sim.scenario.settings import Scenario
from ..station_choice.draws import draw_days
from ..station_choice.env import StationChoiceV1Env
from ..station_choice.replay import Day, replay
from .q_learning import OnStep

STEPS_PER_SCENARIO = 1000  # so a short training does not wait for many recordings
MAX_SCENARIOS = 100
PAIRS = 64  # of opposite trials, for each move of the weights
TRIAL_SIZE = 0.12
FIRST_RATE = 0.12  # it falls to zero
MOMENTUM = 0.8
LARGEST_GAIN = 0.1  # no one day counts for more
QUIET_SHARE = 0.15  # a day is quiet if its queues add less than this to the cost of `greedy`
QUIET_WEIGHT = 3.0  # those count more, so that no gain elsewhere is bought with a loss there
PLENTY = 1000  # chargers
LEAST_KEPT = 0.7  # of a day's requests; dropping the rest at random makes each replay a new day


class Evolution:
    """A step is one replayed day. With the reference case, the days come from drawn scenarios."""

    def __init__(self, name: str, scenario: Scenario, seed: int) -> None:
        self.steps = 0
        self._name, self._seed, self._weights = name, seed, np.zeros(COLUMNS)
        self._env: StationChoiceV1Env | None = None
        self.notes = ["No scenario is given, so it trains on a broad draw of roads and fleets."]
        if scenario.model_dump() != Scenario().model_dump():
            self._env = StationChoiceV1Env(scenario)
            self.notes = self._env.notes
        self.dates = self._env.days.covered if self._env else []

    def resume(self, folder: Path, steps: int) -> None:
        network = read_network(folder)
        network.check_fit(QUEUE_FEATURES, folder)
        self._weights, self.steps = -network.layers[0][0][0, -COLUMNS:].astype(float), steps

    def learn(self, steps: int, on_step: OnStep) -> None:
        """Train until `steps` have been made in all."""
        days = self._days(min(-(-steps // STEPS_PER_SCENARIO), MAX_SCENARIOS), on_step)
        rng = np.random.default_rng([self._seed, 1, self.steps])
        weight = np.array([QUIET_WEIGHT if _is_quiet(day) else 1.0 for day in days])
        direction, sizes = np.zeros(COLUMNS), []
        while self.steps < steps:
            trials, costs = rng.normal(size=(PAIRS, COLUMNS)), np.empty((PAIRS, 2, 2))
            drawn = rng.integers(len(days), size=PAIRS)
            for trial, number, both in zip(TRIAL_SIZE * trials, drawn, costs, strict=True):
                day = days[number].thinned(rng.uniform(LEAST_KEPT, 1), rng)
                both[:] = replay(day, self._weights + trial), replay(day, self._weights - trial)
            paid, energy_value = costs[..., 0], costs[..., 1]
            # Half way between what is paid and the cost at equal energy, so as to lose on neither.
            fair = paid - energy_value / 2
            gain = (fair[:, 1] - fair[:, 0]) / np.maximum(np.abs(paid).sum(axis=1), 1e-9)
            slope = (weight[drawn] * gain.clip(-LARGEST_GAIN, LARGEST_GAIN)) @ trials
            direction = MOMENTUM * direction + (1 - MOMENTUM) * slope
            sizes.append(np.mean(slope**2))
            if size := np.sqrt(np.mean(sizes[-20:])):
                self._weights += FIRST_RATE * (1 - self.steps / steps) * direction / size
            self.steps += 2 * PAIRS
            on_step(self.steps, paid.ravel().tolist())

    def network(self) -> Network:
        weights = np.zeros((1, len(QUEUE_FEATURES)), np.float32)
        weights[0, QUEUE_FEATURES.index("extra_cost")] = -1.0  # which alone is `greedy`
        weights[0, -COLUMNS:] = -self._weights
        return Network(self._name, QUEUE_FEATURES, True, ((weights, np.zeros(1, np.float32)),))

    def save(self, folder: Path) -> None:
        """The plain weights are all that it has."""

    def _days(self, count: int, on_step: OnStep) -> list[Day]:
        days: list[Day] = []
        for number in range(count):
            rng = np.random.default_rng([self._seed, 0, number])
            days += self._env.recorded_days(1, rng) if self._env else draw_days(rng)
            on_step(self.steps, [])
        if not days:
            raise InputError("No vehicle of this scenario ever has a station to choose.")
        return days


def _is_quiet(day: Day) -> bool:
    queued = replay(day, np.zeros(COLUMNS))[0]
    free = replay(day._replace(chargers=day.chargers * 0 + PLENTY), np.zeros(COLUMNS))[0]
    return queued - free < QUIET_SHARE * abs(free)
