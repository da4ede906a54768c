from .evaluation import evaluate
from .route import RouteEnv
from .route_optimum import optimal_actions
from .training import train

__all__ = ["RouteEnv", "evaluate", "optimal_actions", "train"]
