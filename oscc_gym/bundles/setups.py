"""What a seller of several resources knows before the first order, and what an order is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oscc_gym._numeric import Floats, Ints, frozen
from oscc_gym.errors import InputError
from oscc_gym.limits import check_cells, whole_number
from oscc_gym.setups import Setup

PAYMENT = 0
"""An order is a row: what it pays in all, and then its quantity of each resource. A row of 0s is no order."""

MAX_RESOURCES, MAX_UNITS, MAX_SIZE = 64, 100_000, 1000
MAX_ORDERS_OF_ONE, MAX_ORDERS_OF_SEVERAL = 1_000_000, 5000
_MOST_THRESHOLD_STEPS = 2_000_000
_ROUNDING = 1e-12
_KEYS = {"name", "cost", "k"}


@dataclass(frozen=True, init=False, eq=False, repr=False)
class OrderSetup:
    """Resources, a range for the price of a unit, and the largest order. Frozen, validated and hashable.

    Args:
        resources: A dict for each, with its `name`, and its `cost` and its capacity `k` as for `Setup`.
        p_min, p_max: The least and the most that an order pays for a unit, on average over its units.
        max_quantity: The most units of one resource in an order (D).
        max_size: The most units in an order in all (L). By default `max_quantity` of every resource.
    """

    resources: dict[str, Setup]
    """Each resource on its own, as if it were sold in single units."""
    p_min: float
    p_max: float
    max_quantity: int
    max_size: int

    def __init__(
        self,
        resources: Sequence[Mapping[str, Any]],
        p_min: float = 50,
        p_max: float = 400,
        max_quantity: int = 1,
        max_size: int | None = None,
    ) -> None:
        singles = _singles(resources, p_min, p_max)
        quantity = whole_number("max_quantity", max_quantity, MAX_SIZE)
        size = quantity * len(singles)
        if max_size is not None:
            size = min(whole_number("max_size", max_size), size)
        if size < quantity:
            raise InputError(f"max_size={size} is below max_quantity={quantity}; make them agree.")
        first = next(iter(singles.values()))
        vars(self).update(
            resources=singles,
            p_min=first.p_min,
            p_max=first.p_max,
            max_quantity=quantity,
            max_size=whole_number("max_size", size, MAX_SIZE),
        )
        whole_number("number of units", self.k, MAX_UNITS)
        whole_number("number of units × max_quantity", self.k * quantity, _MOST_THRESHOLD_STEPS)

    @cached_property
    def capacities(self) -> Ints:
        return np.array([single.k for single in self.resources.values()])

    @cached_property
    def k(self) -> int:
        """The units of all the resources."""
        return int(self.capacities.sum())

    @cached_property
    def max_units(self) -> int:
        """The units worth making at p_max."""
        return sum(single.max_units for single in self.resources.values())

    @cached_property
    def total_costs(self) -> Floats:
        """A row of f(0), f(1), ... for each resource, infinite past its capacity."""
        totals = np.full((len(self.resources), self.capacities.max() + self.max_quantity + 1), np.inf)
        for row, single in zip(totals, self.resources.values(), strict=True):
            row[: single.k + 1] = single.total_costs
        return frozen(totals)

    @cached_property
    def max_profit(self) -> float:
        """No sequence can earn more."""
        return sum(single.max_profit for single in self.resources.values())

    @property
    def price_width(self) -> float:
        return self.p_max - self.p_min or self.p_max

    def extra_costs(self, sold: Ints, quantities: Ints) -> Floats:
        """Return what each row's order would cost to fill, which is infinite if it does not fit."""
        each = np.arange(len(self.resources))
        extra = self.total_costs[each, sold + quantities] - self.total_costs[each, sold]
        return np.asarray(extra.sum(axis=-1))

    def check_length(self, orders: int) -> None:
        """Refuse an episode whose hindsight optimum would take too long."""
        several = len(self.resources) > 1
        whole_number("number of orders", orders, MAX_ORDERS_OF_SEVERAL if several else MAX_ORDERS_OF_ONE)
        check_cells(orders, self.k, "orders × units")

    def checked_orders(self, orders: ArrayLike) -> Floats:
        """Return `orders` as a new float64 table, if all of them are within this setup's bounds."""
        table = as_orders(orders, len(self.resources))
        self.check_length(len(table))
        payments, quantities = table[:, PAYMENT], table[:, 1:]
        sizes = quantities.sum(axis=1)
        too_cheap = payments < self.p_min * sizes * (1 - _ROUNDING)
        too_dear = payments > self.p_max * sizes * (1 + _ROUNDING)
        for wrong, fault in (
            (quantities.max(axis=1) > self.max_quantity, f"is over max_quantity={self.max_quantity}"),
            (sizes > self.max_size, f"is over max_size={self.max_size}"),
            (too_cheap, f"pays under p_min={self.p_min:.12g} a unit"),
            (too_dear, f"pays over p_max={self.p_max:.12g} a unit"),
        ):
            if wrong.any():
                raise InputError(f"{_describe(table, wrong)} {fault}; widen that bound, or leave it out.")
        return table

    def to_dict(self) -> dict[str, Any]:
        """Return plain JSON values for which `OrderSetup(**values) == self`."""
        resources = [
            {"name": name, "cost": single.to_dict()["cost"], "k": single.k}
            for name, single in self.resources.items()
        ]
        bounds = {name: getattr(self, name) for name in ("p_min", "p_max", "max_quantity", "max_size")}
        return {"resources": resources, **bounds}

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        return *self.resources.values(), self.max_quantity, self.max_size

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OrderSetup) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        return f"OrderSetup({self})"

    def __str__(self) -> str:
        if len(self.resources) == 1:
            (single,) = self.resources.values()
            return f"{single} a unit, orders of up to {self.max_size}"
        return (
            f"{len(self.resources)} resources with k={','.join(map(str, self.capacities))}, prices "
            f"{self.p_min:g} to {self.p_max:g} a unit, orders of up to {self.max_quantity} of each and "
            f"{self.max_size} in all"
        )


def checked_resources(resources: Any) -> list[dict[str, Any]]:
    """Return a copy of the resources' dicts, each with a name."""
    is_list = isinstance(resources, list | tuple) and len(resources) > 0
    if not is_list or any(not isinstance(each, Mapping) or each.keys() - _KEYS for each in resources):
        raise InputError(
            f'resources must be like [{{"name": "cpu", "cost": "zero", "k": 40}}], got {resources!r:.60}.'
        )
    whole_number("number of resources", len(resources), MAX_RESOURCES)
    return [{"name": f"resource {number}", **each} for number, each in enumerate(resources, 1)]


def _singles(resources: Sequence[Mapping[str, Any]], p_min: float, p_max: float) -> dict[str, Setup]:
    singles = {}
    for each in checked_resources(resources):
        name, cost = str(each["name"]), each.get("cost", "zero")
        if name in singles:
            raise InputError(f"two resources are called {name!r}; give each its own name.")
        if each.get("k") is None and (isinstance(cost, str) or callable(cost)):
            raise InputError(f"resource {name!r} has no capacity; give it a k.")
        try:
            singles[name] = Setup(cost, each.get("k"), p_min, p_max)
        except InputError as error:
            raise InputError(f"resource {name!r}: {error}") from None
    return singles


def as_orders(orders: ArrayLike, resources: int) -> Floats:
    """Return `orders` as a new float64 table of finite payments and whole quantities."""
    form = f"rows of a payment and {resources} {'quantities' if resources > 1 else 'quantity'}"
    try:
        table = np.array(orders, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"orders must be {form} ({error}).") from None
    if table.ndim != 2 or table.shape[1] != 1 + resources or not len(table):
        raise InputError(f"orders must be one or more {form}, got shape {table.shape}.")
    quantities = table[:, 1:]
    for wrong, fault in (
        (~np.isfinite(table).all(axis=1), "has a number that is not finite"),
        (((quantities < 0) | (quantities != np.rint(quantities))).any(axis=1), "must ask for whole units"),
        ((quantities.sum(axis=1) == 0) & (table[:, PAYMENT] != 0), "pays for nothing"),
    ):
        if wrong.any():
            raise InputError(f"{_describe(table, wrong)} {fault}; mend it, or leave it out.")
    return table


def unit_prices(orders: Floats) -> Floats:
    """Return what each order pays for a unit, or 0 where there is none."""
    return np.asarray(orders[:, PAYMENT] / np.maximum(orders[:, 1:].sum(axis=1), 1))


def _describe(table: Floats, wrong: Any) -> str:
    first = int(wrong.argmax())
    quantities = ", ".join(f"{quantity:g}" for quantity in table[first, 1:])
    return f"order {first + 1} ({table[first, PAYMENT]:.12g} for {quantities})"
