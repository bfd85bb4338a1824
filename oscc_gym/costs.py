"""Production costs f(y), and the checks that make one usable."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import cloudpickle
import numpy as np

from oscc_gym._numeric import Floats
from oscc_gym.errors import InputError, unknown_name

__all__ = ["Cost", "CostLike", "Exponential", "Linear", "Quadratic", "Ramp", "Tabulated"]


class Cost(ABC):
    """The total cost f(y) of making y units: convex, non-negative and with f(0) = 0."""

    @abstractmethod
    def total(self, units: Floats) -> Floats:
        """Return f at each of `units`, which need not be whole numbers."""

    def slopes(self, edges: Floats) -> Floats:
        """Return the mean slope of f between consecutive `edges`; at 0..k these are c_1..c_k."""
        return np.diff(self.total(edges)) / np.diff(edges)

    def spec(self) -> str | None:
        """Return the text that `Setup(cost=...)` reads as this cost, if there is one."""
        return None


@dataclass(frozen=True)
class Linear(Cost):
    """f(y) = coefficient · y."""

    coefficient: float = 40.0

    def total(self, units: Floats) -> Floats:
        return self.coefficient * units

    def slopes(self, edges: Floats) -> Floats:
        return np.full(len(edges) - 1, float(self.coefficient))

    def spec(self) -> str:
        return _spec("linear", self.coefficient) if self.coefficient else "zero"


@dataclass(frozen=True)
class Quadratic(Cost):
    """f(y) = coefficient · y²."""

    coefficient: float = 0.2

    def total(self, units: Floats) -> Floats:
        return self.coefficient * units**2

    def slopes(self, edges: Floats) -> Floats:
        return self.coefficient * (edges[:-1] + edges[1:])

    def spec(self) -> str:
        return _spec("quadratic", self.coefficient)


@dataclass(frozen=True)
class Ramp(Cost):
    """The marginal costs first, first + step, first + 2 · step, ..."""

    first: float = 2.0
    step: float = 3.0

    def total(self, units: Floats) -> Floats:
        return units * (self.first + self.step * (units - 1) / 2)

    def slopes(self, edges: Floats) -> Floats:
        return self.first + self.step * (edges[:-1] + edges[1:] - 1) / 2

    def spec(self) -> str:
        return f"ramp:{float(self.first)!r},{float(self.step)!r}"


@dataclass(frozen=True)
class Exponential(Cost):
    """f(y) = coefficient · (exp(y / scale) − 1)."""

    coefficient: float = 145.5
    scale: float = 50.0

    def total(self, units: Floats) -> Floats:
        return self.coefficient * np.expm1(units / self.scale)

    def slopes(self, edges: Floats) -> Floats:
        widths = np.diff(edges)
        return np.exp(edges[:-1] / self.scale) * self.total(widths) / widths

    def spec(self) -> str:
        return _spec("exponential", self.coefficient, self.scale)


@dataclass(frozen=True, repr=False)
class Tabulated(Cost):
    """One marginal cost for each unit. Between whole units f is their straight-line interpolation."""

    marginal_costs: tuple[float, ...]

    def total(self, units: Floats) -> Floats:
        totals = np.cumsum((0.0, *self.marginal_costs))
        return np.asarray(np.interp(units, np.arange(len(totals)), totals))

    def slopes(self, edges: Floats) -> Floats:
        units = edges[:-1].astype(np.int64)
        if (edges[1:] > units + 1).any():
            return super().slopes(edges)
        return np.array(self.marginal_costs, dtype=np.float64)[units]

    def __repr__(self) -> str:
        return f"Tabulated({len(self.marginal_costs)} marginal costs)"


@dataclass(frozen=True)
class _Function(Cost):
    """A user's f(y). It travels by cloudpickle, so that a lambda reaches a subprocess."""

    function: Callable[[Any], Any]

    def total(self, units: Floats) -> Floats:
        return np.array([self._at(int(y) if y.is_integer() else y) for y in units.tolist()])

    def _at(self, units: float) -> float:
        try:
            return float(self.function(units))
        except Exception as error:
            raise InputError(
                f"the cost function failed at y={units} ({error!r}); it must give a finite number for "
                "every y from 0 to k. For whole units only, pass the list of marginal costs."
            ) from error

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle_function, (cloudpickle.dumps(self.function),)


def _unpickle_function(data: bytes) -> _Function:
    return _Function(cloudpickle.loads(data))


CostLike: TypeAlias = str | Cost | Sequence[float] | Floats | Callable[[Any], Any]

NAMED: dict[str, Callable[..., Cost]] = {
    "zero": lambda: Linear(0.0),
    "linear": Linear,
    "quadratic": Quadratic,
    "exponential": Exponential,
    "ramp": Ramp,
}


def _spec(name: str, *numbers: float) -> str:
    if NAMED[name](*numbers) == NAMED[name]():
        return name
    return f"{name}:{','.join(repr(float(number)) for number in numbers)}"


def as_cost(cost: CostLike) -> Cost:
    """Return the `Cost` that any accepted form stands for."""
    if isinstance(cost, Cost):
        return cost
    if isinstance(cost, str):
        return _parse(cost)
    if callable(cost):
        return _Function(cost)
    try:
        marginals = np.asarray(cost, dtype=np.float64)
    except (TypeError, ValueError):
        marginals = np.empty(0)
    if marginals.ndim != 1 or not marginals.size:
        raise InputError(
            f"cost={cost!r:.60} is not a cost; pass a name such as 'quadratic', "
            "a flat list of marginal costs, a Cost or a function f(y)."
        )
    return Tabulated(tuple(marginals.tolist()))


def _parse(text: str) -> Cost:
    name, colon, numbers = text.strip().lower().partition(":")
    if name not in NAMED:
        raise unknown_name("cost", name, NAMED)
    try:
        return NAMED[name](*(map(float, numbers.split(",")) if colon else ()))
    except (TypeError, ValueError):
        raise InputError(
            f"cannot read the cost {text!r}; write zero, linear:A, quadratic:A, exponential:A,SCALE or "
            "ramp:FIRST,STEP with a decimal point, as in quadratic:0.005."
        ) from None


def checked_marginals(cost: Cost, k: int) -> Floats:
    """Return c_1..c_k, exactly non-decreasing, or say why the cost cannot be used."""
    if isinstance(cost, Tabulated) and len(cost.marginal_costs) != k:
        count = len(cost.marginal_costs)
        raise InputError(f"k={k}, but the cost lists {count} marginal costs; pass k={count}, or {k} costs.")
    with np.errstate(all="ignore"):
        marginals = np.asarray(cost.slopes(np.arange(k + 1.0)), dtype=np.float64)
        totals = np.cumsum(marginals)
        start = float(cost.total(np.zeros(1))[0])
    if not np.isfinite(totals).all():
        unit = int(np.isfinite(totals).argmin()) + 1
        raise InputError(
            f"the cost is not finite: f({unit}) = {totals[unit - 1]}; use a cost that is finite "
            "up to k units, or a smaller k."
        )
    if not abs(start) <= 1e-12 * abs(totals[-1]) / k:
        raise InputError(f"the cost has f(0) = {start:g}, not 0; subtract that fixed cost from f.")
    # A marginal cost is a difference of two totals, so its rounding noise scales with the total.
    noise = 16 * np.finfo(np.float64).eps * np.abs(totals) + 1e-12 * np.abs(marginals)
    if (negative := marginals < -noise).any():
        unit = int(negative.argmax()) + 1
        raise InputError(f"the cost is negative: c_{unit} = {marginals[unit - 1]:g}; use costs of 0 or more.")
    rising = np.maximum.accumulate(np.maximum(marginals, 0.0))
    if (falls := marginals < rising - noise).any():
        unit = int(falls.argmax()) + 1
        raise InputError(
            f"the cost is not convex: c_{unit} = {marginals[unit - 1]:.12g} is below c_{unit - 1} = "
            f"{rising[unit - 2]:.12g}; each unit must cost at least as much as the one before."
        )
    return rising
