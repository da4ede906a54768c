"""numba's disk cache, made to notice changes beyond the kernel's own file."""

import hashlib
import time
from collections.abc import Iterator
from contextlib import suppress
from enum import EnumMeta
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache

# Any code that builds on Gridlane loads this module, so a file that is older ran as it now reads.
LOADED_AT = time.time()
LIBRARIES = ("numpy", "numba", "math", "cmath")


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Also keyed by the code and the constants that numba compiles into the kernel.

    They are taken from memory on the first call. So importing costs nothing more, and a file
    that changes under a running process cannot label old code as new.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(OSError):  # such as another user's files
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk only costs the next process time
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, str]:
        facts = [*_facts(self._py_func, (), set()), *_fields(getattr(sig, "args", sig))]
        return super()._index_key(sig, codegen), hashlib.sha256(repr(facts).encode()).hexdigest()


def _facts(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    """What compiled code takes from a value. `names` are the attributes that it may ask for."""
    if isinstance(value, ModuleType):
        if value.__name__.partition(".")[0] not in LIBRARIES and (value, names) not in seen:
            seen.add((value, names))
            yield from _facts([vars(value).get(name) for name in names], names, seen)
    elif hasattr(value, "py_func"):
        yield from _facts([value.targetoptions, value.py_func], names, seen)
    elif isinstance(value, FunctionType):
        yield value.__qualname__
        if value not in seen and str(value.__module__).partition(".")[0] not in LIBRARIES:
            seen.add(value)
            names = tuple(_names(value.__code__))
            used = [value.__globals__.get(name) for name in names]
            used += [cell.cell_contents for cell in value.__closure__ or ()]
            yield from _facts([value.__code__, value.__defaults__, used], names, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _facts(value.co_consts, names, seen)
    elif isinstance(value, tuple | list):
        yield len(value), getattr(value, "_fields", None)
        for each in value:
            yield from _facts(each, names, seen)
    elif isinstance(value, dict):
        yield from _facts(sorted(value.items(), key=lambda item: str(item[0])), names, seen)
    else:
        yield _constant(value)


def _constant(value: Any) -> object:
    """A value in a form that prints alike in every process."""
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, EnumMeta):
        return repr(value.__members__)
    if isinstance(value, type):
        return value.__qualname__, getattr(value, "_fields", None)
    if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
        return value
    return getattr(value, "__name__", type(value).__name__)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _fields(types: Any) -> Iterator[object]:
    """The order of the fields of named tuples among the arguments, which numba's key leaves out."""
    for each in types:
        yield tuple(getattr(each, "fields", ()))
        yield from _fields(getattr(each, "types", ()))
