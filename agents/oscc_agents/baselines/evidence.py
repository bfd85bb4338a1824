"""Prices as levels, and what an observation tells of a buyer's level."""

import numpy as np

from oscc_gym import Problem
from oscc_gym.toolkit import OFFER, PROFIT, SOLD, Floats, Ints, level_prices


class Levels:
    def __init__(self, problem: Problem, count: int) -> None:
        self._problem, setup = problem, problem.setup
        self.prices = level_prices(setup.p_min, setup.p_max, count)
        self._edges = np.sqrt(self.prices[1:]) * np.sqrt(self.prices[:-1])
        self._step = setup.price_width * 2.0**-23

    def nearest(self, prices: Floats) -> Ints:
        return np.searchsorted(self._edges, prices)

    def asking(self, levels: Ints) -> Floats:
        """Return prices that buyers of these levels pay, however a float32 action is rounded."""
        return self.prices[levels] - self._step

    def last_value(self, observations: Floats, before: Floats) -> tuple[Ints, Ints]:
        """Return the levels, from and before, that the buyer of the last posted price can have had.

        `before` has the sales and the profit of the observation before.
        """
        setup = self._problem.setup
        asked = np.searchsorted(self.prices, setup.unscaled(observations[:, OFFER]) - self._step / 4)
        sale = observations[:, SOLD] > before[:, 0]
        low, high = np.where(sale, asked, 0), np.where(sale, len(self.prices), asked)
        if self._problem.parts.mechanism.earns_offer:
            costs = setup.marginal_costs.take(np.rint(before[:, 0] * setup.k).astype(np.int64), mode="clip")
            value = self.nearest((observations[:, PROFIT] - before[:, 1]) * setup.max_profit + costs)
            low, high = np.where(sale, value, low), np.where(sale, value + 1, high)
        return low, high
