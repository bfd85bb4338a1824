"""An agent at work, with no environment in sight."""

import os
import warnings
from typing import Any

import numpy as np

from oscc_agents.adapters.fitting import stack_for
from oscc_agents.adapters.layers import take_apart
from oscc_agents.contract.declarations import Declared, Predictor
from oscc_agents.contract.rollout import Session
from oscc_agents.names import make
from oscc_agents.seller import files, legacy
from oscc_agents.shield.agent import Shield, for_raw_play
from oscc_agents.shield.plan import with_deadline
from oscc_gym import InputError, Setup
from oscc_gym.toolkit import Ledger, finite_number


class Seller:
    """Answers live offers, and keeps the books and the agent's memory. `save` and `load` outlast a process.

    Args:
        agent: An agent, an SB3 model, or a name that `make` knows.
        setup: A `Setup`, or an environment, whose wrappers are kept. An agent from `make` brings its own.
        horizon: The number of buyers expected, for agents that watch the time; by default the agent's,
            the environment's, or 500.
        deadline: "exact" or "at-most", if that is how many come. TOS then follows the deadline's plan, and
            any other agent goes behind a shield with it.
    """

    def __init__(
        self,
        agent: Predictor | str,
        setup: Any = None,
        horizon: int | None = None,
        deadline: str | None = None,
    ) -> None:
        problem = Declared(agent).problem
        only_its_own_setup = problem is not None and isinstance(setup, Setup) and setup == problem.setup
        stack = None if setup is None or only_its_own_setup else take_apart(setup)
        problem = stack.problem if stack else problem
        if problem is None:
            raise InputError("this agent does not know its setup; pass one, as in Seller(agent, setup).")
        self._problem = problem if horizon is None else problem.replace(horizon=horizon)
        self.setup = problem.setup
        self.agent = make(agent, self._problem) if isinstance(agent, str) else agent
        if deadline is not None:
            self.agent = with_deadline(
                self.agent, setup if stack and stack.layers else self._problem, deadline
            )
        self._horizon_given = horizon is not None
        Declared(self.agent).warn_of_mismatch(self._problem)
        self._player = for_raw_play(self.agent, stack_for(self.agent, setup if stack else self._problem))
        self._begin()

    def reset(self) -> None:
        """Begin again, with nothing sold."""
        if self._session.begun and self._ledger.time[0] < self._problem.horizon:
            self._check_scope(int(self._ledger.time[0]))
        self._begin()

    def _check_scope(self, buyers: int) -> None:
        if isinstance(self._player, Shield):
            self._player.check_scope(buyers)

    def _begin(self) -> None:
        self._ledger, self._session = Ledger(self._problem, 1), Session(self._player)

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
        self._warn_past_horizon()
        offers = np.array([price])
        action = self._session.decide(self._ledger.observe(offers))
        return bool(self._ledger.settle(offers, action)[0])

    def _warn_past_horizon(self) -> None:
        horizon = self._problem.horizon
        if self._ledger.time[0] != horizon:
            return
        if isinstance(self._player, Shield) and self._player.deadline:
            self._check_scope(horizon + 1)
        elif self._horizon_given or Declared(self.agent).watches_time:
            warnings.warn(
                f"this is buyer {horizon + 1:,}, past the seller's horizon of {horizon:,}, and an agent that "
                "watches the time takes each further buyer for the last; call reset(), or pass a longer "
                "horizon.",
                stacklevel=3,
            )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the agent, the books and the memory, atomically and with no pickle.

        An agent of your own is code, so only its memory is saved, and `load` takes the agent back.
        """
        files.write(path, self._snapshot())

    @classmethod
    def load(cls, path: str | os.PathLike[str], allow_pickle: bool = False, *, agent: Any = None) -> "Seller":
        """Return the seller in a file, ready for its next offer.

        Args:
            allow_pickle: Also open a pickled `Seller`, of any release. That runs the code in the file.
            agent: Your own agent, if the seller had one; for a shielded one, the adviser.
        """
        data = files.SELLER.read(path)
        if not legacy.is_pickle(data):
            return cls._restored(files.read(data, str(path), agent))
        if not allow_pickle:
            raise InputError(
                f"{path} is a pickle, and opening it would run any code inside it; if you trust the file, "
                "pass allow_pickle=True, and save it again."
            )
        found = legacy.unpickle(data, str(path))
        return found if isinstance(found, cls) else cls._restored(legacy.snapshot(found, str(path)))

    def _snapshot(self) -> files.Snapshot:
        book = self._ledger.books
        fields = {name: book[name] for name in book.dtype.names or () if not name.startswith("_")}
        return files.Snapshot(self._problem, self._player, fields, self._session.state, self._session.begun)

    @classmethod
    def _restored(cls, snapshot: files.Snapshot) -> "Seller":
        seller = cls(snapshot.agent, snapshot.problem)
        for name, values in snapshot.book.items():
            seller._ledger.books[name] = values
        seller._session.state, seller._session.begun = snapshot.state, snapshot.begun
        return seller
