"""What the agents for orders share: reading an observation in money and counts."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oscc_agents.contract.agent import BaseAgent, UnavailableError
from oscc_gym.bundles import OrderProblem
from oscc_gym.toolkit import OFFER, QUANTITIES, TIME, Bools, Floats, Ints


class Seen(NamedTuple):
    """The waiting orders and their sellers' books, with a row for each."""

    shown: Floats
    """The price of a unit, scaled and rounded as the observation has it."""
    payments: Floats
    quantities: Ints
    sold: Ints
    costs: Floats
    """What filling the order would cost. It is infinite if the order does not fit, or there is none."""
    periods: Ints
    """The periods gone, which stop at the horizon."""


class OrderAgent(BaseAgent):
    """A subclass writes `act`. It sells only where `costs` is finite."""

    problem: OrderProblem

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        if not isinstance(self.problem, OrderProblem):
            raise UnavailableError("this agent is made for orders; use OSCC/Bulk-v0 or OSCC/Bundles-v0.")

    def read(self, observations: Floats) -> Seen:
        setup = self.setup
        asked, shares = np.hsplit(observations[:, QUANTITIES:], 2)
        quantities = np.rint(asked * setup.max_quantity).astype(np.int64)
        sold = np.rint(shares * setup.capacities).astype(np.int64)
        sizes, shown = quantities.sum(axis=1), observations[:, OFFER]
        return Seen(
            shown,
            sizes * np.minimum(setup.p_min + shown * setup.price_width, setup.p_max),
            quantities,
            sold,
            np.where(sizes > 0, setup.extra_costs(sold, quantities), np.inf),
            np.rint(observations[:, TIME] * self.problem.horizon).astype(np.int64),
        )

    def sell_from(self, least: Floats, seen: Seen) -> Ints:
        """Return the actions that accept each order that fits and pays at least so much in all."""
        # The price is scaled and rounded as the offer was, so that equal prices compare as equal.
        price = least / np.maximum(seen.quantities.sum(axis=1), 1)
        scaled = np.clip((price - self.setup.p_min) / self.setup.price_width, -1, 2)
        pays_enough = seen.shown >= scaled.astype(self.problem.dtype)
        return np.asarray(pays_enough & np.isfinite(seen.costs), np.int64)


class PricingAgent(OrderAgent):
    """An agent with no memory, which names the least that it takes for each order."""

    @abstractmethod
    def least_payments(self, seen: Seen) -> Floats: ...

    def act(self, observations: Floats, state: Any, starts: Bools) -> tuple[NDArray[Any], None]:
        seen = self.read(observations)
        return self.sell_from(self.least_payments(seen), seen), None
