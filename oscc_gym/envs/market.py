"""A batch of episodes: the books, the buyers and the rewards. Every environment class drives one."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscc_gym._numeric import Bools, Floats, Ints
from oscc_gym.arrivals import Independent
from oscc_gym.envs import dynamics
from oscc_gym.envs.ledger import Ledger
from oscc_gym.errors import InputError
from oscc_gym.limits import MAX_ENVS, check_cells, whole_number
from oscc_gym.problem import Problem
from oscc_gym.theory import optimal_threshold

_BLOCK = 16_000
"""Prices drawn at once, few enough to stay in the processor's cache until their optimum is found."""


class Market(Ledger):
    """`size` episodes of one problem. A row that is over stands still until it is dealt again."""

    def __init__(self, problem: Problem, size: int) -> None:
        size = whole_number("num_envs", size, MAX_ENVS)
        columns = problem.setup.max_units if problem.adaptive else problem.horizon
        check_cells(size, columns, f"environments × {'units' if problem.adaptive else 'horizon'}")
        super().__init__(problem, size)
        self.books[:, dynamics.OVER] = 1.0
        self._prices = np.zeros((size, columns))
        self._adversary_ratio = optimal_threshold(problem.setup).ratio if problem.adaptive else None
        self._replaying = False
        self._bind()

    def _bind(self) -> None:
        """Fix the arguments that stay the same from step to step."""
        setup = self.problem.setup
        tables = self.books, self.rules, setup.marginal_costs, setup.total_costs, self._prices
        if self._adversary_ratio is None or self._replaying:
            self.advance = partial(dynamics.step, *tables)
        else:
            self.advance = partial(dynamics.step_adaptive, self._adversary_ratio, *tables)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "advance"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, books=state["books"].copy(), _prices=state["_prices"].copy())
        self._bind()

    @property
    def offers(self) -> Floats:
        """The price of each waiting buyer."""
        return self.books[:, dynamics.OFFER].copy()

    @property
    def over(self) -> Bools:
        return np.asarray(self.books[:, dynamics.OVER] != 0)

    def deal(self, rows: Ints, rngs: Sequence[np.random.Generator]) -> None:
        """Start an episode in each row, with buyers drawn from that row's generator."""
        problem = self.problem
        if problem.adaptive:
            self._set_replaying(False, rows)
            self.books[rows] = 0.0
            self.books[rows, dynamics.OFFER] = problem.setup.p_min
        elif type(problem.arrivals) is Independent:
            count = max(_BLOCK // problem.horizon, 1)
            for first in range(0, len(rows), count):
                block = rows[first : first + count]
                drawn = problem.arrivals.sample_many(
                    rngs[first : first + count], problem.setup, problem.horizon
                )
                self._prices[block, : problem.horizon] = drawn
                self._begin(block, np.full(len(block), problem.horizon))
        else:
            self.replay(rows, [problem.draw(rng) for rng in rngs])

    def replay(self, rows: Ints, sequences: Sequence[Floats]) -> None:
        """Start an episode in each row on a sequence already checked against the price range."""
        lengths = np.array([len(sequence) for sequence in sequences])
        if (missing := int(lengths.max()) - self._prices.shape[1]) > 0:
            check_cells(len(self.books), int(lengths.max()), "environments × buyers")
            self._prices = np.pad(self._prices, ((0, 0), (0, missing)))
            self._bind()
        if self.problem.adaptive:
            self._set_replaying(True, rows)
        for row, sequence in zip(rows, sequences, strict=True):
            self._prices[row, : len(sequence)] = sequence
        self._begin(rows, lengths)

    def _set_replaying(self, replaying: bool, rows: Ints) -> None:
        """Switch between the adaptive adversary and given prices, which all running rows must share."""
        if replaying == self._replaying:
            return
        if not np.delete(self.over, rows).all():
            raise InputError("replayed prices and the adaptive adversary cannot run side by side; reset all.")
        self._replaying = replaying
        if not replaying:
            self._prices = np.zeros((len(self.books), self.problem.setup.max_units))
        self._bind()

    def _begin(self, rows: Ints, lengths: Ints) -> None:
        setup = self.problem.setup
        dynamics.begin(
            self.books, self.rules, setup.marginal_costs, setup.total_costs, self._prices, rows, lengths
        )

    def observations(self) -> Floats:
        return self.observe(self.offers)

    def step(self, actions: Any) -> tuple[Floats, Floats, Bools, int]:
        """Return the observations, the rewards, which episodes just ended, and how many."""
        values, size = self.as_actions(actions), len(self.books)
        observations = np.empty((size, dynamics.OBSERVATION_SIZE))
        rewards, ended = np.empty(size), np.empty(size, dtype=np.bool_)
        count = self.advance(values, observations, rewards, ended)
        if count < 0:
            raise self.invalid(values)
        return observations, rewards, ended, count

    def action_masks(self) -> Bools:
        """Return, for each row, whether rejecting and whether accepting can do anything."""
        if self.problem.posted:
            raise InputError("a posted price is a continuous action, so it has no action mask.")
        return np.column_stack([np.ones(len(self.books), dtype=np.bool_), self.sold < self.problem.setup.k])

    def outcomes(self, rows: Ints | Bools) -> dict[str, NDArray[Any]]:
        """Return the last `info` of the finished episodes in these rows."""
        books = self.books[rows]
        profit, optimum = books[:, dynamics.PROFIT], books[:, dynamics.OPTIMUM]
        outcomes: dict[str, NDArray[Any]] = {
            "profit": profit,
            "offline_optimum": optimum,
            "ratio": competitive_ratios(optimum, profit),
            "score": profit / optimum,
            "sold": books[:, dynamics.SOLD].astype(np.int64),
        }
        if self.problem.posted:
            outcomes["revenue"] = books[:, dynamics.REVENUE]
        return outcomes


def competitive_ratios(optima: Floats, profits: Floats) -> Floats:
    """Return OPT/ALG, which is infinite where ALG ≤ 0."""
    ratios = np.full(np.shape(profits), np.inf)
    np.divide(optima, profits, out=ratios, where=profits > 0)
    return ratios
