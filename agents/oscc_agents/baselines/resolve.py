"""The re-solving rule: take the prices seen as the law, and plan as if the buyers left were a fluid."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscc_agents.adapters.translation import Translator
from oscc_agents.baselines.evidence import Levels
from oscc_agents.contract.agent import Agent, UnavailableError
from oscc_gym.toolkit import BUYERS_SEEN, OVER_RESOLVE, OVER_UNIFORM, PROFIT, SOLD, Bools, Floats

_LEVELS = 96
_FORGETTING = 0.85


class Resolve(Agent):
    """Sell above the price at which the buyers left would just fill the units still worth making.

    It needs no model. The first buyer is judged by a uniform law. Where prices are posted, the law is a
    histogram, over which each buyer's chance is spread as far as their answer allows.
    """

    _any_setup = True

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._features, self._levels = Translator(self.problem, "rich"), Levels(self.problem, _LEVELS)
        if self.problem.draws_setups and self.problem.posted:
            raise UnavailableError("resolve posts prices only on a fixed setup.")

    def act(self, observations: Floats, state: Any, starts: Bools) -> tuple[NDArray[Any], Any]:
        if not self.problem.parts.mechanism.shows_offer:
            return self._post(observations, state, starts)
        features, state = self._features(observations, state, starts)
        margins = np.where(
            features[:, BUYERS_SEEN] == 0, features[:, OVER_UNIFORM], features[:, OVER_RESOLVE]
        )
        covered = self.offers(observations) >= self.scales(observations).next_costs(self.sold(observations))
        return ((margins >= 0) & covered).astype(np.int64), state

    def _post(self, observations: Floats, state: Any, starts: Bools) -> tuple[NDArray[Any], Any]:
        """The state is the histogram, and the last observation's sales and profit."""
        prices, setup, sold = self._levels.prices, self.setup, self.sold(observations)
        counts = np.full((len(starts), _LEVELS), 1 / _LEVELS)
        if state is not None:
            low, high = self._levels.last_value(observations, state[1])
            possible = state[0] * (
                (np.arange(_LEVELS) >= low[:, None]) & (np.arange(_LEVELS) < high[:, None])
            )
            added = possible / np.maximum(possible.sum(axis=1, keepdims=True), 1e-300)
            counts = np.where(starts[:, None], counts, state[0] * _FORGETTING + added + 1e-6)
        buying = counts[:, ::-1].cumsum(axis=1)[:, ::-1] / counts.sum(axis=1, keepdims=True)
        left = np.maximum(self.problem.horizon - self._periods_gone(observations), 1)
        filling = (left[:, None] * buying >= setup.units_worth_making(prices) - sold[:, None]).sum(axis=1) - 1
        costs = np.minimum(self.scales(observations).next_costs(sold), setup.p_max)
        chosen = np.maximum(filling, 0)
        if not self.problem.parts.mechanism.earns_offer:  # Then a price under the monopolist's never pays.
            chosen = np.maximum(chosen, (buying * (prices - costs[:, None])).argmax(axis=1))
        asked = np.maximum(self._levels.asking(chosen), costs)
        return self.sell_from(asked, observations), (counts, observations[:, [SOLD, PROFIT]])
