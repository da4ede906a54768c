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
from .tariffs.named import TARIFFS

__all__ = [
    "TARIFFS",
    "InfeasibleError",
    "Planner",
    "Schedule",
    "Sessions",
    "Site",
    "Strategy",
    "check_schedule",
    "check_strategy",
    "make_strategy",
    "schedule_sessions",
    "serve_in_order",
    "usable_kw",
    "vehicles_held",
]
