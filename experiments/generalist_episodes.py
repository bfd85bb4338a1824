"""The synthetic episodes that the generalist learns from. No recorded price is among them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from oscc_gym import Setup
from oscc_gym.toolkit import Floats

LONGEST, MOST_UNITS = 700, 840
_KNOTS = np.linspace(0, 1, 9)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


@dataclass(frozen=True)
class Episodes:
    """Arrivals that bring their own setup, as `AnySetup` does, with p_min = 1."""

    like_the_paper: float
    """The share of long episodes with uniform bands and plenty of stock."""

    briefing = "setup"

    def sample(self, rng: np.random.Generator, setup: Setup, horizon: int) -> Floats:
        return self.script(rng, setup, horizon)[: -4 - len(_KNOTS)]

    def script(self, rng: np.random.Generator, setup: Setup, horizon: int) -> Floats:
        buyers, stock = round(_log_uniform(rng, 10, LONGEST)), _log_uniform(rng, 0.02, 1.2)
        kind = rng.random()
        if kind < self.like_the_paper:
            buyers, stock = int(rng.integers(300, LONGEST)), rng.uniform(0.3, 0.9)
        prices, spread = _bands(rng, buyers) if kind < 0.36 else _series(rng, buyers)
        p_max = math.exp(spread)
        costs = _costs(rng, float(np.median(prices) * rng.lognormal(0, 0.4)) if kind >= 0.36 else p_max / 2)
        limits = [math.log(max(round(stock * buyers), 1)), math.log(buyers), 0.0, spread]
        return np.concatenate([prices.clip(1, p_max), limits, np.minimum(costs / p_max, 4)])


def _bands(rng: np.random.Generator, buyers: int) -> tuple[Floats, float]:
    """Return prices that are uniform over the range or over parts of it in turn, and ln ρ."""
    spread = math.log(_log_uniform(rng, 1.3, 200) if rng.random() < 0.5 else _log_uniform(rng, 3, 20))
    places, later, kind = rng.random(buyers), np.arange(buyers) >= buyers // 2, rng.random()
    if kind < 0.36:
        places = (places + (later if kind < 0.2 else ~later)) / 2
    elif kind < 0.44:
        regimes = np.cumsum(rng.random(buyers) < 0.02)
        places = places / 2 + rng.integers(3, size=buyers + 1)[regimes] / 4
    return 1 + places * math.expm1(spread), spread


def _series(rng: np.random.Generator, buyers: int) -> tuple[Floats, float]:
    """Return prices that mix noise, persistence, cycles, a trend, shifts and spikes, and ln ρ."""
    times, weights = np.arange(buyers), np.zeros(5)
    if rng.random() < 0.25:
        weights[0] = 1
    else:
        weights = rng.exponential(1, 5) * (rng.random(5) < [0.7, 0.75, 0.4, 0.2, 0.2]) * [0.6, 1.5, 1.2, 1, 1]
        weights[0] += 0.02
    memory = 1 - _log_uniform(rng, 0.003, 0.4)
    shocks = rng.standard_normal(buyers) if rng.random() < 0.6 else rng.standard_t(4, buyers) / 2**0.5
    walk = lfilter([(1 - memory**2) ** 0.5], [1, -memory], shocks, zi=[memory * rng.normal()])[0]
    period = (7, 24, 24)[rng.integers(3)] if rng.random() < 0.4 else _log_uniform(rng, 5, 2 * buyers)
    angles, overtone = (
        2 * np.pi * (times / period + rng.random()),
        rng.exponential(0.6) * (rng.random() < 0.5),
    )
    cycle = (np.sin(angles) + overtone * np.sin(2 * angles + 7 * rng.random())) * (
        2 / (1 + overtone**2)
    ) ** 0.5
    trend = rng.normal() * (times / buyers - 0.5) * 3
    shifts = rng.standard_normal(buyers + 1)[np.cumsum(rng.random(buyers) < 2 / buyers)]
    standard = weights @ [rng.standard_normal(buyers), walk, cycle, trend, shifts] / np.linalg.norm(weights)
    if rng.random() < 0.2:
        standard += (rng.random(buyers) < 0.02) * rng.exponential(2, buyers)
    deviation = _log_uniform(rng, 0.05, 1.0)
    # Some prices, such as those of power, vary on a linear scale and come close to 0.
    logs = (
        deviation * standard
        if rng.random() < 0.75
        else np.log(np.maximum(1 + min(deviation, 0.6) * standard, 0.01))
    )
    slack = rng.exponential([1.4, 0.9]) * (rng.random() < 0.8)
    below, above = np.minimum(deviation * rng.uniform(1.3, 3.5, 2) + slack, 9)
    return np.exp(logs + below), float(below + above)


def _costs(rng: np.random.Generator, usual_price: float) -> Floats:
    """Return marginal costs at even places: flat, a power, an exponential, steps, or any rising line."""
    first, kind = 0.95 * rng.random() * (rng.random() < 0.7), rng.random()
    if kind < 0.2:
        return np.full(len(_KNOTS), first)
    if kind < 0.6:
        rise = _KNOTS ** (1.0 if rng.random() < 0.5 else _log_uniform(rng, 0.3, 4))
    elif kind < 0.75:
        rise = np.expm1(rng.uniform(1, 8) * _KNOTS)
    else:
        steps = rng.exponential(1, len(_KNOTS) - 1) * (
            rng.random(len(_KNOTS) - 1) < (0.25 if kind < 0.9 else 1)
        )
        rise = np.append(0, np.cumsum(steps + 1e-9))
    return np.asarray(first + rise / rise[-1] * usual_price * _log_uniform(rng, 0.1, 7))
