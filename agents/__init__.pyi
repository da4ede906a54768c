from .charging.sessions import Schedule, Sessions
from .charging.site import Site
from .charging.strategy import Strategy

__all__ = ["Schedule", "Sessions", "Site", "Strategy"]
