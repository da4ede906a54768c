"""Array types, and the decorator for hot loops."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., object])


def jit(function: _Function) -> _Function:
    """Compile with numba, cache the code on disk, and keep the signature for type checkers."""
    return cast(_Function, numba.njit(cache=True, nogil=True)(function))
