"""The shield's safety check, compiled. `docs/shield.md` has the argument for it.

A state is the units sold n, the profit P and the best k̄ prices seen, s_1 ≥ s_2 ≥ ... (0 where missing).
W(p) = Σ_i (max(s_i, p) − c_i)⁺ is what the optimum would become if buyers flooded in at p.
"""

from typing import NamedTuple

import numpy as np

from oscc_gym._numeric import Bools, Floats, Ints, compiled

_BISECTIONS = 24
_ROUNDING = 1 + 1e-11


class Limits(NamedTuple):
    """The constants of one check."""

    ratio: float
    p_min: float
    p_max: float
    max_profit: float


@compiled
def _record(best: Floats, price: float) -> None:
    slot = len(best) - 1
    if price > best[slot]:
        while slot and best[slot - 1] < price:
            best[slot] = best[slot - 1]
            slot -= 1
        best[slot] = price


@compiled
def _survey(best: Floats, costs: Floats, sold: int, profit: float, limits: Limits) -> tuple[bool, float]:
    """Return whether a state is safe, and the largest price p with W(p) ≤ βP (0 if there is none).

    It is safe if βP covers the optimum so far, and selling each further unit at that largest price, or
    at p_min, reaches βP ≥ f*(p_max). The price only rises, so one sweep over s and c serves every unit.
    """
    ratio, p_min, p_max, max_profit = limits
    if ratio * profit >= max_profit:
        return True, np.inf
    max_units = len(best)
    # At `price`, the optimum keeps the `kept` best buyers seen and makes `made` units in all.
    optimum, flooded, price, kept, made = 0.0, 0.0, p_min, 0, 0
    while made < max_units and max(best[made], p_min) > costs[made]:
        optimum += max(best[made] - costs[made], 0.0)
        flooded += max(best[made], p_min) - costs[made]
        kept += best[made] > p_min
        made += 1
    if ratio * profit < flooded <= ratio * profit * _ROUNDING:
        flooded = ratio * profit  # W may start flat, and there one last bit would drop the price to p_min.
    covered, first = ratio * profit >= optimum, np.nan
    while ratio * profit < max_profit:
        while price < p_max and flooded <= ratio * profit:
            corner = min(best[kept - 1] if kept else p_max, costs[made] if made < max_units else p_max)
            at_corner = flooded + (made - kept) * (corner - price)
            if at_corner > ratio * profit:
                break
            flooded, price = at_corner, corner
            if kept and best[kept - 1] <= corner:
                kept -= 1
            elif made < max_units:
                made += 1
        spare = max(ratio * profit - flooded, 0.0)
        reserve = p_max if price >= p_max else price + (spare / (made - kept) if spare else 0.0)
        if np.isnan(first):
            first = 0.0 if flooded > ratio * profit else reserve
        if not covered or sold >= max_units or reserve <= costs[sold]:
            return False, first
        profit += reserve - costs[sold]
        sold += 1
    return True, first


@compiled
def screen_answers(
    best: Floats, costs: Floats, sold: Ints, profits: Floats, offers: Floats, accepts: Bools, limits: Limits
) -> None:
    """Record each offer in `best`, and change each answer in `accepts` that leads to an unsafe state."""
    for i in range(len(best)):
        if sold[i] >= len(costs):
            continue
        _record(best[i], offers[i])
        gain = offers[i] - costs[sold[i]]
        if accepts[i]:
            if not _survey(best[i], costs, sold[i] + 1, profits[i] + gain, limits)[0]:
                # Refusing is safe too, unless rounding has put the state a hair past the boundary.
                accepts[i] = gain > 0 and offers[i] > _survey(best[i], costs, sold[i], profits[i], limits)[1]
        else:
            safe, reserve = _survey(best[i], costs, sold[i], profits[i], limits)
            accepts[i] = not safe and gain > 0 and offers[i] > reserve


@compiled
def screen_prices(
    best: Floats, costs: Floats, sold: Ints, profits: Floats, seen: Floats, prices: Floats, limits: Limits
) -> None:
    """Record the most that each last buyer can have paid, and move each of `prices` to the nearest safe one.

    The safe prices form an interval around the reserve price: above it a refusal may hide too much, and
    below it a sale may earn too little.
    """
    trial = np.empty(best.shape[1])
    for i in range(len(best)):
        _record(best[i], seen[i])
        if sold[i] >= len(trial):
            continue
        reserve = max(_survey(best[i], costs, sold[i], profits[i], limits)[1], limits.p_min)
        safe, unsafe, price = min(reserve, limits.p_max), prices[i], prices[i]
        selling = price < safe
        for _ in range(_BISECTIONS if price != safe else 0):
            for slot in range(len(trial)):
                trial[slot] = best[i, slot]
            _record(trial, price)
            gain = price - costs[sold[i]] if selling else 0.0
            if not _survey(trial, costs, sold[i] + selling, profits[i] + gain, limits)[0]:
                unsafe = price
            else:
                safe = price
                if safe == prices[i]:
                    break
            price = 0.5 * (safe + unsafe)
        prices[i] = safe
