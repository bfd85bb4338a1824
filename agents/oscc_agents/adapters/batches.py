"""Observations and actions of any space, Dict and Tuple included, as batches and as rows."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


def stacked(rows: Sequence[Any]) -> Any:
    first = rows[0]
    if isinstance(first, dict):
        return {key: stacked([row[key] for row in rows]) for key in first}
    if isinstance(first, tuple):
        return tuple(stacked(parts) for parts in zip(*rows, strict=True))
    return np.stack([np.asarray(row) for row in rows])


def mapped(function: Callable[[Any], Any], batch: Any) -> Any:
    """Apply a function to each array of a batch."""
    if isinstance(batch, dict):
        return {key: mapped(function, part) for key, part in batch.items()}
    if isinstance(batch, tuple):
        return tuple(mapped(function, part) for part in batch)
    return function(np.asarray(batch))


def row_of(batch: Any, index: int) -> Any:
    return mapped(lambda values: values[index] if values.ndim else values[()], batch)
