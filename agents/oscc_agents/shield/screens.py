"""For each mechanism, how advice becomes the nearest safe action. `oscc_gym.theory.safety` has the check.

That check takes O(k), so most decisions go without it. Now and then the state is checked with a profit
well under the true one. Until the decisions since then may have used up that margin, any advice is safe.
Nor does a refusal under the last reserve that was found need a check.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from oscc_agents.shield.memory import merge, safe_profit_after
from oscc_gym import Setup
from oscc_gym.toolkit import OFFER, Floats, Goal, Ints, Records, compiled, inlined, plan

_BISECTIONS = 24
_PAUSE = 4
_WHOLE_PLAN: Any = np.True_  # Numba would compile `plan` once for each of Python's two constants.
_RESERVE_ONLY: Any = np.False_


@inlined
def _within_margin(note: Any, goal: Goal, costs: Floats, price: float, sale: bool) -> bool:
    """Tell whether a sale or a refusal at this price is known to be safe with no check."""
    if not sale and price <= note.reserve:
        return True
    profit = note.profit + (price - costs[note.sold] if sale else 0.0)
    return bool(
        goal.ratio * profit >= goal.max_profit or safe_profit_after(note, goal, costs, price, sale) <= profit
    )


@inlined
def _forget_reserve_at_the_end(note: Any, goal: Goal, left: int) -> None:
    """Once the plan counts on every buyer left, no refusal is sure to be safe."""
    if goal.exact and left <= goal.min_units - note.sold:
        note.reserve = 0.0


@inlined
def _renew_margin(
    note: Any, goal: Goal, costs: Floats, totals: Floats, best: Floats, left: int, room: Floats
) -> None:
    """Try twice the last margin that held. After a miss, wait a little and try a smaller one."""
    if note.pause:
        note.pause -= 1
        return
    margin = max(note.margin, 2 * goal.p_max)
    if plan(goal, costs, totals, best, note.sold, note.profit - margin, left, room, _WHOLE_PLAN)[0]:
        note.safe_profit, note.margin = note.profit - margin, 2 * margin
    else:
        note.margin, note.pause = margin / 4, _PAUSE


@inlined
def _is_safe(
    note: Any,
    goal: Goal,
    costs: Floats,
    totals: Floats,
    best: Floats,
    left: int,
    room: Floats,
    price: float,
    sale: bool,
) -> bool:
    """Check the state after one more buyer. `room` holds 3k̄ + 1 numbers."""
    newest, after = room[:1], room[1 : 1 + goal.max_units]
    newest[0] = price
    count = merge(best, newest, after)
    sold, profit = note.sold, note.profit
    if sale:
        sold, profit = sold + 1, profit + price - costs[sold]
    passed = room[1 + goal.max_units :]
    return plan(goal, costs, totals, after[:count], sold, profit, left - 1, passed, _WHOLE_PLAN)[0]


@compiled
def _screen_answers(
    notes: Records,
    older: Floats,
    newer: Floats,
    goal: Goal,
    costs: Floats,
    totals: Floats,
    observations: Floats,
    buyers_left: Ints,
    advised: bool,
    actions: Floats,
    scratch: Floats,
) -> None:
    """Selling above the reserve and refusing up to it are always safe, so only other advice is checked."""
    room = scratch[goal.max_units :]
    for i in range(len(notes)):
        note: Any = notes[i]
        _forget_reserve_at_the_end(note, goal, buyers_left[i])
        offer = min(goal.p_min + observations[i, OFFER] * (goal.p_max - goal.p_min), goal.p_max)
        note.least_paid = note.most_paid = offer
        left, advice = buyers_left[i], actions[i] == 1
        if (
            note.sold >= len(costs)
            or left <= 0
            or (advised and _within_margin(note, goal, costs, offer, advice))
        ):
            continue
        best = scratch[: merge(older[i, : note.older], newer[i], scratch[: goal.max_units])]
        if advised:
            _renew_margin(note, goal, costs, totals, best, left, room)
            if _within_margin(note, goal, costs, offer, advice):
                continue
        reserve = plan(goal, costs, totals, best, note.sold, note.profit, left, room, _RESERVE_ONLY)[1]
        note.reserve = min(reserve, goal.p_max)
        planned = offer > reserve and offer >= costs[note.sold]
        if not advised:
            actions[i] = offer >= max(note.reserve, costs[note.sold])
        elif advice != planned and not _is_safe(note, goal, costs, totals, best, left, room, offer, advice):
            actions[i] = planned


@inlined
def _price_of(goal: Goal, action: float) -> float:
    return min(goal.p_min + 0.5 * (action + 1.0) * (goal.p_max - goal.p_min), goal.p_max)


@inlined
def _in_steps(goal: Goal, action: float) -> float:
    return float(np.float64(np.float32(action))) if goal.price_step else action


@inlined
def _planned_action(goal: Goal, reserve: float) -> float:
    """Return the action that posts the reserve, or the step just under it."""
    if reserve <= goal.p_min or goal.p_min == goal.p_max:
        return -1.0
    exact = min(2 * (reserve - goal.p_min) / (goal.p_max - goal.p_min) - 1, 1.0)
    nearest = _in_steps(goal, exact)
    return (
        nearest if nearest <= exact else float(np.float64(np.nextafter(np.float32(nearest), np.float32(-1))))
    )


@compiled
def _screen_prices(
    notes: Records,
    older: Floats,
    newer: Floats,
    goal: Goal,
    costs: Floats,
    totals: Floats,
    observations: Floats,
    buyers_left: Ints,
    advised: bool,
    actions: Floats,
    scratch: Floats,
) -> None:
    """The safe prices form an interval around the reserve.

    Above it a refusal may hide too much, and below it a sale may earn too little.
    """
    room = scratch[goal.max_units :]
    for i in range(len(notes)):
        note: Any = notes[i]
        _forget_reserve_at_the_end(note, goal, buyers_left[i])
        left, advice = buyers_left[i], actions[i]
        price = _price_of(goal, advice)
        note.least_paid, note.most_paid = price, goal.p_max
        if note.sold >= goal.max_units or left <= 0:
            continue
        sale_is_safe = advised and _within_margin(note, goal, costs, price, True)
        if sale_is_safe and _within_margin(note, goal, costs, price, False):
            continue
        best = scratch[: merge(older[i, : note.older], newer[i], scratch[: goal.max_units])]
        if advised:
            _renew_margin(note, goal, costs, totals, best, left, room)
        reserve = plan(goal, costs, totals, best, note.sold, note.profit, left, room, _RESERVE_ONLY)[1]
        note.reserve = min(reserve, goal.p_max)
        safe, unsafe, trial = _planned_action(goal, reserve), advice, advice
        selling = advice < safe
        for _ in range(_BISECTIONS * advised):
            if trial == safe:
                break
            if _is_safe(note, goal, costs, totals, best, left, room, _price_of(goal, trial), selling):
                safe = trial
            else:
                unsafe = trial
            trial = _in_steps(goal, 0.5 * (safe + unsafe))
        actions[i], note.least_paid = safe, _price_of(goal, safe)


class Screen(NamedTuple):
    run: Callable[..., None]
    """Changes each unsafe action in place, and notes what its buyer can have paid.

    Unless `advised`, each action becomes the plan's own.
    """
    price_step: Callable[[Setup], float]
    """The widest gap between two prices that the action space's type can ask for."""


SCREENS = {
    "answering": Screen(_screen_answers, lambda setup: 0.0),
    "posting": Screen(_screen_prices, lambda setup: (setup.p_max - setup.p_min) * 2.0**-25),
}
"""By mechanism. The shield proves nothing for one that is not here."""
