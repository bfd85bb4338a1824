"""Timing and memory, as all the benchmarks measure them."""

import statistics
import time
import tracemalloc
from collections.abc import Callable


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def median_seconds(*works: Callable[[], object], rounds: int = 7) -> list[float]:
    """Warm each up, then time them in turns, so that a change in the machine's load hits all alike."""
    for work in works:
        work()
    timings = [[seconds(work) for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*timings, strict=True)]


def peak_megabytes(work: Callable[[], object]) -> float:
    """Return the most memory that Python and NumPy held at once for the work."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
