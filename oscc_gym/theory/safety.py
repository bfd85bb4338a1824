"""Whether a seller can still keep a ratio β, whatever comes. `docs/shield.md` has the argument.

A state is the units sold n, the profit P, the best k̄ prices seen s_1 ≥ s_2 ≥ ..., and the buyers left.
W(p) is what the optimum would become if they all came at p. The reserve is the largest p with W(p) ≤ βP.
A state is safe if selling each further unit at the reserve ends with W(p_max) ≤ βP.

Of exactly so many buyers, the last u pay at least p_min for units that cost no more. They count as sold at
p_min in both W and P, and only the other m can flood.
"""

from typing import NamedTuple

import numpy as np

from oscc_gym._compile import compiled, inlined
from oscc_gym._numeric import Floats, least_ratio
from oscc_gym.limits import whole_number
from oscc_gym.setups import Setup
from oscc_gym.theory.threshold import optimal_threshold

ANY_NUMBER = 2**60
"""The buyers left, for a seller with no deadline."""
_ROUNDING = 1 + 1e-11


class Goal(NamedTuple):
    """The ratio to keep, and the constants of the setup."""

    ratio: float
    exact: bool
    """Whether all the buyers left are sure to come."""
    price_step: float
    """How far under the reserve a sale may be, because prices come in steps."""
    p_min: float
    p_max: float
    max_profit: float
    min_units: int
    max_units: int


def goal_of(setup: Setup, ratio: float, exact: bool = False, price_step: float = 0.0) -> Goal:
    limits = setup.p_min, setup.p_max, setup.max_profit, setup.min_units, setup.max_units
    return Goal(float(ratio), exact, price_step, *limits)


def deadline_ratio(setup: Setup, buyers: int, exact: bool = True) -> float:
    """Return a ratio that can be kept if exactly `buyers` come, or with `exact=False` at most so many.

    It is never above α*. With exactly so many it holds only after the last. A better ratio may be possible.
    """
    found = least_safe_ratio(setup, whole_number("buyers", buyers, ANY_NUMBER), bool(exact))
    return min(found, optimal_threshold(setup).ratio)


def least_safe_ratio(setup: Setup, buyers: int, exact: bool, price_step: float = 0.0) -> float:
    """Return the least β at which the first state is safe."""
    costs, nobody, scratch = setup.marginal_costs, np.empty(0), np.empty(2 * setup.max_units)

    def feasible(ratio: float) -> bool:
        goal = goal_of(setup, ratio * _ROUNDING, exact, price_step)
        return plan(goal, costs, setup.total_costs, nobody, 0, 0.0, buyers, scratch, True)[0]

    return least_ratio(feasible)


@inlined
def _optimum_at_p_min(
    goal: Goal, costs: Floats, totals: Floats, best: Floats, left: int
) -> tuple[float, float, int, int]:
    """Return the optimum so far, W(p_min), the units that W makes, and the prices seen above p_min."""
    optimum, made, above = 0.0, 0, len(best)
    while made < len(best) and best[made] >= costs[made]:
        optimum += best[made] - costs[made]
        made += 1
    while above and best[above - 1] <= goal.p_min:
        above -= 1
    more = max(min(goal.min_units - made, left), 0)
    return optimum, optimum + more * goal.p_min - (totals[made + more] - totals[made]), made + more, above


@compiled
def plan(
    goal: Goal,
    costs: Floats,
    totals: Floats,
    best: Floats,
    sold: int,
    profit: float,
    left: int,
    passed: Floats,
    whole: bool,
) -> tuple[bool, float]:
    """Return whether a state is safe, and its reserve: 0 if no refusal is sure to be safe.

    The reserves only rise, so one sweep of the price serves every unit. From the top down, the optimum
    chooses among `above` prices seen, `flood` buyers at the sweep's price, the prices that the sweep has
    passed, and buyers at p_min. `passed` is room for 2k̄ of them. Unless `whole`, only the reserve is found.
    """
    ratio, p_min, p_max = goal.ratio, goal.p_min, goal.p_max
    sure = min(left, max(goal.min_units - sold, 0)) if goal.exact else 0
    flood = left - sure
    profit += sure * p_min - (totals[sold + sure] - totals[sold])
    optimum, flooded, made, above = _optimum_at_p_min(goal, costs, totals, best, left)
    if ratio * profit < flooded <= ratio * profit * _ROUNDING:
        flooded = ratio * profit  # W may start flat, and there one last bit would drop the reserve to p_min.
    covered = ratio * profit >= (flooded if goal.exact or left == 0 else optimum)
    if flood == 0:
        return covered, 0.0
    price, height, first_reserve = p_min, 0, np.nan
    while ratio * profit < goal.max_profit:
        room = ratio * profit
        while price < p_max and flooded <= room:
            next_seen = best[above - 1] if above else p_max
            next_cost = costs[made] if made < min(goal.max_units, above + flood) else p_max
            corner, slope = min(next_seen, next_cost), min(max(made - above, 0), flood)
            if flooded + slope * (corner - price) > room:
                price, flooded = price + (room - flooded) / slope, room
                break
            price, flooded = corner, flooded + slope * (corner - price)
            if above and next_seen <= next_cost:
                above, passed[height], height = above - 1, next_seen, height + 1
            elif next_cost < p_max:
                made += 1
        if price >= p_max and flooded <= room:
            break
        if np.isnan(first_reserve):
            first_reserve = price if flooded <= room else 0.0
        earned = max(price - goal.price_step, p_min)
        if not (whole and covered and flood) or sold >= goal.max_units or earned <= costs[sold]:
            return False, first_reserve
        if sure:
            # One of the last buyers pays this price in place of p_min.
            below = made - above - flood
            if made == len(best) + left:
                flooded += price - p_min
            elif below >= 0:
                cheapest = price if below == 0 else passed[height - below] if below <= height else p_min
                if made < goal.max_units and costs[made] < cheapest:
                    cheapest, made = costs[made], made + 1
                flooded += price - cheapest
            profit, sure = profit + (earned - p_min), sure - 1
        else:
            profit, flood = profit + (earned - costs[sold]), flood - 1
        passed[height], height, sold = price, height + 1, sold + 1
    return True, np.inf if np.isnan(first_reserve) else first_reserve
