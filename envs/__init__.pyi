from .charging.env import ChargingEnv
from .feeder.agents import feeder_parallel_env
from .feeder.env import FeederEnv
from .route.env import RouteEnv
from .route.optimum import optimal_actions
from .station_choice.credit import CausedCosts
from .station_choice.env import StationChoiceEnv, StationChoiceV1Env
from .training.evaluation import evaluate
from .training.suite import suite_scenarios
from .training.train import train

__all__ = [
    "CausedCosts",
    "ChargingEnv",
    "FeederEnv",
    "RouteEnv",
    "StationChoiceEnv",
    "StationChoiceV1Env",
    "evaluate",
    "feeder_parallel_env",
    "optimal_actions",
    "suite_scenarios",
    "train",
]
