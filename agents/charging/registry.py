"""Strategies by name: the built-in ones, and a user's own as "module:Class"."""

import importlib
import sys
from pathlib import Path
from types import MappingProxyType, ModuleType

from ...grids.common.errors import InputError, did_you_mean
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
    }
)


def make_strategy(name: str) -> Strategy:
    """A new strategy. A module of your own may be installed, or lie in the working folder."""
    if name in STRATEGIES:
        module_name, class_name = STRATEGIES[name].split(":")
        module = importlib.import_module(module_name, __package__)
    elif ":" in name:
        module_name, class_name = name.rsplit(":", 1)
        module = _import_own(module_name, name)
    else:
        raise InputError(
            f"Unknown strategy {name!r}. {did_you_mean(name.lower(), STRATEGIES)} "
            f"The names are {', '.join(STRATEGIES)}, or module:Class for your own."
        )
    kind = getattr(module, class_name, None)
    if kind is None:
        raise InputError(f"Strategy {name!r}: module {module_name} has no class {class_name!r}.")
    if not (isinstance(kind, type) and issubclass(kind, Strategy)):
        raise InputError(f"Strategy {name!r} must be a subclass of gridlane.agents.Strategy.")
    try:
        return kind()
    except TypeError as error:
        raise InputError(
            f"Strategy {name!r} must define decide() and need no arguments: {error}."
        ) from error


def _import_own(module_name: str, name: str) -> ModuleType:
    # Unlike `python`, an installed command does not look in the working folder by itself.
    folder = str(Path.cwd())
    sys.path.insert(0, folder)
    importlib.invalidate_caches()
    try:
        return importlib.import_module(module_name.removesuffix(".py"))
    except Exception as error:
        raise InputError(
            f"Strategy {name!r} cannot be imported from the working folder or the installed "
            f"packages: {type(error).__name__}: {error}"
        ) from error
    finally:
        sys.path.remove(folder)
