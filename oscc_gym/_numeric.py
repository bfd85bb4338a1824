"""The array types, and the one search, that all three packages share."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Records = NDArray[np.void]


def frozen(values: Floats) -> Floats:
    """Mark an array that is shared between callers as read-only."""
    values.flags.writeable = False
    return values


def least_ratio(feasible: Callable[[float], bool]) -> float:
    """Return the least feasible ratio from 1 up, to the last bit. Any larger one must be feasible too."""
    low = high = 1.0
    while not feasible(high):
        low, high = high, 2 * high
    middle = 0.5 * (low + high)
    while low < middle < high:
        if feasible(middle):
            high = middle
        else:
            low = middle
        middle = 0.5 * (low + high)
    return high
