"""Each public name says what it takes, what it returns and what it raises."""

import dataclasses
import importlib
import inspect
import re

import pytest
from pydantic import BaseModel

PACKAGES = [f"gridlane.{name}" for name in ("grids", "agents", "sim", "envs")]


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("gridlane.")


def public_things():
    """Each function and class in an `__all__`, and those classes' public members, by name."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            thing = getattr(package, name)
            if callable(thing):
                found[name] = thing
            if inspect.isclass(thing):
                for member in dir(thing):
                    value = inspect.getattr_static(thing, member)
                    value = getattr(value, "__func__", value)
                    function = getattr(value, "fget", None) or getattr(value, "func", value)
                    if member[0] != "_" and inspect.isfunction(function) and is_ours(function):
                        found[function.__qualname__] = value
    return found


def section(text, *titles):
    found = re.findall(rf"^(?:{'|'.join(titles)}):\n((?:(?: +.*)?\n)+)", text + "\n", re.M)
    return "".join(found)


def faults(thing):
    """What the docstring of a function, a property or a class leaves out."""
    text = inspect.cleandoc(thing.__doc__ or "")
    if not text:
        return ["a docstring"]
    if not callable(thing):
        return []
    is_class = inspect.isclass(thing)
    function = thing.__init__ if is_class else thing
    if is_class and issubclass(thing, BaseModel):
        names = list(thing.model_fields)
    elif is_class and issubclass(thing, tuple):
        names = thing._fields
    elif is_class and dataclasses.is_dataclass(thing):
        names = [field.name for field in dataclasses.fields(thing)]
    elif is_ours(function):
        names = inspect.signature(function).parameters
    else:
        return []
    names = [name for name in names if name not in ("self", "cls") and name[0] != "_"]
    if is_class and is_ours(function):
        text += "\n\n" + inspect.cleandoc(function.__doc__ or "")
    entry = r"^    \*{0,2}(\w+): +\S"
    described = re.findall(entry, section(text, "Args", "Attributes"), re.M)
    missing = [name for name in names if name not in described]
    missing += [f"no {n}" for n in re.findall(entry, section(text, "Args"), re.M) if n not in names]
    returns = not is_class and function.__annotations__.get("return") not in (None, "None")
    if returns and not section(text, "Returns", "Yields"):
        missing.append("Returns")
    if is_ours(function) and not function.__code__.co_filename.startswith("<"):
        raised = set(re.findall(r"^ +raise (\w+Error)\(", inspect.getsource(function), re.M))
        missing += sorted(error for error in raised if error not in section(text, "Raises"))
    return missing


def test_each_public_name_is_described_in_full():
    found = {name: faults(thing) for name, thing in public_things().items()}
    assert {"run", "Results.save", "Sessions.of", "Vehicle.soc"} <= set(found)
    assert {name: missing for name, missing in found.items() if missing} == {}


@pytest.mark.parametrize(
    ("docstring", "missing"),
    [
        (None, ["a docstring"]),
        ("Mentions kw and hours.", ["kw", "hours", "Returns", "ValueError"]),
        (
            "Energy.\n\nArgs:\n    kw: Power.\n    h: Time.\n\nReturns:\n    kWh.",
            ["hours", "no h", "ValueError"],
        ),
    ],
)
def test_a_gap_is_seen(docstring, missing):
    def energy(kw, hours) -> float:
        if hours < 0:
            raise ValueError(hours)
        return kw * hours

    energy.__doc__, energy.__module__ = docstring, "gridlane.made_up"
    assert faults(energy) == missing
