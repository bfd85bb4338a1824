"""Buyers who work against the seller."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from oscc_gym._numeric import Floats
from oscc_gym.limits import MAX_HORIZON, whole_number
from oscc_gym.setups import Setup
from oscc_gym.theory.threshold import optimal_threshold
from oscc_gym.theory.worst_case import hard_instance, selling_thresholds


@dataclass(frozen=True)
class Staircase:
    """Γ(p) buyers at each of `levels` evenly spaced rising prices, stopped after a random level.

    This is the paper's ε-instance. An episode has at most levels · k̄ buyers.
    """

    levels: int = 20

    def __post_init__(self) -> None:
        whole_number("levels", self.levels, MAX_HORIZON)

    def sample(self, rng: np.random.Generator, setup: Setup, horizon: int) -> Floats:
        return self.climb(setup, int(rng.integers(self.levels)) + 1)

    def climb(self, setup: Setup, levels: int | None = None) -> Floats:
        """Return the first `levels` levels; by default all of them."""
        whole_number("levels × units", self.levels * setup.max_units, MAX_HORIZON)
        prices = np.linspace(setup.p_min, setup.p_max, self.levels)[:levels]
        return np.repeat(prices, setup.units_worth_making(prices))


class ThresholdAttack:
    """Buyers at exactly the given thresholds (by default the optimal ones), and a flood just under them.

    The number of sales is drawn at random among those that allow a flood. An episode has at most 2k̄ buyers.
    """

    def __init__(self, thresholds: ArrayLike | None = None) -> None:
        self.thresholds = thresholds
        self._last: tuple[Setup, Floats] | None = None

    def sample(self, rng: np.random.Generator, setup: Setup, horizon: int) -> Floats:
        if self._last is None or self._last[0] is not setup:
            given = optimal_threshold(setup).thresholds if self.thresholds is None else self.thresholds
            self._last = setup, selling_thresholds(setup, given)
        limits = self._last[1]
        sales = rng.integers((limits > setup.p_min).argmax(), (limits > setup.p_max).argmax(), endpoint=True)
        return hard_instance(setup, limits, int(sales))

    def __repr__(self) -> str:
        return "ThresholdAttack()" if self.thresholds is None else "ThresholdAttack(given thresholds)"


@dataclass(frozen=True)
class Adaptive:
    """An adversary who watches the seller, and holds every deterministic one to α* or worse.

    It offers just under the price p with f*(p) = α* · profit, clipped to the range. It stops when Γ(p)
    offers in a row are refused, or after k̄ sales and a flood of k̄ buyers at p_max. An episode has at
    most k̄ (k̄ + 1) buyers. Its offers are made step by step in `oscc_gym.parts.buyers.adaptive`.
    """
