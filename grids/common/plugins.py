"""Users' own classes, named as "module:Class"."""

import importlib
import inspect
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

from .errors import InputError, did_you_mean

# Two letters at least before the colon, or a folder on a Windows drive ("C:policies") would match.
_CLASS_NAME = re.compile(r"[^\W\d][\w.-]+:[^\W\d]\w*")


def names_a_class(name: str) -> bool:
    """Whether `name` has the form "module:Class", and so is not a folder or a built-in name."""
    return _CLASS_NAME.fullmatch(name) is not None


def load_class(name: str, base: type, purpose: str) -> Any:
    """The class that "module:Class" names. The module is installed, or in the working folder.

    Args:
        name: Such as "my_drivers:Thrifty". The module's name may end in ".py".
        base: What it must be a subclass of. A `runtime_checkable` protocol asks only for methods.
        purpose: What it is for, to head messages: "Strategy", "agents.vehicle".

    Returns:
        The class, which has no abstract method left.

    Raises:
        InputError: If the module cannot be imported, or holds no such class.
    """
    subject = f"{purpose} {name!r}"
    module_name, _, class_name = name.rpartition(":")
    if not module_name:
        raise InputError(f"{subject} must have the form module:Class.")
    module = _imported(module_name.removesuffix(".py"), subject)
    kind = getattr(module, class_name, None)
    if kind is None:
        classes = [each for each, value in vars(module).items() if isinstance(value, type)]
        hint = did_you_mean(class_name, classes)
        raise InputError(f"{subject}: module {module_name} has no class {class_name!r}. {hint}")
    if not (isinstance(kind, type) and issubclass(kind, base)):
        raise InputError(f"{subject} must be {_kind_of(base)}.")
    if inspect.isabstract(kind):
        missing = vars(kind)["__abstractmethods__"]
        raise InputError(f"{subject} must define {_called(missing)}.")
    return kind


def make_instance(name: str, base: type, purpose: str) -> Any:
    """A new object of the class that `load_class` finds, made with no arguments."""
    kind = load_class(name, base, purpose)
    try:
        return kind()
    except TypeError as error:
        raise InputError(f"{purpose} {name!r} must need no arguments: {error}.") from error


def _imported(module_name: str, subject: str) -> ModuleType:
    # Unlike `python`, an installed command does not look in the working folder by itself.
    folder = str(Path.cwd())
    sys.path.insert(0, folder)
    importlib.invalidate_caches()
    try:
        return importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"{subject} cannot be imported from the working folder or the installed "
            f"packages: {type(error).__name__}: {error}"
        ) from error
    finally:
        sys.path.remove(folder)


def _kind_of(base: type) -> str:
    if getattr(base, "_is_protocol", False):
        return f"a class with {_called(each for each in vars(base) if each[0] != '_')}"
    return f"a subclass of {'.'.join(base.__module__.split('.')[:2])}.{base.__name__}"


def _called(methods: Iterable[str]) -> str:
    return " and ".join(f"{method}()" for method in sorted(methods))
