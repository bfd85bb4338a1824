"""The profit in hindsight: the best choice of whole orders, less what their units cost."""

import ctypes
import hashlib
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
from numpy.typing import ArrayLike

from oscc_gym._compile import compiled
from oscc_gym._numeric import Floats, Ints
from oscc_gym.bundles.relaxation import columns_of, relax, supply_of
from oscc_gym.bundles.setups import PAYMENT, OrderSetup, as_orders
from oscc_gym.errors import InputError

MAX_SECONDS = 60
_ROUNDING = 1e-10
_MOST_KEPT = 100_000
_kept: dict[tuple[OrderSetup, bytes], float] = {}
"""Every agent of a comparison meets the same instances, and each is solved once."""
_REDIRECTING = threading.Lock()


def offline_optimum(setup: OrderSetup, orders: ArrayLike) -> float:
    """Return OPT exactly: by a dynamic program for one resource, and an integer program for several."""
    table = as_orders(orders, len(setup.resources))
    setup.check_length(len(table))
    return solve(setup, table)


def solve(setup: OrderSetup, table: Floats) -> float:
    """`offline_optimum` for a table that has been checked."""
    if len(setup.resources) == 1:
        return _knapsack(np.array(table), setup.total_costs[0, : setup.k + 1])
    key = setup, hashlib.blake2b(table.tobytes(), digest_size=16).digest()
    if key not in _kept:
        if len(_kept) >= _MOST_KEPT:
            _kept.clear()
        _kept[key] = _integer_program(setup, table)
    return _kept[key]


def attainable_profit(setup: OrderSetup, orders: Floats) -> float:
    """Return the profit of a good choice of orders, quickly. It is at most OPT, and OPT for one resource."""
    if len(setup.resources) == 1:
        return solve(setup, orders)
    orders, once = np.array(orders), np.ones(len(orders))
    _, prices = relax(supply_of(setup), np.zeros_like(setup.capacities), orders, once)
    return _by_margin(setup, orders, once, prices)


@compiled
def _knapsack(orders: Floats, totals: Floats) -> float:
    """Find the most that can be paid for exactly n units, for each n. It takes O(orders × k)."""
    paid = np.full(len(totals), -np.inf)
    paid[0] = 0.0
    for t in range(len(orders)):
        payment, quantity = orders[t, PAYMENT], int(min(orders[t, 1], len(totals)))
        for units in range(len(totals) - 1, quantity - 1, -1):
            paid[units] = max(paid[units], paid[units - quantity] + payment)
    best = 0.0
    for units in range(len(totals)):
        best = max(best, paid[units] - totals[units])
    return best


def _by_margin(setup: OrderSetup, orders: Floats, counts: Floats, prices: Floats) -> float:
    """Take the orders by their margin a unit over the bid prices, each if it fits and gains."""
    margins = (orders[:, PAYMENT] - orders[:, 1:] @ prices) / np.maximum(orders[:, 1:].sum(axis=1), 1)
    ranked = np.argsort(-margins, kind="stable")
    return _fill(orders[ranked], counts[ranked], setup.total_costs, setup.capacities)


@compiled
def _fill(orders: Floats, counts: Floats, totals: Floats, capacities: Ints) -> float:
    sold, profit = np.zeros(len(capacities), np.int64), 0.0
    for t in range(len(orders)):
        for _ in range(int(counts[t])):
            gain = orders[t, PAYMENT]
            for r in range(len(sold)):
                after = int(min(sold[r] + orders[t, 1 + r], capacities[r] + 1))
                gain -= totals[r, after] - totals[r, sold[r]]
            if gain <= 0:
                break
            profit += gain
            for r in range(len(sold)):
                sold[r] += int(orders[t, 1 + r])
    return profit


def _integer_program(setup: OrderSetup, table: Floats) -> float:
    """Leave to the solver only the columns that the relaxation does not settle.

    Going against a column's margin at the bid prices loses that margin from the bound. So a column whose
    margin is more than the gap between the bound and a known profit stays as the relaxation has it.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    orders, counts = np.unique(table, axis=0, return_counts=True)
    program = supply_of(setup), np.zeros_like(setup.capacities), orders, counts.astype(np.float64)
    bound, prices = relax(*program)
    known = _by_margin(setup, orders, program[3], prices)
    if bound - known <= _ROUNDING * bound:
        return known
    uses, values, most = columns_of(*program)
    margins = values - prices @ uses
    free = np.abs(margins) <= bound - known + _ROUNDING * bound
    amounts = np.where(~free & (margins > 0), most, 0.0)
    with _printing_to_stderr():
        result = milp(
            -values[free] * (1e6 / bound),  # The solver stops within 1e-6, whatever the unit of money.
            integrality=1,
            bounds=Bounds(0, most[free]),
            constraints=LinearConstraint(uses[:, free], ub=-uses @ amounts),
            options={"mip_rel_gap": 0, "time_limit": MAX_SECONDS},
        )
    if not result.success:
        raise InputError(
            f"the hindsight optimum of these {len(table):,} orders was not found within {MAX_SECONDS} s "
            f"({result.message}); use fewer orders or resources."
        )
    amounts[free] = result.x
    taken = np.rint(amounts[-len(orders) :]) @ orders
    costs = setup.total_costs[np.arange(len(prices)), taken[1:].astype(np.int64)]
    return max(float(taken[PAYMENT] - costs.sum()), known)


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """The solver now and then prints a line from C, which would spoil JSON on standard output."""
    with _REDIRECTING, ExitStack() as restore:
        with suppress(OSError, TypeError):  # A stream is closed, or the C library has another name.
            flush = ctypes.CDLL(None).fflush
            flush(None)
            saved = os.dup(1)
            restore.callback(os.close, saved)
            restore.callback(os.dup2, saved, 1)
            restore.callback(flush, None)
            os.dup2(2, 1)
        yield
