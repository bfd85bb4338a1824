"""A batch of sellers' books, for callers who bring the offers themselves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from oscc_gym._numeric import Bools, Floats, Ints, Records
from oscc_gym.envs.actions import checked_actions
from oscc_gym.envs.dynamics import Dynamics, dynamics_of
from oscc_gym.errors import InputError
from oscc_gym.limits import check_cells
from oscc_gym.parts import BUYERS, REWARDS, Parts
from oscc_gym.problem import Problem
from oscc_gym.setups import Setup
from oscc_gym.sketches import fill_tables, setup_in
from oscc_gym.state import TERMS, terms_of


class Ledger:
    """The books of `size` sellers, who share one problem or have one each.

    The live seller and the audit drive one directly.
    """

    def __init__(self, problems: Problem | Sequence[Problem], size: int) -> None:
        self.problems = [problems] if isinstance(problems, Problem) else _alike(problems, size)
        first = self.problems[0]
        self.parts, self.dtype = self._parts_for(first), first.dtype
        self.observation_size = len(self.parts.columns)
        units = max(problem.setup.k for problem in self.problems)
        check_cells(len(self.problems), units, "setups × k")
        self.terms: Records = np.zeros(len(self.problems), TERMS)
        self.costs = np.zeros((len(self.problems), units + 1))
        for row, problem in enumerate(self.problems):
            setup = problem.setup
            self.terms[row] = terms_of(setup, problem.horizon, self.parts.mechanism.stock(setup))
            self.costs[row, : setup.k] = setup.marginal_costs
        self._totals = np.pad(self.costs.cumsum(axis=1), ((0, 0), (1, 0)))
        if first.draws_setups:  # Then every seller needs a row of their own.
            check_cells(size, units, "environments × k")
            rows = np.arange(size) % len(self.problems)
            self.terms, self.costs, self._totals = self.terms[rows], self.costs[rows], self._totals[rows]
        self.books = self.blank_books(size)
        if self.parts.briefing.columns:
            self.brief(np.arange(size), self._default_briefings(np.arange(size)))

    def brief(self, rows: Ints, told: Floats) -> None:
        """Tell these sellers what they know before the first buyer."""
        self.books["told"][rows] = told
        if self.parts.briefing.is_setup:
            fill_tables(
                told, rows, self.parts.mechanism.sells_every_unit, self.terms, self.costs, self._totals
            )

    def _default_briefings(self, rows: Ints) -> Floats:
        each = [self.parts.briefing.default(problem.setup, problem.horizon) for problem in self.problems]
        return np.array(each)[rows % len(each)]

    def setup_in(self, row: int) -> tuple[Setup, int]:
        """Return the setup and the horizon of a seller's present episode."""
        if self.parts.briefing.is_setup:
            return setup_in(self.books["told"][row])
        return self.problem_in(row).setup, self.problem_in(row).horizon

    def _parts_for(self, problem: Problem) -> Parts:
        """A ledger has no use for buyers or a reward, so all of them share one compiled copy."""
        return problem.parts._replace(buyers=BUYERS["generated"], reward=REWARDS["ratio"])

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for name in ("books", "terms", "costs", "_totals"):
            setattr(self, name, state[name].copy())  # An unpickled array may be read-only.

    def blank_books(self, size: int) -> Records:
        check_cells(size, self.dynamics.book.itemsize // 8, "environments × numbers in a seller's books")
        books: Records = np.zeros(size, self.dynamics.book)
        books["terms"] = np.arange(size) % len(self.terms)
        return books

    @property
    def dynamics(self) -> Dynamics:
        return dynamics_of(self.parts)

    def problem_in(self, row: int) -> Problem:
        return self.problems[row % len(self.problems)]

    @property
    def profit(self) -> Floats:
        return self.books["profit"].astype(np.float64)

    @property
    def sold(self) -> Ints:
        return self.books["sold"].astype(np.int64)

    @property
    def time(self) -> Ints:
        return self.books["time"].astype(np.int64)

    def observe(self, offers: Floats | None = None) -> Floats:
        """Return what the sellers see, with these offers waiting if any are given."""
        if offers is not None:
            self.books["offer"] = offers
        observations = np.empty((len(self.books), self.observation_size))
        self.dynamics.observe(self.books, self.terms, self.costs, observations)
        return observations.astype(self.dtype, copy=False)

    def settle(self, offers: Floats, actions: Any, *, record: bool = True) -> Bools:
        """Return which offers end in a sale, and enter them in the books unless told not to."""
        values = checked_actions(self.parts.mechanism, actions, len(self.books))
        sales = np.empty(len(self.books), dtype=np.bool_)
        self.books["offer"] = offers
        self.dynamics.settle(self.books, self.terms, self.costs, values, record, sales)
        return sales


def _alike(problems: Sequence[Problem], size: int) -> list[Problem]:
    """Return one problem for each seller, if they can share one compiled step."""
    if len(problems) != size:
        raise InputError(f"got {len(problems)} problems for {size} environments; give one for each.")

    def shared(problem: Problem) -> dict[str, object]:
        settings = {
            name: getattr(problem, name) for name in ("mechanism", "reward", "features", "dtype", "briefing")
        }
        return {**settings, "kind of buyers": problem.parts.buyers.advance}

    first = shared(problems[0])
    for row, problem in enumerate(problems):
        for name, value in shared(problem).items():
            if value != first[name]:
                raise InputError(
                    f"environments 0 and {row} differ in their {name}; side by side, only the setup, "
                    "the horizon and the law of the prices may differ."
                )
    return list(problems)
