"""Gymnasium environments, training and evaluation. Importing this registers the environments."""

import gymnasium
import lazy_loader

# The public names are listed in __init__.pyi, and are imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_ENVIRONMENTS = {
    "gridlane/Route-v0": "route.env:RouteEnv",
    "gridlane/StationChoice-v0": "station_choice.env:StationChoiceEnv",
    "gridlane/StationChoice-v1": "station_choice.env:StationChoiceV1Env",
    "gridlane/Charging-v0": "charging.env:ChargingEnv",
    "gridlane/Feeder-v0": "feeder.env:FeederEnv",
}

for _id, _entry in _ENVIRONMENTS.items():
    # With no wrappers, `action_masks` and the state are attributes of what `make` returns.
    gymnasium.register(_id, f"{__name__}.{_entry}", order_enforce=False, disable_env_checker=True)
