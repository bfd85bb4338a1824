"""Backward induction on prices that come in levels. A reserve is what one more unit in stock is worth."""

import numpy as np

from oscc_agents.contract.agent import UnavailableError
from oscc_gym.toolkit import MAX_CELLS, Floats, compiled


def check_table(*sizes: int) -> None:
    if np.prod(sizes, dtype=np.float64) > MAX_CELLS / 4:
        raise UnavailableError(
            f"bayes needs a table of {' × '.join(f'{size:,}' for size in sizes)}, above the limit of "
            f"{MAX_CELLS // 4:,}; use a smaller horizon or k."
        )


def chain_reserves(prices: Floats, transitions: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """For buyers whose level is a Markov chain. `prices` is by buyer and level.

    `transitions` may be several matrices, which lead on from the buyers in turn.
    Returns the reserves by buyer, level and units sold, and the expected profit by the first buyer's level.
    """
    check_table(*prices.shape, len(costs))
    reserves, value = np.empty((*prices.shape, len(costs))), np.zeros((prices.shape[1], len(costs) + 1))
    for t in reversed(range(len(prices))):
        value = (transitions if transitions.ndim == 2 else transitions[t % len(transitions)]) @ value
        reserves[t] = value[:, :-1] - value[:, 1:]
        value[:, :-1] += np.maximum(prices[t, :, None] - costs - reserves[t], 0.0)
    return reserves, value[:, 0]


@compiled
def course_reserves(buying: Floats, earning: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """For independent buyers, in each of several courses.

    By buyer, course and the level asked, `buying` is the chance of a sale and `earning` its expected income.
    Returns the reserves by buyer, units sold and course, and each course's expected profit.
    """
    buyers, courses, levels = buying.shape
    reserves, value = np.zeros((buyers, len(costs), courses)), np.zeros((courses, len(costs) + 1))
    for t in range(buyers - 1, -1, -1):
        for course in range(courses):
            for sold in range(len(costs)):
                reserve = reserves[t, sold, course] = value[course, sold] - value[course, sold + 1]
                best = 0.0
                for level in range(levels):
                    best = max(
                        best, earning[t, course, level] - (costs[sold] + reserve) * buying[t, course, level]
                    )
                value[course, sold] += best
    return reserves, value[:, 0].copy()
