"""A posterior over the laws that `AnySetup` trains on, and the prices that it expects.

A law is a shape of the mean over time, a deviation and a memory. Its level is tracked by a Kalman filter.
The paper's uniform bands are three more laws, which come last.
"""

import math
from itertools import product
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscc_gym.toolkit import Bools, Floats, compiled

BINS, GRID, REACH = 48, 13, 2.7
MEMORIES = np.array([0.0, 0.3, 0.55, 0.8, 0.9, 0.95, 0.975])
_LEVEL_VARIANCE, _LEVEL_DRIFT, _OUTLIER, _NEGLIGIBLE = 0.021, 2e-5, 12.0, 6.0
_FORGETTING = 0.995
"""Old evidence fades a little, since the true law may be none of these."""


def _library() -> tuple[Floats, Floats]:
    """Return each law's shape by bin of time, and its deviation, memory and log prior."""
    times, deviations = (np.arange(BINS) + 0.5) / BINS, (0.05, 0.085, 0.14)
    trends = [size * (2 * times - 1) for size in (-0.22, -0.17, -0.12, 0.12, 0.17, 0.22)]
    waves = product((0.13, 0.21), np.geomspace(0.72, 6.8, 22), np.arange(8) / 8)
    cycles = [size * np.sin(2 * np.pi * (turns * times + phase)) for size, turns, phase in waves]
    families = (
        list(product([0 * times], np.geomspace(0.04, 0.16, 6), (0.0, 0.0, 0.3, 0.55, 0.8))),
        list(product([0 * times], (0.09, 0.13, 0.18), (0.9, 0.95, 0.975))),
        list(product(trends, deviations, (0.0, 0.55))),
        list(product(cycles, deviations, (0.15,))),
    )
    laws = [(deviation, memory, -math.log(len(each))) for each in families for _, deviation, memory in each]
    return np.array([shape for each in families for shape, _, _ in each]), np.array(laws)


_SHAPES, _LAWS = _library()
_HALVES = np.array([-0.25, 0.0, 0.25])
_POINTS = np.linspace(-REACH, REACH, GRID)
_SHARES = np.array([NormalDist().cdf(point) for point in _POINTS])


def blank_posterior(count: int) -> NDArray[Any]:
    """For each row and law: its log weight, and its level's mean and variance."""
    return np.zeros((count, len(_LAWS) + len(_HALVES), 3), np.float32)


def updated(
    posterior: Floats, now: Floats, last: Floats, spreads: Floats, starts: Bools, active: Bools
) -> tuple[Floats, ...]:
    """Take in each row's place in the log range and share of time gone, `now`, in place.

    Returns the places expected by bin and point of a standard walk, that walk's memory, and where it stands.
    """
    tables = _SHAPES, _LAWS, _HALVES, _POINTS, _SHARES
    return _updated(posterior, now, last, spreads, starts, active, *tables)


@compiled
def _updated(
    posterior: Floats,
    now: Floats,
    last: Floats,
    spreads: Floats,
    starts: Bools,
    active: Bools,
    shapes: Floats,
    laws: Floats,
    halves: Floats,
    points: Floats,
    shares: Floats,
) -> tuple[Floats, ...]:
    places, memories, walks = np.zeros((len(now), BINS, GRID)), np.zeros(len(now)), np.zeros(len(now))
    for i in np.flatnonzero(active):
        own = posterior[i]
        if starts[i]:
            own[:, 0], own[:, 1], own[:, 2] = -math.log(len(halves)), 0.5, _LEVEL_VARIANCE
            own[: len(laws), 0] = laws[:, 2]
        _weigh_walks(own, now[i], last[i], starts[i], shapes, laws)
        _weigh_bands(own[len(laws) :], now[i], spreads[i], halves)
        own[:, 0] -= own[:, 0].max()
        if (
            np.exp(own[len(laws) :, 0]).sum()
            > np.exp(own[: len(laws), 0][own[: len(laws), 0] > -_NEGLIGIBLE]).sum()
        ):
            half = halves[own[len(laws) :, 0].argmax()]
            for time in range(BINS):
                linear = 0.5 + half * np.sign(time + 0.5 - BINS / 2) + (0.5 - abs(half)) * (2 * shares - 1)
                places[i, time] = np.log1p(linear * math.expm1(spreads[i])) / spreads[i]
        else:
            memories[i], walks[i] = _expect(own, now[i], shapes, laws, points, places[i])
    return places, memories, walks


@compiled
def _weigh_walks(
    own: Floats, now: Floats, last: Floats, is_first: bool, shapes: Floats, laws: Floats
) -> None:
    time, before = min(int(now[1] * BINS), BINS - 1), min(int(last[1] * BINS), BINS - 1)
    for law in range(len(laws)):
        if own[law, 0] < -8 * _NEGLIGIBLE:
            continue
        memory, level, unsure = 0.0 if is_first else laws[law, 1], own[law, 1], own[law, 2] + _LEVEL_DRIFT
        error = now[0] - level - shapes[law, time] - memory * (last[0] - level - shapes[law, before])
        variance = laws[law, 0] ** 2 * (1 - memory**2) + (1 - memory) ** 2 * unsure
        own[law, 0] = _FORGETTING * own[law, 0] - 0.5 * (
            min(error**2 / variance, _OUTLIER) + math.log(2 * np.pi * variance)
        )
        gain = (1 - memory) * unsure / variance * (error**2 / variance < _OUTLIER)
        own[law, 1], own[law, 2] = level + gain * error, unsure * (1 - gain * (1 - memory))


@compiled
def _weigh_bands(own: Floats, now: Floats, spread: float, halves: Floats) -> None:
    linear = math.expm1(now[0] * spread) / math.expm1(spread)
    stretch = spread * math.exp(now[0] * spread) / math.expm1(spread)
    for band, half in enumerate(halves):
        is_inside = abs(linear - 0.5 - half * np.sign(now[1] - 0.4999)) <= 0.5 - abs(half) + 1e-6
        own[band, 0] += math.log(stretch / (1 - 2 * abs(half))) if is_inside else -100.0


@compiled
def _expect(
    own: Floats, now: Floats, shapes: Floats, laws: Floats, points: Floats, places: Floats
) -> tuple[float, float]:
    """Write the places of one walk with the mean and the variance of the posterior's mixture."""
    time, means, squares = min(int(now[1] * BINS), BINS - 1), np.zeros(BINS), np.zeros(BINS)
    total = noise = memory = 0.0
    for law in range(len(laws)):
        if own[law, 0] > -_NEGLIGIBLE:
            weight = math.exp(own[law, 0])
            total, memory = total + weight, memory + weight * laws[law, 1]
            noise += weight * (laws[law, 0] ** 2 + own[law, 2])
            for later in range(time, BINS):
                mean = own[law, 1] + shapes[law, later]
                means[later] += weight * mean
                squares[later] += weight * mean**2
    deviations = np.sqrt((squares + noise) / total - (means / total) ** 2)
    for later in range(time, BINS):
        places[later] = means[later] / total + deviations[later] * points
    return memory / total, (now[0] - means[time] / total) / deviations[time]
