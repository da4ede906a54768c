"""Routing policies by name, or from a folder."""

from collections.abc import Callable, Mapping
from pathlib import Path

from ...grids.common.errors import InputError, did_you_mean
from .choice import RoutingPolicy
from .learned import Learned
from .network import read_network
from .rules import Cheapest, Greedy, Nearest, Optimal

RULES: Mapping[str, Callable[[], RoutingPolicy]] = {
    "optimal": Optimal,
    "greedy": Greedy,
    "cheapest": Cheapest,
    "nearest": Nearest,
}
SHIPPED = {
    name: Path(__file__).parent / "data" / f"{name}.json" for name in ("trained", "q-learning")
}


def load_policy(name_or_folder: str | Path) -> RoutingPolicy:
    """A built-in policy by its name, or the one in a folder that `gridlane train` wrote."""
    if isinstance(name_or_folder, str):
        name, known = name_or_folder, [*SHIPPED, *RULES]
        if name in RULES:
            return RULES[name]()
        if name in SHIPPED:
            return Learned(read_network(SHIPPED[name]), name)
        if Path(name).name == name and not (name and Path(name).exists()):
            hint = did_you_mean(name, known)
            raise InputError(f"{name!r} is neither a routing policy nor a folder. {hint}")
    return Learned(read_network(name_or_folder), name_or_folder)
