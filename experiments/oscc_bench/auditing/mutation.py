"""Small random changes to a sequence, for the evolutionary search."""

import numpy as np

from oscc_gym import Setup
from oscc_gym.toolkit import Floats


def mutate(prices: Floats, setup: Setup, longest: int, rng: np.random.Generator) -> Floats:
    """Return a copy with one block set, scaled, sorted, removed, repeated or moved, or a flood put in."""
    size = int(np.exp(rng.uniform(0, np.log(len(prices) + 1))))
    start = int(np.clip(rng.integers(-size // 2, len(prices)), 0, len(prices) - 1))
    before, block, after = prices[:start], prices[start : start + size], prices[start + size :]
    level = rng.choice([setup.p_min, setup.p_max, rng.uniform(setup.p_min, setup.p_max), block[0]])
    flood = np.full(rng.integers(setup.max_units) + 1, level)
    options = (
        (before, np.full(len(block), level), after),
        (before, block * np.exp(rng.normal() * 10 ** rng.uniform(-3, -0.5)), after),
        (before, np.sort(block)[:: rng.choice([1, -1])], after),
        (before, block[:1], after),
        (before, block, block, after),
        (before, after, block),
        (before, flood, block, after),
        (prices, flood),
    )
    changed: Floats = np.concatenate(options[rng.integers(len(options))])[:longest]
    return changed.clip(setup.p_min, setup.p_max)
