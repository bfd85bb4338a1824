"""Unit prices that rise with each resource's sales, and their proven ratio. `docs/bundles.md` has the proof.

For a ratio α and a weight θ with α (1 − θ) ≥ 1, each resource has

    low_0 = 0,  λ_n = f*⁻¹(α low_n),
    low_{n+d} = the least, over d ≤ D, of low_n + d (θ p_min + (1 − θ) λ_n) − (f(n + d) − f(n)),

and it closes once λ_n reaches L p_max, or p_max if it is the only one. Each takes its own least α, and
the largest of these is proven.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from oscc_gym import theory
from oscc_gym._compile import compiled
from oscc_gym._numeric import Floats, frozen
from oscc_gym.bundles.setups import OrderSetup
from oscc_gym.setups import Setup

_WEIGHTS, _ZOOMS = 17, 4
_PRECISION = 1e-9
_HIGHEST = 1e300


@dataclass(frozen=True, eq=False)
class OrderThreshold:
    """Accept an order that fits and pays at least Σ quantity × `prices[resource, sold]`."""

    ratio: float | None
    """The proven bound on OPT/ALG, or None if the construction has no finite one."""
    weight: float | None
    """θ. Single units need none."""
    prices: Floats
    """A row for each resource, and a column for each number sold. A closed resource's price is infinite."""


@lru_cache(maxsize=64)
def order_threshold(setup: OrderSetup) -> OrderThreshold:
    """Return the threshold with the least ratio found.

    With orders of one unit it is each resource's optimal threshold. The same prices serve where no ratio is
    finite, and then prove nothing.
    """
    singles = list(setup.resources.values())
    prices = np.full(setup.total_costs.shape, np.inf)
    ratio, weight = _search(setup) if setup.max_size > 1 else (np.inf, 0.0)
    if np.isfinite(ratio):
        for row, single in zip(prices, singles, strict=True):
            _resource_prices(setup, single, _least_ratio(setup, single, weight), weight, row)
        return OrderThreshold(ratio, weight, frozen(prices))
    for row, single in zip(prices, singles, strict=True):
        row[: single.max_units] = theory.optimal_threshold(single).thresholds[:-1]
    return OrderThreshold(single_unit_ratio(setup) if setup.max_size == 1 else None, None, frozen(prices))


def single_unit_ratio(setup: OrderSetup) -> float:
    """Return the worst resource's α*. No deterministic rule does better, as orders may be single units."""
    return max(theory.optimal_threshold(single).ratio for single in setup.resources.values())


def _search(setup: OrderSetup) -> tuple[float, float]:
    """Return the least ratio and its weight, from a grid of weights that closes in on the best."""
    best, low, high = (np.inf, 0.0), 0.0, 1.0
    for _ in range(_ZOOMS):
        weights = np.linspace(low, high, _WEIGHTS).clip(0, 1 - 1e-6)
        best = min(best, *((_ratio_at(setup, weight), weight) for weight in weights.tolist()))
        spacing = (high - low) / (_WEIGHTS - 1)
        centre = best[1] if np.isfinite(best[0]) else 1.0
        low, high = max(centre - spacing, 0.0), min(centre + spacing, 1.0)
    return best


def _ratio_at(setup: OrderSetup, weight: float) -> float:
    return max(_least_ratio(setup, single, weight) for single in setup.resources.values())


def _least_ratio(setup: OrderSetup, single: Setup, weight: float) -> float:
    """Bisect, and end on a ratio that was found feasible."""
    scratch = np.empty(setup.total_costs.shape[1])

    def feasible(ratio: float) -> bool:
        return _resource_prices(setup, single, ratio, weight, scratch)

    low = high = 1 / (1 - weight)
    while not feasible(high):
        low, high = high, high * max(2, high**0.5)
        if high > _HIGHEST:
            return np.inf
    while high > low * (1 + _PRECISION):
        middle = low**0.5 * high**0.5
        low, high = (low, middle) if feasible(middle) else (middle, high)
    return high


def _resource_prices(setup: OrderSetup, single: Setup, ratio: float, weight: float, out: Floats) -> bool:
    closing = setup.p_max * (setup.max_size if len(setup.resources) > 1 else 1)
    quantity = min(setup.max_quantity, single.k)  # A larger order is of no use in hindsight either.
    floor = weight * setup.p_min
    return _raise_prices(
        ratio, floor, 1 - weight, quantity, closing, single.marginal_costs, single.total_costs, out
    )


@compiled
def _raise_prices(
    ratio: float,
    floor: float,
    share: float,
    quantity: int,
    closing: float,
    costs: Floats,
    totals: Floats,
    out: Floats,
) -> bool:
    """Fill in one resource's prices. Tell whether they never fall, and close it while every order fits."""
    k = len(costs)
    lows = np.full(k + 1, np.inf)
    lows[0], units, last = 0.0, 1, 0.0
    out.fill(np.inf)
    for n in range(k + 1):
        if lows[n] == np.inf:  # No open state leads here.
            break
        covered = ratio * lows[n]
        while units < k and costs[units] * units - totals[units] <= covered:
            units += 1
        price = min((covered + totals[units]) / units, closing)
        if price < last or (n > 0 and lows[n] <= 0):
            return False
        last = price
        if price < closing:
            if n + quantity > k:
                return False
            out[n] = price
            for d in range(1, quantity + 1):
                earned = d * (floor + share * price) - (totals[n + d] - totals[n])
                lows[n + d] = min(lows[n + d], lows[n] + earned)
    return True
