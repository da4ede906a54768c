"""Array types, and the decorator for hot loops."""

from collections.abc import Callable
from contextlib import suppress
from typing import Literal, TypedDict, TypeVar, Unpack, cast, overload

import numba
import numpy as np
from numpy.typing import NDArray

from .kernel_cache import KernelCache

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., object])


class JitOptions(TypedDict, total=False):
    """The options of `numba.njit` that a kernel may set."""

    fastmath: bool | set[str]
    error_model: Literal["python", "numpy"]
    inline: Literal["never", "always"]
    boundscheck: bool
    no_cpython_wrapper: bool
    _nrt: bool  # False spares counting references to arrays, in a kernel that makes none


# Kernels that make no array compile and run sooner with these. Only kernels call an inner one.
IN_PLACE: JitOptions = {"error_model": "numpy", "_nrt": False}
INNER: JitOptions = {**IN_PLACE, "no_cpython_wrapper": True}


@overload
def jit(function: _Function, /) -> _Function: ...
@overload
def jit(**options: Unpack[JitOptions]) -> Callable[[_Function], _Function]: ...
def jit(function: Callable[..., object] | None = None, /, **options: Unpack[JitOptions]) -> object:
    """Compile with numba, and keep the signature for type checkers.

    Write `@jit`, or with options `@jit(fastmath=True)`. The code is cached where a folder can be
    written, until the kernel's file, a kernel that it calls or a constant that it uses changes.
    """

    def compiled(function: _Function) -> _Function:
        # Left unset, these would be taken from whichever kernel happens to call this one first.
        settings = {"fastmath": False, "error_model": "python", **options}
        kernel = numba.njit(nogil=True, no_cfunc_wrapper=True, **settings)(function)
        # Or numba compiles it anew for each constant that a kernel passes, such as a counter's 0.
        template = kernel.get_call_template
        kernel.get_call_template = lambda args, named: template(
            tuple(map(numba.types.unliteral, args)), named
        )
        with suppress(RuntimeError):  # numba found no folder to write to
            kernel._cache = KernelCache(function)
        return cast(_Function, kernel)

    return compiled if function is None else compiled(function)
