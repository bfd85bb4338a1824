"""Bid prices from a linear program, solved again and again with the orders seen as the law."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscc_agents.bundles.agent import OrderAgent
from oscc_gym.toolkit import Bools, Floats, Ints, bid_prices

_MOST_REMEMBERED, _SOLVES = 1000, 50
_TIE = 1e-6


@dataclass
class _Memory:
    orders: Floats
    """Each seller's latest orders, in a ring."""
    counts: Ints
    prices: Floats


class OrderResolve(OrderAgent):
    """Accept an order that covers its cost and its bid prices. It needs no model.

    The prices are those of the relaxation in which orders like the last 1,000 fill the periods that are left.
    It is solved for each of the first orders, and then about 50 times in a horizon. The very first order is
    judged by the middle of the price range. `predict` changes the `state` that it is given.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._interval = max(self.problem.horizon // _SOLVES, 1)
        self._room = min(self.problem.horizon, _MOST_REMEMBERED)

    def act(self, observations: Floats, state: Any, starts: Bools) -> tuple[NDArray[Any], Any]:
        seen, rows = self.read(observations), np.arange(len(starts))
        memory = state or _Memory(
            np.zeros((len(rows), self._room, 1 + seen.sold.shape[1])),
            np.zeros_like(rows),
            np.zeros(seen.sold.shape),
        )
        memory.counts[starts], memory.orders[starts] = 0, 0.0
        memory.prices[starts] = (self.setup.p_min + self.setup.p_max) / 2
        is_due = (memory.counts < self._interval) | (memory.counts % self._interval == 0)
        if len(due := np.flatnonzero(is_due & ~starts)):
            held = np.minimum(memory.counts[due], self._room)
            left = np.maximum(self.problem.horizon - seen.periods[due], 1)
            orders = memory.orders[due, : held.max()]
            memory.prices[due] = bid_prices(self.setup, seen.sold[due], orders, left / held)
        memory.orders[rows, memory.counts % self._room] = np.column_stack([seen.payments, seen.quantities])
        memory.counts += 1
        # An order like the one that set the prices pays just them, and is taken.
        bids = (seen.quantities * memory.prices).sum(axis=1) * (1 - _TIE)
        return self.sell_from(np.maximum(bids, seen.costs), seen), memory
