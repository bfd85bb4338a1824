"""The known hard sequences, which need no look at the agent."""

import numpy as np

from oscc_gym import Problem, theory
from oscc_gym.arrivals import Staircase
from oscc_gym.toolkit import MAX_HORIZON, Floats


def short_families(problem: Problem) -> list[Floats]:
    """Return floods, ramps, two-level sequences, and the attacks on the optimal threshold."""
    setup, horizon = problem.setup, problem.horizon
    length = max(horizon, 2 * setup.max_units)
    levels = np.linspace(setup.p_min, setup.p_max, 5)
    sequences = [np.full(horizon, level) for level in levels]
    for count in (horizon, length):
        ramp = np.linspace(setup.p_min, setup.p_max, count)
        sequences += [ramp, ramp[::-1]]
    for cheap in sorted({horizon // 2, max(horizon - setup.max_units, 1), horizon, 2 * setup.k}):
        if cheap <= 2 * length:
            sequences += [np.repeat([low, setup.p_max], [cheap, setup.max_units]) for low in levels[:2]]
    thresholds = theory.optimal_threshold(setup).thresholds
    sales = np.unique(np.linspace(1, setup.max_units, 8).astype(int))
    return sequences + [theory.hard_instance(setup, thresholds, int(count)) for count in sales]


def staircases(problem: Problem) -> list[Floats]:
    """Return the paper's ε-instances, coarse to fine."""
    counts = [levels for levels in (3, 8, 24) if levels * problem.setup.max_units <= MAX_HORIZON]
    return [Staircase(levels).climb(problem.setup) for levels in counts]
