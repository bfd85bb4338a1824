"""A batch of sellers' books, for callers who bring the offers themselves."""

from typing import Any

import numpy as np

from oscc_gym._numeric import Bools, Floats, Ints
from oscc_gym.envs import dynamics
from oscc_gym.errors import ActionError
from oscc_gym.problem import REWARDS, Problem


class Ledger:
    """The books of `size` sellers. The live seller and the audit drive one directly."""

    def __init__(self, problem: Problem, size: int) -> None:
        setup = problem.setup
        self.problem = problem
        self.books = np.zeros((size, dynamics.BOOK_COLUMNS))
        constants = {
            dynamics.P_MIN: setup.p_min,
            dynamics.P_MAX: setup.p_max,
            dynamics.WIDTH: setup.price_width,
            dynamics.UNITS: setup.k,
            # No posted price turns away a buyer at p_max, so units that cost more are not put on sale.
            dynamics.STOCK: setup.max_units if problem.posted else setup.k,
            dynamics.HORIZON: problem.horizon,
            dynamics.PER_PRICE: 1 / setup.p_max,
            dynamics.PER_PROFIT: 1 / setup.max_profit,
            dynamics.POSTED: problem.posted,
            dynamics.REWARD: REWARDS.index(problem.reward),
        }
        self.rules = np.array([constants[index] for index in sorted(constants)], dtype=np.float64)

    @property
    def profit(self) -> Floats:
        return self.books[:, dynamics.PROFIT].copy()

    @property
    def sold(self) -> Ints:
        return self.books[:, dynamics.SOLD].astype(np.int64)

    @property
    def buyers(self) -> Ints:
        return self.books[:, dynamics.BUYERS].astype(np.int64)

    def observe(self, offers: Floats) -> Floats:
        """Return what the sellers would see if these offers came next."""
        observations = np.empty((len(self.books), dynamics.OBSERVATION_SIZE))
        costs = self.problem.setup.marginal_costs
        dynamics.observe(self.books, self.rules, costs, np.ascontiguousarray(offers), observations)
        return observations

    def settle(self, offers: Floats, actions: Any, *, record: bool = True) -> Bools:
        """Return which offers end in a sale, and enter them in the books unless told not to."""
        values = self.checked_actions(actions)
        sales = np.empty(len(self.books), dtype=np.bool_)
        costs = self.problem.setup.marginal_costs
        dynamics.settle(self.books, self.rules, costs, np.ascontiguousarray(offers), values, record, sales)
        return sales

    def checked_actions(self, actions: Any) -> Floats:
        """Return one float for each seller, all within the action space."""
        values = self.as_actions(actions)
        if dynamics.first_invalid(self.rules, values) >= 0:
            raise self.invalid(values)
        return values

    def as_actions(self, actions: Any) -> Floats:
        """Return one float for each seller."""
        try:
            values = np.asarray(actions)
        except ValueError:
            values = np.asarray(None)
        if values.dtype.kind not in "biuf":
            raise ActionError(f"invalid action {actions!r:.60}; {self._expected()}.")
        if values.size != len(self.books):
            raise ActionError(
                f"expected {len(self.books)} action(s), one for each observation, got shape {values.shape}; "
                f"{self._expected()}."
            )
        return values.astype(np.float64).ravel()

    def invalid(self, actions: Floats) -> ActionError:
        """Return the error for a batch with an action outside the space."""
        index = dynamics.first_invalid(self.rules, actions)
        where = f" in environment {index}" if len(actions) > 1 else ""
        return ActionError(f"invalid action {actions[index]:g}{where}; {self._expected()}.")

    def _expected(self) -> str:
        return "post one number in [-1, 1]" if self.problem.posted else "use 0 to reject or 1 to accept"
