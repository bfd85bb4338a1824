"""A compiled solver for linear programs with few rows: max v·x with A x = 0 and 0 ≤ x ≤ u.

SciPy takes milliseconds for one, and an environment needs one for every episode in microseconds. This is the
dual simplex method with long steps, which pass many columns' bounds in one pivot. It is written in plain
loops, since Numba takes seconds to compile each array expression.
"""

import numpy as np

from oscc_gym._compile import compiled, inlined
from oscc_gym._numeric import Floats, Ints

_TOLERANCE = 1e-9
_GOLDEN = 0.6180339887498949


@compiled
def dual_prices(uses: Floats, values: Floats, most: Floats, start: Ints) -> Floats:
    """Return the price λ of each row that minimizes Σ u (v − λ·A)⁺, which bounds the program for any λ.

    `start` names, for each row, a column that is −1 there and 0 elsewhere.
    """
    rows, columns = uses.shape
    basis, inverse, direction = start.copy(), np.zeros((rows, rows)), np.empty(rows)
    # Ties would let the method circle, so each value is moved by a hair.
    margins, slopes, hair = np.empty(columns), np.empty(columns), 0.0
    for j in range(columns):
        hair = max(hair, 1e-11 * abs(values[j]))
    for j in range(columns):
        margins[j] = values[j] + hair * (j * _GOLDEN - int(j * _GOLDEN))
    for i in range(rows):
        inverse[i, i], direction[i] = -1.0, margins[basis[i]]
    _combine(direction, uses, slopes)

    # A column's side is 1 at 0, −1 at its upper bound, and 0 if it is in the basis or cannot move.
    sides, load = np.empty(columns), np.zeros(rows)
    for j in range(columns):
        margins[j] += slopes[j]
        sides[j] = (most[j] > 0) * (1.0 - 2.0 * (margins[j] > 0))
    for i in range(rows):
        sides[basis[i]] = 0.0
    for i in range(rows):
        for j in range(columns):
            load[i] += uses[i, j] * most[j] * (sides[j] < 0)

    steps, passed = np.empty(columns), np.empty(columns, np.int64)
    for _ in range(50 * rows + columns):
        row, excess, sign = _most_violated(inverse, load, most, basis)
        if excess <= _TOLERANCE:
            break
        for i in range(rows):
            direction[i] = sign * inverse[row, i]
        _combine(direction, uses, slopes)
        count = 0
        for j in range(columns):
            passed[count] = j
            count += sides[j] * slopes[j] > _TOLERANCE
        if count == 0:
            break
        for place in range(count):
            steps[place] = -margins[passed[place]] / slopes[passed[place]]
        last = _pass_until(excess, steps[:count], passed, slopes, most)
        entering, leaving = passed[last], basis[row]
        for j in range(columns):
            margins[j] += steps[last] * slopes[j]
        for j in passed[:last]:
            _shift(load, uses, j, sides[j] * most[j])
            sides[j] = -sides[j]
        _shift(load, uses, entering, -most[entering] * (sides[entering] < 0))
        _shift(load, uses, leaving, most[leaving] * (sign > 0))
        sides[entering], sides[leaving] = 0.0, -sign * (most[leaving] > 0)
        basis[row] = entering
        _pivot(inverse, uses, row, entering, direction)
    prices = np.empty(rows)
    for i in range(rows):
        direction[i] = values[basis[i]]
    _combine(direction, inverse, prices)
    return prices


@inlined
def _combine(weights: Floats, matrix: Floats, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = 0.0
    for i in range(len(weights)):
        weight = weights[i]
        if weight != 0.0:
            for j in range(len(out)):
                out[j] += weight * matrix[i, j]


@inlined
def _shift(load: Floats, uses: Floats, column: int, amount: float) -> None:
    for i in range(len(load)):
        load[i] += amount * uses[i, column]


@inlined
def _most_violated(inverse: Floats, load: Floats, most: Floats, basis: Ints) -> tuple[int, float, float]:
    """Return the row whose basic column is farthest outside its bounds, how far, and 1 if it is above."""
    worst, excess, sign = 0, 0.0, 1.0
    for row in range(len(basis)):
        amount = 0.0
        for i in range(len(basis)):
            amount -= inverse[row, i] * load[i]
        if amount - most[basis[row]] > excess:
            worst, excess, sign = row, amount - most[basis[row]], 1.0
        elif -amount > excess:
            worst, excess, sign = row, -amount, -1.0
    return worst, excess, sign


@inlined
def _pass_until(excess: float, steps: Floats, columns: Ints, slopes: Floats, most: Floats) -> int:
    """Bring the shortest steps to the front, and return the place of the one that uses up the excess."""
    low, high = 0, len(steps)
    while high - low > 1:
        _swap(steps, columns, (low + high) // 2, high - 1)
        cut, pivot = low, steps[high - 1]
        for place in range(low, high - 1):
            shorter = steps[place] < pivot
            _swap(steps, columns, place, cut)
            cut += shorter
        _swap(steps, columns, cut, high - 1)
        before = 0.0
        for place in range(low, cut):
            before += abs(slopes[columns[place]]) * most[columns[place]]
        through = before + abs(slopes[columns[cut]]) * most[columns[cut]]
        if before >= excess:
            high = cut
        elif through >= excess or cut == high - 1:
            return cut
        else:
            low, excess = cut + 1, excess - through
    return low


@inlined
def _swap(steps: Floats, columns: Ints, one: int, other: int) -> None:
    steps[one], steps[other] = steps[other], steps[one]
    columns[one], columns[other] = columns[other], columns[one]


@inlined
def _pivot(inverse: Floats, uses: Floats, row: int, column: int, scratch: Floats) -> None:
    size = len(inverse)
    for i in range(size):
        scratch[i] = 0.0
        for j in range(size):
            scratch[i] += inverse[i, j] * uses[j, column]
    for j in range(size):
        inverse[row, j] /= scratch[row]
    for i in range(size):
        if i != row:
            for j in range(size):
                inverse[i, j] -= scratch[i] * inverse[row, j]
