"""Bringing inputs and rewards to a size that a small network learns from quickly."""

from functools import singledispatch
from itertools import islice
from typing import Any

import numpy as np

from oscc_agents.baselines.each_setup import each_static
from oscc_agents.baselines.static import Static
from oscc_agents.contract.agent import BaseAgent
from oscc_agents.contract.rollout import play
from oscc_gym.toolkit import (
    BASIC_SIZE,
    NEXT_COST,
    OFFER,
    PROFIT,
    RECENT,
    SOLD,
    TIME,
    Floats,
    TrainingInstances,
)

_PROGRESS = [SOLD, NEXT_COST, TIME, PROFIT]
_MOST_BUYERS = 1_000_000
_FLOOR = 0.02
"""The least spread that whitening assumes, so that a constant input is not blown up."""
_FURTHER_FLOOR = 0.25


@singledispatch
def fixed_price_seller(problem: Any, episodes: int) -> BaseAgent:
    return each_static(problem) if problem.draws_setups else Static(problem, episodes=episodes)


def input_scaling(training: TrainingInstances) -> dict[str, Any]:
    """Return the centre and the matrix for `Centred`.

    Sales, cost, time and profit rise together, and a good policy hangs on their small differences: whether
    it is ahead of schedule or behind. So these four are whitened, over a fixed-price seller's episodes.
    The features after the basic ones are standardized over the same.
    """
    problem = training.problem
    size = len(problem.parts.columns)
    centre, gain = np.zeros(size), np.eye(size)
    centre[:BASIC_SIZE] = 0.5
    gain[_PROGRESS, _PROGRESS] = 2
    gain[OFFER, OFFER] = 8 if problem.parts.mechanism.shows_offer else 1
    gain[RECENT, RECENT] = 2
    if problem.parts.buyers.in_advance:
        instances = list(islice(training, max(_MOST_BUYERS // problem.horizon, 2)))
        recorder = _Recorder(fixed_price_seller(problem, len(instances)))
        play(recorder, problem, instances)
        seen = np.concatenate(recorder.seen)
        variances, axes = np.linalg.eigh(np.cov(seen[:, _PROGRESS].T))
        centre = seen.mean(axis=0)
        gain[np.ix_(_PROGRESS, _PROGRESS)] = axes * (variances + _FLOOR**2) ** -0.5 @ axes.T
        further = np.arange(BASIC_SIZE, size)
        gain[further, further] = 1 / np.maximum(seen[:, further].std(axis=0), _FURTHER_FLOOR)
    return {"centre": centre.tolist(), "gain": gain.tolist()}


def reward_scale(training: TrainingInstances, per_episode: bool) -> float:
    """Return the factor that makes a step's reward about a scaled price, or an episode's return about 1."""
    setup, parts = training.problem.setup, training.problem.parts
    if not parts.buyers.in_advance:
        return 1 / setup.price_width if parts.reward.in_money else 1.0
    if training.problem.draws_setups:  # No unit of money suits all the episodes.
        return 1 / setup.price_width if parts.reward.in_money else 1.0 if per_episode else setup.k / 10
    optimum = float(np.mean([training.problem.optimum_of(script) for script in training.prices()]))
    best_return = optimum if parts.reward.in_money else 1.0
    wanted = optimum / setup.price_width if parts.reward.dense and not per_episode else 1.0
    return wanted / best_return


class _Recorder:
    def __init__(self, agent: BaseAgent) -> None:
        self._agent = agent
        self.seen: list[Floats] = []

    def predict(self, observation: Floats, *arguments: Any, **options: Any) -> Any:
        self.seen.append(observation)
        return self._agent.predict(observation, *arguments, **options)
