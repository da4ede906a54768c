from .charging.battery import usable_kw
from .charging.capacity import vehicles_held
from .charging.check import InfeasibleError, check_schedule
from .charging.conformance import check_strategy
from .charging.control import schedule_sessions
from .charging.registry import make_strategy
from .charging.sessions import Schedule, Sessions
from .charging.sharing import serve_in_order
from .charging.site import Site
from .charging.strategy import Planner, Strategy
from .routing.choice import Board, Options, Request, options
from .tariffs.named import TARIFFS
from .vehicle import Vehicle

__all__ = [
    "TARIFFS",
    "Board",
    "InfeasibleError",
    "Options",
    "Planner",
    "Request",
    "Schedule",
    "Sessions",
    "Site",
    "Strategy",
    "Vehicle",
    "check_schedule",
    "check_strategy",
    "make_strategy",
    "options",
    "schedule_sessions",
    "serve_in_order",
    "usable_kw",
    "vehicles_held",
]
