"""Choosing the best checkpoint of a run."""

import os
from dataclasses import dataclass, replace
from typing import Any

from oscc_agents.base import Agent
from oscc_agents.learned import as_agent
from oscc_agents.network import Network
from oscc_agents.rollout import play
from oscc_gym import Problem
from oscc_gym._numeric import Floats
from oscc_gym.arrivals import Trace
from oscc_gym.problem import instance_seeds


@dataclass(frozen=True, eq=False)
class Trained:
    """The outcome of a training run."""

    agent: Agent
    """The best checkpoint, on NumPy alone."""
    network: Network
    """Its weights. `network.training` has the settings, and `curve`: [steps, validation score] pairs."""
    seconds: float
    """Processor time, validation included."""
    interrupted: bool = False
    model: Any = None
    """The SB3 model, set back to the best checkpoint."""

    def save(self, path: str | os.PathLike[str]) -> None:
        self.network.save(path)


class Checkpoints:
    """Scores networks by their mean ALG/OPT on fixed validation instances, and keeps the best."""

    def __init__(self, problem: Problem, seed: int, episodes: int, settings: dict[str, Any]) -> None:
        self._problem, self._settings = problem, settings
        self._instances = _instances(problem, seed, episodes)
        self._curve: list[tuple[int, float]] = []
        self._best: tuple[float, int, Network] | None = None

    @property
    def best_score(self) -> float:
        return self._best[0] if self._best else float("nan")

    def offer(self, network: Network, steps: int) -> float:
        """Score a checkpoint, and keep it if none was better."""
        agent = as_agent(replace(network, training=self._settings), self._problem)
        score = float(play(agent, self._problem, self._instances)["score"].mean())
        self._curve.append((steps, score))
        if self._best is None or score >= self._best[0]:
            self._best = score, steps, network
        return score

    def best(self) -> Network:
        assert self._best is not None
        score, steps, network = self._best
        record = {"best_steps": steps, "validation_score": score, "curve": [list(p) for p in self._curve]}
        return replace(network, training=self._settings | record)


def _instances(problem: Problem, seed: int, count: int) -> list[Floats] | int:
    if problem.adaptive:
        return 1
    if isinstance(record := problem.arrivals, Trace) and len(record) <= count:
        return [record[index] for index in range(len(record))]
    return [problem.instance(reset_seed) for reset_seed in instance_seeds(seed, count)]
