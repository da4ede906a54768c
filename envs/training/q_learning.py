"""Q-learning with a Q-function that is linear in the rows of the observation."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...grids.common.arrays import Floats, Floats32
from ...grids.common.weights import Network, read_network
from ..common.choosing import ChoosingEnv

FIRST_EXPLORATION = 0.5  # share of random actions; it and the learning rate fall to zero
FIRST_RATE = 0.3

# Takes the steps made so far, and the costs of the episodes that have just ended.
OnStep = Callable[[int, list[float]], None]


class QLearner:
    """Q(state, action) is the best of weights · row over the action's rows, in cost units."""

    def __init__(self, name: str, env: ChoosingEnv, discount: float, seed: int) -> None:
        self.steps = 0
        self._name, self._env, self._discount, self._seed = name, env, discount, seed
        self._weights = np.zeros(len(env.features))

    def resume(self, folder: Path, steps: int) -> None:
        network = read_network(folder)
        network.check_fit(self._env.features, folder)
        self._weights, self.steps = network.layers[0][0][0].astype(float), steps

    def learn(self, steps: int, on_step: OnStep) -> None:
        """Train until `steps` have been made in all."""
        env, rng = self._env, np.random.default_rng([self._seed, self.steps])
        env.reset(seed=int(rng.integers(2**32)))
        while self.steps < steps:
            rows, unit, left = env.rows, env.cost_unit, 1 - self.steps / steps
            values = self._values(rows)
            if rng.random() < FIRST_EXPLORATION * left:
                allowed = np.flatnonzero(env.action_masks())
                action = allowed[rng.integers(len(allowed))]
            else:
                action = values.max(axis=1).argmax()
            row = rows[action, values[action].argmax()].astype(float)
            _, reward, ended, _, info = env.step(action)
            target = reward / unit + (0 if ended else self._discount * self._values(env.rows).max())
            # Dividing by the row's size keeps a price spike from throwing the weights off.
            rate = FIRST_RATE * left / (row @ row)
            self._weights += rate * (target - self._weights @ row) * row
            self.steps += 1
            if ended:
                env.reset()
            on_step(self.steps, [info["metrics"]["cost"]] if ended else [])

    def network(self) -> Network:
        layer = self._weights[None].astype(np.float32), np.zeros(1, np.float32)
        return Network(self._name, self._env.features, True, (layer,))

    def save(self, folder: Path) -> None:
        """The plain weights are all that it has."""

    def _values(self, rows: Floats32) -> Floats:
        return np.where(rows[..., 0] > 0, rows @ self._weights, -np.inf)
