"""The profit in hindsight: OPT = Σ_{i ≤ k} (p_(i) − c_i)⁺, with the prices sorted downwards."""

import numpy as np
from numpy.typing import ArrayLike

from oscc_gym._compile import compiled, inlined, vectorized
from oscc_gym._intrinsics import larger
from oscc_gym._numeric import Floats
from oscc_gym.setups import Setup, as_prices


def offline_optimum(setup: Setup, prices: ArrayLike) -> float:
    """Return OPT for one sequence. Its prices need not lie in the setup's range."""
    best = np.sort(as_prices(prices))[::-1][: setup.k]
    return float(np.maximum(best - setup.marginal_costs[: len(best)], 0.0).sum())


def prefix_optima(setup: Setup, prices: ArrayLike) -> Floats:
    """Return OPT after each buyer, in O(log k) a buyer."""
    values = as_prices(prices)
    return _prefix_optima(values, setup.marginal_costs, np.empty(min(setup.k, len(values))))


@compiled
def _prefix_optima(prices: Floats, costs: Floats, heap: Floats) -> Floats:
    optima = np.empty(len(prices))
    size, optimum = 0, 0.0
    for t in range(len(prices)):
        size, gain, _ = admit(heap, size, costs, prices[t])
        optimum += gain
        optima[t] = optimum
    return optima


@inlined
def admit(heap: Floats, size: int, costs: Floats, price: float) -> tuple[int, float, float]:
    """Add a buyer to the optimum whose chosen prices are the min-heap `heap[:size]`.

    The buyer takes a new unit, or the cheapest chosen buyer's, whichever gains more. Returns the new
    size, the gain, and the price left unserved (−∞ if none is).
    """
    cheapest = heap[0] if size else np.inf
    if size < len(costs) and costs[size] <= cheapest and costs[size] < price:
        slot = size
        while slot and heap[(slot - 1) // 2] > price:
            heap[slot] = heap[(slot - 1) // 2]
            slot = (slot - 1) // 2
        heap[slot] = price
        return size + 1, price - costs[size], -np.inf
    if price <= cheapest:
        return size, 0.0, price
    slot = 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size and heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= price:
            break
        heap[slot] = heap[child]
        slot = child
    heap[slot] = price
    return size, price - cheapest, cheapest


@vectorized
def _sum_above(prices: Floats, limit: float) -> float:
    total = 0.0
    for t in range(len(prices)):
        total += prices[t] if prices[t] > limit else 0.0
    return total


@vectorized
def _highest_up_to(prices: Floats, limit: float) -> float:
    """Return the highest price within the limit, or 0."""
    highest = 0.0
    for t in range(len(prices)):
        highest = larger(highest, prices[t] if prices[t] <= limit else 0.0)
    return highest


@inlined
def optimum_and_dual(
    prices: Floats, costs: Floats, totals: Floats, low: float, high: float, heap: Floats
) -> tuple[float, float, float]:
    """Return OPT, the dual price μ = max(p_(m+1), c_m) and f*(μ), for prices within [low, high].

    A reset calls this, so it avoids a sort. If the buyers above x are no more than Γ(x), all of them are
    served; otherwise nobody at or below x is. Bisection on x leaves a few buyers for the heap.
    """
    low = np.nextafter(low, -np.inf)
    served, candidates = 0, len(prices)
    for _ in range(16):
        if candidates - served <= 4:
            break
        middle = 0.5 * (low + high)
        above = 0
        for t in range(len(prices)):
            above += prices[t] > middle
        if above == 0 or (above <= len(costs) and costs[above - 1] <= middle):
            high, served = middle, above
        else:
            low, candidates = middle, above
    revenue, unserved = _sum_above(prices, high), _highest_up_to(prices, low)
    size = undecided = int(np.int64(0))  # For a plain 0, Numba would compile `admit` twice.
    for t in range(len(prices)):
        if (prices[t] - low) * (high - prices[t]) >= 0 and low < prices[t] <= high:  # The first seldom holds.
            heap[undecided] = prices[t]
            undecided += 1
    optimum, remaining = revenue - totals[served], costs[served:]
    for t in range(undecided):  # The heap grows in place, behind the prices still to be read.
        size, gain, dropped = admit(heap, size, remaining, heap[t])
        optimum += gain
        unserved = max(unserved, dropped)
    units = served + size
    dual = max(unserved, costs[units - 1])
    return optimum, dual, dual * units - totals[units]
