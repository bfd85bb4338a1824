"""The paper's closed forms for a linear cost, and its upper bounds for the high-value case.

Throughout, ρ(c) = (p_max − c) / (p_min − c).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from oscc_gym._numeric import least_ratio
from oscc_gym.errors import InputError
from oscc_gym.setups import Setup
from oscc_gym.theory.threshold import OptimalThreshold


@dataclass(frozen=True)
class UpperBound:
    """Upper bounds on α* and on the asymptotic ratio. One is infinite where its inequality says nothing."""

    deterministic: float
    asymptotic: float


def linear_threshold(setup: Setup) -> OptimalThreshold:
    """Return the optimal threshold for f(y) = a·y, where α* solves (1 + α/k)^(k − m) · αm/k = ρ(a).

    Here m = ⌈k/α⌉ units are sold at p_min.
    """
    cost, k = _constant_cost(setup), setup.k

    def log_growth(ratio: float) -> float:
        flat = math.ceil(k / ratio)
        return (k - flat) * math.log1p(ratio / k) + math.log(ratio * flat / k)

    ratio = _largest_ratio(log_growth, _log_spread(setup, cost))
    flat = math.ceil(k / ratio)
    rising = cost + (setup.p_min - cost) * ratio * flat / k * (1 + ratio / k) ** np.arange(k - flat)
    return OptimalThreshold(ratio, flat - 1, np.concatenate([[setup.p_min] * flat, rising, [setup.p_max]]))


def linear_asymptotic_ratio(setup: Setup) -> float:
    """Return 1 + ln ρ(a): for f(y) = a·y the lower bound, α_R and the asymptotic ratio alike."""
    return 1 + _log_spread(setup, _constant_cost(setup))


def convex_upper_bound(setup: Setup) -> UpperBound:
    """Return the bounds (1 + α*/k)^(k − ⌈k/α*⌉) ≤ ρ(c_k) and asymptotic ratio ≤ 1 + ln ρ(f′(k))."""
    _require_high_value(setup)
    _, _, last_slope = _shape(setup)
    return UpperBound(_finite_bound(setup, lambda ratio: 1 / ratio), 1 + _log_spread(setup, last_slope))


def strongly_convex_upper_bound(setup: Setup) -> UpperBound:
    """Return the tighter bounds for f″ ≥ μ > 0, in terms of ξ = (p_min − f′(0)) / (μk)."""
    _require_high_value(setup)
    curvature, first_slope, last_slope = _shape(setup)
    if curvature * setup.k <= 1e-6 * last_slope:
        raise InputError(
            "the strongly convex bound needs f″ > 0 everywhere, but this cost has a straight stretch "
            "(as every list of marginal costs has); use the convex bound."
        )
    margin = (setup.p_min - first_slope) / (curvature * setup.k)

    def flat_share(ratio: float) -> float:
        return margin - math.sqrt(max(margin**2 - (2 * margin - 1) / ratio, 0.0))

    asymptotic = spread = _log_spread(setup, last_slope)
    if math.isfinite(spread):
        half = 0.5 + spread * (margin - 1) / (2 * margin - 1)
        asymptotic = half + math.sqrt(half**2 + spread**2 / (2 * margin - 1))
    return UpperBound(_finite_bound(setup, flat_share), asymptotic)


def _constant_cost(setup: Setup) -> float:
    first, last = setup.marginal_costs[[0, -1]]
    if last - first > 1e-9 * last:
        raise InputError(
            f"the closed form needs a linear cost, but c_1={first:g} and c_k={last:g}; use optimal_threshold."
        )
    return float(first)


def _require_high_value(setup: Setup) -> None:
    if setup.p_min <= setup.marginal_costs[-1]:
        raise InputError(
            f"the upper bounds need p_min above every marginal cost, but p_min={setup.p_min:g} and "
            f"c_k={setup.marginal_costs[-1]:g}; use a smaller k or a higher p_min."
        )


def _log_spread(setup: Setup, cost: float) -> float:
    return math.log((setup.p_max - cost) / (setup.p_min - cost)) if cost < setup.p_min else math.inf


def _shape(setup: Setup) -> tuple[float, float, float]:
    """Return the least f″, f′(0) and f′(k), by differences."""
    cuts = 2 ** max(math.ceil(math.log2(1024 / setup.k)), 1)
    slopes = setup.cost.slopes(np.arange(setup.k * cuts + 1) / cuts)
    rises = np.diff(slopes)
    return float(rises.min() * cuts), float(slopes[0] - rises[0] / 2), float(slopes[-1] + rises[-1] / 2)


def _finite_bound(setup: Setup, flat_share: Callable[[float], float]) -> float:
    k = setup.k
    if k == 1:
        return math.inf
    return _largest_ratio(
        lambda ratio: (k - max(math.ceil(k * flat_share(ratio)), 1)) * math.log1p(ratio / k),
        _log_spread(setup, float(setup.marginal_costs[-1])),
    )


def _largest_ratio(rising: Callable[[float], float], limit: float) -> float:
    """Return the largest α ≥ 1 with rising(α) ≤ limit. The function may jump."""
    too_large = least_ratio(lambda ratio: rising(ratio) > limit)
    return max(math.nextafter(too_large, 0), 1.0)
