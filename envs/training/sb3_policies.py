"""Stable-Baselines3 policies that score every row of an observation with the same weights."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from ...agents.routing.features import CHOICE_FEATURES, QUEUE_FEATURES, ROUTE_FEATURES
from ...grids.common.errors import InputError

WIDTH = 32
NOT_ALLOWED = -1e8  # finite, because DQN multiplies the values of a last state by zero


class Scorer(nn.Module):
    """The score of each action: that of its best row. `Network` does the same in NumPy."""

    def __init__(self, actions: int, features: int) -> None:
        super().__init__()
        self.shape = (actions, -1, features)
        self.layers = _layers(features, 1)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        rows = observations.reshape(len(observations), *self.shape)
        allowed = rows[..., 0] > 0
        scores = torch.full(allowed.shape, NOT_ALLOWED, device=rows.device)
        # Most rows are not allowed, so only the others go through the layers.
        return scores.masked_scatter(allowed, self.layers(rows[allowed])[:, 0]).amax(dim=2)


class ActorCritic(nn.Module):
    """Scores for the actor; for the critic, the mean and the extremes of the allowed rows."""

    def __init__(self, actions: int, features: int) -> None:
        super().__init__()
        self.latent_dim_pi, self.latent_dim_vf = actions, WIDTH
        self.scorer = Scorer(actions, features)
        self.critic = nn.Sequential(_layers(3 * features, WIDTH), nn.ReLU())
        self._features = features

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return torch.as_tensor(self.scorer(observations))

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        rows = observations.reshape(len(observations), -1, self._features)
        allowed = rows[..., :1]
        mean = rows.sum(dim=1, keepdim=True) / allowed.sum(dim=1, keepdim=True).clamp(min=1)
        rows = rows + (1 - allowed) * mean
        summary = torch.cat([mean[:, 0], rows.amin(dim=1), rows.amax(dim=1)], dim=1)
        return torch.as_tensor(self.critic(summary.asinh()))


class _Shared:
    """Puts an ActorCritic in place of SB3's layers."""

    observation_space: Any
    action_space: Any
    mlp_extractor: Any
    action_net: Any

    def __init__(self, *args: Any, features: int | None = None, **options: Any) -> None:
        self._features = features
        super().__init__(*args, **{"ortho_init": False, **options})
        self.action_net = nn.Identity()

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = ActorCritic(
            int(self.action_space.n), self._features or _row_size(self)
        )


class SharedPolicy(_Shared, ActorCriticPolicy):
    """For PPO and A2C. With your own observation, give the size of a row as `features`."""


class SharedMaskablePolicy(_Shared, MaskableActorCriticPolicy):
    """For MaskablePPO. With your own observation, give the size of a row as `features`."""


class SharedDqnPolicy(DQNPolicy):
    """For DQN. With your own observation, give the size of a row as `features`."""

    def __init__(self, *args: Any, features: int | None = None, **options: Any) -> None:
        self._features = features
        super().__init__(*args, **options)

    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        scorer = Scorer(int(network.action_space.n), self._features or _row_size(self))
        network.q_net = nn.Sequential(scorer).to(self.device)
        return network


def _row_size(policy: Any) -> int:
    """Of the built-in observation that a policy has."""
    for_action = policy.observation_space.shape[0] / getattr(policy.action_space, "n", 1)
    if for_action in (len(CHOICE_FEATURES), len(QUEUE_FEATURES)):
        return int(for_action)
    if for_action % len(ROUTE_FEATURES) or not hasattr(policy.action_space, "n"):
        raise InputError(
            "A shared policy scores rows of features, of which the first says whether the row "
            'is allowed. For your own observation, give policy_kwargs={"features": N}.'
        )
    return len(ROUTE_FEATURES)


def _layers(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, WIDTH),
        nn.ReLU(),
        nn.Linear(WIDTH, WIDTH),
        nn.ReLU(),
        nn.Linear(WIDTH, outputs),
    )
