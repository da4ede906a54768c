"""Routing policies by name."""

from collections.abc import Callable, Mapping
from pathlib import Path

from ...grids.errors import InputError, did_you_mean
from .choice import RoutingPolicy
from .rules import Cheapest, LeastCost, Nearest

RULES: Mapping[str, Callable[[], RoutingPolicy]] = {
    "optimal": LeastCost,
    "greedy": LeastCost,
    "cheapest": Cheapest,
    "nearest": Nearest,
}


def load_policy(name_or_folder: str | Path) -> RoutingPolicy:
    """A built-in policy by its name."""
    name = str(name_or_folder)
    if name in RULES:
        return RULES[name]()
    raise InputError(f"routing.policy: {name!r} is not a policy. {did_you_mean(name, RULES)}")
