"""Threshold-based online selection, the paper's algorithm."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oscc_agents.contract.agent import Agent
from oscc_agents.contract.rounding import after_rounding
from oscc_gym import InputError, Setup, theory
from oscc_gym.toolkit import Bools, Floats, selling_thresholds


class TOS(Agent):
    """With n < k̄ units sold, sell to any buyer who pays at least λ_n.

    Args:
        env: The environment, or a `Setup`.
        thresholds: Any λ_0, λ_1, ...; by default the optimal ones.
        p_min, p_max: Design the optimal thresholds for this price range rather than the true one.
    """

    watches_time = False

    def __init__(
        self,
        env: Any,
        thresholds: ArrayLike | None = None,
        *,
        p_min: float | None = None,
        p_max: float | None = None,
    ) -> None:
        super().__init__(env)
        setup = believed = self.setup
        if p_min is not None or p_max is not None:
            if thresholds is not None:
                raise InputError("give either thresholds or a price range to design them for, not both.")
            low, high = setup.p_min if p_min is None else p_min, setup.p_max if p_max is None else p_max
            believed = Setup(setup.cost, setup.k, low, high)
        if thresholds is None:
            designed = theory.optimal_threshold(believed).thresholds[:-1]
            thresholds = np.append(designed, np.full(max(setup.max_units - len(designed), 0), np.inf))
        self.thresholds = selling_thresholds(setup, thresholds)

    @cached_property
    def guarantee(self) -> float | None:
        thresholds = self.problem.parts.mechanism.effective_thresholds(self.setup, self.thresholds)
        if thresholds is None:
            return None
        return after_rounding(self.problem, theory.worst_case_ratio(self.setup, thresholds))

    def act(self, observations: Floats, state: Any, starts: Bools) -> tuple[NDArray[Any], None]:
        return self.sell_from(self.thresholds.take(self.sold(observations), mode="clip"), observations), None

    def _arguments(self) -> dict[str, Any]:
        return {"thresholds": self.thresholds}
