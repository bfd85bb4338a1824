"""The exact worst case of any threshold vector, and the sequences that reach it (Proposition 2)."""

import numpy as np
from numpy.typing import ArrayLike

from oscc_gym._numeric import Floats
from oscc_gym.errors import InputError
from oscc_gym.limits import whole_number
from oscc_gym.setups import Setup


def selling_thresholds(setup: Setup, thresholds: ArrayLike) -> Floats:
    """Return λ_0..λ_k̄ as they act: the last is infinite, since no more than k̄ units are sold."""
    try:
        values = np.asarray(thresholds, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"thresholds must be numbers ({error}).") from None
    if values.ndim != 1 or not setup.max_units <= len(values) <= setup.k + 1:
        raise InputError(
            f"this setup sells up to {setup.max_units} units, but the thresholds have shape "
            f"{values.shape}; give one for each unit (inf stops the selling)."
        )
    if np.isnan(values).any():
        raise InputError(f"threshold {int(np.isnan(values).argmax())} is NaN; use inf to stop the selling.")
    return np.append(values[: setup.max_units], np.inf)


def worst_case_ratio(setup: Setup, thresholds: ArrayLike) -> float:
    """Return the supremum of OPT/ALG over all sequences; infinite if a sequence can leave ALG ≤ 0.

    The thresholds need not rise, nor lie in the price range. The worst way to end with n sales is to buy
    each at its threshold, and to flood in just under the highest threshold met on the way.
    """
    return float(_ratios_by_sales(setup, selling_thresholds(setup, thresholds)).max())


def hard_instance(setup: Setup, thresholds: ArrayLike, sales: int | None = None) -> Floats:
    """Return the worst sequence on which the thresholds make `sales` sales; by default the worst of all.

    It has at most 2k̄ buyers, and its flood stays a relative 1e-12 under the threshold.
    """
    limits = selling_thresholds(setup, thresholds)
    ratios = _ratios_by_sales(setup, limits)
    if sales is None:
        sales = int(ratios.argmax())
    sales = whole_number("sales", sales, len(ratios) - 1, least=0)
    bought = np.maximum(limits[:sales], setup.p_min)
    peak = int(limits[: sales + 1].argmax())
    if limits[peak] <= setup.p_min:
        return bought
    flood = float(np.clip(limits[peak] * (1 - 1e-12), setup.p_min, setup.p_max))
    return np.insert(bought, peak, np.full(int(setup.units_worth_making(flood)), flood))


def _ratios_by_sales(setup: Setup, limits: Floats) -> Floats:
    """Return the worst ratio that ends with 0, 1, ... sales, as far as the thresholds can be met."""
    limits = limits[: int((limits > setup.p_max).argmax()) + 1]
    sales = np.arange(len(limits))
    profit = np.append(
        0.0, np.cumsum(np.maximum(limits[:-1], setup.p_min) - setup.marginal_costs[sales[:-1]])
    )
    highest = np.maximum.accumulate(limits)
    # While every threshold is p_min nobody can be refused, so the optimum has the same buyers.
    units = np.minimum(sales, setup.min_units)
    optimum = np.where(
        highest > setup.p_min,
        setup.flood_profit(np.clip(highest, setup.p_min, setup.p_max)),
        setup.p_min * units - setup.total_costs[units],
    )
    ratios = np.divide(optimum, profit, out=np.full(len(limits), np.inf), where=profit > 0)
    return np.where(optimum > 0, ratios, 0.0)
