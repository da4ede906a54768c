"""Strategies by name: the built-in ones, and a user's own as "module:Class"."""

import importlib
from types import MappingProxyType

from ...grids.common.errors import InputError, did_you_mean
from ...grids.common.plugins import make_instance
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
    """A new strategy. A module of your own may be installed, or lie in the working folder."""
    strategy: Strategy
    if name in STRATEGIES:
        module_name, class_name = STRATEGIES[name].split(":")
        strategy = getattr(importlib.import_module(module_name, __package__), class_name)()
    elif ":" in name:
        strategy = make_instance(name, Strategy, "Strategy")
    else:
        raise InputError(
            f"Unknown strategy {name!r}. {did_you_mean(name.lower(), STRATEGIES)} "
            f"The names are {', '.join(STRATEGIES)}, or module:Class for your own."
        )
    return strategy
