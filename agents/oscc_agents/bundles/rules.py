"""A plain function as an agent for orders."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscc_agents.adapters.functions import (
    ORDER_ARGUMENTS,
    UsersFunction,
    argument_names,
    as_written,
    lowest_price,
)
from oscc_agents.bundles.agent import OrderAgent, Seen
from oscc_gym.toolkit import PROFIT, Bools, Floats, Ints


class OrderRule(OrderAgent):
    """Asks the function about each order that fits."""

    def __init__(self, env: Any, rule: Callable[..., Any]) -> None:
        super().__init__(env)
        self._names = argument_names(rule, ORDER_ARGUMENTS)
        self.adviser = UsersFunction(rule)
        self.watches_time = bool({"buyer", "horizon"} & set(self._names))

    def act(self, observations: Floats, state: Any, starts: Bools) -> tuple[NDArray[Any], Any]:
        seen = self.read(observations)
        buyers = seen.periods
        if state is not None:  # The observed time stops at the nominal horizon, so later buyers are counted.
            buyers = np.where(
                (buyers == self.problem.horizon) & ~starts, np.maximum(state + 1, buyers), buyers
            )
        columns = self._columns(observations, seen, buyers)
        sees_offer = bool({"price", "payment"} & set(self._names))
        lowest = np.full(len(starts), np.inf)
        for row in np.flatnonzero(np.isfinite(seen.costs)).tolist():
            answer = self.adviser.function(**{name: columns[name][row] for name in self._names})
            lowest[row] = lowest_price(answer, sees_offer)
        return self.sell_from(lowest * np.maximum(seen.quantities.sum(axis=1), 1), seen), buyers

    def _columns(self, observations: Floats, seen: Seen, buyers: Ints) -> dict[str, list[Any]]:
        setup, dtype, count = self.setup, self.problem.dtype, len(buyers)
        sizes, profits = np.maximum(seen.quantities.sum(axis=1), 1), observations[:, PROFIT]

        def scaled(prices: Floats) -> Floats:
            return np.asarray((prices - setup.p_min) / setup.price_width)

        return {
            "price": as_written(seen.shown, seen.payments / sizes, scaled, dtype),
            "payment": as_written(seen.shown, seen.payments, lambda money: scaled(money / sizes), dtype),
            "profit": as_written(
                profits, profits * setup.max_profit, lambda money: money / setup.max_profit, dtype
            ),
            "cost": seen.costs.tolist(),
            "quantities": seen.quantities.tolist(),
            "left": (setup.capacities - seen.sold).tolist(),
            "sold": seen.sold.sum(axis=1).tolist(),
            "buyer": buyers.tolist(),
            "horizon": [self.problem.horizon] * count,
            "setup": [setup] * count,
        }
