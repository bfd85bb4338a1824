"""An agent at work, with no environment in sight."""

from typing import Any

import numpy as np

from oscc_agents.base import Predictor
from oscc_agents.registry import make
from oscc_agents.rollout import Session, check_fits
from oscc_gym import InputError, Problem, Setup, problem_of
from oscc_gym.envs.ledger import Ledger
from oscc_gym.limits import finite_number


class Seller:
    """Answers live offers, and keeps the books and the agent's memory. It pickles if its agent does.

    Args:
        agent: An agent, an SB3 model, or a name that `make` knows.
        setup: A `Setup` or an environment. An agent from `make` brings its own.
        horizon: The number of buyers expected, for agents that watch the time; by default the agent's,
            the environment's, or 500.
    """

    def __init__(self, agent: Predictor | str, setup: Any = None, horizon: int | None = None) -> None:
        source = getattr(agent, "problem", None)
        if setup is not None and not (isinstance(setup, Setup) and source and source.setup == setup):
            source = problem_of(setup)
        if source is None:
            raise InputError("this agent does not know its setup; pass one, as in Seller(agent, setup).")
        horizon = source.horizon if horizon is None else horizon
        self._problem = Problem(source.setup, source.arrivals, horizon, posted=source.posted)
        self.setup = source.setup
        self.agent = make(agent, self._problem) if isinstance(agent, str) else agent
        check_fits(self.agent, self._problem)
        self.reset()

    def reset(self) -> None:
        """Begin again, with nothing sold."""
        self._ledger, self._session = Ledger(self._problem, 1), Session(self.agent)

    @property
    def sold(self) -> int:
        return int(self._ledger.sold[0])

    @property
    def profit(self) -> float:
        return float(self._ledger.profit[0])

    def offer(self, price: float) -> bool:
        """Return whether a unit is sold. A price outside the range raises, and changes nothing."""
        price, setup = finite_number("price", price), self.setup
        if not setup.p_min <= price <= setup.p_max:
            raise InputError(
                f"the offer {price:g} is outside the range [{setup.p_min:g}, {setup.p_max:g}] that the "
                "guarantee rests on; clip it, skip it, or widen the setup."
            )
        offers = np.array([price])
        return bool(self._ledger.settle(offers, self._session.decide(self._ledger.observe(offers)))[0])
