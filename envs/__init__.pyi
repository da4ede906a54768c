from .charging.env import ChargingEnv
from .route.env import RouteEnv
from .route.optimum import optimal_actions
from .station_choice.env import StationChoiceEnv
from .training.evaluation import evaluate
from .training.train import train

__all__ = ["ChargingEnv", "RouteEnv", "StationChoiceEnv", "evaluate", "optimal_actions", "train"]
