"""Features that mean the same on any setup and in any unit of money. `docs/environments.md` defines each.

Prices enter as x = ln(price / p_min). The law of the prices so far is a sorted sample of them. Once that
is full, every second one is dropped and half as many are taken in, so a step's time stays bounded.
"""

import math

import numpy as np

from oscc_gym._compile import inlined
from oscc_gym._intrinsics import choose, shift_right
from oscc_gym._numeric import Floats
from oscc_gym.parts.features.basic import BASIC_COLUMNS, BASIC_SIZE, Features
from oscc_gym.state import Book, Terms

_SAMPLE_SIZE = 256
_FAST, _SLOW = 0.25, 0.04
"""The weight of the newest price in the two running means."""
_LEAST_DEVIATION = 0.01
"""Added to the deviation, so that constant prices divide by no zero."""
_LIMIT = 8.0
_HALF_LOGS = 0.5 * np.log(np.arange(1, 1025))

_SIGNED, _POSITIVE, _SHARE = (-_LIMIT, _LIMIT), (0.0, _LIMIT), (0.0, 1.0)
_COLUMNS = {
    "over_fast_mean": _SIGNED,
    "over_slow_mean": _SIGNED,
    "over_mean": _SIGNED,
    "last_change": _SIGNED,
    "rank": _SHARE,
    "log_place": _SHARE,
    "under_highest": _POSITIVE,
    "over_lowest": _POSITIVE,
    "log_deviation": _SIGNED,
    "step_size": _POSITIVE,
    "change_autocorrelation": (-1.0, 1.0),
    "log_log_spread": _SIGNED,
    "log_buyers_seen": _POSITIVE,
    "log_buyers_left": _POSITIVE,
    "next_cost_over_offer": (0.0, 2.0),
    "last_cost_over_offer": (0.0, 2.0),
    "log_units_worth_making": _POSITIVE,
    "units_worth_making_per_buyer": (0.0, 2.0),
    "units_left_per_buyer": (0.0, 2.0),
    "over_resolve_price": _SIGNED,
    "over_uniform_price": _SIGNED,
}
_OFFER, _LAW, _TIME, _STOCK, _ADVISERS = (BASIC_SIZE + first for first in (0, 8, 12, 14, 19))
"""Where each group of columns begins."""
BUYERS_SEEN, COST_OVER_OFFER, OVER_RESOLVE, OVER_UNIFORM = _TIME, _STOCK, _ADVISERS, _ADVISERS + 1


@inlined
def _clipped(value: float) -> float:
    return min(max(value, -_LIMIT), _LIMIT)


@inlined
def _log_count(count: int) -> float:
    """Return half the logarithm of a whole number from 1 up."""
    return float(_HALF_LOGS[count - 1]) if count <= len(_HALF_LOGS) else min(0.5 * math.log(count), _LIMIT)


@inlined
def _over(price: float, other: float) -> float:
    """Return the difference over the mean: nearly ln(price / other), but bounded, and quicker."""
    return 4 * price / (price + other) - 2


@inlined
def _count_up_to(rising: Floats, size: int, value: float) -> int:
    """Return how many of the first `size` entries are at most `value`."""
    first = 0
    while size > 1:
        middle = first + (size >> 1)
        first = choose(rising[np.uint64(middle - 1)] <= value, middle, first)
        size -= size >> 1
    return int(first + (size & (rising[np.uint64(first)] <= value)))


@inlined
def _locate(book: Book, terms: Terms, price: float) -> None:
    """Find a price's logarithm and its place in the sample. `remember` mostly meets the one last observed."""
    if price != book.located:
        book.located = price
        book.located_place = _count_up_to(book.sample, book.sample_size, price)
        book.located_log = math.log(price / terms.p_min)


@inlined
def _moments_with(book: Book, x: float) -> tuple[float, float, float, float, float]:
    """Return the mean, the summed squared deviations, the change, and the two sums over changes."""
    mean = book.log_mean + (x - book.log_mean) / (book.seen + 1)
    squares = book.log_squares + (x - book.log_mean) * (x - mean)
    change = x - book.log_last if book.seen else 0.0
    return mean, squares, change, book.change_squares + change**2, book.change_products + change * book.change


@inlined
def _cost_of_selling(book: Book, terms: Terms, costs: Floats, units: int) -> float:
    """Return the cost of the last of so many further units."""
    unit = book.sold + units - 1
    return float(costs[np.uint64(unit)]) if unit < terms.k else np.inf


@inlined
def _sample_price(book: Book, left: int, units: int) -> float:
    """Return the price that the best `units` of the buyers left would pay, by the sample's law."""
    return float(book.sample[np.uint64((left - units) * book.sample_size) // np.uint64(left)])


@inlined
def _resolve_price(book: Book, terms: Terms, costs: Floats, left: int) -> float:
    """Return the price at which the buyers left would just fill the units still worth making."""
    units = min(book.resolve_units, left)
    while units > 0 and _sample_price(book, left, units) < _cost_of_selling(book, terms, costs, units):
        units -= 1
    while units < left and _sample_price(book, left, units + 1) >= _cost_of_selling(
        book, terms, costs, units + 1
    ):
        units += 1
    book.resolve_units = units
    last_cost = _cost_of_selling(book, terms, costs, max(units, 1))
    return max(last_cost, _sample_price(book, left, units + 1)) if units < left else last_cost


@inlined
def _uniform_price(book: Book, terms: Terms, costs: Floats, left: int) -> float:
    """Return the same for prices that are uniform over the range."""
    gap = (terms.p_max - terms.p_min) / left
    units = min(book.uniform_units, left)
    while units > 0 and terms.p_max - gap * units < _cost_of_selling(book, terms, costs, units):
        units -= 1
    while units < left and terms.p_max - gap * (units + 1) >= _cost_of_selling(book, terms, costs, units + 1):
        units += 1
    book.uniform_units = units
    last_cost = _cost_of_selling(book, terms, costs, max(units, 1))
    return float(max(last_cost, terms.p_max - gap * (units + 1))) if units < left else last_cost


@inlined
def _observe_prices(book: Book, terms: Terms, out: Floats) -> float:
    """Write the columns about the price just located and the law, and return 1 over the deviation."""
    x = book.located_log
    mean, squares, change, change_squares, change_products = _moments_with(book, x)
    deviation = math.sqrt(max(squares, 0.0) / (book.seen + 1)) + _LEAST_DEVIATION
    scale = 1 / deviation
    if book.seen:
        out[_OFFER] = _clipped((x - book.log_fast) * scale)
        out[_OFFER + 1] = _clipped((x - book.log_slow) * scale)
        out[_OFFER + 2] = _clipped((x - mean) * scale)
        out[_OFFER + 3] = _clipped(change * scale)
        out[_OFFER + 4] = book.located_place / book.sample_size
        out[_OFFER + 6] = _clipped(max(book.log_highest - x, 0.0) * scale)
        out[_OFFER + 7] = _clipped(max(x - book.log_lowest, 0.0) * scale)
        out[_LAW + 1] = _clipped(math.sqrt(change_squares / book.seen) * scale)
        out[_LAW + 2] = min(max(change_products / (change_squares + _LEAST_DEVIATION**2), -1.0), 1.0)
    out[_OFFER + 5] = min(x / terms.log_spread, 1.0) if terms.log_spread else 0.0
    out[_LAW] = _clipped(math.log(deviation))
    return scale


@inlined
def _add_to_sample(book: Book, price: float) -> None:
    sample, place = book.sample, book.located_place
    if book.sample_size == _SAMPLE_SIZE:
        book.sample_size //= 2
        for slot in range(book.sample_size):
            sample[slot] = sample[2 * slot + book.thinnings % 2]  # In turns, so that it does not drift.
        book.thinnings += 1
        place = _count_up_to(sample, book.sample_size, price)
    shift_right(sample, place, book.sample_size - place)
    sample[place] = price
    book.sample_size += 1
    book.located = 0.0


class RichFeatures(Features):
    columns = BASIC_COLUMNS | _COLUMNS
    fields = (
        ("seen", np.int32),  # The prices taken in.
        ("sample_size", np.int32),
        ("thinnings", np.int32),
        ("resolve_units", np.int32),  # These five only spare work: two say where a search begins,
        ("uniform_units", np.int32),
        ("located_place", np.int32),  # and three are what `_locate` found last.
        ("located", np.float64),
        ("located_log", np.float64),
        ("log_last", np.float64),
        ("log_fast", np.float64),
        ("log_slow", np.float64),
        ("log_mean", np.float64),
        ("log_squares", np.float64),
        ("log_highest", np.float64),
        ("log_lowest", np.float64),
        ("change", np.float64),
        ("change_squares", np.float64),
        ("change_products", np.float64),
        ("sample", np.float64, (_SAMPLE_SIZE,)),
    )

    @staticmethod
    @inlined
    def observe(book: Book, terms: Terms, costs: Floats, price: float, out: Floats) -> None:
        for column in range(BASIC_SIZE, _ADVISERS + 2):
            out[column] = 0.0
        left = max(terms.horizon - book.time, 1)
        units_left = max(terms.max_units - book.sold, 0)
        out[_LAW + 3] = terms.log_log_spread
        out[_TIME] = _log_count(book.seen + 1)
        out[_TIME + 1] = _log_count(left)
        per_buyer = 1 / left
        out[_STOCK + 4] = min(units_left * per_buyer, 2.0)
        if math.isnan(price):
            return
        # The two searches come together, so that the processor can run them side by side.
        worth_making = _count_up_to(costs[book.sold :], units_left, price)
        _locate(book, terms, price)
        scale = _observe_prices(book, terms, out)
        last_unit = max(min(left, terms.k - book.sold), 1)
        out[_STOCK] = min(_cost_of_selling(book, terms, costs, 1) / price, 2.0)
        out[_STOCK + 1] = min(_cost_of_selling(book, terms, costs, last_unit) / price, 2.0)
        out[_STOCK + 2] = _log_count(worth_making + 1)
        out[_STOCK + 3] = min(worth_making * per_buyer, 2.0)
        if book.seen:
            out[_ADVISERS] = _clipped(_over(price, _resolve_price(book, terms, costs, left)) * scale)
        out[_ADVISERS + 1] = _clipped(_over(price, _uniform_price(book, terms, costs, left)) * scale)

    @staticmethod
    @inlined
    def remember(book: Book, terms: Terms, price: float) -> None:
        if math.isnan(price):
            return
        _locate(book, terms, price)
        x = book.located_log
        if book.seen == 0:
            book.log_fast = book.log_slow = book.log_highest = book.log_lowest = x
        book.log_mean, book.log_squares, book.change, book.change_squares, book.change_products = (
            _moments_with(book, x)
        )
        book.log_last = x
        book.log_fast += _FAST * (x - book.log_fast)
        book.log_slow += _SLOW * (x - book.log_slow)
        book.log_highest = max(book.log_highest, x)
        book.log_lowest = min(book.log_lowest, x)
        if book.seen & ((1 << book.thinnings) - 1) == 0:
            _add_to_sample(book, price)
        book.seen += 1
