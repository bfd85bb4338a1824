"""What the shield remembers of each episode.

No array is changed once it has been handed out, so a caller may go on from any earlier `state`. To keep
that cheap, the best prices seen are in two parts, both sorted downwards: `older`, which is shared from step
to step, and the few `newer` ones, which are copied. Every 32 steps the two are merged.
"""

from typing import Any

import numpy as np

from oscc_gym.toolkit import PROFIT, SOLD, Bools, Floats, Goal, Records, compiled, inlined

_NEWER = 32

NOTES = np.dtype(
    [
        ("sold", np.int64),
        ("profit", np.float64),  # By the prices as the shield saw them, so that rounding cannot upset it.
        ("least_paid", np.float64),  # By the last buyer, in a sale. If there was none, the most they offered.
        ("most_paid", np.float64),
        ("older", np.int64),  # How many of the row's older prices count.
        ("safe_profit", np.float64),  # A profit with which this state is known to be safe.
        ("reserve", np.float64),  # The reserve is known to be at least this.
        ("margin", np.float64),  # How far under the true profit to look for the next one.
        ("pause", np.int64),  # Decisions to go before that is tried.
    ]
)

Memory = tuple[Records, Floats, Floats]
"""The notes, the older prices and the newer ones, each with a row for each episode."""


def blank_memory(count: int) -> Memory:
    return np.zeros(count, NOTES), np.zeros((count, 0)), np.zeros((count, 0))


def caught_up(memory: Memory, goal: Goal, costs: Floats, observations: Floats, starts: Bools) -> Memory:
    """Return the memory with each row's last buyer in it."""
    notes, older, newer = memory
    notes = notes.view(np.uint8).copy().view(NOTES)  # NumPy would copy records field by field.
    if newer.shape[1] == _NEWER:
        merged = np.empty((len(notes), min(older.shape[1] + _NEWER, goal.max_units)))
        _merge_rows(notes, older, newer, merged)
        older, newer = merged, np.zeros((len(notes), 0))
    longer = np.empty((len(notes), newer.shape[1] + 1))
    _enter_last_buyers(notes, newer, longer, goal, costs, observations, starts)
    return notes, older, longer


@inlined
def merge(older: Floats, newer: Floats, out: Floats) -> int:
    """Write the best of both, as many as fit, and return how many. A 0 among the newer ones is no price."""
    taken = count = 0
    for price in newer:
        while count < len(out) and taken < len(older) and older[taken] >= price:
            out[count] = older[taken]
            taken, count = taken + 1, count + 1
        if count < len(out) and price > 0:
            out[count] = price
            count += 1
    rest = min(len(older) - taken, len(out) - count)
    for slot in range(rest):
        out[count + slot] = older[taken + slot]
    return count + rest


@inlined
def safe_profit_after(note: Any, goal: Goal, costs: Floats, price: float, sale: bool) -> float:
    """Return a profit with which the state is still safe after one more buyer.

    A sale at p_max is always safe, and a refused buyer adds at most their margin to any optimum. Of
    exactly so many buyers, they may also have been one that the plan counted on.
    """
    if sale:
        return float(note.safe_profit + max(goal.p_max - costs[note.sold], 0.0))
    lost_sale = goal.p_min - costs[0] if goal.exact else 0.0
    return float(note.safe_profit + max(price - costs[0], 0.0) / goal.ratio + lost_sale)


@compiled
def _merge_rows(notes: Records, older: Floats, newer: Floats, merged: Floats) -> None:
    for i in range(len(notes)):
        count = merge(older[i, : notes[i]["older"]], newer[i], merged[i])
        notes[i]["older"] = count
        for slot in range(count, merged.shape[1]):
            merged[i, slot] = 0.0


@compiled
def _enter_last_buyers(
    notes: Records,
    newer: Floats,
    longer: Floats,
    goal: Goal,
    costs: Floats,
    observations: Floats,
    starts: Bools,
) -> None:
    for i in range(len(notes)):
        note: Any = notes[i]
        sold = round(observations[i, SOLD] * len(costs))
        profit = observations[i, PROFIT] * goal.max_profit
        price = note.least_paid
        if starts[i] or not 0 <= sold - note.sold <= 1:
            note.profit, note.safe_profit, note.margin, note.pause = profit, np.inf, 0.0, 0
            note.reserve = 0.0
        elif sold > note.sold:
            # A sale shows in the profit what the buyer paid.
            price = min(max(profit - note.profit + costs[note.sold], price), note.most_paid)
            note.safe_profit = safe_profit_after(note, goal, costs, price, True)
            note.profit += price - costs[note.sold]
            note.reserve *= price >= costs[note.sold]  # Only a loss, or a refusal above it, can lower it.
        else:
            note.safe_profit = safe_profit_after(note, goal, costs, price, False)
            note.reserve *= price <= note.reserve
        note.sold = sold
        for slot in range(newer.shape[1]):  # The price sinks to its place, with no branch to mispredict.
            longer[i, slot], price = max(newer[i, slot], price), min(newer[i, slot], price)
        longer[i, newer.shape[1]] = price
        if starts[i]:
            note.older = 0
            for slot in range(longer.shape[1]):
                longer[i, slot] = 0.0
