"""A worst-case guarantee around any adviser."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oscc_agents import safety
from oscc_agents.base import PROFIT, TIME, Agent, Predictor, as_batch
from oscc_agents.rollout import check_fits, reseed
from oscc_gym import InputError, theory
from oscc_gym._numeric import Bools, Floats, Ints
from oscc_gym.envs.ledger import Ledger
from oscc_gym.limits import check_cells, finite_number

_SLACK = 1 + 1e-9
"""At ratio α* the first state lies exactly on the boundary, so rounding needs this much room."""


class _Memory(NamedTuple):
    best: Floats
    sold: Ints
    profits: Floats
    posted: Floats


class Shield(Agent):
    """Follows an adviser unless that would let OPT exceed `ratio` × ALG, now or after any further buyers.

    The guarantee holds on every prefix of every sequence in the price range, whatever the adviser does.
    A step takes O(k). The shield remembers the best prices seen in `state`, so pass it back each call.

    Args:
        agent: The adviser: anything with `predict`, such as an SB3 model. None makes a shield for `screen`.
        env: The environment, or a `Setup`.
        ratio: The guarantee, at least α*. None is α*.
    """

    def __init__(self, agent: Predictor | None, env: Any, ratio: float | None = None) -> None:
        super().__init__(env)
        if agent is not None:
            check_fits(agent, self.problem)
        optimal = theory.optimal_threshold(self.setup).ratio
        self.ratio = optimal if ratio is None else finite_number("ratio", ratio)
        if self.ratio * _SLACK < optimal:
            raise InputError(
                f"no deterministic rule can keep the ratio {self.ratio:g} here: the best possible is "
                f"α* = {optimal:.10g}; use that or more."
            )
        self.adviser = agent
        self.randomized = getattr(agent, "randomized", False)
        self.decisions = self.overrides = 0
        self.overridden: Bools = np.zeros(0, dtype=np.bool_)
        """Which rows of the last batch were overridden."""
        kept = max(self.ratio, optimal) * _SLACK
        self._limits = safety.Limits(kept, self.setup.p_min, self.setup.p_max, self.setup.max_profit)
        self._ledger = Ledger(self.problem, 1)

    @property
    def guarantee(self) -> float:
        return self.ratio

    @property
    def override_rate(self) -> float:
        """The share of all decisions so far in which the adviser was not followed."""
        return self.overrides / max(self.decisions, 1)

    def set_random_seed(self, seed: int | None = None) -> None:
        reseed(self.adviser, seed)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[NDArray[Any], Any]:
        observations, starts, single = as_batch(observation, state, episode_start)
        actions, state = self.act(observations, state, starts, deterministic)
        return np.asarray(actions[0]) if single else actions, state

    def act(
        self, observations: Floats, state: Any, starts: Bools, deterministic: bool = True
    ) -> tuple[NDArray[Any], Any]:
        if self.adviser is None:
            raise InputError("this shield has no adviser; pass one, or call screen() with the actions.")
        memory, adviser_state = state or (None, None)
        if memory is None and observations[:, TIME].any():
            warnings.warn(
                "the shield was started in mid-episode, so its guarantee does not cover the earlier buyers; "
                "pass the state that predict returned to the next call.",
                stacklevel=3,
            )
        advice, adviser_state = self.adviser.predict(
            observations, state=adviser_state, episode_start=starts, deterministic=deterministic
        )
        actions, memory = self.screen(observations, advice, memory)
        return actions, (memory, adviser_state)

    def screen(
        self, observations: Floats, advice: Any, memory: Any = None, waiting: Bools | None = None
    ) -> tuple[NDArray[Any], Any]:
        """Return the safe actions nearest to a batch of advice, and the memory for the next call.

        `waiting` marks the rows that have a buyer, if not all do.
        """
        setup, count = self.setup, len(observations)
        advised = self._checked(advice, count)
        sold, profits = self.sold(observations), observations[:, PROFIT] * setup.max_profit
        if memory is None:
            check_cells(count, setup.max_units, "shielded environments × units")
            memory = _Memory(np.zeros((count, setup.max_units)), sold, profits, np.zeros(count))
        elif len(memory.best) != count:
            raise InputError(f"the state is for {len(memory.best)} episodes, not {count}; pass state=None.")
        best, starts = memory.best.copy(), observations[:, TIME] == 0
        best[starts] = 0.0
        books = best, setup.marginal_costs, sold, profits
        if self.problem.posted:
            # A sale shows the buyer's value in the profit; a refusal only that it was under the price.
            values = profits - memory.profits + setup.marginal_costs.take(memory.sold, mode="clip")
            seen = np.minimum(np.where(sold > memory.sold, values, memory.posted), setup.p_max) * ~starts
            asked = np.minimum(setup.p_min + 0.5 * (advised + 1) * setup.price_width, setup.p_max)
            posted = asked.copy()
            safety.screen_prices(*books, seen, posted, self._limits)
            changed = posted != asked
            actions = np.where(changed, 2 * (posted - setup.p_min) / setup.price_width - 1, advised)[:, None]
        else:
            accepts, posted = advised == 1, memory.posted
            safety.screen_answers(*books, self.offers(observations), accepts, self._limits)
            changed, actions = accepts != advised, accepts.astype(np.int64)
        self.overridden = changed if waiting is None else changed & waiting
        self.overrides += int(self.overridden.sum())
        self.decisions += count if waiting is None else int(waiting.sum())
        return actions, _Memory(best, sold, profits, posted)

    def _checked(self, advice: Any, count: int) -> Floats:
        if len(self._ledger.books) != count:
            self._ledger = Ledger(self.problem, count)
        return self._ledger.checked_actions(advice)


def unshielded(agent: Any) -> Any:
    """Return a shield's adviser, or any other agent as it is, so that a new ratio replaces the old one."""
    return agent.adviser if type(agent) is Shield else agent
