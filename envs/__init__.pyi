from .charging import ChargingEnv
from .evaluation import evaluate
from .route import RouteEnv
from .route_optimum import optimal_actions
from .station_choice import StationChoiceEnv
from .training import train

__all__ = ["ChargingEnv", "RouteEnv", "StationChoiceEnv", "evaluate", "optimal_actions", "train"]
