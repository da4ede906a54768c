"""Routing policies by name, from a folder, or a user's own as "module:Class"."""

from collections.abc import Callable, Mapping
from pathlib import Path

from ...grids.common.errors import InputError, did_you_mean
from ...grids.common.plugins import make_instance, names_a_class
from ...grids.common.weights import read_network
from .choice import RoutingPolicy
from .learned import Learned
from .rules import Cheapest, Greedy, Nearest, Optimal

RULES: Mapping[str, Callable[[], RoutingPolicy]] = {
    "optimal": Optimal,
    "greedy": Greedy,
    "cheapest": Cheapest,
    "nearest": Nearest,
}
SHIPPED = {
    name: Path(__file__).parent / "data" / f"{name}.json"
    for name in ("trained", "trained-v0", "q-learning")
}
POLICIES = (*SHIPPED, *RULES)


def load_policy(name_or_folder: str | Path) -> RoutingPolicy:
    """A built-in policy, the one in a folder that `gridlane train` wrote, or "module:Class"."""
    if isinstance(name_or_folder, str):
        name = name_or_folder
        if name in RULES:
            return RULES[name]()
        if name in SHIPPED:
            return Learned(read_network(SHIPPED[name]), name)
        if names_a_class(name):
            own: RoutingPolicy = make_instance(name, RoutingPolicy, "Routing policy")
            return own
        if Path(name).name == name and not (name and Path(name).exists()):
            hint = did_you_mean(name, POLICIES)
            raise InputError(f"{name!r} is neither a routing policy nor a folder. {hint}")
    return Learned(read_network(name_or_folder), name_or_folder)
