"""Array types and the compiler decorators that all three packages share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first call, and keep the machine code on disk if there is anywhere to write it."""
    try:
        return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # A read-only install and no writable home: compile in each process.
        return cast(_Function, numba.njit(error_model="numpy")(function))


def inlined(function: _Function) -> _Function:
    """Compile into each caller. The function may not allocate.

    Without `_nrt=False` Numba counts references to every array argument, which quadruples a step's time.
    """
    return cast(_Function, numba.njit(forceinline=True, error_model="numpy", _nrt=False)(function))


def frozen(values: Floats) -> Floats:
    """Mark an array that is shared between callers as read-only."""
    values.flags.writeable = False
    return values
