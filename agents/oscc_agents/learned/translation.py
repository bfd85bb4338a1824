"""One feature set from another, for a policy that meets other observations than it was trained on."""

from typing import Any

import numpy as np

from oscc_gym import Problem
from oscc_gym.toolkit import OFFER, PROFIT, SOLD, TIME, Bools, Floats, Ledger


class Translator:
    """Follows each episode by its basic features, in books of its own, and so computes `problem`'s."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._ledger = Ledger(problem, 1)

    def __call__(self, observations: Floats, state: Any, starts: Bools) -> tuple[Floats, Any]:
        """Return the features, and the new state: the books, and the prices that were shown."""
        setup, mechanism = self._problem.setup, self._problem.parts.mechanism
        ledger, shown = self._ledger, observations[:, OFFER].copy()
        time = np.rint(observations[:, TIME] * self._problem.horizon)
        if state is None:
            ledger.books = ledger.blank_books(len(observations))
        else:
            books, last_shown = state
            ledger.books = books.copy()
            sale = np.rint(observations[:, SOLD] * setup.k) > ledger.sold
            gain = observations[:, PROFIT] * setup.max_profit - ledger.profit
            paid = gain + setup.marginal_costs.take(ledger.sold, mode="clip")
            ledger.settle(*mechanism.last_deal(setup, last_shown, shown, sale, paid))
            starts = starts | (time == 0)
            if starts.any():
                ledger.books[starts] = ledger.blank_books(1)
        ledger.books["time"] = time
        ledger.books["sold"] = np.rint(observations[:, SOLD] * setup.k)
        ledger.books["profit"] = observations[:, PROFIT] * setup.max_profit
        return ledger.observe(setup.unscaled(shown)), (ledger.books, shown)
