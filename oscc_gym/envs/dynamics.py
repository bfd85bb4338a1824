"""The only copy of the dynamics, compiled.

`books` has a row for each episode and `rules` holds the problem's constants. Both are plain float arrays,
because Numba takes those fastest from Python; the constants below name their columns.
"""

import numpy as np

from oscc_gym._numeric import Bools, Floats, Ints, compiled, inlined
from oscc_gym.theory.offline import admit, optimum_and_dual

OBSERVATION_SIZE = 7
RECENT_WEIGHT = 0.1
"""The weight of the newest buyer in the observed running mean."""
UNDERCUT = 1e-7
"""How far, relatively, the adaptive adversary stays under the ratio α*."""

BOOK_COLUMNS = 13
(BUYERS, SOLD, PROFIT, HIGHEST, RECENT, LAST_POSTED, REVENUE) = range(7)
(OFFER, LENGTH, OPTIMUM, DUAL, DUAL_PROFIT, OVER) = range(7, BOOK_COLUMNS)
# The adaptive adversary has no length or dual price, and keeps its own counts in their columns.
REFUSED, HEAP_SIZE, FLOODED = LENGTH, DUAL, DUAL_PROFIT

(P_MIN, P_MAX, WIDTH, UNITS, STOCK, HORIZON, PER_PRICE, PER_PROFIT, POSTED, REWARD) = range(10)
(RATIO_REWARD, SPARSE_REWARD, REGRET_REWARD, PROFIT_REWARD) = range(4)


@inlined
def _observe(
    books: Floats, i: int, rules: Floats, costs: Floats, offer: float, out: Floats, row: int
) -> None:
    sold = int(books[i, SOLD])
    if rules[POSTED]:
        shown, highest, recent = books[i, LAST_POSTED], books[i, HIGHEST], books[i, RECENT]
    elif books[i, OVER]:
        shown, highest, recent = 0.0, books[i, HIGHEST], books[i, RECENT]
    else:
        shown = (offer - rules[P_MIN]) / rules[WIDTH]
        highest, recent = max(books[i, HIGHEST], shown), _running_mean(books, i, shown)
    out[row, 0] = shown
    out[row, 1] = sold / rules[UNITS]
    out[row, 2] = min(costs[sold] * rules[PER_PRICE], 1.0) if sold < len(costs) else 1.0
    out[row, 3] = min(books[i, BUYERS] / rules[HORIZON], 1.0)
    out[row, 4] = min(max(books[i, PROFIT] * rules[PER_PROFIT], -1.0), 1.0)
    out[row, 5] = highest
    out[row, 6] = recent


@inlined
def _running_mean(books: Floats, i: int, newest: float) -> float:
    return books[i, RECENT] + RECENT_WEIGHT * (newest - books[i, RECENT]) if books[i, BUYERS] else newest


@inlined
def _posted_price(rules: Floats, action: float) -> float:
    return float(min(rules[P_MIN] + 0.5 * (action + 1.0) * rules[WIDTH], rules[P_MAX]))


@inlined
def _sells(books: Floats, i: int, rules: Floats, offer: float, action: float) -> bool:
    agreed = offer >= _posted_price(rules, action) if rules[POSTED] else action == 1.0
    return bool(agreed & (books[i, SOLD] < rules[STOCK]))


@inlined
def _settle(
    books: Floats, i: int, rules: Floats, costs: Floats, offer: float, action: float
) -> tuple[float, float]:
    """Close the deal with one buyer. Returns the units sold (0 or 1) and the profit made."""
    sale = 1.0 * _sells(books, i, rules, offer, action)  # A factor, since a branch here is unpredictable.
    gain = sale * (offer - costs[min(int(books[i, SOLD]), len(costs) - 1)]) + 0.0
    scaled = (offer - rules[P_MIN]) / rules[WIDTH]
    if rules[POSTED]:
        books[i, LAST_POSTED] = 0.5 * (action + 1.0)
        books[i, REVENUE] += sale * _posted_price(rules, action)
        books[i, HIGHEST] = max(books[i, HIGHEST], sale * scaled)
        books[i, RECENT] = _running_mean(books, i, sale)
    else:
        books[i, HIGHEST] = max(books[i, HIGHEST], scaled)
        books[i, RECENT] = _running_mean(books, i, scaled)
    books[i, BUYERS] += 1.0
    books[i, SOLD] += sale
    books[i, PROFIT] += gain
    return sale, gain


@inlined
def _is_valid(rules: Floats, action: float) -> bool:
    return abs(action) <= 1.0 if rules[POSTED] else (action == 0.0) | (action == 1.0)


@inlined
def _step(
    books: Floats, i: int, rules: Floats, costs: Floats, totals: Floats, prices: Floats, action: float
) -> float:
    """Serve one buyer of a sequence drawn in advance, bring on the next, and return the reward."""
    offer = books[i, OFFER]
    sale, gain = _settle(books, i, rules, costs, offer, action)
    over = books[i, BUYERS] >= books[i, LENGTH]
    if over:
        books[i, OVER] = 1.0
    else:
        books[i, OFFER] = prices[i, int(books[i, BUYERS])]
    if rules[REWARD] == PROFIT_REWARD:
        return gain
    if rules[REWARD] == SPARSE_REWARD:
        gain = books[i, PROFIT] if over else 0.0
    elif rules[REWARD] == REGRET_REWARD:
        surplus = offer - books[i, DUAL]
        gain = sale * surplus - max(surplus, 0.0)
        if over:
            gain += books[i, DUAL] * books[i, SOLD] - totals[int(books[i, SOLD])] - books[i, DUAL_PROFIT]
    return float(gain / books[i, OPTIMUM])


@compiled
def first_invalid(rules: Floats, actions: Floats) -> int:
    """Return the index of the first action outside the action space, or −1."""
    for i in range(len(actions)):
        if not _is_valid(rules, actions[i]):
            return i
    return -1


@compiled
def observe(books: Floats, rules: Floats, costs: Floats, offers: Floats, out: Floats) -> None:
    """Write what each seller would see if the next buyer made this offer. Nothing is recorded."""
    for i in range(len(books)):
        _observe(books, i, rules, costs, offers[i], out, i)


@compiled
def settle(
    books: Floats, rules: Floats, costs: Floats, offers: Floats, actions: Floats, record: bool, sales: Bools
) -> None:
    """Write which offers end in a sale, and enter them in the books if `record`."""
    for i in range(len(books)):
        sales[i] = _sells(books, i, rules, offers[i], actions[i])
        if record:
            _settle(books, i, rules, costs, offers[i], actions[i])


@compiled
def begin(
    books: Floats, rules: Floats, costs: Floats, totals: Floats, prices: Floats, rows: Ints, lengths: Ints
) -> None:
    """Open new books for the sequences just written to these rows of `prices`."""
    heap = np.empty(prices.shape[1])
    for j in range(len(rows)):
        i = rows[j]
        for column in range(BOOK_COLUMNS):
            books[i, column] = 0.0
        books[i, OFFER], books[i, LENGTH] = prices[i, 0], lengths[j]
        books[i, OPTIMUM], books[i, DUAL], books[i, DUAL_PROFIT] = optimum_and_dual(
            prices[i, : lengths[j]], costs, totals, rules[P_MIN], rules[P_MAX], heap
        )


@compiled
def step(
    books: Floats,
    rules: Floats,
    costs: Floats,
    totals: Floats,
    prices: Floats,
    actions: Floats,
    observations: Floats,
    rewards: Floats,
    ended: Bools,
) -> int:
    """Step every episode that is not over, and return how many ended; −1 refuses an invalid action."""
    if first_invalid(rules, actions) >= 0:
        return -1
    count = 0
    for i in range(len(books)):
        running = books[i, OVER] == 0.0
        rewards[i] = _step(books, i, rules, costs, totals, prices, actions[i]) if running else 0.0
        ended[i] = running & (books[i, OVER] != 0.0)
        count += ended[i]
        _observe(books, i, rules, costs, books[i, OFFER], observations, i)
    return count


@compiled
def step_adaptive(
    ratio: float,
    books: Floats,
    rules: Floats,
    costs: Floats,
    totals: Floats,
    heaps: Floats,
    actions: Floats,
    observations: Floats,
    rewards: Floats,
    ended: Bools,
) -> int:
    """As `step`, against the adaptive adversary. `heaps` holds the prices that each optimum has chosen."""
    if first_invalid(rules, actions) >= 0:
        return -1
    count, max_units = 0, heaps.shape[1]
    for i in range(len(books)):
        rewards[i], ended[i] = 0.0, False
        if not books[i, OVER]:
            offer = books[i, OFFER]
            before = books[i, PROFIT] / books[i, OPTIMUM] if books[i, BUYERS] else 0.0
            size, gain, _ = admit(heaps[i], int(books[i, HEAP_SIZE]), costs, offer)
            books[i, HEAP_SIZE] = size
            books[i, OPTIMUM] += gain
            books[i, FLOODED] += books[i, SOLD] >= max_units
            sale, gain = _settle(books, i, rules, costs, offer, actions[i])
            books[i, REFUSED] = 0.0 if sale else books[i, REFUSED] + 1.0
            refused = int(books[i, REFUSED])
            if books[i, SOLD] >= max_units:
                books[i, OFFER] = rules[P_MAX]
                ended[i] = books[i, FLOODED] >= max_units
            elif sale:
                price = _flood_price(costs, totals, max_units, (1 - UNDERCUT) * ratio * books[i, PROFIT])
                books[i, OFFER] = min(max(price, rules[P_MIN]), rules[P_MAX])
            else:
                ended[i] = refused >= max_units or costs[refused] > offer
            books[i, OVER] = ended[i]
            count += ended[i]
            score = books[i, PROFIT] / books[i, OPTIMUM]
            if rules[REWARD] == SPARSE_REWARD:
                rewards[i] = score if ended[i] else 0.0
            else:
                rewards[i] = gain if rules[REWARD] == PROFIT_REWARD else score - before
        _observe(books, i, rules, costs, books[i, OFFER], observations, i)
    return count


@compiled
def _flood_price(costs: Floats, totals: Floats, max_units: int, profit: float) -> float:
    """Return f*⁻¹(profit)."""
    low, high = 1, max_units
    while low < high:
        middle = (low + high) // 2
        if costs[middle] * middle - totals[middle] <= profit:
            low = middle + 1
        else:
            high = middle
    return float((profit + totals[low]) / low)
