"""Bringing inputs and rewards to a size that a small network learns from quickly."""

from typing import Any

import numpy as np

from oscc_agents.base import HIGHEST, NEXT_COST, OFFER, PROFIT, RECENT, SOLD, TIME
from oscc_agents.rollout import play
from oscc_agents.static import Static
from oscc_gym import Problem, theory
from oscc_gym._numeric import Floats
from oscc_gym.envs.dynamics import OBSERVATION_SIZE

_PROGRESS = [SOLD, NEXT_COST, TIME, PROFIT]
_MOST_BUYERS = 1_000_000
_FLOOR = 0.02
"""The least spread that whitening assumes, so that a constant input is not blown up."""


def input_scaling(problem: Problem, seeds: range) -> dict[str, Any]:
    """Return the centre and the matrix for `Centred`.

    Sales, cost, time and profit rise together, and a good policy hangs on their small differences: whether
    it is ahead of schedule or behind. So these four are whitened, over a fixed-price seller's episodes.
    """
    centre, gain = np.full(OBSERVATION_SIZE, 0.5), 2 * np.eye(OBSERVATION_SIZE)
    gain[[OFFER, HIGHEST, RECENT], [OFFER, HIGHEST, RECENT]] = (1 if problem.posted else 8), 1, 2
    if not problem.adaptive:
        seeds = seeds[: max(_MOST_BUYERS // problem.horizon, 2)]
        recorder = _Recorder(problem, len(seeds))
        play(recorder, problem, [problem.instance(seed) for seed in seeds])
        seen = np.concatenate(recorder.seen)
        variances, axes = np.linalg.eigh(np.cov(seen[:, _PROGRESS].T))
        centre = seen.mean(axis=0)
        gain[np.ix_(_PROGRESS, _PROGRESS)] = axes * (variances + _FLOOR**2) ** -0.5 @ axes.T
    return {"centre": centre.tolist(), "gain": gain.tolist()}


def reward_scale(problem: Problem, seeds: range, per_episode: bool) -> float:
    """Return the factor that makes a step's reward about a scaled price, or an episode's return about 1."""
    setup = problem.setup
    if problem.adaptive:
        return 1 / setup.price_width if problem.reward == "profit" else 1.0
    optimum = float(np.mean([theory.offline_optimum(setup, problem.instance(seed)) for seed in seeds]))
    best_return = optimum if problem.reward == "profit" else 1.0
    wanted = 1.0 if per_episode or problem.reward == "sparse" else optimum / setup.price_width
    return wanted / best_return


class _Recorder(Static):
    def __init__(self, problem: Problem, episodes: int) -> None:
        super().__init__(problem, episodes=episodes)
        self.seen: list[Floats] = []

    def act(self, observations: Floats, *arguments: Any) -> Any:
        self.seen.append(observations)
        return super().act(observations, *arguments)
