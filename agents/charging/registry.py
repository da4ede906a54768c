"""Strategies by name: the built-in ones, trained ones, and a user's own as "module:Class"."""

import importlib
from pathlib import Path
from types import MappingProxyType

from ...grids.common.errors import InputError, did_you_mean
from ...grids.common.plugins import make_instance, names_a_class
from ...grids.common.weights import read_network
from .strategy import Strategy

# Modules are imported on first use, because the planners load a solver.
STRATEGIES = MappingProxyType(
    {
        "asap": ".rules:Asap",
        "random": ".rules:Random",
        "cheapest": ".rules:Cheapest",
        "edf": ".rules:Edf",
        "llf": ".rules:Llf",
        "priority": ".priority:Priority",
        "peak": ".apartment:Peak",
        "payment": ".apartment:Payment",
        "bam": ".v2g.bam:Bam",
        "icui": ".v2g.icui:Icui",
        "cbs": ".v2g.cbs:Cbs",
        "optimal": ".v2g.optimal:Optimal",
        "market": ".rules:InTheMarket",
    }
)


def make_strategy(name: str) -> Strategy:
    """A new strategy.

    Args:
        name: A built-in name, the folder of a policy that was trained on `charging` or
            `feeder`, or "module:Class". Your module may be installed, or lie in the working folder.

    Returns:
        The strategy.

    Raises:
        InputError: If the name is none of these.
    """
    strategy: Strategy
    if name in STRATEGIES:
        module_name, class_name = STRATEGIES[name].split(":")
        strategy = getattr(importlib.import_module(module_name, __package__), class_name)()
    elif name and not names_a_class(name) and Path(name).is_dir():
        from .areas import LearnedAreaLevel
        from .learned import LearnedLevel

        network = read_network(name)
        strategy = (LearnedAreaLevel if network.env == "feeder" else LearnedLevel)(network, name)
    elif ":" in name:
        strategy = make_instance(name, Strategy, "Strategy")
    else:
        raise InputError(
            f"Unknown strategy {name!r}. {did_you_mean(name.lower(), STRATEGIES)} "
            f"The names are {', '.join(STRATEGIES)}, module:Class for your own, or the folder of a "
            "trained policy."
        )
    return strategy
