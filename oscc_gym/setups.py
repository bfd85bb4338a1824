"""The setup: everything the seller knows before the first buyer."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oscc_gym._numeric import Floats, Ints, frozen
from oscc_gym.costs import Cost, CostLike, Tabulated, as_cost, checked_marginals
from oscc_gym.errors import InputError
from oscc_gym.limits import MAX_HORIZON, MAX_UNITS, finite_number, whole_number


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Setup:
    """A cost, a capacity and a price range. Frozen, validated, hashable and picklable.

    Args:
        cost: "zero", "linear", "quadratic" or "exponential" with the paper's coefficients; a name with
            its own ("quadratic:0.005"); k marginal costs; a `Cost`; or a function f(y).
        k: The most units that can be made. By default 300, or the number of marginal costs.
        p_min: The lowest price a buyer offers. It must be above the first unit's cost.
        p_max: The highest price a buyer offers.
    """

    cost: Cost
    k: int
    p_min: float
    p_max: float
    marginal_costs: Floats
    """c_1..c_k."""

    def __init__(
        self, cost: CostLike = "quadratic", k: int | None = None, p_min: float = 50, p_max: float = 400
    ) -> None:
        cost = as_cost(cost)
        if k is None:
            k = len(cost.marginal_costs) if isinstance(cost, Tabulated) else 300
        k = whole_number("k", k, MAX_UNITS)
        p_min, p_max = finite_number("p_min", p_min), finite_number("p_max", p_max)
        if p_max < p_min:
            raise InputError(f"p_max={p_max:g} is below p_min={p_min:g}; raise p_max, or swap the two.")
        if p_max > 1e100:
            raise InputError(f"p_max={p_max:g} is above the limit of 1e100; use a larger unit of money.")
        marginals = frozen(checked_marginals(cost, k))
        if p_min <= marginals[0]:
            raise InputError(
                f"p_min={p_min:g} is not above the first unit's cost c_1={marginals[0]:g}, so such an "
                "offer could never sell; raise p_min or lower the cost."
            )
        if p_max > 1e100 * (p_min - marginals[0]) and p_min < p_max:
            raise InputError(
                f"p_max={p_max:g} is over 1e100 times the margin at p_min={p_min:g}; raise p_min."
            )
        vars(self).update(cost=cost, k=k, p_min=p_min, p_max=p_max, marginal_costs=marginals)

    @cached_property
    def total_costs(self) -> Floats:
        """f(0)..f(k)."""
        return frozen(np.concatenate([[0.0], np.cumsum(self.marginal_costs)]))

    @cached_property
    def min_units(self) -> int:
        """The units worth making at p_min (k̲)."""
        return int(self.units_worth_making(self.p_min))

    @cached_property
    def max_units(self) -> int:
        """The units worth making at p_max (k̄)."""
        return int(self.units_worth_making(self.p_max))

    @cached_property
    def max_profit(self) -> float:
        """The most that any sequence can earn, f*(p_max)."""
        return float(self.flood_profit(self.p_max))

    @property
    def price_width(self) -> float:
        """The span by which observed prices are scaled: p_max − p_min, or p_max when the two are equal."""
        return self.p_max - self.p_min or self.p_max

    def scaled(self, prices: Floats) -> Floats:
        """Return prices as observations show them: 0 for p_min and 1 for p_max."""
        return (prices - self.p_min) / self.price_width

    def unscaled(self, shown: Floats) -> Floats:
        """Return observed prices in money."""
        return np.minimum(self.p_min + shown * self.price_width, self.p_max)

    def units_worth_making(self, price: ArrayLike) -> Ints:
        """Return Γ(price), the number of units whose cost the price covers."""
        return np.searchsorted(self.marginal_costs, np.asarray(price), side="right")

    def flood_profit(self, price: ArrayLike) -> Floats:
        """Return the conjugate f*(price): the best profit when any number of buyers offer that price."""
        units = self.units_worth_making(price)
        return np.asarray(price, dtype=np.float64) * units - self.total_costs[units]

    def checked_prices(self, prices: ArrayLike) -> Floats:
        """Return `prices` as a new float64 sequence, if all of them lie in the price range."""
        values = as_prices(prices)
        if not len(values):
            raise InputError("the price sequence is empty; give at least one price.")
        whole_number("number of buyers", len(values), MAX_HORIZON)
        if (outside := (values < self.p_min) | (values > self.p_max)).any():
            first = int(outside.argmax())
            raise InputError(
                f"price {values[first]:.12g} (buyer {first + 1}) is outside the range [{self.p_min:.12g}, "
                f"{self.p_max:.12g}]; widen p_min and p_max, or clip the prices."
            )
        return values

    def to_dict(self) -> dict[str, Any]:
        """Return plain JSON values for which `Setup(**values) == self`."""
        cost = self.cost.spec() or self.marginal_costs.tolist()
        return {"cost": cost, "k": self.k, "p_min": self.p_min, "p_max": self.p_max}

    @cached_property
    def _identity(self) -> tuple[float, float, bytes]:
        return self.p_min, self.p_max, self.marginal_costs.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Setup) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __reduce__(self) -> tuple[Any, ...]:
        return Setup, (self.cost, self.k, self.p_min, self.p_max)

    def __repr__(self) -> str:
        cost = self.cost.spec() or self.cost
        return f"Setup(cost={cost!r}, k={self.k}, p_min={self.p_min!r}, p_max={self.p_max!r})"

    def __str__(self) -> str:
        return f"{self.cost.spec() or 'custom'} cost, k={self.k}, prices {self.p_min:g} to {self.p_max:g}"


def as_prices(prices: ArrayLike) -> Floats:
    """Return `prices` as a new flat array of finite float64 numbers."""
    try:
        values = np.array(prices, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"prices must be a flat sequence of numbers ({error}).") from None
    if values.ndim != 1:
        raise InputError(f"prices must be a flat sequence of numbers, got shape {values.shape}.")
    if not (finite := np.isfinite(values)).all():
        first = int(finite.argmin())
        raise InputError(f"price {values[first]} (buyer {first + 1}) is not finite; remove it.")
    return values
