from .aggregator import Aggregator
from .charging.battery import usable_kw
from .charging.check import InfeasibleError, check_schedule
from .charging.conformance import check_strategy
from .charging.control import schedule_sessions
from .charging.registry import make_strategy
from .charging.sessions import Schedule, Sessions
from .charging.sharing import serve_in_order
from .charging.site import Site
from .charging.strategy import Planner, Strategy
from .dso import Dso
from .routing.choice import ChargeRequest, StationBoard, StationOptions, station_options
from .routing.learned import observe_stations
from .station import Station
from .tariffs.named import TARIFFS
from .travel.chain import TravelModel
from .vehicle import Vehicle

__all__ = [
    "TARIFFS",
    "Aggregator",
    "ChargeRequest",
    "Dso",
    "InfeasibleError",
    "Planner",
    "Schedule",
    "Sessions",
    "Site",
    "Station",
    "StationBoard",
    "StationOptions",
    "Strategy",
    "TravelModel",
    "Vehicle",
    "check_schedule",
    "check_strategy",
    "make_strategy",
    "observe_stations",
    "schedule_sessions",
    "serve_in_order",
    "station_options",
    "usable_kw",
]
