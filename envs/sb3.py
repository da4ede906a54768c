"""For your own Stable-Baselines3 scripts. It needs `pip install "gridlane[rl]"`."""

from .training.sb3_learner import LateRewards
from .training.sb3_policies import SharedDqnPolicy, SharedMaskablePolicy, SharedPolicy
from .training.sb3_weights import save_policy

__all__ = ["LateRewards", "SharedDqnPolicy", "SharedMaskablePolicy", "SharedPolicy", "save_policy"]
