"""The threshold for orders, with its proven ratio."""

from functools import cached_property
from typing import Any

import numpy as np

from oscc_agents.bundles.agent import PricingAgent, Seen
from oscc_agents.contract.rounding import after_rounding
from oscc_gym import Problem
from oscc_gym.bundles import OrderProblem, order_threshold
from oscc_gym.toolkit import Floats


class OrderTOS(PricingAgent):
    """Accept an order that pays at least the unit prices of `order_threshold`, and never at a loss."""

    watches_time = False

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.threshold = order_threshold(self.setup)

    @cached_property
    def guarantee(self) -> float | None:
        ratio = self.threshold.ratio
        return None if ratio is None else after_rounding(self.problem, ratio)

    def least_payments(self, seen: Seen) -> Floats:
        prices = self.threshold.prices[np.arange(len(self.setup.resources)), seen.sold]
        least = (seen.quantities * np.where(seen.quantities > 0, prices, 0.0)).sum(axis=1)
        # An order that the proof accepts covers its cost anyway.
        return np.asarray(least if self.threshold.ratio else np.maximum(least, seen.costs))


@after_rounding.register
def _after_rounding(problem: OrderProblem, ratio: float) -> float:
    """A unit's price is seen to within δ. That moves OPT and ALG by at most δ k each, and ALG has a floor."""
    setup = problem.setup
    singles = setup.resources.values()
    if problem.dtype == "float64":
        return ratio
    if setup.max_size == 1:
        return max(after_rounding(Problem(single, dtype=problem.dtype), ratio) for single in singles)
    error = float(np.finfo(problem.dtype).eps) * setup.price_width * setup.k
    quantities = np.arange(1, setup.max_quantity + 1)
    first_sales = quantities * setup.p_min - setup.total_costs[:, quantities]
    least_profit = first_sales[np.isfinite(first_sales)].min() - error
    return float(ratio + (ratio + 1) * error / least_profit) if least_profit > 0 else np.inf
