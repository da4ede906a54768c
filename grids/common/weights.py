"""A trained policy as plain weights: stored as JSON, and run in NumPy."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Bools, Floats32
from .errors import InputError
from .files import read_stored

FORMAT = 1
POLICY_FILE = "policy.json"
MAX_BYTES = 100_000_000
ACTIVATIONS = ("relu", "tanh")


@dataclass(frozen=True)
class Network:
    """Dense layers, with the activation between them.

    With `shared` weights, an observation holds one or more rows of `features` for each action.
    The layers score each row, an action has the score of its best row, and a row whose first
    feature is 0 does not count. Otherwise the layers map the observation to a score for each
    action, or to a continuous action that is clipped to `bounds`.
    """

    env: str
    features: tuple[str, ...]
    shared: bool
    layers: tuple[tuple[Floats32, Floats32], ...]  # weight [outputs, inputs], and bias
    activation: str = "relu"
    bounds: tuple[list[float], list[float]] | None = None
    made_by: Mapping[str, Any] = field(default_factory=dict)  # the command and library versions

    @property
    def output_size(self) -> int:
        return len(self.layers[-1][1])

    def outputs(self, inputs: Floats32) -> Floats32:
        """The last layer's values, for inputs along the last axis."""
        values = np.asarray(inputs, np.float32)
        for weight, bias in self.layers[:-1]:
            values = values @ weight.T + bias
            values = np.maximum(values, 0) if self.activation == "relu" else np.tanh(values)
        weight, bias = self.layers[-1]
        return values @ weight.T + bias

    def scores(self, observation: Floats32, actions: int) -> Floats32:
        """The score of each discrete action."""
        if not self.shared:
            return self.outputs(observation)
        rows = observation.reshape(actions, -1, len(self.features))
        scores: Floats32 = np.where(rows[..., 0] > 0, self.outputs(rows)[..., 0], -np.inf).max(1)
        return scores

    def act(self, observation: Floats32, mask: Bools | None = None) -> int | Floats32:
        """The deterministic action. Shared weights need the mask, for the number of actions."""
        if self.bounds is not None:
            return np.clip(self.outputs(observation), *self.bounds).astype(np.float32)
        if mask is None:
            if self.shared:
                raise ValueError("a policy with shared weights needs the action mask")
            return int(self.outputs(observation).argmax())
        return int(np.where(mask, self.scores(observation, len(mask)), -np.inf).argmax())

    def check_fit(self, features: tuple[str, ...], source: object) -> None:
        """Refuse to run on an observation other than the one it was trained on."""
        if self.features != features:
            raise InputError(
                f"{source}: the policy observes {', '.join(self.features)}; here {self.env} "
                f"offers {', '.join(features)}. Train it again."
            )

    def to_json(self) -> str:
        head = {
            "format": FORMAT,
            "env": self.env,
            "made_by": self.made_by,
            "features": self.features,
            "shared": self.shared,
            "bounds": self.bounds,
            "activation": self.activation,
            "layers": [{"weight": _listed(w), "bias": _listed(b)} for w, b in self.layers],
        }
        lines = (f" {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in head.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"


def read_network(folder: str | Path) -> Network:
    """The weights in a folder that `gridlane train` wrote."""
    path = Path(folder) if Path(folder).is_file() else Path(folder) / POLICY_FILE
    if not Path(folder).exists():
        raise InputError(f"{folder}: no such policy folder.")
    if not path.is_file():
        raise InputError(f"{folder} has no {POLICY_FILE}. `gridlane train` writes policy folders.")
    try:
        stored = json.loads(read_stored(path, MAX_BYTES))
        if stored["format"] > FORMAT:
            raise InputError(
                f"{path} has format {stored['format']}, newer than this Gridlane reads. Upgrade it."
            )
        return _checked(stored)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path} is not a policy: it has no {error}.") from None
    except (ValueError, TypeError, RecursionError, OverflowError) as error:
        raise InputError(f"{path} is damaged, or is not a policy: {error}.") from None


def _listed(values: Floats32) -> Any:
    """Nested lists with the fewest digits that give the same 32-bit numbers back."""
    return values.astype(str).astype(float).tolist()


def _checked(stored: dict[str, Any]) -> Network:
    with np.errstate(over="ignore"):
        layers = tuple(
            (np.array(layer["weight"], np.float32), np.array(layer["bias"], np.float32))
            for layer in stored["layers"]
        )
    features = tuple(str(name) for name in stored["features"])
    size = len(features)
    for number, (weight, bias) in enumerate(layers, 1):
        if bias.ndim != 1 or weight.shape != (len(bias), size):
            raise ValueError(f"layer {number} does not take {size} inputs")
        if not (np.isfinite(weight).all() and np.isfinite(bias).all()):
            raise ValueError(f"layer {number} has a weight that is not a number")
        size = len(bias)
    if not layers or (stored["shared"] and size != 1):
        raise ValueError("its layers do not end in a score")
    if stored["activation"] not in ACTIVATIONS:
        raise ValueError(f"its activation is not one of {', '.join(ACTIVATIONS)}")
    bounds = None
    if stored["bounds"] is not None:
        low, high = np.array(stored["bounds"], float).reshape(2, size).tolist()
        bounds = low, high
    env, shared, activation = str(stored["env"]), bool(stored["shared"]), stored["activation"]
    return Network(env, features, shared, layers, activation, bounds, dict(stored["made_by"]))
