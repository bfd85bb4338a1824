"""The randomized rule with the best possible ratio, α_R."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oscc_agents.contract.agent import RandomizedAgent
from oscc_agents.contract.declarations import UnavailableError
from oscc_agents.contract.guarantee import Guarantee
from oscc_agents.contract.rounding import after_rounding
from oscc_gym import theory
from oscc_gym.toolkit import Bools, Floats, expected_prefix_profits


class Randomized(RandomizedAgent):
    """Sell fractions on paper, and round them to whole units with one random shift.

    At an offer p the fractional count y rises by clip(Ψ(p) − y, 0, 1). The offer is accepted when
    ⌊y + U⌋ goes up, where U is uniform and drawn once an episode. So OPT ≤ α_R · E[ALG] on every sequence
    fixed in advance. The state is (y, U).
    """

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env, seed)
        if self.problem.mechanism != "answering":
            raise UnavailableError(
                "randomized must see the offers it refuses, so it cannot post prices; use tos."
            )
        self.curve = theory.randomized_curve(self.setup)

    @property
    def guarantee(self) -> float:
        """α_R. It holds in expectation, and not against an adversary who sees the decisions."""
        return after_rounding(self.problem, self.curve.ratio)

    def _terms(self, ratio: float) -> Guarantee:
        return Guarantee(ratio, in_expectation=True)

    def expected_profits(self, prices: ArrayLike) -> Floats:
        """Return the exact expected profit after each buyer of a sequence."""
        return expected_prefix_profits(self.setup, self.curve, self.setup.checked_prices(prices))

    def act(self, observations: Floats, state: Any, starts: Bools) -> tuple[NDArray[Any], Any]:
        count, shift = (np.zeros(len(starts)), np.zeros(len(starts))) if state is None else state
        if starts.any():
            count, shift = np.where(starts, 0.0, count), np.where(starts, self.rng.random(len(starts)), shift)
        raised = np.clip(self.curve.units_at(self.offers(observations)), count, count + 1)
        return (np.floor(raised + shift) > np.floor(count + shift)).astype(np.int64), (raised, shift)
