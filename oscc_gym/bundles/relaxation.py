"""The linear relaxation, in which any share of an order may be filled: its bound and its bid prices.

Its columns are the units that can be made, with equal costs merged, and then the orders.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oscc_gym._compile import compiled
from oscc_gym._numeric import Floats, Ints
from oscc_gym.bundles.setups import PAYMENT, OrderSetup, as_orders
from oscc_gym.bundles.simplex import dual_prices


class Supply(NamedTuple):
    """Runs of units that cost the same, resource by resource and the cheapest first."""

    resources: Ints
    costs: Floats
    firsts: Ints
    """The units of the resource that come before the run."""
    counts: Ints
    cheapest: Ints
    """The first run of each resource."""


@lru_cache(maxsize=64)
def supply_of(setup: OrderSetup) -> Supply:
    runs = [
        np.unique(single.marginal_costs, return_index=True, return_counts=True)
        for single in setup.resources.values()
    ]
    resources = np.repeat(np.arange(len(runs)), [len(costs) for costs, _, _ in runs])
    costs, firsts, counts = (np.concatenate(part) for part in zip(*runs, strict=True))
    return Supply(resources, costs, firsts, counts, np.flatnonzero(firsts == 0))


def lp_bound(setup: OrderSetup, orders: ArrayLike, counts: ArrayLike = 1.0) -> float:
    """Return the relaxation's profit, which no choice of whole orders exceeds.

    `counts` says how often each order comes. Expected counts give the bound on any policy's expected profit.
    """
    table = as_orders(orders, len(setup.resources))
    often = np.broadcast_to(np.asarray(counts, dtype=np.float64), len(table)).copy()
    return float(relax(supply_of(setup), np.zeros_like(setup.capacities), table, often)[0])


def bid_prices(setup: OrderSetup, sold: Ints, orders: Floats, counts: Floats) -> Floats:
    """Return each seller's price for a unit of each resource, if their `orders` each come `counts` times."""
    return relax_each(setup, sold, orders, counts)[1]


def relax_each(setup: OrderSetup, sold: Ints, orders: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Return the bound and the bid prices for each row of the arguments."""
    often = np.repeat(counts[:, None], orders.shape[1], axis=1)
    return _relax_each(supply_of(setup), np.ascontiguousarray(sold), np.ascontiguousarray(orders), often)


@compiled
def _relax_each(supply: Supply, sold: Ints, orders: Floats, counts: Floats) -> tuple[Floats, Floats]:
    bounds, prices = np.empty(len(sold)), np.empty(sold.shape)
    for row in range(len(sold)):
        bounds[row], own = relax(supply, sold[row], orders[row], counts[row])
        for resource in range(len(own)):
            prices[row, resource] = own[resource]
    return bounds, prices


@compiled
def columns_of(supply: Supply, sold: Ints, orders: Floats, counts: Floats) -> tuple[Floats, Floats, Floats]:
    """Return what each column uses of each resource, what it earns, and how often it can be taken."""
    units = len(supply.costs)
    uses = np.zeros((len(sold), units + len(orders)))
    values, most = np.empty(units + len(orders)), np.empty(units + len(orders))
    for j in range(units):
        resource = supply.resources[j]
        uses[resource, j], values[j] = -1.0, -supply.costs[j]
        most[j] = min(max(supply.firsts[j] + supply.counts[j] - sold[resource], 0), supply.counts[j])
    for t in range(len(orders)):
        values[units + t], most[units + t] = orders[t, PAYMENT], counts[t]
        for resource in range(len(sold)):
            uses[resource, units + t] = orders[t, 1 + resource]
    return uses, values, most


@compiled
def relax(supply: Supply, sold: Ints, orders: Floats, counts: Floats) -> tuple[float, Floats]:
    """Return the bound and the bid prices. It is computed from them, so it holds even if they are off."""
    uses, values, most = columns_of(supply, sold, orders, counts)
    prices = dual_prices(uses, values, most, supply.cheapest)
    for resource in range(len(prices)):
        prices[resource] = max(prices[resource], supply.costs[supply.cheapest[resource]])
        for j in range(len(values)):
            values[j] -= prices[resource] * uses[resource, j]
    bound = 0.0
    for j in range(len(values)):
        bound += most[j] * max(values[j], 0.0)
    return bound, prices
