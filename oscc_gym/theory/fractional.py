"""The limits that come from selling fractions of a unit.

All three solve one boundary problem for a ratio α and a curve Ψ, the amount sold once prices reach p:

    dΨ/dp = Γ(p) / (α (p − f′(Ψ))),    α (p_min Ψ(p_min) − f(Ψ(p_min))) = f*(p_min),    Ψ(p_max) = k̄.

| limit | the seller's f | the optimum's Γ and f* |
|---|---|---|
| `randomized_ratio` | interpolated between whole units | whole units |
| `lower_bound` | smooth | whole units |
| `asymptotic_ratio` | smooth | smooth |

For a piecewise-linear f each piece of Ψ is a logarithm, so the solution is exact. A smooth f is cut into
about 65,000 pieces, and the error falls with the square of their width.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oscc_gym._compile import compiled
from oscc_gym._numeric import Floats, least_ratio
from oscc_gym.setups import Setup

_SMOOTH_PIECES = 2**16


@dataclass(frozen=True, eq=False)
class SellingCurve:
    """A ratio with its curve Ψ. Its inverse, `prices` against `units`, is the threshold curve."""

    ratio: float
    prices: Floats
    """The rising prices at which a piece of Ψ begins, from p_min."""
    units: Floats
    """Ψ at each of those prices."""
    _costs: Floats
    _demands: Floats

    def units_at(self, price: ArrayLike) -> Floats:
        """Return Ψ(price) for prices within the range."""
        offers = np.clip(np.asarray(price, dtype=np.float64), self.prices[0], self.prices[-1])
        piece = np.searchsorted(self.prices, offers, side="right") - 1
        margin = np.maximum(self.prices[piece] - self._costs[piece], np.spacing(offers))
        growth = np.log1p((offers - self.prices[piece]) / margin)
        return np.asarray(
            np.minimum(self.units[piece] + self._demands[piece] / self.ratio * growth, self.units[-1])
        )

    def price_at(self, units: ArrayLike) -> Floats:
        """Return the lowest price at which Ψ reaches `units`; infinity if it never does."""
        wanted = np.asarray(units, dtype=np.float64)
        piece = np.maximum(np.searchsorted(self.units, wanted) - 1, 0)
        start, end = self.prices[piece], self.prices[np.minimum(piece + 1, len(self.prices) - 1)]
        margin = np.maximum(start - self._costs[piece], np.spacing(start))
        growth = np.clip((wanted - self.units[piece]) * self.ratio / self._demands[piece], 0, 300)
        return np.where(wanted > self.units[-1], np.inf, np.minimum(start + margin * np.expm1(growth), end))


class _Pieces(NamedTuple):
    """A piecewise-linear cost."""

    slopes: Floats
    width: float

    def below(self, price: float) -> "_Pieces":
        return _Pieces(self.slopes[self.slopes < price], self.width)

    def profit(self, price: float, units: float = math.inf) -> float:
        """Return the best profit from at most `units` at one price."""
        shares = np.clip(units / self.width - np.arange(len(self.slopes)), 0.0, 1.0)
        return float((shares * np.maximum(price - self.slopes, 0.0)).sum()) * self.width


def randomized_curve(setup: Setup) -> SellingCurve:
    """Return α_R with the curve that the `randomized` agent follows."""
    return _solve(setup, _whole(setup), _whole(setup))


def randomized_ratio(setup: Setup) -> float:
    """Return α_R, the best OPT / E[ALG] of any randomized rule on sequences fixed in advance."""
    return randomized_curve(setup).ratio


def lower_bound(setup: Setup) -> float:
    """Return the paper's lower bound for randomized rules (Theorem 2, from its differential equation).

    As in the paper, Ψ ends at k̄ even where the smooth f′(k̄) is a little above p_max.
    """
    return _solve(setup, _smooth(setup, setup.max_units), _whole(setup)).ratio


def asymptotic_curve(setup: Setup) -> SellingCurve:
    """Return the asymptotic ratio with its threshold curve."""
    smooth = _smooth(setup, min(setup.max_units + 1, setup.k)).below(setup.p_max)
    return _solve(setup, smooth, smooth)


def asymptotic_ratio(setup: Setup) -> float:
    """Return the limit of α* as the same capacity is split into ever finer units (Theorem 3)."""
    return asymptotic_curve(setup).ratio


def randomized_expected_profit(setup: Setup, prices: ArrayLike) -> float:
    """Return the exact expected profit of the `randomized` agent on one sequence."""
    return float(expected_prefix_profits(setup, randomized_curve(setup), setup.checked_prices(prices))[-1])


def expected_prefix_profits(setup: Setup, curve: SellingCurve, prices: Floats) -> Floats:
    """Return Σ p_t Δy_t − f̂(y) after each buyer, where Δy = clip(Ψ(p) − y, 0, 1)."""
    sold = _fractional_sales(curve.units_at(prices))
    revenue = np.cumsum(prices * np.diff(sold, prepend=0.0))
    return np.asarray(revenue - np.interp(sold, np.arange(setup.k + 1), setup.total_costs))


@compiled
def _fractional_sales(targets: Floats) -> Floats:
    sold, count = np.empty(len(targets)), 0.0
    for t in range(len(targets)):
        count = sold[t] = min(max(targets[t], count), count + 1.0)
    return sold


def _whole(setup: Setup) -> _Pieces:
    return _Pieces(setup.marginal_costs, 1.0).below(setup.p_max)


def _smooth(setup: Setup, units: int) -> _Pieces:
    cuts = 2 ** max(math.ceil(math.log2(_SMOOTH_PIECES / units)), 1)
    return _Pieces(np.maximum.accumulate(setup.cost.slopes(np.arange(units * cuts + 1) / cuts)), 1 / cuts)


def _solve(setup: Setup, seller: _Pieces, optimum: _Pieces) -> SellingCurve:
    knots = np.empty((4, len(seller.slopes) + len(optimum.slopes) + 2))
    target = optimum.profit(setup.p_min)

    def descend(ratio: float) -> Floats:
        return knots[:, : _descend(ratio, *seller, *optimum, setup.p_min, setup.p_max, knots)]

    def feasible(ratio: float) -> bool:
        return ratio * seller.profit(setup.p_min, descend(ratio)[1, -1]) >= target

    ratio = least_ratio(feasible) if setup.p_min < setup.p_max else 1.0
    return SellingCurve(ratio, *descend(ratio)[:, ::-1].copy())


@compiled
def _descend(
    ratio: float,
    costs: Floats,
    width: float,
    demand_costs: Floats,
    demand_width: float,
    p_min: float,
    p_max: float,
    knots: Floats,
) -> int:
    """Follow Ψ from p_max down to p_min, the direction in which errors shrink. Returns the knots' count.

    Each knot is a price, Ψ there, and the f′ and Γ of the piece above it.
    """
    piece, demand = len(costs) - 1, len(demand_costs)
    price, units, count = p_max, len(costs) * width, 0
    cost, wanted = costs[piece], demand * demand_width
    while True:
        knots[0, count], knots[1, count], knots[2, count], knots[3, count] = price, units, cost, wanted
        count += 1
        if price <= p_min or piece < 0:
            return count
        cost, wanted = costs[piece], demand * demand_width
        floor = max(demand_costs[demand - 1], p_min)
        at_piece_end = cost + (price - cost) * math.exp(ratio * (piece * width - units) / wanted)
        if at_piece_end > floor or floor <= cost:
            price, units = at_piece_end, piece * width
            piece -= 1
        else:
            units -= wanted / ratio * math.log((price - cost) / (floor - cost))
            price = floor
            demand -= 1
